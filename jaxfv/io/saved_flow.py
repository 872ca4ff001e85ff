"""Saving and loading a flow, with its mesh, problem and solver settings.

Format 3 is an archive of `format`, a JSON text `flow`, and the arrays "0", "1" and so on that it
refers to. In the text, an object is {"array": name}, {"table": {...}}, or {"class": name,
"arguments": {...}} for one of the classes listed here. The labels of the mesh's file, if it had
one, are in further arrays whose names begin with "labels". The entry "gauge" may be absent.
Format 2 is the same, without damping zones and `BoundedQUICK`. Format 1 also lacks turbulence and
periodic patches.
"""

import json
import logging
from dataclasses import fields, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxfv.equations.state import Layout, State
from jaxfv.io.archive import read_archive, write_archive
from jaxfv.io.expressions import Expression
from jaxfv.io.files import FilePath
from jaxfv.io.meshes.stored_labels import arrays_of, labels_in
from jaxfv.mesh import Mesh, assembly
from jaxfv.mesh.labels import Labels
from jaxfv.mesh.mesh import checked_mesh, finite_points
from jaxfv.mesh.patches import with_groups
from jaxfv.mesh.ragged import Ragged
from jaxfv.model.boundaries import FarField, Inlet, Outlet, Periodic, Slip, Wall
from jaxfv.model.fluids import Fluid, FreeSurface
from jaxfv.model.problem import Problem
from jaxfv.model.scalars import Scalar
from jaxfv.model.turbulence import KOmegaSST, SpalartAllmaras
from jaxfv.results.flow import Flow
from jaxfv.schemes import C1, C2, HRIC, QUICK, BoundedQUICK, Central, Schemes, Upwind, VanAlbada
from jaxfv.solvers.settings import Newton, Simple
from jaxfv.support.errors import InputError
from jaxfv.support.inputs import is_traced, pointwise

logger = logging.getLogger("jaxfv")

FORMAT = 3  # the newest version of the file's format

_CLASSES: dict[str, Any] = {
    each.__name__: each
    for each in [
        *(Problem, Fluid, FreeSurface, Scalar, State, Newton, Simple),
        *(SpalartAllmaras, KOmegaSST),
        *(Inlet, Outlet, Wall, Slip, FarField, Periodic),
        *(Schemes, QUICK, Central, Upwind, HRIC, VanAlbada, BoundedQUICK, C1, C2),
    ]
}


def save_flow(path: FilePath, flow: Flow) -> None:
    """Save a flow to one .npz file, for a restart or for later post-processing.

    The file holds the mesh with its groups, the problem, the solver's settings, the fields and the
    residual history, as plain arrays and JSON. Later releases will keep reading it. It holds no
    code, so functions are treated as follows:

    - A formula from a case file is kept as text.
    - A Python function on a patch is kept as its values on the faces.
    - A Python function that is a source or a production multiplier is left out. The loaded flow
      then gives its fields and a restart, but no forces.

    Args:
        path: the file, whose name is used as given. An existing file is replaced atomically.
        flow: a flow from `solve` or `load_flow`.

    Raises:
        InputError: if the flow has a user-defined scheme or boundary condition, or if the call is
            inside a JAX transformation.
        OSError: if the file cannot be written.

    Example:
        >>> import jaxfv
        >>> problem = jaxfv.load_problem("channel-cylinder", cells=1_000)
        >>> jaxfv.save_flow("flow.npz", jaxfv.solve(problem))
        >>> saved = jaxfv.load_flow("flow.npz")
        >>> int(jaxfv.solve(problem, initial=saved).iterations)  # it is converged already
        0
    """
    if not isinstance(flow, Flow) or is_traced(flow):
        raise InputError("`save_flow` takes a flow from `solve`, outside any JAX transformation.")
    writer = _Writer(flow.mesh)
    parts = {"problem": flow.problem, "state": flow.state, "solver": flow.solver}
    text = json.dumps(writer.describe(parts | {"history": flow._history, "gauge": flow._gauge}))
    labels = arrays_of(flow.mesh.topology.labels)
    write_archive(path, FORMAT, {"flow": text, **writer.arrays, **labels})


def load_flow(path: FilePath) -> Flow:
    """Load a flow that `save_flow` or a command wrote.

    As `initial`, it restarts `solve` on any mesh, provided that the problem has the same unknowns.
    Loading runs no code from the file. A Python function on a patch comes back as its values on
    the faces, with a warning from the "jaxfv" logger.

    Args:
        path: the .npz file, in format version 1, 2 or 3.

    Returns:
        The `Flow`, with its mesh, problem and solver settings.

    Raises:
        InputError: if the file cannot be read, is damaged, is not a saved flow, has a newer
            format, or does not fit in memory.
    """
    with read_archive(path, FORMAT, "saved flow") as arrays:
        parts = _built(json.loads(arrays["flow"].item()), arrays, path)
        problem, state, history = parts["problem"], parts["state"], parts["history"]
        Layout.of(problem).require(state, problem.mesh.n_cells, "Its state")
        gauge, known = parts.get("gauge", {}), state.by_name()
        if any(values.shape != known[name].shape for name, values in gauge.items()):
            raise InputError("Its gauge values do not fit its state.")
        return Flow(problem, state, history, parts["solver"], gauge)


def load_initial(path: FilePath, problem: Problem) -> Flow:
    """Load a saved flow to restart from, and check that it has this problem's unknowns."""
    flow = load_flow(path)
    if (stored := Layout.of(flow.problem)) != (wanted := Layout.of(problem)):
        raise InputError(f"{path} is a flow {stored}, but the case needs one {wanted}.")
    return flow


def _lost_source(local: Any) -> Any:
    """The placeholder for a source or production multiplier that was a Python function."""
    raise InputError(
        "This flow was loaded from a file, which could not hold its source or production "
        "multiplier, a Python function. Restore it with `jaxfv.solve(problem, initial=flow)` on "
        "the original problem, which needs no iteration."
    )


class _Writer:
    """Turns objects into JSON data, and collects the arrays that the data refer to."""

    def __init__(self, mesh: Mesh) -> None:
        self.arrays: dict[str, Any] = {}
        self._mesh = mesh

    def describe(self, value: Any, patch: str | None = None) -> Any:
        """The value as JSON data. A function of position in it is evaluated on `patch`."""
        if value is None or isinstance(value, bool | int | float | str):
            return value
        if isinstance(value, np.generic):
            return value.item()
        if isinstance(value, np.ndarray | jax.Array):
            self.arrays[name := str(len(self.arrays))] = np.asarray(value)
            return {"array": name}
        if isinstance(value, dict):
            return {"table": {key: self.describe(each, key) for key, each in value.items()}}
        if isinstance(value, Mesh):
            return self._call("Mesh", _mesh_arguments(value))
        if _CLASSES.get(type(value).__name__) is type(value):
            arguments = {field.name: getattr(value, field.name) for field in fields(value)}
            if callable(arguments.get("preconditioner")):  # it does not change the flow
                del arguments["preconditioner"]
            return self._call(type(value).__name__, arguments, patch)
        raise InputError(f"A flow with a {type(value).__name__} of your own cannot be saved.")

    def _call(self, name: str, arguments: dict[str, Any], patch: str | None = None) -> Any:
        described = {key: self._argument(key, each, patch) for key, each in arguments.items()}
        return {"class": name, "arguments": described}

    def _argument(self, key: str, value: Any, patch: str | None) -> Any:
        if key in ("values", "fluxes"):
            return {"table": {on: self._argument("value", each, on) for on, each in value.items()}}
        is_function = callable(value) and type(value).__name__ not in _CLASSES
        if not is_function or key in ("scheme", "momentum", "concentration"):
            return self.describe(value, patch)
        if isinstance(formula := getattr(value, "func", None), Expression):
            return {"class": "Expression", "arguments": vars(formula)}
        if key in ("source", "production_multiplier"):
            return {"class": "LostSource", "arguments": {}}
        assert patch is not None
        geometry = self._mesh.geometry()
        centres = geometry.on_boundary(geometry.face_centre)[self._mesh.topology.patch(patch)]
        values = pointwise(value, centres, None, f"The function on {patch!r}")
        return self._call("Evaluated", {"values_on_faces": values, "patch": patch})


def _mesh_arguments(mesh: Mesh) -> dict[str, Any]:
    topology = mesh.topology
    return {
        "points": mesh.points,
        "face_points": topology.faces.values.astype(np.int32),
        "face_sizes": topology.faces.sizes.astype(np.int32),
        "owner": topology.owner.astype(np.int32),
        "neighbour": topology.neighbour.astype(np.int32),
        "patches": mesh.patches,
    }


def _mesh(labels: Labels, patches: dict[str, int], points: Any, **numbers: Any) -> Mesh:
    points, whole = finite_points(points), {k: np.asarray(v, int) for k, v in numbers.items()}
    faces = Ragged(whole["face_points"], whole["face_sizes"])
    if faces.sizes.min() < 0 or faces.sizes.sum(dtype=float) != len(faces.values):
        raise InputError("The faces' sizes do not fit the list of their points.")
    topology = assembly.from_faces(points, faces, whole["owner"], whole["neighbour"])
    spans = np.split(np.arange(len(topology.boundary)), np.cumsum(list(patches.values())))
    topology = with_groups(topology, points, dict(zip(patches, spans, strict=False)))
    return checked_mesh(points, replace(topology, labels=labels))


def _built(node: Any, arrays: dict[str, Any], path: FilePath) -> Any:
    """The object that some JSON data describe: the inverse of `_Writer.describe`."""
    if isinstance(node, list):
        return tuple(node)
    if not isinstance(node, dict):
        return node
    if "array" in node:
        return jnp.asarray(arrays[node["array"]])
    members = node["table"] if "table" in node else node["arguments"]
    members = {key: _built(each, arrays, path) for key, each in members.items()}
    match node.get("class"):
        case None:
            return members
        case "LostSource":
            return _lost_source
        case "Evaluated":
            logger.warning(
                "%s: the function on %r was saved as its values, which will not follow the points.",
                *(path, members["patch"]),
            )
            return members["values_on_faces"]
        case "Mesh":
            return _mesh(labels_in(arrays), **members)
        case name:
            makers: dict[str, Any] = _CLASSES | {"Expression": Expression}
            return makers[name](**members)
