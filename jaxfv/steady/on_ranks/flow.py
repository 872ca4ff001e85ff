"""The steady flow, solved by all ranks together."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxfv.equations import scales
from jaxfv.equations.assembly import discretise
from jaxfv.equations.discretisation import Discretisation
from jaxfv.equations.levels import Levels
from jaxfv.equations.residual import exact_residual
from jaxfv.equations.shares import Share, divided, halo_depth, skin_model, skin_of
from jaxfv.equations.state import Layout, State, pack
from jaxfv.equations.turbulence.scales import first_guess
from jaxfv.equations.validation import check_problem, check_sources
from jaxfv.mesh.agglomeration import Level
from jaxfv.mesh.division import Division, Piece, can_divide, ranks_for
from jaxfv.mesh.quality import check_cells
from jaxfv.model.problem import Problem
from jaxfv.results.flow import Flow, from_gauge, unknowns_of
from jaxfv.results.on_ranks import Unknowns
from jaxfv.results.wall_units import warn_of_coarse_walls
from jaxfv.solvers.implicit import RootFinder, padded, root
from jaxfv.solvers.linear.operators import Vector
from jaxfv.solvers.monitor import Outcome, Report
from jaxfv.solvers.newton import PLAIN, Resumption, newton
from jaxfv.solvers.settings import Newton, Solver
from jaxfv.steady.checks import check_restart, check_round_off, with_waves_checked
from jaxfv.steady.on_ranks.derivatives import Linearisation, takes_linear
from jaxfv.steady.on_ranks.share import Overall, model_of, overall_of, system_of
from jaxfv.steady.sequencing import from_coarser, needs_sequencing, resumption_of, solve_coarse
from jaxfv.steady.watch import Objective, Watch
from jaxfv.support.errors import InputError
from jaxfv.support.inputs import is_traced
from jaxfv.support.progress import Progress, reporting
from jaxfv.support.ranks import Kept, agreed, at_first, refuse
from jaxfv.support.tracing import is_real


class _Plan(NamedTuple):
    """How all ranks iterate. `is_driven` is None on a coarse mesh, whose flow is not checked."""

    settings: Newton
    resumption: Resumption
    overall: Overall
    is_driven: bool | None


class _Solution(NamedTuple):
    outcome: Outcome  # whose residual has no columns unless it failed
    pressure_level: Vector
    rows: list[tuple[int, Vector]]  # of the `Watch` on rank 0


class _Audience(NamedTuple):
    """What rank 0 does with each step. `observe` takes each rank's values and their p_0."""

    report: Report
    observe: Callable[[int, list[Any]], tuple[float | None, Vector]] | None = None


def takes(problem: Problem, settings: Solver) -> bool:
    """Whether the ranks solve this together. It raises for a solver that they do not have."""
    if not isinstance(settings, Newton):
        refuse("The SIMPLE solver", "Use the default solver, Newton")
    return takes_linear(problem, settings) and isinstance(settings, Newton)


def solve(
    problem: Problem,
    initial: Flow | State | None,
    settings: Solver,
    progress: Progress,
    objective: Objective | None,
) -> Flow:
    """As `jaxfv.solve`, for an initial flow on the same cells."""
    assert isinstance(settings, Newton)
    restart = None
    if initial is not None:
        restart = unknowns_of(initial) if isinstance(initial, Flow) else Unknowns(initial, {})
    if is_traced((problem, restart)):
        return _traced(problem, restart, settings, progress, objective)
    outcome, pressure, _ = _solution(problem, restart, settings, progress, objective)
    levels, history = (
        _with_pressure(skin_model(problem), pressure),
        padded(outcome.history, settings),
    )
    gauge = Layout.of(problem).unpack(jnp.asarray(outcome.values))
    return from_gauge(problem, levels, gauge, jnp.asarray(history), settings)


def _with_pressure(skin: Discretisation, pressure: Vector) -> Levels:
    """What `from_gauge` needs of all cells' reference values."""
    nothing: Any = None
    return replace(skin.levels, density=nothing, column=nothing, pressure=jnp.asarray(pressure))


def _traced(
    problem: Problem,
    restart: Unknowns | None,
    settings: Newton,
    progress: Progress,
    objective: Objective | None,
) -> Flow:
    """The flow under a transformation of JAX, which differentiates the whole mesh's residual."""
    (numbers, rest), layout = eqx.partition(problem, is_real), Layout.of(problem)

    def residual(numbers: Problem, values: Array) -> Array:
        return exact_residual(discretise(eqx.combine(numbers, rest)), values)

    def iterate(numbers: Problem, restart: Unknowns | None) -> tuple[Vector, Vector]:
        concrete = eqx.combine(jax.device_put(numbers), rest)
        return _solution(concrete, restart, settings, progress, objective).outcome.required()

    def linearised(numbers: Problem, values: Vector) -> Linearisation:
        return Linearisation(eqx.combine(jax.device_put(numbers), rest), values, settings)

    shape = problem.mesh.n_cells, layout.n_unknowns
    values, history = root(
        RootFinder(residual, linearised, settings, shape, iterate), numbers, restart
    )
    return from_gauge(problem, discretise(problem).levels, layout.unpack(values), history, settings)


def _solution(
    problem: Problem,
    restart: Unknowns | None,
    settings: Newton,
    progress: Progress,
    objective: Objective | None,
) -> _Solution:
    try:
        with reporting(progress) as report:
            return _checked_solution(problem, restart, settings, report, objective)
    except InputError as error:
        fault = error
    # A part numbers and counts its own cells. The whole mesh's checks name the fault truly.
    model = discretise(problem)
    check_problem(model, problem.mesh.topology)
    check_sources(model, first_guess(model))
    raise fault


def _checked_solution(
    problem: Problem,
    restart: Unknowns | None,
    settings: Newton,
    report: Report,
    objective: Objective | None,
) -> _Solution:
    skin, topology = skin_model(problem), problem.mesh.topology
    check_problem(skin, topology)
    start: Unknowns | Vector | None = restart
    plan = _Plan(settings, PLAIN, overall_of(skin), bool(np.any(skin.conditions.velocity)))
    if restart is not None:
        check_restart(np.asarray(pack(restart.state)))
    elif needs_sequencing(skin, topology.n_cells):
        start = _from_coarser(problem, settings, report)
        plan = plan._replace(resumption=resumption_of(skin))
    division, cells = divided(problem), skin_of(problem)
    watch = Watch(problem, settings, objective, skin, skin.levels, cells)

    def observe(step: int, parts: list[Any]) -> tuple[float | None, Vector]:
        values, pressure = division.joined(parts)
        watch.levels = _with_pressure(skin, pressure)
        return watch(step, values), watch.rows[step]

    found = _together(division, Share.of(problem, skin), start, plan, _Audience(report, observe))
    if found.outcome.failure:
        watch.levels, watch.rows = _with_pressure(skin, found.pressure_level), dict(found.rows)
        raise watch.error(found.outcome)
    if skin.turbulence is not None:
        values = found.outcome.values if cells is None else found.outcome.values[cells.cells]
        gauge = skin.layout.unpack(jnp.asarray(values))
        warn_of_coarse_walls(skin, gauge, topology, is_restart=restart is not None)
    return found


def _from_coarser(problem: Problem, settings: Newton, report: Report) -> Vector | None:
    """The coarse meshes come from the whole one, so that they do not depend on the ranks."""
    model = discretise(problem)
    check_problem(model, problem.mesh.topology)
    check_sources(model, first_guess(model))
    level = Level.of(problem.mesh.topology, model.geometry)
    return from_coarser(model, level, settings, partial(_solve_coarse, problem, report))


def _solve_coarse(
    problem: Problem,
    report: Report,
    model: Discretisation,
    level: Level,
    restart: Vector | None,
    settings: Newton,
) -> Vector:
    if not can_divide(len(level.geometry.volume)):
        return solve_coarse(report, model, level, restart, settings)
    graph = level.cell_graph
    ranks = ranks_for(graph, np.asarray(level.geometry.centre))
    division = Division(model.geometry, graph, ranks, halo_depth(problem))
    plan = _Plan(settings, resumption_of(model), overall_of(model), None)
    whole = Share.of_agglomerated(problem, model)
    return _together(division, whole, restart, plan, _Audience(report)).outcome.required()[0]


def _together(
    division: Division,
    whole: Share,
    start: Unknowns | Vector | None,
    plan: _Plan,
    audience: _Audience,
) -> _Solution:
    def arguments(rank: int) -> tuple[Any, ...]:
        rows = division.rows_of(rank)
        own = jax.tree.map(lambda each: np.asarray(each)[rows.cells], start)
        return whole.restricted(rows), own, plan, None if rank else audience

    results = division.on_each(_iterate, arguments, (whole.numbers(), start, repr(plan.settings)))
    parts = [(each.outcome.values, each.outcome.residual, each.pressure_level) for each in results]
    values, residual, pressure = division.joined(parts)
    outcome = results[0].outcome._replace(values=values, residual=residual)
    return _Solution(outcome, pressure, results[0].rows)


def _iterate(
    kept: Kept[Piece],
    share: Share,
    start: Unknowns | Vector | None,
    plan: _Plan,
    audience: _Audience | None,
) -> _Solution:
    piece = kept.value
    model = model_of(piece, share, plan.overall)
    with agreed():
        cold_start = np.asarray(first_guess(model))
        check_cells(model.placed)
        check_sources(model, cold_start)
    if isinstance(start, Unknowns):
        gauge = start.gauge(model.levels)
        gauge = replace(gauge, pressure=start.known.get("pressure", gauge.pressure))
        start = np.asarray(scales.resumed(model, pack(gauge)))
    system, (cold_start, guess) = system_of(piece, model), piece.owned((cold_start, start))
    system.rescale(cold_start)
    if plan.is_driven is not None:
        check_round_off(system, cold_start, is_driven=plan.is_driven)
    pressure, rows = piece.owned(model.levels.pressure), list[tuple[int, Vector]]()

    def observe(step: int, values: Vector) -> float | None:
        parts = [] if plan.is_driven is None else at_first((values, pressure))
        if audience is None or audience.observe is None:
            return None
        objective, row = audience.observe(step, parts)
        rows.append((step, row))
        return objective

    report = audience.report if audience else lambda step: None
    outcome = newton(system, cold_start, guess, plan.settings, report, plan.resumption, observe)
    if plan.is_driven is not None:
        values = piece.halo.extended(outcome.values)
        outcome = with_waves_checked(model, outcome, values, piece.halo.owned)
    if not outcome.failure:
        outcome = outcome._replace(residual=outcome.residual[:, :0])
    return _Solution(outcome, pressure, rows)
