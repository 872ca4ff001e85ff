"""A whole case: the problem with its solver settings, objective and design wall."""

from dataclasses import dataclass, field

from adjoint.discrete_adjoint import design_patches
from adjoint.objectives import Force, Moment, Objective, PowerLoss, VolumeIntegral
from jaxfv import Flow, Problem
from jaxfv.io.case import CaseFile
from jaxfv.io.expressions import Expression, flow_names
from jaxfv.io.files import FilePath
from jaxfv.io.schema import ObjectiveTable
from jaxfv.progress import Progress
from jaxfv.quantities import vector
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


def load_case(case: FilePath, *, cells: int | None = None) -> Case:
    """A case file or a built-in case, with the arguments of `jaxfv.load_problem`."""
    file = CaseFile.read(case)
    problem, tables = file.problem(cells), file.tables
    with file.at("objective"):
        objective = None if tables.objective is None else _objective(tables.objective, problem)
    with file.at("design"):
        design = design_patches(
            problem, objective, tables.design.patches if tables.design else None
        )
    return Case(file.path.stem, problem, file.solver(), objective, design, file)


def _objective(table: ObjectiveTable, problem: Problem) -> Objective:
    """Checked against the mesh here, so that a slip shows before the solve and not after it."""
    mesh, patches, reference = problem.mesh, table.patches or [], table.reference
    for name in patches:
        mesh.topology.patch(name)
    match table.type:
        case "force":
            direction = vector(table.direction, mesh.dimension, "The force's direction")
            return Force(patches, direction, reference=reference)
        case "moment":
            moment = Moment(patches, table.about, table.axis, reference=reference)
            moment.check(mesh.dimension)
            return moment
        case "power-loss":
            return PowerLoss(patches, reference=reference)
        case "volume-integral":
            integrand = Expression(
                str(table.integrand), flow_names(mesh.dimension, problem.scalars)
            )
            return VolumeIntegral(integrand, reference=reference)
