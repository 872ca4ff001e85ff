"""The steady flow and its derivatives on all MPI ranks, each of which holds a share of the cells.

A public function here takes a whole problem. A private one beside it is its task on each rank.

share         a rank's discretisation and equations, from its share of a problem
flow          `solve`, with grid sequencing
derivatives   solves with the Jacobian, and the gradient from the adjoint fields
"""

from jaxfv.steady.on_ranks.derivatives import Linearisation, solved_state, takes_linear
from jaxfv.steady.on_ranks.flow import solve, takes

__all__ = ["Linearisation", "solve", "solved_state", "takes", "takes_linear"]
