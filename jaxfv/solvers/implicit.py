"""A root as a differentiable function of the parameters, by the implicit function theorem."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxfv.solvers.linear.operators import Vector
from jaxfv.solvers.linearised import LinearSolves
from jaxfv.solvers.settings import Solver
from jaxfv.solvers.system import Residual
from jaxfv.support.host import host_call

UNUSED = -1.0  # pads a history to the fixed length that compiled code needs


@dataclass(frozen=True, eq=False)
class RootFinder:
    """The static part of a solve, which JAX does not trace.

    Attributes:
        residual: R(parameters, u).
        linearised: takes concrete parameters and their root, and returns the Jacobian's solves.
        shape: that of the solution, (cells, unknowns).
        iterate: takes concrete parameters and an initial guess or None, and returns the root and
            the history of its residual.
    """

    residual: Residual
    linearised: Callable[[Any, Vector], LinearSolves]
    settings: Solver
    shape: tuple[int, int]
    iterate: Callable[[Any, Any], tuple[Vector, Vector]]


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def root(finder: RootFinder, parameters: Any, restart: Any) -> tuple[Array, Array]:
    """The root u of R(parameters, u) = 0, and the residual's history, padded with `UNUSED`."""
    length = finder.settings.max_steps + 1

    def iterate(parameters: Any, restart: Any) -> tuple[Vector, Vector]:
        values, history = finder.iterate(parameters, restart)
        return values, padded(history, finder.settings)

    values, history = host_call(
        iterate, (finder.shape, (length, 1 + finder.shape[1])), parameters, restart
    )
    return values, history


def padded(history: Vector, settings: Solver) -> Vector:
    """The history with a row for each step that the solver could have taken."""
    missing = settings.max_steps + 1 - len(history)
    return np.pad(history, [(0, missing), (0, 0)], constant_values=UNUSED)


@root.defjvp
def _root_jvp(finder: RootFinder, primals: Any, tangents: Any) -> Any:
    """The Jacobian-vector product (JVP) of the root with respect to the parameters p::

        du = -(dR/du)^-1 (dR/dp) dp

    JAX transposes this rule for the adjoint, and differentiates it for higher derivatives.
    """
    parameters, residual = primals[0], finder.residual
    values, history = root(finder, *primals)
    _, change = jax.jvp(lambda p: residual(p, values), (parameters,), (tangents[0],))

    def product(step: Array) -> Array:
        return jax.jvp(partial(residual, parameters), (values,), (step,))[1]

    def solver(method: str) -> Any:
        def on_host(parameters: Any, values: Any, right_side: Any) -> list[Vector]:
            linearised = finder.linearised(parameters, np.asarray(values))
            return [getattr(linearised, method)(np.asarray(right_side))[0]]

        return lambda _, b: host_call(on_host, (finder.shape,), parameters, values, b)[0]

    tangent = jax.lax.custom_linear_solve(
        product, -change, solver("solve"), solver("solve_transposed")
    )
    return (values, history), (tangent, jnp.zeros_like(history))
