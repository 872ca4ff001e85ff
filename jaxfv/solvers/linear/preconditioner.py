"""The choice of a preconditioner: an LU factorisation or multigrid, of the approximate Jacobian."""

from collections.abc import Callable

from scipy import sparse

from jaxfv.solvers.linear.frontal import frontal_lu
from jaxfv.solvers.linear.graph import CellGraph
from jaxfv.solvers.linear.multigrid import Multigrid, Scaling
from jaxfv.solvers.linear.operators import Preconditioner
from jaxfv.solvers.linear.sparse_lu import SparseLU

# Makes a preconditioner from a matrix in which each cell's unknowns are adjacent. It raises
# LinAlgError if the matrix is singular.
SetUp = Callable[[sparse.sparray, CellGraph], Preconditioner]

KINDS = "auto", "lu", "multigrid"

_SMALL = 2_000  # cells, below which SuperLU is as quick as the multifrontal LU and multigrid
# The most cells, in 2D and 3D, on which LU may take over from multigrid. It needs some gigabytes.
_FACTORISED = {2: 500_000, 3: 60_000}


def stronger(kind: str | SetUp, cells: int, dimension: int) -> str | SetUp:
    """The preconditioner to fall back on if `kind` fails, or `kind` itself if there is none."""
    return "lu" if kind == "auto" and _SMALL <= cells <= _FACTORISED[dimension] else kind


def is_factorised(kind: str, cells: int) -> bool:
    return kind == "lu" or (kind == "auto" and cells < _SMALL)


def set_up(
    kind: str | SetUp, matrix: sparse.bsr_array, graph: CellGraph, scaling: Scaling
) -> Preconditioner:
    """A preconditioner. This or its first solve raises `LinAlgError` if the matrix is singular."""
    if callable(kind):
        return kind(matrix, graph)
    if not is_factorised(kind, graph.n_cells):
        return Multigrid(matrix, graph, scaling)
    return SparseLU(matrix, graph) if graph.n_cells < _SMALL else frontal_lu(matrix, graph)
