"""The choice among the approximate inverses of the approximate Jacobian."""

from collections.abc import Callable

from scipy import sparse

from jaxfv.solvers.linear.frontal import frontal_lu
from jaxfv.solvers.linear.graph import CellGraph
from jaxfv.solvers.linear.multigrid import Multigrid, Scaling
from jaxfv.solvers.linear.operators import Preconditioner
from jaxfv.solvers.linear.sparse_lu import SparseLU

# From a matrix that keeps each cell's unknowns together. Raises LinAlgError if it is singular.
SetUp = Callable[[sparse.sparray, CellGraph], Preconditioner]

KINDS = "auto", "lu", "multigrid"

_SMALL = 2_000  # cells, below which SuperLU is as quick as the dense fronts, and as multigrid
# The most cells, by the dimension, whose factors may take over from multigrid: some gigabytes.
_FACTORISED = {2: 500_000, 3: 60_000}


def stronger(kind: str | SetUp, graph: CellGraph) -> str | SetUp:
    """What to try where this one fails. It is the same if there is nothing better."""
    return (
        "lu" if kind == "auto" and _SMALL <= graph.n_cells <= _FACTORISED[graph.dimension] else kind
    )


def set_up(
    kind: str | SetUp, matrix: sparse.bsr_array, graph: CellGraph, scaling: Scaling
) -> Preconditioner:
    """It, or its first solve, raises `LinAlgError` if the matrix is singular."""
    if callable(kind):
        return kind(matrix, graph)
    if kind != "multigrid" and graph.n_cells < _SMALL:
        return SparseLU(matrix, graph)
    return frontal_lu(matrix, graph) if kind == "lu" else Multigrid(matrix, graph, scaling)
