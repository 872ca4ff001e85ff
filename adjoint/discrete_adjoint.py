"""The exact adjoint of the discrete equations, by vector-Jacobian products."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.core import Tracer

from adjoint.objectives import Force, Moment, Objective, Patches, patch_names
from adjoint.result import Adjoint, WallSensitivity
from adjoint.shape.wall_motion import WallMotion
from jaxfv import Flow, InputError, Problem, State, Wall, residual
from jaxfv.equations.state import Layout, pack
from jaxfv.solvers.settings import Solver
from jaxfv.steady import linearise


def discrete(
    flow: Flow, objective: Objective, *, design: Patches | None = None, solver: Solver | None = None
) -> Adjoint:
    """The adjoint fields and the wall sensitivity of an objective J.

    Solves (dR/du)^T u^ = -dJ/du. Then dJ/dx = partial J / partial x + u^.dR/dx for any input x.

    Args:
        flow: from `jaxfv.solve`, outside any JAX transformation.
        objective: a JAX function from a flow to one number.
        design: the patches whose sensitivity is wanted. By default those of a force or a moment,
            and for other objectives all walls.
        solver: tolerances and limits; by default the flow's.

    Raises:
        ConvergenceError: if the adjoint equations do not converge.
    """
    check_arguments(flow, objective, solver)
    problem, patches = flow.problem, design_patches(flow.problem, objective, design)

    def value_at(problem: Problem, state: State) -> Array:
        return objective_value(objective, eqx.tree_at(_solution, flow, (problem, state)))

    value = objective_value(objective, flow)
    direct, by_state = jax.grad(value_at, (0, 1))(problem, flow.state)
    jacobian = linearise(flow, solver or flow.solver)
    multipliers, history = jacobian.solve_transposed(-np.asarray(pack(by_state)))
    state = Layout.of(problem).unpack(jnp.asarray(multipliers))
    (indirect,) = jax.vjp(lambda problem: residual(problem, flow.state), problem)[1](state)
    gradient = jax.tree.map(jnp.add, direct, indirect)
    sensitivity = _wall_sensitivity(problem, patches, gradient.mesh.points)
    return Adjoint(
        flow, objective, float(value), state, sensitivity, gradient, np.array(history), {}
    )


def design_patches(
    problem: Problem, objective: Objective | None, design: Patches | None
) -> tuple[str, ...]:
    """The design wall: as given, else the patches of a force or moment, else all walls."""
    if design is not None:
        names = patch_names(design)
    elif isinstance(objective, Force | Moment):
        names = objective.patches
    else:
        kinds = problem.boundaries
        names = tuple(name for name in problem.mesh.patches if isinstance(kinds[name], Wall))
    for name in names:
        problem.mesh.topology.patch(name)  # raises for a name that the mesh does not have
    return tuple(dict.fromkeys(names))


def objective_value(objective: Objective, flow: Flow) -> Array:
    """The objective, checked to be one finite number."""
    value = jnp.asarray(objective(flow), dtype=float)
    if value.shape:
        raise InputError(f"An objective must return one number, not shape {value.shape}.")
    if not isinstance(value, Tracer) and not jnp.isfinite(value):
        raise InputError(f"The objective is {value} for this flow.")
    return value


def _solution(flow: Flow) -> tuple[Problem, State]:
    return flow.problem, flow.state


def _wall_sensitivity(
    problem: Problem, patches: tuple[str, ...], by_points: Array
) -> WallSensitivity:
    broken = np.flatnonzero(~np.isfinite(by_points).all(axis=1))
    if broken.size:
        raise InputError(
            f"The gradient is NaN or infinite at point {broken[0]}: the objective, the source or a "
            "boundary's function has no derivative there."
        )
    values = WallMotion(problem.mesh, patches).sensitivity(by_points) if patches else np.empty(0)
    return WallSensitivity.on(problem.mesh, patches, values)


def check_arguments(flow: Flow, objective: Objective, solver: Solver | None) -> None:
    """Raise unless these can have an adjoint."""
    if not isinstance(solver, Solver | None):
        raise InputError(f"`solver` must be a Newton(...) or a Simple(...), not {solver!r}.")
    if not isinstance(flow, Flow):
        raise InputError(
            f"An adjoint needs a Flow from `jaxfv.solve`, not a {type(flow).__name__}."
        )
    if any(isinstance(leaf, Tracer) for leaf in jax.tree.leaves(flow)):
        raise InputError(
            "An adjoint cannot be taken inside jit, grad or vmap. "
            "There, apply `jax.grad` to a function that calls `jaxfv.solve`."
        )
    if not callable(objective) or isinstance(objective, type):
        raise InputError(
            f"The objective must be a function of a flow, such as Force(...), not {objective!r}."
        )
