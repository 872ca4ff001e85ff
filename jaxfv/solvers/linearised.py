"""Solves with the exact Jacobian at a root: the tangent, and with its transpose the adjoint."""

from typing import Protocol

import numpy as np

from jaxfv.solvers.linear.krylov import LinearSolution
from jaxfv.solvers.linear.operators import Operator, Preconditioner, Vector
from jaxfv.solvers.settings import Solver
from jaxfv.solvers.system import System
from jaxfv.support.errors import ConvergenceError, InputError

# The preconditioner includes the pseudo-time term for this step. The term avoids zero pivots in
# the approximate Jacobian, and is too small to slow GMRES.
_TIME_STEP = 1e6
_FALLING = 0.9  # GMRES has stalled if the later half of its iterations left more than this fraction


class LinearSolves(Protocol):
    """The methods of a `Linearised`, wherever its cells are held."""

    def solve(self, right_side: Vector) -> tuple[Vector, list[float]]: ...

    def solve_transposed(self, right_side: Vector) -> tuple[Vector, list[float]]: ...


class Linearised:
    """The Jacobian J = dR/du at `values`, with solves by preconditioned GMRES.

    Arrays are unscaled, of shape (cells, unknowns). Each solve also returns the history of its
    relative residual.
    """

    def __init__(self, system: System, values: Vector, settings: Solver) -> None:
        self._system, self._values, self._settings = system, values, settings
        self._kind = settings.preconditioner
        self._preconditioner: Preconditioner | None = None
        system.rescale(values)

    def solve(self, right_side: Vector, name: str = "tangent") -> tuple[Vector, list[float]]:
        """Solve J x = right_side. `name` is what error messages call x."""
        system, product = self._system, self._system.jacobian(self._values).times
        x, history = self._solve(name, product, right_side.ravel() / system.equation_size)
        return (x * system.unknown_size).reshape(system.shape), history

    def solve_transposed(self, right_side: Vector) -> tuple[Vector, list[float]]:
        """Solve J^T x = right_side."""
        system, product = self._system, self._system.jacobian(self._values).transposed_times
        scaled = right_side.ravel() * system.unknown_size
        x, history = self._solve("adjoint", product, scaled, is_transposed=True)
        return (x / system.equation_size).reshape(system.shape), history

    def _iterate(
        self, operator: Operator, right_side: Vector, is_transposed: bool
    ) -> LinearSolution | None:
        """Run GMRES. None if the preconditioner is singular."""
        system, settings = self._system, self._settings
        if not system.norm(right_side):
            return LinearSolution(np.zeros_like(right_side), [0.0], True)
        limits = settings.linear_tolerance, settings.max_linear_iterations
        try:
            if self._preconditioner is None:
                shift = system.inertia(self._values) / _TIME_STEP
                self._preconditioner = system.preconditioner(self._kind, self._values, shift)
            return system.gmres(
                operator, right_side, self._preconditioner, limits, is_transposed=is_transposed
            )
        except np.linalg.LinAlgError:
            return None

    def _solve(
        self, name: str, operator: Operator, right_side: Vector, *, is_transposed: bool = False
    ) -> tuple[Vector, list[float]]:
        check_source(name, right_side.reshape(self._system.shape))
        solution = self._iterate(operator, right_side, is_transposed)
        other = self._system.stronger(self._kind)
        if not (solution and solution.converged) and other != self._kind:
            self._kind, self._preconditioner = other, None
            solution = self._iterate(operator, right_side, is_transposed)
        tolerance, limit = self._settings.linear_tolerance, self._settings.max_linear_iterations
        singular = "The flow may be at a limit of stability, where it has no derivative"
        if solution is None:
            raise ConvergenceError(f"The {name}'s matrix is singular. {singular}.", [1])
        x, history, converged = solution
        if not converged:
            advice = f"It was still falling: raise the solver's max_linear_iterations from {limit}."
            if not history[-1] < _FALLING * history[len(history) // 2]:
                advice = (
                    'It had stalled. Look at the cells there; in 3D, try preconditioner="lu"; or '
                    f"raise max_linear_iterations from {limit}. {singular}."
                )
            raise ConvergenceError(
                f"The {name} did not converge: after {len(history) - 1} GMRES iterations its "
                f"relative residual is {history[-1]:.1e}, and the tolerance is {tolerance:.0e}. "
                f"{self._system.where_largest(right_side - operator(x))} {advice}",
                history,
            )
        return x, history


def check_source(name: str, right_side: Vector) -> None:
    """Raise unless the right side of a tangent or an adjoint is finite in all cells."""
    if (broken := np.flatnonzero(~np.isfinite(right_side).all(axis=1))).size:
        raise InputError(
            f"The {name}'s source is NaN or infinite in cell {broken[0]}: the objective or an "
            "input is not differentiable there. A square root or a norm of zero is the usual cause."
        )
