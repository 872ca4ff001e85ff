"""The residual: the single statement of the physics, from which all derivatives follow."""

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array

from jaxfv.equations import vof
from jaxfv.equations.continuity import continuity, pressure_gauge, volume_flux
from jaxfv.equations.discretisation import Discretisation, discretise
from jaxfv.equations.fields import Fields, reconstruct
from jaxfv.equations.momentum import diagonal, momentum
from jaxfv.equations.state import State, pack, unpack
from jaxfv.errors import InputError
from jaxfv.problem import Problem
from jaxfv.schemes.convection import Deferred


def residual(problem: Problem, state: State) -> State:
    """The discrete equations' residual, a pure JAX function of both arguments.

    Returns:
        Integrals over each cell: of momentum as `velocity`, of continuity as `pressure`, and of
        VoF transport as `concentration`. All vanish for a solved flow's `state`.
    """
    dimension = problem.mesh.dimension
    if not isinstance(state, State):
        raise InputError(
            f"`state` must be a State, such as flow.state, not {type(state).__name__}."
        )
    state.require(problem.mesh.n_cells, dimension, problem.free_surface is not None, "The state")
    return unpack(exact_residual(discretise(problem), pack(state)), dimension)


@jax.jit
def exact_residual(model: Discretisation, values: Array) -> Array:
    """The residual of packed unknowns, (cells, unknowns)."""
    state = unpack(values, model.dimension)
    fields = reconstruct(model, state)
    flux = volume_flux(model, fields, diagonal(model, fields))
    return _balances(model, state, fields, flux, model.geometry.volume)


def compact_residual(model: Discretisation, values: Array) -> Array:
    """A residual whose Jacobian couples face neighbours only, and is close to the exact one.

    Derivatives see upwind convection, and constant A^P and cell gradients. A closed domain's
    pressure is fixed in one cell, since its mean would couple them all.
    """
    model = eqx.tree_at(
        lambda m: (m.schemes.momentum, m.schemes.concentration), model, replace_fn=Deferred
    )
    state = unpack(values, model.dimension)
    fields = reconstruct(model, state)
    fields = fields._replace(
        velocity=fields.velocity.with_frozen_gradient(),
        excess_pressure=fields.excess_pressure.with_frozen_gradient(),
    )
    flux = volume_flux(model, fields, jax.lax.stop_gradient(diagonal(model, fields)))
    return _balances(model, state, fields, flux, jnp.zeros_like(state.pressure).at[0].set(1))


def _balances(
    model: Discretisation, state: State, fields: Fields, flux: Array, gauge_weight: Array
) -> Array:
    mass = continuity(model, flux)
    if model.closed:
        mass += pressure_gauge(model, state.pressure, gauge_weight)
    surface, water = model.free_surface, state.concentration
    if surface is not None and water is not None:
        if surface.frozen:
            water = vof.held(model, water)
        else:
            water = vof.transport(model, vof.concentration_field(model, water, flux), flux)
    return pack(State(momentum(model, fields, flux), mass, water))
