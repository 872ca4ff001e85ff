"""One implicit Euler step in pseudo-time, and the choice of the next step's length."""

import numpy as np

from jaxfv.solvers.linear.krylov import LinearSolution, gmres
from jaxfv.solvers.linear.operators import Preconditioner, Vector
from jaxfv.solvers.linear.preconditioner import stronger
from jaxfv.solvers.monitor import norm
from jaxfv.solvers.settings import Newton
from jaxfv.solvers.system import System

_CONTRACTION = 0.7  # the time step is steered so that a Newton step leaves this share of its error
_GROWTH, _SHRINK = 10.0, 0.5  # the most that the time step changes after a step that was taken
_CUT = 0.25  # of the time step after one that was not
_FRACTIONS = (1.0, 0.5, 0.25)  # of a Newton step, tried in turn
_CLEAR_FALL = 0.1  # a step that leaves less than this share of the residual itself is always taken
STEADY = 1e12  # a time step whose inertia is lost in round-off
LOOSE = 1e-2  # the largest linear tolerance of a Newton step
_STEP_ITERATIONS = 60  # of GMRES in one Newton step; beyond it a shorter time step is cheaper
_POOR, _POOR_SOLVES = 0.1, 2  # if GMRES leaves this share so often, the preconditioner does not fit
_NEARLY_LINEAR = 0.2  # after a contraction below this, the factorisation is still of use
_AGEING = 1.5  # until GMRES takes this many times its first iterations per digit

# A local time step stays within this range after a failure. Above it, it holds nothing back. Below
# it, it does not help: the fluxes follow the pressure at once, however short the step is.
_LOCAL_STEPS = 0.02, 100.0


class March:
    """The iterate, the pseudo-time step, and the factorisation that steps share while it serves.

    Attributes:
        linear_falls: for each step, the share of its residual that GMRES left if it did not
            converge; zero if it did; and NaN if there was no preconditioner.
    """

    def __init__(self, system: System, settings: Newton, values: Vector, time_step: float) -> None:
        self._system, self._kind, self.time_step = system, settings.preconditioner, time_step
        self._accept(values, None)
        self._preconditioner: Preconditioner | None = None
        self.loosest, self._first_effort = LOOSE, 0.0
        self.linear_falls: list[float] = []

    def step(self, accuracy: float) -> int:
        """Take one step if it helps, and adapt the time step. Returns GMRES's iterations."""
        shift, is_fresh = self._shift(), self._preconditioner is None
        jacobian = self._system.jacobian(self.values).times
        try:
            preconditioner = self._preconditioner or self._system.preconditioner(
                self._kind, self.values, shift
            )
            solution = gmres(
                lambda x: jacobian(x) + shift * x,
                -self.residual,
                preconditioner.solve,
                accuracy,
                _STEP_ITERATIONS,
            )
        except np.linalg.LinAlgError:
            self._shorten(_CUT)
            self._record(np.nan)
            return 0
        self._record(0.0 if solution.converged else np.fmin(solution.history[-1], 1))
        contraction, was_taken = self._backtrack(solution.x, shift, preconditioner)

        if contraction < 1:
            growth = min(_CONTRACTION / max(contraction, np.finfo(float).eps), _GROWTH)
            self.time_step = min(self.time_step * growth, STEADY)
        else:
            self._shorten(_SHRINK if was_taken else _CUT)
        if not was_taken:
            self.loosest = LOOSE
        if is_fresh:
            self._first_effort = _effort(solution)
        is_useful = (
            contraction < _NEARLY_LINEAR and _effort(solution) <= _AGEING * self._first_effort
        )
        self._preconditioner = preconditioner if is_useful else None
        return len(solution.history) - 1

    def _record(self, fall: float) -> None:
        self.linear_falls.append(fall)
        if sum(not each < _POOR for each in self.linear_falls) >= _POOR_SOLVES:
            self._kind = stronger(self._kind, self._system.graph)

    def _shift(self) -> Vector:
        """What the step adds to the Jacobian's diagonal."""
        return self._system.inertia(self.values) / self.time_step

    def _shorten(self, factor: float) -> None:
        """Only a step below one crossing of the domain holds the flow back."""
        self.time_step = min(self.time_step, 1) * factor

    def _accept(self, values: Vector, residual: Vector | None) -> None:
        self.values = values
        self.residual = self._system.residual(values) if residual is None else residual

    def _backtrack(
        self, direction: Vector, shift: Vector, preconditioner: Preconditioner
    ) -> tuple[float, bool]:
        """Move by the longest fraction that lessens the error. Gives the full step's contraction.

        The judge is the unsteady residual, since the steady one rightly rises while waves travel.
        It is measured through the preconditioner, as a distance from the root (Deuflhard's natural
        monotonicity): a free surface makes large residuals in the light fluid that mean little.
        """
        error, size = norm(preconditioner.solve(self.residual)), norm(self.residual)
        contractions = []
        for fraction in _FRACTIONS:
            values = self._system.moved(self.values, fraction * direction)
            residual = self._system.residual(values)
            unsteady = residual + fraction * shift * direction
            natural = norm(preconditioner.solve(unsteady)) / error
            contractions.append(min(natural, norm(unsteady) / size / _CLEAR_FALL))
            if contractions[-1] < 1:
                self._accept(values, residual)
                return contractions[0], True
        return np.inf, False


class LocalMarch(March):
    """For equations with `LocalSteps`. The time step is a multiple of each cell's own."""

    def _shift(self) -> Vector:
        """An unknown that feeds itself is braked by its own growth rate, which vanishes at a root.

        Without that, Newton's method points such an unknown downwards, to a negative root.
        """
        assert self._system.local is not None
        brake = np.maximum(-self.residual, 0).reshape(self._system.shape)
        brake[:, : brake.shape[1] - self._system.local.growing] = 0
        return super()._shift() + brake.ravel()

    def _shorten(self, factor: float) -> None:
        self.time_step = max(min(self.time_step, _LOCAL_STEPS[1]) * factor, _LOCAL_STEPS[0])

    def _accept(self, values: Vector, residual: Vector | None) -> None:
        self._system.rescale(values)
        super()._accept(values, None)

    def _backtrack(
        self, direction: Vector, shift: Vector, preconditioner: Preconditioner
    ) -> tuple[float, bool]:
        """As for a global step, but no cell counts for more than its own size in the error.

        No velocity moves by more than its size, and the shortest time step is taken in any case.
        """
        system = self._system

        def distance(residual: Vector) -> float:
            return float(np.nan_to_num(norm(np.tanh(preconditioner.solve(residual))), nan=np.inf))

        speeds = np.abs(direction.reshape(system.shape)[:, : system.graph.dimension])
        error, longest = distance(self.residual), 1 / max(speeds.max(), 1.0)
        for share in _FRACTIONS:
            step = share * longest * direction
            values = system.moved(self.values, step)
            contraction = distance(system.residual(values) + shift * step) / error
            is_forced = share == _FRACTIONS[-1] and self.time_step <= _LOCAL_STEPS[0]
            if contraction < 1 or (is_forced and contraction < np.inf):
                self._accept(values, None)
                return contraction if share * longest == 1 else np.inf, True
        return np.inf, False


def _effort(solution: LinearSolution) -> float:
    """GMRES iterations per digit gained."""
    digits = -np.log10(np.clip(solution.history[-1], np.finfo(float).eps, 0.99))
    return float(len(solution.history) / digits)
