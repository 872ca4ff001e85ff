"""One step of pseudo-transient continuation, and the choice of the next time step.

With the mass matrix M (`inertia`) and the Jacobian J, a step du solves::

    (M / dt + J) du = -R(u)

as in Kelley and Keyes (1998). The step's contraction, which is the ratio of the error after it to
the error before it, controls dt.
"""

import numpy as np

from jaxfv.solvers.linear.krylov import LinearSolution
from jaxfv.solvers.linear.operators import Preconditioner, Vector
from jaxfv.solvers.settings import Newton
from jaxfv.solvers.system import System

CONTRACTION = 0.7  # the contraction that the choice of the time step aims at
GROWTH, SHRINK = 10.0, 0.5  # limits of the factor on the time step after an accepted step
CUT = 0.25  # the factor after a rejected step
_FRACTIONS = (1.0, 0.5, 0.25)  # of a Newton step, which the line search tries in turn
_CLEAR_REDUCTION = 0.1  # a step that reduces the plain residual by this factor is always accepted
STEADY = 1e12  # a time step so long that M / dt is lost in round-off
LOOSE = 1e-2  # the largest linear tolerance of a Newton step
_STEP_ITERATIONS = 60  # of GMRES in one Newton step; beyond it a shorter time step is cheaper
_FINAL_STEP, _FINAL_ITERATIONS = 100.0, 150  # but near the root, where time steps exceed the first
# If GMRES ends above this relative residual so many times, a stronger preconditioner takes over.
POOR, _POOR_SOLVES = 0.1, 2
# Where LU is too dear, GMRES instead gets more iterations after so many poor solves. Each unstable
# mode of a rough flow costs it some, before the residual falls at all.
_MANY_POOR, _PATIENT_ITERATIONS = 4, 200
_NEARLY_LINEAR = 0.2  # after a contraction below this, the preconditioner is reused
_AGEING = 1.5  # until GMRES's iterations per digit have grown by this factor


class March:
    """The state of the march in pseudo-time: the iterate, the time step and the preconditioner.

    Attributes:
        loosest: the largest linear tolerance that the next step may have.
        growth: the largest factor on the time step after an accepted step.
        linear_residuals: for each step, GMRES's last relative residual if it did not converge;
            zero if it did; and NaN if the preconditioner was singular.
    """

    def __init__(self, system: System, settings: Newton, values: Vector, time_step: float) -> None:
        self._system, self._kind, self.time_step = system, settings.preconditioner, time_step
        self._accept(values, None)
        self._preconditioner: Preconditioner | None = None
        self.loosest, self.growth, self._first_effort = LOOSE, GROWTH, 0.0
        self.linear_residuals: list[float] = []

    def step(self, tolerance: float) -> int:
        """Try one step with this linear tolerance, and adapt the time step.

        Returns:
            The number of GMRES iterations.
        """
        shift, is_fresh = self._shift(), self._preconditioner is None
        jacobian = self._system.jacobian(self.values).times
        try:
            preconditioner = self._preconditioner or self._system.preconditioner(
                self._kind, self.values, shift
            )
            limits = tolerance, self._most_iterations()
            solution = self._system.gmres(
                lambda x: jacobian(x) + shift * x, -self.residual, preconditioner, limits
            )
        except np.linalg.LinAlgError:
            self._shorten(CUT)
            self._record(np.nan)
            return 0
        self._record(0.0 if solution.converged else np.fmin(solution.history[-1], 1))
        contraction, is_accepted = self._advance(solution, shift, preconditioner)
        if not is_accepted:
            self.loosest = LOOSE
        if is_fresh:
            self._first_effort = _effort(solution)
        is_useful = (
            contraction < _NEARLY_LINEAR and _effort(solution) <= _AGEING * self._first_effort
        )
        self._preconditioner = preconditioner if is_useful else None
        return len(solution.history) - 1

    def _advance(
        self, solution: LinearSolution, shift: Vector, preconditioner: Preconditioner
    ) -> tuple[float, bool]:
        """Take the step or a part of it, and choose the next time step. Returns as `_backtrack`."""
        contraction, is_accepted = self._backtrack(solution.x, shift, preconditioner)
        if contraction < 1:
            growth = min(CONTRACTION / max(contraction, np.finfo(float).eps), self.growth)
            self.time_step = min(self.time_step * growth, STEADY)
        else:
            self._shorten(SHRINK if is_accepted else CUT)
        return contraction, is_accepted

    def _record(self, residual: float) -> None:
        self.linear_residuals.append(residual)
        if self._poor_solves() >= _POOR_SOLVES and self._system.factorises_cheaply:
            self._kind = self._system.stronger(self._kind)

    def _poor_solves(self) -> int:
        return sum(not each < POOR for each in self.linear_residuals)

    def _most_iterations(self) -> int:
        if self._poor_solves() >= _MANY_POOR and not self._system.factorises_cheaply:
            return _PATIENT_ITERATIONS
        return _FINAL_ITERATIONS if self.time_step > _FINAL_STEP else _STEP_ITERATIONS

    def _shift(self) -> Vector:
        """The pseudo-time term M / dt, which is added to the Jacobian's diagonal."""
        return self._system.inertia(self.values) / self.time_step

    def _shorten(self, factor: float) -> None:
        """Cut the time step. Only one below the time to cross the domain damps the flow."""
        self.time_step = min(self.time_step, 1) * factor

    def _accept(self, values: Vector, residual: Vector | None) -> None:
        self.values = values
        self.residual = self._system.residual(values) if residual is None else residual

    def _backtrack(
        self, direction: Vector, shift: Vector, preconditioner: Preconditioner
    ) -> tuple[float, bool]:
        """A backtracking line search: accept the longest fraction that reduces the error.

        It tests the unsteady residual, since the steady one rightly rises while waves travel. That
        is preconditioned first, to estimate the distance from the root (Deuflhard's natural
        monotonicity test): a free surface causes large but harmless residuals in the light fluid.

        Returns:
            The full step's contraction, and whether any fraction was accepted.
        """
        norm = self._system.norm
        error, size = norm(preconditioner.solve(self.residual)), norm(self.residual)
        contractions = []
        for fraction in _FRACTIONS:
            values = self._system.moved(self.values, fraction * direction)
            residual = self._system.residual(values)
            unsteady = residual + fraction * shift * direction
            natural = norm(preconditioner.solve(unsteady)) / error
            contractions.append(min(natural, norm(unsteady) / size / _CLEAR_REDUCTION))
            if contractions[-1] < 1:
                self._accept(values, residual)
                return contractions[0], True
        return np.inf, False


def _effort(solution: LinearSolution) -> float:
    """GMRES iterations per digit gained."""
    digits = -np.log10(np.clip(solution.history[-1], np.finfo(float).eps, 0.99))
    return float(len(solution.history) / digits)
