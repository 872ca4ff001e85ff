"""The linear solvers' interfaces: flat vectors, and matrix-free operators."""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]
Operator = Callable[[Vector], Vector]
Norm = Callable[[Vector], Any]

# A few units in the last place: a residual's own arithmetic adds to the rounding of its input.
_ROUND_OFF = 2 * np.finfo(float).eps
# No relative residual above this is put down to round-off: the solution must be diverging.
WORST_ROUND_OFF = 1e-8


class Jacobian(Protocol):
    """The exact Jacobian at some values of the unknowns, as its products J x and J^T y."""

    def times(self, x: Vector, /) -> Vector: ...

    def transposed_times(self, y: Vector, /) -> Vector: ...


class Preconditioner(Protocol):
    """An approximate inverse of a matrix. It need not be exactly linear."""

    def solve(self, right_side: Vector) -> Vector: ...

    def solve_transposed(self, right_side: Vector) -> Vector: ...


def round_off(operator: Operator, vector: Vector, norm: Norm = np.linalg.norm) -> float:
    """The norm of the residual that rounding `vector` alone causes. No iteration gets below it."""
    noise = np.random.default_rng(0).standard_normal(vector.shape)
    return float(_ROUND_OFF * norm(operator(noise * vector)))
