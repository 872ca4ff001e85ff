"""What the linear solvers are given: flat vectors, and operators known by their products."""

from collections.abc import Callable
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]
Operator = Callable[[Vector], Vector]

# A few units in the last place: a residual's own arithmetic adds to the rounding of its input.
_ROUND_OFF = 2 * np.finfo(float).eps
# Round-off excuses no relative residual above this: beyond it the solution is running away.
WORST_ROUND_OFF = 1e-8


class Jacobian(Protocol):
    """The exact derivative of some equations, at some values of their unknowns."""

    def times(self, x: Vector, /) -> Vector: ...

    def transposed_times(self, y: Vector, /) -> Vector: ...


class Preconditioner(Protocol):
    """An operator near a matrix's inverse. It need not be exactly linear."""

    def solve(self, right_side: Vector) -> Vector: ...

    def solve_transposed(self, right_side: Vector) -> Vector: ...


def round_off(operator: Operator, vector: Vector) -> float:
    """The norm of the residual that rounding `vector` alone causes. No iteration gets below it."""
    noise = np.random.default_rng(0).standard_normal(vector.shape)
    return float(_ROUND_OFF * np.linalg.norm(operator(noise * vector)))
