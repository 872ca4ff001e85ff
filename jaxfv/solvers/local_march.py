"""Pseudo-transient continuation in which each cell has its own time step and its own damping.

After a trial step, the preconditioned unsteady residual says in each cell how far the step's
linearisation has failed there. Only the cells where that error is large, and those round them, take
a part of the step and a shorter time step. The rest of the mesh goes on towards Newton's method.
"""

import numpy as np

from jaxfv.solvers.linear.krylov import LinearSolution
from jaxfv.solvers.linear.operators import Preconditioner, Vector
from jaxfv.solvers.march import CONTRACTION, CUT, POOR, SHRINK, STEADY, March
from jaxfv.solvers.settings import Newton
from jaxfv.solvers.system import System

# Steps and errors are in the unknowns' scales. These are the most that one step changes a velocity,
# and the range of its change of a turbulence variable, which then keeps its sign.
_FASTEST, _CHANGE = 0.5, (-0.9, 10.0)
_CARRIED = 0.3  # the weight of what the flow carries, beside that of the velocity and the pressure
_ERROR = 0.1  # the error that a cell's time step aims at
_RELATIVE = 0.5  # or this fraction of the largest error before the step, if that is less
# Below this time step the error may grow in proportion. A boundary layer that is held back for a
# small error falls behind the flow round it, and separates.
_SHORT = 0.15
_FEW = 0.01  # if a smaller fraction of the cells fails, the others' time steps grow all the same
_NEAR = 0.7  # the fraction of a cell's error that counts for its neighbours
_STEADILY = 1.5  # the factor on the time step of a cell with a small error
_BRISKLY, _LINEAR = 2.0, 0.5  # it rises to this as the contraction falls below that
_SMALL_STEP = 0.3  # and further only once no unknown changes by this much
# The range of a cell's time step after a cut. A longer one damps nothing. The shortest holds even
# a sliver, which the flow crosses far sooner than its longest extent.
_SHORTEST, _LONGEST = 5e-4, 2.0
# Neighbours' time steps differ by at most this ratio, over so many layers of cells. A cell that is
# far slower than those round it would be an obstacle to the flow.
_RATIO, _LAYERS = 2.0, 6
_SHARE_RATIO, _SHARE_LAYERS = 1.5, 4  # the same for the fractions of a step that cells take
_TOLERATED = 1.5  # the contraction up to which the shortest step is accepted
_REJECTIONS = 2  # after so many in a row, shorter time steps have not helped: it is taken anyway


class LocalMarch(March):
    """Local time stepping. `time_step` is the geometric mean of the cells' own time steps.

    Each of those multiplies the cell's own time scale.
    """

    def __init__(self, system: System, settings: Newton, values: Vector, time_step: float) -> None:
        super().__init__(system, settings, values, time_step)
        assert system.local is not None
        self._steps, self._rejections = np.full(system.shape[0], float(time_step)), 0
        self._growing = slice(system.shape[1] - system.local.growing, None)
        self._weights = np.where(np.arange(system.shape[1]) > system.graph.dimension, _CARRIED, 1)

    def _shift(self) -> Vector:
        """As for a global step, plus the growth rate of each unknown that produces itself.

        That term vanishes at a root. Without it, Newton's method drives such an unknown towards a
        negative root.
        """
        shape = self._system.shape
        shift = self._system.inertia(self.values).reshape(shape) / self._steps[:, None]
        shift[:, self._growing] += np.maximum(-self.residual.reshape(shape)[:, self._growing], 0)
        return shift.ravel()

    def _accept(self, values: Vector, residual: Vector | None) -> None:
        self._system.rescale(values)
        super()._accept(values, None)

    def _shorten(self, factor: float) -> None:
        self._set_steps(np.minimum(self._steps, min(self.time_step, _LONGEST)) * factor)

    def _advance(
        self, solution: LinearSolution, shift: Vector, preconditioner: Preconditioner
    ) -> tuple[float, bool]:
        """Try the whole step, then one that is damped where it failed, and then a quarter of it.

        The test is that of a global step, but tanh bounds each unknown's share of the error.
        """
        system, step = self._system, self._limited(solution.x)

        def errors(residual: Vector) -> Vector:
            error = np.nan_to_num(preconditioner.solve(residual), nan=np.inf)
            return np.abs(error).reshape(system.shape) * self._weights

        def tried(share: Vector | float) -> tuple[Vector, Vector, float]:
            taken = np.ravel(share * step)
            values = system.moved(self.values, taken)
            after = errors(system.residual(values) + shift * taken)
            is_finite = system.largest(after.max()) < np.inf
            return values, after, _distance(system, after) / distance if is_finite else np.inf

        before = errors(self.residual)
        distance = _distance(system, before)
        allowed = min(_ERROR, _RELATIVE * system.largest(before.max()))
        values, after, first = tried(1.0)
        excess = after.max(axis=1) / allowed * np.minimum(self._steps / _SHORT, 1)
        excess = np.maximum(excess, _NEAR * system.nearby_maximum(excess))
        contraction = first
        if not contraction < 1:
            damping = self._spread(np.clip(excess, 1, 1 / CUT), _SHARE_RATIO, _SHARE_LAYERS)
            values, _, contraction = tried(1 / damping[:, None])
        if not contraction < 1:
            values, _, contraction = tried(CUT)
        is_accepted = contraction < (_TOLERATED if self._rejections < _REJECTIONS else np.inf)
        self._rejections = 0 if is_accepted else self._rejections + 1

        change = system.largest(np.abs(solution.x.reshape(system.shape) * self._weights).max())
        is_local = system.total(np.sum(excess > 1)) < _FEW * system.n_cells
        growth = self._growth(first, change) if first < 1 else _STEADILY if is_local else 1.0
        factor = 1 / np.clip(excess, 1 / growth, 1 / CUT)
        steps = np.where(factor < 1, np.minimum(self._steps, _LONGEST), self._steps) * factor
        if not (is_accepted and solution.history[-1] < POOR):
            steps = np.minimum(steps, SHRINK * np.minimum(self._steps, self.time_step))
        self._set_steps(1 / self._spread(1 / steps, _RATIO, _LAYERS))
        if is_accepted:
            self._accept(values, None)
        return first, is_accepted

    def _limited(self, direction: Vector) -> Vector:
        """The step in each cell, shape (cells, unknowns), cut to what a linearisation can mean."""
        step = direction.reshape(self._system.shape).copy()
        velocity = step[:, : self._system.graph.dimension]
        velocity /= np.maximum(np.linalg.norm(velocity, axis=1, keepdims=True) / _FASTEST, 1)
        step[:, self._growing] = step[:, self._growing].clip(*_CHANGE)
        return step

    def _growth(self, contraction: float, change: float) -> float:
        """The largest factor on a cell's time step, after so large a `change` of an unknown."""
        slowest = max(contraction / CONTRACTION, change / _SMALL_STEP, 1 / self.growth)
        return max(1 / slowest, _STEADILY, _LINEAR / max(contraction, _LINEAR / _BRISKLY))

    def _spread(self, values: Vector, ratio: float, layers: int) -> Vector:
        """The values, raised so that they fall by at most this ratio from a cell to the next."""
        for _ in range(layers):
            values = np.maximum(values, self._system.nearby_maximum(values) / ratio)
        return values

    def _set_steps(self, steps: Vector) -> None:
        self._steps = steps.clip(_SHORTEST, STEADY)
        logarithms = self._system.total(np.log(self._steps).sum())
        self.time_step = float(np.exp(logarithms / self._system.n_cells))


def _distance(system: System, errors: Vector) -> float:
    return system.norm(np.tanh(errors).ravel())
