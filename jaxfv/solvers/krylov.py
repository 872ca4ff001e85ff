"""Preconditioned GMRES that reports its true residual."""

from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator
from scipy.sparse.linalg import gmres as scipy_gmres
from threadpoolctl import ThreadpoolController

from jaxfv.solvers.system import WORST_ROUND_OFF, Operator, Vector, round_off

_THREADS = ThreadpoolController()
_RESTART = 120  # vectors kept; shorter cycles stagnate on the waves of a free surface


class LinearSolution(NamedTuple):
    """`history` holds the relative residual at the start and after each iteration."""

    x: Vector
    history: list[float]
    converged: bool


def gmres(
    operator: Operator,
    right_side: Vector,
    precondition: Operator,
    tolerance: float,
    max_iterations: int,
) -> LinearSolution:
    """Solve until the true residual has fallen by `tolerance`, or is down to round-off.

    The preconditioner acts from the right, so that the residual which GMRES minimises is the true
    one. It is computed afresh after every cycle all the same.
    """
    x, size = np.zeros_like(right_side), float(np.linalg.norm(right_side))
    if size == 0:
        return LinearSolution(x, [0.0], True)
    shape = (len(x), len(x))
    product = LinearOperator(shape, lambda y: operator(precondition(y)), dtype=float)
    residual, history = right_side, [1.0]
    while (left := max_iterations + 1 - len(history)) > 0:
        start = history[-1]
        estimates: list[float] = []
        # After each dot product, BLAS's threads would spin on the cores that XLA needs next.
        with _THREADS.limit(limits=1, user_api="blas"):
            y, _ = scipy_gmres(
                product,
                residual / (start * size),
                rtol=tolerance / start / 2,
                restart=min(_RESTART, left),
                maxiter=1,
                callback=estimates.append,
                callback_type="pr_norm",
            )
        x = x + precondition(y) * (start * size)
        residual = right_side - operator(x)
        reached = float(np.linalg.norm(residual)) / size
        history += [float(start * estimate) for estimate in estimates[:-1]] + [reached]
        if reached <= tolerance or reached <= min(round_off(operator, x) / size, WORST_ROUND_OFF):
            return LinearSolution(x, history, True)
        if not reached < start:
            break
    return LinearSolution(x, history, False)
