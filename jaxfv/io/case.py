"""From a case file, or the name of a built-in one, to a problem."""

import re
import tomllib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from jaxfv import cases
from jaxfv.boundaries import Boundary, FarField, Inlet, Outlet, Slip, Wall
from jaxfv.cases.generators import GENERATORS
from jaxfv.errors import ConvergenceError, InputError, choices
from jaxfv.flow import Flow
from jaxfv.fluids import Fluid, FreeSurface
from jaxfv.io import schema
from jaxfv.io.expressions import Expression, flow_names, position_names
from jaxfv.io.files import FilePath, read_text
from jaxfv.mesh import Mesh
from jaxfv.mesh.ragged import Ragged
from jaxfv.problem import Problem
from jaxfv.progress import Progress
from jaxfv.scalars import Scalar
from jaxfv.schemes import C1, C2, HRIC, QUICK, Central, Schemes, Upwind, VanAlbada
from jaxfv.solvers.settings import Newton, Simple, Solver
from jaxfv.steady import solve

_COLD_START = 8_000  # cells, above which a free surface is first solved on a coarser mesh
_BOUNDARIES: dict[str, Callable[..., Boundary]] = {
    "inlet": Inlet,
    "outlet": Outlet,
    "wall": Wall,
    "slip": Slip,
    "farfield": FarField,
}
_SCHEMES = {
    "quick": QUICK,
    "central": Central,
    "upwind": Upwind,
    "hric": HRIC,
    "van-albada": VanAlbada,
    "c1": C1,
    "c2": C2,
}


@dataclass(frozen=True)
class CaseFile:
    """A case file that has been read and checked. The `adjoint` package adds the objective."""

    path: Path
    tables: schema.CaseFile

    @classmethod
    def read(cls, case: FilePath) -> "CaseFile":
        """From a file's path or a built-in name. A file of that very name comes first."""
        path, built_in = Path(case), cases.built_in()
        if not path.is_file() and str(case) in built_in:
            path = built_in[str(case)]
        if not path.exists():
            raise InputError(
                f"{str(case)!r} is neither a file nor a built-in case. "
                + choices(str(case), built_in)
            )
        text = read_text(path)
        with _within(str(path)):
            return cls(path, schema.validate(_parse(text)))

    @contextmanager
    def at(self, key: str) -> Iterator[None]:
        """Make the errors of a block name this file and key."""
        with _within(str(self.path)), _within(key):
            yield

    def problem(self, cells: int | None = None) -> Problem:
        mesh, surface, forces = self._mesh(cells), self.tables.free_surface, self.tables.forces
        boundaries = {name: self._boundary(name, mesh) for name in self.tables.boundary}
        with self.at("scalar"):
            names = flow_names(mesh.dimension, self.tables.scalar)
        with self.at("forces.source"):
            source = _vector(forces.source, names, mesh.dimension)
        scalars = {name: self._scalar(name, mesh, names) for name in self.tables.scalar}
        with _within(str(self.path)):
            return Problem(
                mesh,
                Fluid(**dict(self.tables.fluid)),
                boundaries,
                gravity=forces.gravity,
                free_surface=None
                if surface is None
                else FreeSurface(
                    Fluid(**dict(surface.above)), surface.level, frozen=surface.frozen
                ),
                source=source,
                scalars=scalars,
                schemes=self._schemes(),
            )

    def solver(self) -> Solver:
        settings = self.tables.solver.model_dump(exclude_none=True)
        with self.at("solver"):
            return {"newton": Newton, "simple": Simple}[settings.pop("method")](**settings)

    def solve(self, problem: Problem, progress: Progress) -> Flow:
        """The flow of this file's problem, at any size.

        A cold start moves a free surface about one cell per step, and its every step is costly on
        a large mesh. So there it starts from the flow on a mesh with a quarter of the cells.
        """
        solver, cells, coarse = self.solver(), problem.mesh.n_cells, None
        if problem.free_surface is not None and cells > _COLD_START and isinstance(solver, Newton):
            with suppress(ConvergenceError, InputError):  # the fine mesh may do what that cannot
                coarse = self.solve(self.problem(cells // 4), progress)
        return solve(problem, initial=coarse, solver=solver, progress=progress)

    def _mesh(self, cells: int | None) -> Mesh:
        table = self.tables.mesh
        if cells is not None and (not isinstance(cells, int | float | np.number) or not cells >= 1):
            raise InputError(f"The number of cells must be 1 or more, not {cells!r}.")
        with self.at("mesh"):
            if table.generator not in GENERATORS:
                name = table.generator
                raise InputError(f"unknown generator {name!r}. {choices(name, GENERATORS)}")
            mesh = GENERATORS[table.generator](table.cells if cells is None else int(cells))
        mesh = mesh.with_points(table.scale * np.asarray(mesh.points))
        tests = {}
        for name, boundary in self.tables.boundary.items():
            if boundary.where is not None:
                with self.at(f"boundary.{name}.where"):
                    tests[name] = _faces_where(boundary.where, mesh)
        with self.at("boundary"):
            return mesh.with_patches(tests)

    def _boundary(self, name: str, mesh: Mesh) -> Boundary:
        table, names = self.tables.boundary[name], position_names(mesh.dimension)
        with self.at(f"boundary.{name}.velocity"):
            velocity = _vector(table.velocity, names, mesh.dimension)
        with self.at(f"boundary.{name}.pressure"):
            pressure = _number(table.pressure, names)
        values = {"velocity": velocity, "pressure": pressure}
        return _BOUNDARIES[table.type](**{k: v for k, v in values.items() if v is not None})

    def _scalar(self, name: str, mesh: Mesh, variables: tuple[str, ...]) -> Scalar:
        table, names = self.tables.scalar[name], position_names(mesh.dimension)
        with self.at(f"scalar.{name}"):
            return Scalar(
                table.diffusivity,
                values={patch: _number(each, names) for patch, each in table.values.items()},
                fluxes={patch: _number(each, names) for patch, each in table.fluxes.items()},
                source=_number(table.source, variables),
                scheme=_SCHEMES[table.scheme](),
            )

    def _schemes(self) -> Schemes:
        table = self.tables.schemes
        smoothing = [] if table.smoothing is None else [table.smoothing]
        return Schemes(
            _SCHEMES[table.momentum](),
            _SCHEMES[table.concentration](*smoothing),
            _SCHEMES[table.source](),
        )


def load_problem(case: FilePath, *, cells: int | None = None) -> Problem:
    """The problem of a case file or a built-in case.

    Args:
        case: a path, or a name such as "submerged-cylinder" or "channel-cylinder".
        cells: the size of a generated mesh, met to within 10%. By default the file's.
    """
    return CaseFile.read(case).problem(cells)


def _faces_where(text: str, mesh: Mesh) -> Ragged:
    faces, test = mesh.topology.boundary, Expression(text, position_names(mesh.dimension))
    passed = np.asarray(test(faces.mean(np.asarray(mesh.points)).T))
    if passed.dtype != bool:
        raise InputError(f"{text!r} must be a test, such as 'x < 1e-9'.")
    return faces.take(np.flatnonzero(np.broadcast_to(passed, len(faces))))


def _number(formula: float | str | None, names: tuple[str, ...]) -> Any:
    return Expression(formula, names) if isinstance(formula, str) else formula


def _vector(parts: Sequence[float | str] | None, names: tuple[str, ...], dimension: int) -> Any:
    """Constants stay numbers, which can be differentiated."""
    if parts is not None and len(parts) != dimension:
        raise InputError(f"it has {len(parts)} components, and the mesh is {dimension}D.")
    if parts is not None and any(isinstance(part, str) for part in parts):
        return Expression(tuple(map(str, parts)), names)
    return parts


def _parse(text: str) -> dict[str, Any]:
    try:
        data = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        found = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(found[1]) - 1].strip() if found else ""
        hint = " Write decimals with a point." if re.search(r"\d,\d", line) else ""
        raise InputError(f"This is not valid TOML: {error}.{hint}\n    {line}".rstrip()) from None
    if "\ufffd" in repr(data):
        raise InputError("A name or value is not in UTF-8. Save the file as UTF-8.")
    return data


@contextmanager
def _within(place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
