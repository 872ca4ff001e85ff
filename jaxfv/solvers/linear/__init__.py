"""Linear solvers: GMRES, and LU factorisations and algebraic multigrid as its preconditioners.

operators, graph             the interfaces, and the cell graph with its colouring and orderings
krylov                       flexible GMRES (generalised minimal residual method)
preconditioner               the choice of a preconditioner
sparse_lu                    SuperLU, for small matrices
frontal, fronts              a multifrontal LU factorisation, and its symbolic analysis
multigrid                    aggregation-based algebraic multigrid
aggregation, coarse_pattern  its aggregates, and the sparsity pattern of its coarse matrices
incomplete, viscosity        its smoother, and the rescaling of its coarse levels' diffusion
blocks, lanes                block-sparse matrices, and vector instructions for their blocks
petsc/                       GMRES and that multigrid over MPI ranks
call                         a SciPy linear operator as a JAX function
"""

from jaxfv.solvers.linear.blocks import product_with
from jaxfv.solvers.linear.call import linear_call
from jaxfv.solvers.linear.frontal import FrontalLU
from jaxfv.solvers.linear.graph import CellGraph
from jaxfv.solvers.linear.krylov import LinearSolution, gmres
from jaxfv.solvers.linear.multigrid import Multigrid, Scaling
from jaxfv.solvers.linear.operators import Operator, Vector
from jaxfv.solvers.linear.sparse_lu import SparseLU

__all__ = [
    "CellGraph",
    "FrontalLU",
    "LinearSolution",
    "Multigrid",
    "Operator",
    "Scaling",
    "SparseLU",
    "Vector",
    "gmres",
    "linear_call",
    "product_with",
]
