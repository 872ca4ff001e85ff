"""What a solver must know of the physics besides the residual: sizes, inertia and a first guess."""

import jax
import jax.numpy as jnp
from jax import Array

from jaxfv.equations import hydrostatics
from jaxfv.equations.discretisation import Discretisation
from jaxfv.equations.fields import local
from jaxfv.equations.state import State, pack
from jaxfv.equations.transport import Transport

_UNIFORM = 1e-12  # given values that differ by less than this share differ only by round-off


def typical_sizes(model: Discretisation) -> tuple[Array, Array]:
    """How large each residual's terms are, and each unknown is. Both are (cells, unknowns).

    Divided by these the equations have no units, and errors in all of them compare.
    """
    geometry, fluid = model.geometry, model.fluid
    flux = model.speed * geometry.to_cells(geometry.area, geometry.area) / 2
    conductance = geometry.to_cells(geometry.conductance, geometry.conductance)
    force = model.speed * (fluid.density * flux + fluid.viscosity * conductance)
    one = jnp.ones_like(flux)
    sizes = {name: _scalar_range(model, scalar)[1] * one for name, scalar in model.scalars.items()}
    transported = {
        name: sizes[name] * (flux + scalar.diffusivity * conductance)
        for name, scalar in model.scalars.items()
    }
    return (
        _packed(model, force, flux, flux, transported),
        _packed(model, model.speed * one, force / flux * model.speed, one, sizes),
    )


def inertia(model: Discretisation, values: Array) -> Array:
    """The factor of each unknown's rate of change, in a time whose unit is L / U."""
    volume = model.geometry.volume * model.speed / model.length
    density = local(model, model.layout.unpack(values)).density
    scalars = dict.fromkeys(model.scalars, volume)
    return _packed(model, density * volume, 0 * volume, volume, scalars)


@jax.jit
def first_guess(model: Discretisation) -> Array:
    """The still layers and their pressure, moving with the mean velocity of the inflow."""
    geometry, conditions = model.geometry, model.conditions
    inflow = jnp.maximum(-model.boundary_flux, 0)
    velocity = inflow @ conditions.velocity / jnp.where(inflow.any(), inflow.sum(), 1)
    height = hydrostatics.thickness(geometry, hydrostatics.upward(model.gravity))
    pressure = hydrostatics.hydrostatic_pressure(
        geometry.centre, height, model.fluid, model.free_surface, model.gravity
    )
    if model.closed:
        pressure -= jnp.average(pressure, weights=geometry.volume)
    else:
        opening = conditions.opening * geometry.on_boundary(geometry.area)
        pressure += jnp.average(conditions.pressure, weights=opening)
    velocities = jnp.broadcast_to(velocity, geometry.centre.shape)
    scalars = {
        name: jnp.full_like(pressure, _scalar_range(model, scalar)[0])
        for name, scalar in model.scalars.items()
    }
    return pack(State(velocities, pressure, model.still_concentration, scalars))


@jax.jit
def resumed(model: Discretisation, values: Array) -> Array:
    """An earlier flow as a first guess. A frozen surface takes this problem's layers."""
    if model.free_surface is None or not model.free_surface.frozen:
        return values
    state = model.layout.unpack(values)
    return pack(State(state.velocity, state.pressure, model.still_concentration, state.scalars))


def _scalar_range(model: Discretisation, scalar: Transport) -> tuple[Array, Array]:
    """A scalar's mean given value, and how far it may stray from that."""
    area = scalar.fixed * model.geometry.on_boundary(model.geometry.area)
    mean = area @ scalar.value / jnp.where(area.any(), area.sum(), 1)
    supply = jnp.abs(scalar.influx).max()
    if not callable(scalar.source):
        supply += jnp.abs(scalar.source) * model.length
    spread = jnp.abs(scalar.fixed * (scalar.value - mean)).max() + supply / (
        model.speed + scalar.diffusivity / model.length
    )
    is_uniform = spread <= _UNIFORM * jnp.abs(mean)
    return mean, jnp.where(is_uniform, jnp.where(mean == 0, 1, jnp.abs(mean)), spread)


def _packed(
    model: Discretisation,
    velocity: Array,
    pressure: Array,
    concentration: Array,
    scalars: dict[str, Array],
) -> Array:
    components = jnp.broadcast_to(velocity[:, None], model.geometry.centre.shape)
    water = None if model.free_surface is None else concentration
    return pack(State(components, pressure, water, scalars))
