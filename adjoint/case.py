"""A whole case: the problem with its solver settings, objective and design wall."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any

from adjoint.arguments import design_patches
from adjoint.objective_tables import objective_of
from adjoint.objectives import Objective
from adjoint.optimization.from_case import arguments_of
from adjoint.optimization.loop import optimize
from adjoint.optimization.result import Optimization
from jaxfv import Flow, InputError, Problem
from jaxfv.io.case import CaseFile
from jaxfv.io.files import FilePath
from jaxfv.progress import Progress
from jaxfv.solvers.settings import Solver


@dataclass(frozen=True, eq=False)
class Case:
    """All that a case file holds.

    Attributes:
        name: the file's name without its ending.
        objective: None if the file has none.
        design: the patches whose sensitivity is wanted.
    """

    name: str
    problem: Problem
    solver: Solver
    objective: Objective | None
    design: tuple[str, ...]
    _file: CaseFile = field(repr=False)

    def solve(self, *, progress: Progress = False) -> Flow:
        """The flow. On a large mesh it starts from the flows on coarser ones."""
        return self._file.solve(self.problem, progress)

    def optimize(self, **changes: Any) -> Optimization:
        """`adjoint.optimize` as the file sets it up, but for these of its arguments."""
        if self.objective is None:
            raise InputError(f"{self._file.path}: an optimisation needs an [objective] table.")
        arguments = arguments_of(self._file, self.problem, self.design, changes.get("shape"))
        first_flow = partial(self.solve, progress=changes.get("progress") is True)
        arguments |= {"solver": self.solver, "initial": first_flow} | changes
        return optimize(self.problem, self.objective, **arguments)


def load_case(case: FilePath, *, cells: int | None = None) -> Case:
    """A case file or a built-in case, with the arguments of `jaxfv.load_problem`."""
    file = CaseFile.read(case)
    problem, tables = file.problem(cells), file.tables
    with file.at("objective"):
        objective = None if tables.objective is None else objective_of(tables.objective, problem)
    with file.at("design"):
        design = design_patches(problem, objective, tables.design.patches)
    return Case(file.path.stem, problem, file.solver(), objective, design, file)
