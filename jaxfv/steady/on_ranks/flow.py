"""The steady flow, solved by all ranks together."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxfv.equations import scales
from jaxfv.equations.discretisation import Discretisation, discretise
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
from jaxfv.solvers.monitor import Report
from jaxfv.solvers.newton import PLAIN, Resumption, newton
from jaxfv.solvers.settings import Newton, Solver
from jaxfv.steady.checks import check_restart, check_round_off, check_waves
from jaxfv.steady.on_ranks.derivatives import Linearisation, takes_linear
from jaxfv.steady.on_ranks.share import Overall, model_of, overall_of, system_of
from jaxfv.steady.sequencing import from_coarser, needs_sequencing, resumption_of, solve_coarse
from jaxfv.support.errors import InputError
from jaxfv.support.inputs import is_traced
from jaxfv.support.progress import Progress, reporting
from jaxfv.support.ranks import Kept, agreed, refuse
from jaxfv.support.tracing import is_real


class _Plan(NamedTuple):
    """How all ranks iterate. `is_driven` is None on a coarse mesh, whose flow is not checked."""

    settings: Newton
    resumption: Resumption
    overall: Overall
    is_driven: bool | None


class _Solution(NamedTuple):
    values: Vector  # the gauge values, shape (cells, unknowns)
    pressure_level: Vector
    history: Vector


def takes(problem: Problem, settings: Solver) -> bool:
    """Whether the ranks solve this together. It raises for a solver that they do not have."""
    if not isinstance(settings, Newton):
        refuse("The SIMPLE solver", "Use the default solver, Newton")
    return takes_linear(problem, settings) and isinstance(settings, Newton)


def solve(
    problem: Problem, initial: Flow | State | None, settings: Solver, progress: Progress
) -> Flow:
    """As `jaxfv.solve`, for an initial flow on the same cells."""
    assert isinstance(settings, Newton)
    restart = None
    if initial is not None:
        restart = unknowns_of(initial) if isinstance(initial, Flow) else Unknowns(initial, {})
    if is_traced((problem, restart)):
        return _traced(problem, restart, settings, progress)
    levels = skin_model(problem).levels
    values, pressure, history = _solution(problem, restart, settings, progress)
    nothing: Any = None
    levels = replace(levels, density=nothing, column=nothing, pressure=jnp.asarray(pressure))
    gauge = Layout.of(problem).unpack(jnp.asarray(values))
    return from_gauge(problem, levels, gauge, jnp.asarray(padded(history, settings)), settings)


def _traced(
    problem: Problem, restart: Unknowns | None, settings: Newton, progress: Progress
) -> Flow:
    """The flow under a transformation of JAX, which differentiates the whole mesh's residual."""
    (numbers, rest), layout = eqx.partition(problem, is_real), Layout.of(problem)

    def residual(numbers: Problem, values: Array) -> Array:
        return exact_residual(discretise(eqx.combine(numbers, rest)), values)

    def iterate(numbers: Problem, restart: Unknowns | None) -> tuple[Vector, Vector]:
        found = _solution(eqx.combine(jax.device_put(numbers), rest), restart, settings, progress)
        return found.values, found.history

    def linearised(numbers: Problem, values: Vector) -> Linearisation:
        return Linearisation(eqx.combine(jax.device_put(numbers), rest), values, settings)

    shape = problem.mesh.n_cells, layout.n_unknowns
    values, history = root(
        RootFinder(residual, linearised, settings, shape, iterate), numbers, restart
    )
    return from_gauge(problem, discretise(problem).levels, layout.unpack(values), history, settings)


def _solution(
    problem: Problem, restart: Unknowns | None, settings: Newton, progress: Progress
) -> _Solution:
    try:
        with reporting(progress) as report:
            return _checked_solution(problem, restart, settings, report)
    except InputError as error:
        fault = error
    # A part numbers and counts its own cells. The whole mesh's checks name the fault truly.
    model = discretise(problem)
    check_problem(model, problem.mesh.topology)
    check_sources(model, first_guess(model))
    raise fault


def _checked_solution(
    problem: Problem, restart: Unknowns | None, settings: Newton, report: Report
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
    found = _together(divided(problem), Share.of(problem, skin), start, plan, report)
    if skin.turbulence is not None:
        values = found.values if (cells := skin_of(problem)) is None else found.values[cells.cells]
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
    return _together(division, whole, restart, plan, report).values


def _together(
    division: Division,
    whole: Share,
    start: Unknowns | Vector | None,
    plan: _Plan,
    report: Report,
) -> _Solution:
    def arguments(rank: int) -> tuple[Any, ...]:
        rows = division.rows_of(rank)
        own = jax.tree.map(lambda each: np.asarray(each)[rows.cells], start)
        return whole.restricted(rows), own, plan, None if rank else report

    results = division.on_each(_iterate, arguments, (whole.numbers(), start, repr(plan.settings)))
    values, pressure = division.joined([each[:2] for each in results])
    return _Solution(values, pressure, results[0].history)


def _iterate(
    kept: Kept[Piece],
    share: Share,
    start: Unknowns | Vector | None,
    plan: _Plan,
    report: Report | None,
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
    steps = plan.settings, report or (lambda step: None), plan.resumption
    values, history = newton(system, cold_start, guess, *steps)
    if plan.is_driven is not None and model.turbulence is not None:
        check_waves(model, piece.halo.extended(values), history, piece.halo.owned)
    return _Solution(values, piece.owned(model.levels.pressure), history)
