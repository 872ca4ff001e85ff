"""Solves with the Jacobian, and the gradient from the adjoint fields, by all ranks together."""

from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxfv.equations.discretisation import Discretisation, Portion
from jaxfv.equations.residual import exact_residual
from jaxfv.equations.shares import Share, divided, skin_model
from jaxfv.equations.state import State, pack
from jaxfv.mesh.division import Piece, Rows, is_divided
from jaxfv.model.problem import Problem
from jaxfv.results.flow import Flow, unknowns_of
from jaxfv.results.on_ranks import Unknowns
from jaxfv.solvers.linear.operators import Vector
from jaxfv.solvers.linearised import Linearised, check_source
from jaxfv.solvers.settings import Solver
from jaxfv.steady.on_ranks.share import Overall, model_of, overall_of, system_of
from jaxfv.steady.system import gauge_coupling
from jaxfv.support.ranks import Kept, agreed, rank, refuse, total
from jaxfv.support.stages import staged
from jaxfv.support.tracing import is_real


def takes_linear(problem: Problem, settings: Solver) -> bool:
    """Whether the ranks share this problem's linear solves."""
    if callable(settings.preconditioner):
        refuse("A preconditioner of your own", "Choose one of PETSc's in PETSC_OPTIONS")
    return is_divided(problem.mesh) and not callable(settings.preconditioner)


class Linearisation:
    """A `Linearised` of which each rank keeps its rows, for solves in one direction.

    Args:
        problem: a concrete problem.
        at: its flow's unknowns, or their packed gauge values.
        settings: the linear solver's.
    """

    def __init__(self, problem: Problem, at: Unknowns | Vector, settings: Solver) -> None:
        self._division, self._kept = divided(problem), Kept[Linearised]()
        skin = skin_model(problem)
        whole, overall = Share.of(problem, skin), overall_of(skin)

        def arguments(rank: int) -> tuple[Any, ...]:
            rows = self._division.rows_of(rank)
            own = jax.tree.map(lambda each: np.asarray(each)[rows.cells], at)
            return self._kept, whole.restricted(rows), overall, own, settings

        self._division.on_each(_linearise, arguments, (whole.numbers(), at, repr(settings)))

    def solve(self, right_side: Vector) -> tuple[Vector, list[float]]:
        check_source("tangent", right_side)
        return self._solved(right_side, False)

    def solve_transposed(self, right_side: Vector) -> tuple[Vector, list[float]]:
        check_source("adjoint", right_side)
        return self._solved(right_side, True)

    def _solved(self, right_side: Vector, is_transposed: bool) -> tuple[Vector, list[float]]:
        division = self._division

        def arguments(rank: int) -> tuple[Any, ...]:
            return self._kept, right_side[division.cells_of(rank)], is_transposed

        results = division.on_each(_solve, arguments, right_side)
        return division.joined([x for x, _ in results]), results[0][1]


def _linearise(
    kept: Kept[Piece],
    result: Kept[Linearised],
    share: Share,
    overall: Overall,
    at: Unknowns | Vector,
    settings: Solver,
) -> None:
    model = model_of(kept.value, share, overall)
    values = pack(at.gauge(model.levels)) if isinstance(at, Unknowns) else at
    result.value = Linearised(system_of(kept.value, model), kept.value.owned(values), settings)


def _solve(
    _: Kept[Piece], kept: Kept[Linearised], right_side: Vector, is_transposed: bool
) -> tuple[Vector, list[float]]:
    return (kept.value.solve_transposed if is_transposed else kept.value.solve)(right_side)


def solved_state(
    flow: Flow, multipliers_of: Callable[[State], Array], problem: Problem, skin: Discretisation
) -> tuple[State, Array]:
    """A flow's state as a function of its problem, for reverse mode, and a zero.

    Adding the zero to an objective makes reverse mode come here even if it ignores the state.

    Args:
        flow: the concrete flow.
        multipliers_of: a function from the state's cotangent to the adjoint fields.
        problem: the flow's problem, traced.
        skin: its `skin_model`.
    """

    @jax.custom_vjp
    def solved(whole: Share) -> tuple[State, Array]:
        return flow.state, jnp.zeros(())

    def pulled_back(whole: Share, weights: tuple[State, Array]) -> tuple[Share]:
        multipliers, division = np.asarray(multipliers_of(weights[0])), divided(flow.problem)

        def arguments(rank: int) -> tuple[Any, ...]:
            rows, own = division.rows_of(rank), division.cells_of(rank)
            factors = multipliers[own], np.asarray(weights[0].pressure)[own]
            return whole.restricted(rows), unknowns_of(flow).taken(rows.cells), *factors

        sums = whole.gathered(division.on_each(_pull_back, arguments, multipliers))
        return (jax.tree.map(lambda x, dx: jnp.asarray(dx) if is_real(x) else None, whole, sums),)

    solved.defvjp(lambda whole: (solved(whole), whole), pulled_back)
    return solved(Share.of(problem, skin))


def _pull_back(
    kept: Kept[Piece], share: Share, unknowns: Unknowns, multipliers: Vector, on_pressure: Vector
) -> tuple[Rows, list[Any]]:
    """The gradient of u^.R + `on_pressure`.p_0 over the owned cells, with respect to the share."""
    piece, (numbers, rest) = kept.value, eqx.partition(share, is_real)
    halo, portion = len(piece.halo.others), Portion(piece.rows.cells, {})

    def terms(numbers: Share) -> tuple[Any, Array]:
        model = eqx.combine(numbers, rest).discretised(piece.part, portion)
        values = pack(unknowns.gauge(jax.lax.stop_gradient(model.levels)))
        return (exact_residual(model, values), model.levels.pressure, _coupling(model)), values

    with agreed():
        (_, _, coupling), pull, values = jax.vjp(terms, jax.device_put(numbers), has_aux=True)
    weights, on_coupling = np.pad(multipliers, [(0, halo), (0, 0)]), None
    if coupling is not None:  # the term a (b.u) of the residual
        own = np.pad(piece.owned(values), [(0, halo), (0, 0)])
        on_coupling = (
            weights * total(np.vdot(coupling[1], own)),
            own * total(np.vdot(coupling[0], weights)),
        )
    with agreed():
        (found,) = pull((weights, np.pad(on_pressure, (0, halo)), on_coupling))
    structure: Any = jax.tree.structure(share)
    leaves = structure.flatten_up_to(found)
    for number, is_common in enumerate(share.is_common()):
        if is_common and leaves[number] is not None:  # summed here, so that it is sent only once
            summed = total(leaves[number])
            leaves[number] = None if rank() else summed
    return piece.rows, leaves


_coupling = staged(gauge_coupling)
