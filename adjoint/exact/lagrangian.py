"""The gradient from the adjoint fields u^, by differentiating the Lagrangian L = J + u^.R.

dJ/dx = partial J / partial x + u^.(partial R / partial x)
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from adjoint.objectives import Objective, objective_value
from adjoint.result import WallSensitivity
from adjoint.shape import WallMotion
from jaxfv import Flow, InputError, Problem, State
from jaxfv.equations import discretised_once, exact_residual, pack, skin_of
from jaxfv.mesh import is_divided
from jaxfv.results import as_solved
from jaxfv.steady import solved_state
from jaxfv.support import in_background
from jaxfv.support.tracing import is_real

Inputs = TypeVar("Inputs")
Multipliers = Callable[[State], Array]

_MATRIX_ROW = 18  # the fewest entries in a row of the mesh motion's stiffness matrix


def total_derivative(objective: Objective, flow: Flow, multipliers_of: Multipliers) -> Problem:
    """The objective's derivative with respect to every number of the flow's problem."""
    numbers, rest = eqx.partition(flow.problem, is_real)
    return derivative_along(
        objective, flow, multipliers_of, lambda n: eqx.combine(n, rest), numbers
    )


def derivative_along(
    objective: Objective,
    flow: Flow,
    multipliers_of: Multipliers,
    problem_of: Callable[[Inputs], Problem],
    inputs: Inputs,
) -> Inputs:
    """The objective's derivative with respect to some inputs, in one reverse-mode pass.

    Args:
        objective: J.
        flow: the solution at which it is differentiated.
        multipliers_of: a function from partial J / partial u to the adjoint fields u^, shape
            (cells, unknowns). It is called once.
        problem_of: a JAX function from the inputs to a problem.
        inputs: a pytree of arrays, for which it gives the flow's problem.
    """
    solved: Callable[..., tuple[State, Array]]
    if is_divided(flow.mesh):
        skin, solved = skin_of(flow.problem), partial(solved_state, flow, multipliers_of)
    else:
        skin, solved = None, _solved_state(flow, multipliers_of)

    def lagrangian(inputs: Inputs) -> Array:
        problem = problem_of(inputs)
        with discretised_once(problem, skin) as model:
            state, zero = solved(problem, model)
            return objective_value(objective, replace(flow, problem=problem, state=state)) + zero

    return jax.grad(lagrangian)(inputs)


def _solved_state(flow: Flow, multipliers_of: Multipliers) -> Callable[..., tuple[State, Array]]:
    """A function from the problem and its discretisation to the state, for reverse mode."""
    values = pack(as_solved(flow)[1])

    @jax.custom_vjp
    def solved(residual: Array, level: Array) -> tuple[State, Array]:
        """The state as a function of the residual and the reference pressure, and a zero.

        Adding the zero to J makes reverse mode reach this function even if J ignores the state.
        """
        return flow.state, jnp.zeros(())

    solved.defvjp(
        lambda *inputs: (solved(*inputs), None),
        lambda _, weights: (multipliers_of(weights[0]), weights[0].pressure),
    )
    return lambda _, model: solved(exact_residual(model, values), model.levels.pressure)


def partial_derivatives(objective: Objective, flow: Flow) -> tuple[Problem, State]:
    """The objective's partial derivatives with respect to the problem and to the state."""
    numbers, rest = eqx.partition(flow.problem, is_real)  # a network's activations are leaves too

    def value_at(numbers: Problem, state: State) -> Array:
        solution = eqx.combine(numbers, rest), state
        return objective_value(objective, eqx.tree_at(_solution, flow, solution))

    return jax.grad(value_at, (0, 1))(numbers, flow.state)


def _solution(flow: Flow) -> tuple[Problem, State]:
    return flow.problem, flow.state


def wall_sensitivity(
    problem: Problem, patches: tuple[str, ...]
) -> Callable[[Array], WallSensitivity]:
    """A function from the gradient with respect to the mesh's points to the wall sensitivity.

    Another core may set up the mesh motion until that function is called.
    """
    motion: Callable[[], WallMotion] = partial(WallMotion.of, problem, patches)
    if patches:
        motion = in_background(motion, _MATRIX_ROW * problem.mesh.points.size)

    def of_gradient(point_gradient: Array) -> WallSensitivity:
        require_finite(point_gradient)
        if not patches:
            return WallSensitivity.on(problem.mesh, patches, np.empty(0))
        wall = motion()
        on_wall = wall.on_wall(point_gradient)
        return WallSensitivity.on(problem.mesh, patches, wall.along_normals(on_wall), on_wall)

    return of_gradient


def require_finite(point_gradient: Array) -> None:
    """Raise an `InputError` that names the first point at which a gradient is not finite."""
    broken = np.flatnonzero(~np.isfinite(point_gradient).all(axis=1))
    if broken.size:
        raise InputError(
            f"The gradient is NaN or infinite at point {broken[0]}: the objective, the source or a "
            "boundary's function has no derivative there."
        )
