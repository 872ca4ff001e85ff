"""`solve`: from a problem to its steady flow, differentiably."""

from functools import partial
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from jaxfv.equations import scales
from jaxfv.equations.assembly import discretise
from jaxfv.equations.discretisation import Discretisation
from jaxfv.equations.residual import exact_residual
from jaxfv.equations.state import Layout, State, pack
from jaxfv.equations.turbulence.scales import first_guess
from jaxfv.equations.validation import check_problem, check_sources
from jaxfv.mesh import Mesh, Topology
from jaxfv.mesh.agglomeration import Level
from jaxfv.model.functions import with_explicit_closures
from jaxfv.model.problem import Problem
from jaxfv.results.flow import Flow, as_guess, as_solved, from_gauge, unknowns_of
from jaxfv.results.transfer import transferred
from jaxfv.results.wall_units import warn_of_coarse_walls
from jaxfv.solvers.implicit import RootFinder, root
from jaxfv.solvers.linear.operators import Vector
from jaxfv.solvers.linearised import Linearised, LinearSolves
from jaxfv.solvers.newton import PLAIN, newton
from jaxfv.solvers.settings import Newton, Simple, Solver, solver_or_default
from jaxfv.solvers.simple import solve_by_simple
from jaxfv.steady import on_ranks
from jaxfv.steady.checks import check_restart, check_round_off, with_waves_checked
from jaxfv.steady.sequencing import from_coarser, needs_sequencing, resumption_of, solve_coarse
from jaxfv.steady.system import flow_system
from jaxfv.steady.watch import Objective, Watch
from jaxfv.support import memory
from jaxfv.support.errors import InputError
from jaxfv.support.inputs import is_traced
from jaxfv.support.progress import Progress, reporting
from jaxfv.support.tracing import is_real


def solve(
    problem: Problem,
    *,
    initial: Flow | State | None = None,
    solver: Solver | None = None,
    progress: Progress = False,
    objective: Objective | None = None,
) -> Flow:
    """Solve for the steady flow of a problem. It converges or raises an error.

    It works under JAX's `grad`, `jvp`, `jit`, `vmap` and their compositions. The flow can be
    differentiated with respect to every number in the problem, and to those that its functions
    close over. Derivatives come from the converged equations R(u, p) = 0, never from the
    iterations. For the unknowns u and the problem's numbers p::

        du = -(dR/du)^-1 (dR/dp) dp

    Reverse mode solves the transposed system, which is the discrete adjoint.

    The iterations run in Python, so `jit` makes them no faster, and `vmap` solves one case after
    another. Under `jit` and `vmap`, and so under `jacfwd`, JAX compiles for some seconds on each
    mesh of a new size. `grad` and `jvp` alone avoid that.

    Under `mpirun` all ranks solve together, each on its share of the cells, and each gets the whole
    flow.

    Each solve reads the globals and closures of the problem's functions anew, and its flow keeps
    those values.

    Args:
        problem: the `Problem` to solve.
        initial: an earlier `Flow` or a `State` to restart from, with the same unknowns as the
            problem. A `State` must be on the same cells. A `Flow` on the same cells may have other
            points. One on another mesh is interpolated, which cannot be done under a JAX
            transformation. None is a cold start, from the undisturbed fluids in uniform motion.
        solver: a `Newton` or a `Simple`, with its tolerances and limits. None is `Newton()`.
        progress: True shows a progress line in a terminal or notebook. A function is instead
            called with a `Step` after each Newton step, or after every 100 iterations of `Simple`.
        objective: a function from a `Flow` to a number, to be monitored. It is called on each
            iterate, outside any JAX transformation. Its value is shown in the progress line, and
            is in the error of a solve that fails. It does not change the flow.

    Returns:
        The converged `Flow`.

    Raises:
        InputError: if the problem cannot have a solution or would not fit in memory, if `initial`
            does not fit it, or if `Simple` is given a turbulent flow or several MPI ranks.
        ConvergenceError: if the flow, or a tangent or adjoint of it, does not converge, or if a
            turbulent flow's waves are so high that they would break. It carries the last iterate
            and the history of the forces. Under `jit`, JAX wraps both errors in one of its own,
            with only the same message.

    Example:
        Plane Poiseuille flow of unit height and mean speed has the pressure gradient -12 mu. So
        the derivative of that gradient with respect to the viscosity mu is -12.

        >>> import jax
        >>> import numpy as np
        >>> import jaxfv
        >>> mesh = jaxfv.Mesh.box(np.linspace(0, 4, 21), np.linspace(0, 1, 21))
        >>> boundaries = {
        ...     "left": jaxfv.Inlet(lambda x: (6 * x[1] * (1 - x[1]), 0)),
        ...     "right": jaxfv.Outlet(),
        ...     "bottom": jaxfv.Wall(),
        ...     "top": jaxfv.Wall(),
        ... }
        >>> def pressure_gradient(mu):
        ...     flow = jaxfv.solve(jaxfv.Problem(mesh, jaxfv.Fluid(1.0, mu), boundaries))
        ...     return flow.at((2.5, 0.5)).pressure - flow.at((1.5, 0.5)).pressure
        >>> value, derivative = jax.value_and_grad(pressure_gradient)(0.1)
        >>> print(f"{value:.1f} {derivative:.0f}")
        -1.2 -12
    """
    if not isinstance(problem, Problem):
        raise InputError(f"`solve` takes a Problem, as from `load_problem`, not {problem!r}.")
    settings, mesh = solver_or_default(solver), problem.mesh
    problem = with_explicit_closures(problem)
    layout = Layout.of(problem)
    if initial is not None:
        initial = _on_cells_of(initial, mesh) if isinstance(initial, Flow) else initial
        state = initial.state if isinstance(initial, Flow) else initial
        layout.require(state, mesh.n_cells, "The initial flow")
    shape = mesh.n_cells, layout.n_unknowns
    factorised = settings.preconditioner == "lu" or isinstance(settings, Simple)
    memory.require_for_solve(mesh.n_cells, mesh.dimension, shape[1], factorised=factorised)
    if problem.turbulence is not None and isinstance(settings, Simple):
        raise InputError("SIMPLE does not solve turbulent flow. Use the default solver, Newton.")
    if on_ranks.takes(problem, settings):
        return on_ranks.solve(problem, initial, settings, progress, objective)
    numbers, rest = eqx.partition(problem, is_real)
    iterate = partial(_iterate, rest, settings, progress, objective)
    model, restart = discretise(problem), None
    linearised = partial(_linearised, mesh.topology, settings)
    finder = RootFinder(exact_residual, linearised, settings, shape, iterate)
    if isinstance(initial, Flow):
        restart = pack(as_guess(initial, model.levels))
    elif initial is not None:
        restart = pack(model.levels.taken_from(initial))
    values, history = root(finder, model, (restart, jax.lax.stop_gradient(numbers)))
    return from_gauge(problem, model.levels, layout.unpack(values), history, settings)


def linearise(flow: Flow, settings: Solver) -> LinearSolves:
    """The Jacobian of the discrete equations at a flow, which must be concrete (not traced)."""
    if on_ranks.takes_linear(flow.problem, settings):
        return on_ranks.Linearisation(flow.problem, unknowns_of(flow), settings)
    model, gauge = as_solved(flow)
    return _linearised(flow.mesh.topology, settings, model, np.asarray(pack(gauge)))


def _linearised(
    topology: Topology, settings: Solver, model: Discretisation, values: Vector
) -> Linearised:
    return Linearised(flow_system(model, topology), values, settings)


def _on_cells_of(flow: Flow, mesh: Mesh) -> Flow | State:
    if flow.mesh.topology.has_cells_of(mesh.topology) or flow.mesh.dimension != mesh.dimension:
        return flow
    if is_traced((flow, mesh)):
        raise InputError(
            "The initial flow is on another mesh, and cannot be interpolated under a JAX "
            "transformation. Solve once outside it, and restart from that flow."
        )
    return transferred(flow, mesh)


def _iterate(
    rest: Problem,
    settings: Solver,
    progress: Progress,
    objective: Objective | None,
    model: Discretisation,
    start: tuple[Any, Problem],
) -> tuple[Vector, Vector]:
    """`start` has the restart or None, and the concrete numbers that `rest` lacks."""
    restart, problem = start[0], eqx.combine(jax.device_put(start[1]), rest)
    topology = problem.mesh.topology
    check_problem(model, topology)
    cold_start = np.asarray(first_guess(model))
    check_sources(model, cold_start)
    if restart is not None:
        restart = np.asarray(scales.resumed(model, restart))
        check_restart(restart)
    system = flow_system(model, topology)
    check_round_off(system, cold_start, is_driven=bool(np.any(model.conditions.velocity)))
    watch = Watch(problem, settings, objective, model, model.levels)
    with reporting(progress) as report:
        if isinstance(settings, Newton):
            guess, resumption = restart, PLAIN
            if restart is None and needs_sequencing(model, topology.n_cells):
                level, resumption = Level.of(topology, model.geometry), resumption_of(model)
                guess = from_coarser(model, level, settings, partial(solve_coarse, report))
            outcome = newton(system, cold_start, guess, settings, report, resumption, watch)
        else:
            assert isinstance(settings, Simple)
            outcome = solve_by_simple(system, cold_start, restart, settings, report, observe=watch)
    if (outcome := with_waves_checked(model, outcome, outcome.values)).failure:
        raise watch.error(outcome)
    if model.turbulence is not None:
        gauge = model.layout.unpack(jnp.asarray(outcome.values))
        warn_of_coarse_walls(model, gauge, topology, is_restart=restart is not None)
    return outcome.values, outcome.history
