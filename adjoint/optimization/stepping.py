"""One step of an optax optimiser on the constraints, shortened until it can be taken."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array

from adjoint.optimization.designs import Designs
from adjoint.optimization.projection import Projected, Projection, Refusal
from adjoint.shape.wall import Floats
from jaxfv.solvers.host import host_call

_SHORTEST = 1e-4  # of the wall's size: an obstacle that is closer than this has been reached


class StuckError(Exception):
    """No step can be taken. The message is the reason."""


class Neighbourhood:
    """The objective round a feasible design x, as an optimiser sees it: without constraints.

    A trial y is projected onto the constraints, and the objective is that of the projection. Where
    there is no valid mesh or no flow it is infinite, which makes a line search step back.

    Attributes:
        gradient: at x, along the constraints.
    """

    def __init__(self, designs: Designs, projection: Projection, x: Floats) -> None:
        self._designs, self._projection, self._x = designs, projection, x
        self._tangent = projection.tangent(designs.gradient(x))
        self.gradient = self._tangent(designs.gradient(x))
        self._trials: dict[bytes, Projected | None] = {x.tobytes(): Projected(x, np.empty(0, int))}
        self._obstacle, self._has_searched = "", False

    def step(self, optimizer: Any, state: Any, weight: float) -> tuple[Floats, Any]:
        """The next design and the optimiser's state. It sees the objective times `weight`.

        A line search that finds nothing is tried once more, without the optimiser's memory.
        """
        try:
            return self._step(optimizer, state, weight)
        except StuckError:
            if not self._has_searched:
                raise
            return self._step(optimizer, optimizer.init(jnp.asarray(self._x)), weight)

    def _step(self, optimizer: Any, state: Any, weight: float) -> tuple[Floats, Any]:
        value, self._obstacle = self._designs.value(self._x), ""
        # A line search is then a Python loop: nothing is compiled anew, and Ctrl-C is heard.
        with jax.disable_jit():
            update, state = optax.with_extra_args_support(optimizer).update(
                jnp.asarray(weight * self.gradient),
                state,
                jnp.asarray(self._x),
                value=jnp.asarray(weight * value),
                grad=jnp.asarray(weight * self.gradient),
                value_fn=lambda y: weight * _objective(self, y),
            )
        move = np.asarray(update, dtype=float)
        if not np.isfinite(move).all():
            raise StuckError("The optimiser's step is NaN or infinite.")
        while np.isinf(self.value_and_gradient(self._x + move)[0]) and _length(move) > _SHORTEST:
            move = move / 2
        trial = self._trial(self._x + move)
        if trial is None or (self._obstacle and _length(trial.x - self._x) <= _SHORTEST):
            raise StuckError(f"Even a very short step fails. {self._obstacle}")
        if self._has_searched and not self._designs.value(trial.x) < value:
            raise StuckError(
                "The line search finds no lower objective: the optimum is as close as this "
                "gradient can show."
            )
        return trial.x, state

    def searched(self, y: Any, *, with_gradient: bool) -> tuple[Any, ...]:
        """What a line search asks for."""
        self._has_searched, y = True, np.asarray(y)
        with jax.disable_jit(False):
            if with_gradient:
                return self.value_and_gradient(y)
            trial = self._trial(y)
            return (np.inf if trial is None else self._designs.value(trial.x),)

    def value_and_gradient(self, y: Floats) -> tuple[float, Floats]:
        if (trial := self._trial(y)) is not None:
            try:
                gradient = self._projection.pulled_back(trial, self._designs.gradient(trial.x))
                return self._designs.value(trial.x), self._tangent(gradient)
            except Refusal as error:
                self._trials[y.tobytes()], self._obstacle = None, str(error)
        return np.inf, np.zeros_like(y)

    def _trial(self, y: Floats) -> Projected | None:
        """The projection of y with its flow solved, or None if that cannot be had."""
        if y.tobytes() not in self._trials:
            self._trials[y.tobytes()] = None
            try:
                trial = self._projection(self._x + self._tangent(y - self._x))
                self._designs.value(trial.x)
                self._trials[y.tobytes()] = trial
            except Refusal as error:
                self._obstacle = str(error)
        return self._trials[y.tobytes()]


def _length(move: Floats) -> float:
    return float(np.linalg.norm(move))


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _objective(near: Neighbourhood, y: Array) -> Array:
    return host_call(partial(near.searched, with_gradient=False), ((),), y)[0]


@_objective.defjvp
def _objective_jvp(near: Neighbourhood, primals: Any, tangents: Any) -> tuple[Array, Array]:
    (y,), (change,) = primals, tangents
    value, gradient = host_call(partial(near.searched, with_gradient=True), ((), y.shape), y)
    return value, gradient @ change
