"""Writing VTU files, VTK's XML format for unstructured grids, which ParaView opens."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from jaxfv.equations.fields import properties
from jaxfv.equations.shares import skin_model
from jaxfv.io.files import FilePath
from jaxfv.io.pvtu import write_pieces
from jaxfv.io.vtk_xml import Fields, flat_cells, write_cells, write_grid
from jaxfv.mesh.ragged import Ragged
from jaxfv.results.flow import Flow, by_name
from jaxfv.results.frame import frame_of
from jaxfv.results.sheet import sheet_of
from jaxfv.support.errors import InputError


def write_vtu(
    path: FilePath, flow: Flow, fields: Fields | None = None, *, patches: Sequence[str] = ()
) -> None:
    """Write a flow's cells, or some of its patches, to a VTU file for ParaView.

    The cells get the arrays "velocity" and "pressure", and each scalar under its name. A free
    surface adds "concentration" (the volume fraction), "density" and "viscosity". Turbulence adds
    the model's variables, "eddy_viscosity" and "wall_distance".

    The faces of patches get "area", "velocity", "pressure", "shear" and the scalars, as
    `Flow.boundary` gives them, and "patch", the index of each face's patch in `patches`. A free
    surface adds "concentration", and turbulence "y_plus".

    If the name ends in ".pvtu", each MPI rank writes its own cells, to a folder beside that file,
    which opens them as one. Under `mpirun`, all ranks must then make the call.

    In 2D, points and vectors get a third component of zero.

    Args:
        path: the file, whose name should end in ".vtu" or ".pvtu". An existing one is replaced
            atomically.
        flow: the flow.
        fields: further arrays by name, such as of shape (cells,) or (cells, dim). With `patches`,
            they have a row for each face of those. By default there are none.
        patches: the names of patches to write instead of the cells.

    Raises:
        InputError: if the mesh has no such patch, a field has the wrong number of rows, or patches
            are to go to a ".pvtu" file.
        OSError: if the file cannot be written.
    """
    mesh, is_in_pieces = flow.mesh, Path(path).suffix == ".pvtu"
    if patches and is_in_pieces:
        raise InputError(f"{path}: patches are written whole. Give a name that ends in .vtu.")
    if patches:
        names = list(dict.fromkeys([patches] if isinstance(patches, str) else patches))
        faces = mesh.topology.boundary.take(mesh.topology.patch_faces(*names))
        used, numbers = np.unique(faces.values, return_inverse=True)
        data = _boundary_data(flow, names) | dict(fields or {})
        write_grid(
            path, np.asarray(mesh.points)[used], flat_cells(Ragged(numbers, faces.sizes)), data
        )
        return
    data = {**by_name(flow), **(fields or {})}
    if flow.problem.turbulence is not None:
        cells = flow.cells
        data = {name: getattr(cells, name) for name in ("eddy_viscosity", "wall_distance")} | data
    if flow.problem.free_surface is not None:
        fluid = properties(skin_model(flow.problem), flow.concentration)
        data = dict(zip(["density", "viscosity"], fluid, strict=True)) | data
    (write_pieces if is_in_pieces else write_cells)(path, mesh, data)


def write_surface(path: FilePath, flow: Flow) -> None:
    """Write the free surface of a 3D flow as triangles, with the "elevation" at their corners."""
    sheet = sheet_of(flow.problem, flow.state)
    elevation = {"elevation": frame_of(flow.problem).height(sheet.position)}
    write_grid(
        path, sheet.position, flat_cells(Ragged.of(sheet.triangles, "triangles")), {}, elevation
    )


def _boundary_data(flow: Flow, patches: list[str]) -> dict[str, ArrayLike]:
    values, counts = flow.boundary(*patches), flow.mesh.patches
    data: dict[str, ArrayLike] = {
        "patch": np.repeat(np.arange(len(patches)), [counts[name] for name in patches]),
        **{name: getattr(values, name) for name in ("area", "velocity", "pressure", "shear")},
    }
    if flow.problem.free_surface is not None:
        data["concentration"] = values.concentration
    if flow.problem.turbulence is not None:
        data["y_plus"] = flow.y_plus(*patches)
    return data | values.scalars
