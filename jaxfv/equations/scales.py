"""What a solver needs besides the residual: scales, pseudo-time terms and an initial guess."""

from dataclasses import replace

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from jaxfv.equations import hydrostatics
from jaxfv.equations.discretisation import Discretisation, of_whole_mesh
from jaxfv.equations.fields import local, user_source
from jaxfv.equations.state import State, pack
from jaxfv.equations.transport import Transport, scalar_source
from jaxfv.support.stages import staged

_UNIFORM = 1e-14  # Dirichlet values with a smaller relative spread differ only by round-off


def typical_sizes(
    model: Discretisation,
) -> tuple[Float[Array, "cells unknowns"], Float[Array, "cells unknowns"]]:
    """The typical size of each equation's terms, and that of each unknown.

    Divided by these, the equations are dimensionless, and their errors can be compared.
    """
    geometry, fluid = model.geometry, model.fluid
    flux = model.speed * geometry.to_cells(geometry.area, geometry.area) / 2
    conductance = geometry.to_cells(geometry.conductance, geometry.conductance)
    force = model.speed * (fluid.density * flux + fluid.viscosity * conductance)
    one = jnp.ones_like(flux)
    sizes = {name: _scalar_size(model, name) * one for name in model.scalars}
    transported = {
        name: sizes[name] * (flux + scalar.diffusivity * conductance)
        for name, scalar in model.scalars.items()
    }
    return (
        _packed(model, force, flux, flux, transported),
        _packed(model, model.speed * one, force / flux * model.speed, one, sizes),
    )


def inertia(
    model: Discretisation, values: Float[Array, "cells unknowns"]
) -> Float[Array, "cells unknowns"]:
    """The coefficient of each unknown's derivative in pseudo-time, whose unit is L / U."""
    volume = model.geometry.volume * model.speed / model.length
    density = local(model, model.layout.unpack(values)).density
    scalars = dict.fromkeys(model.scalars, volume)
    return _packed(model, density * volume, 0 * volume, volume, scalars)


def rounding(
    model: Discretisation, values: Float[Array, "cells unknowns"]
) -> Float[Array, "cells unknowns"]:
    """An estimate of the residual's round-off, beyond that of the gauge values.

    Users' sources read absolute values, which are less precise. And where two fluids mix, their
    weight is a difference from that of the undisturbed fluid.
    """
    gauge = model.layout.unpack(values)

    def sources(gauge: State) -> Float[Array, "cells unknowns"]:
        cells = local(model, gauge)
        scalars = {name: scalar_source(name, each, cells) for name, each in model.scalars.items()}
        nothing = jnp.zeros(len(values))
        water = None if gauge.concentration is None else nothing
        closure = dict.fromkeys(gauge.turbulence, nothing)
        return pack(State(user_source(model, cells), nothing, water, scalars, closure))

    levels = model.levels.added_to(jax.tree.map(jnp.zeros_like, gauge))
    change = jnp.abs(jax.jvp(sources, (gauge,), (levels,))[1])
    density = local(model, gauge).density
    weight = (density != model.levels.density) * jnp.maximum(density, model.levels.density)
    others = values.shape[1] - model.dimension
    change += weight[:, None] * jnp.pad(jnp.abs(model.gravity), (0, others))[None]
    return jnp.finfo(float).eps * model.geometry.volume[:, None] * change


@staged
def first_guess(model: Discretisation) -> Float[Array, "cells unknowns"]:
    """The initial guess: the undisturbed fluids and their pressure, at the mean inflow velocity."""
    pressure = _column(model) + mean_pressure(model)
    velocities = jnp.broadcast_to(mean_velocity(model), model.geometry.centre.shape)
    scalars = {name: jnp.full_like(pressure, mean) for name, mean in scalar_means(model).items()}
    closure = dict.fromkeys(model.layout.turbulence, 0 * pressure)
    return pack(State(velocities, pressure, model.undisturbed_concentration, scalars, closure))


@staged
def resumed(
    model: Discretisation, values: Float[Array, "cells unknowns"]
) -> Float[Array, "cells unknowns"]:
    """An earlier flow as the initial guess. A frozen surface takes this problem's level."""
    if model.free_surface is None or not model.free_surface.frozen:
        return values
    state = model.layout.unpack(values)
    return pack(replace(state, concentration=model.undisturbed_concentration))


def _column(model: Discretisation) -> Float[Array, " cells"]:
    """The gauge pressure of the undisturbed fluids."""
    geometry, surface = model.geometry, model.free_surface
    if surface is None:
        return jnp.zeros_like(geometry.volume)
    height = hydrostatics.thickness(geometry, hydrostatics.upward(model.gravity))
    return hydrostatics.column_for(geometry, surface)(
        geometry.centre, height, model.levels.density, model.fluid, surface, model.gravity
    )


@of_whole_mesh
def mean_velocity(model: Discretisation) -> Float[Array, " dim"]:
    """The mean velocity of the inflow, or the velocity that the forces drive."""
    inflow = jnp.maximum(-model.boundary_flux, 0)
    velocity = inflow @ model.conditions.velocity / jnp.where(inflow.any(), inflow.sum(), 1)
    return velocity if model.drift is None else velocity + model.drift


@of_whole_mesh
def mean_pressure(model: Discretisation) -> Float[Array, ""]:
    """The openings' mean pressure. In a closed domain, the one that cancels the column's mean."""
    geometry, conditions = model.geometry, model.conditions
    if model.closed:
        return -jnp.average(_column(model), weights=geometry.volume)
    opening = conditions.opening * geometry.on_boundary(geometry.area)
    return jnp.average(conditions.pressure, weights=opening)


@of_whole_mesh
def scalar_means(model: Discretisation) -> dict[str, Float[Array, ""]]:
    """The mean of each scalar's Dirichlet values, weighted by area."""

    def mean(scalar: Transport) -> Float[Array, ""]:
        area = scalar.fixed * model.geometry.on_boundary(model.geometry.area)
        return area @ scalar.value / jnp.where(area.any(), area.sum(), 1)

    return {name: mean(scalar) for name, scalar in model.scalars.items()}


@of_whole_mesh
def scalar_spreads(model: Discretisation) -> dict[str, Float[Array, ""]]:
    """How far each scalar's boundary conditions drive it from its mean."""
    means = scalar_means(model)
    return {
        name: jnp.abs(scalar.fixed * (scalar.value - means[name])).max()
        + jnp.abs(scalar.influx).max() / _rate(model, scalar)
        for name, scalar in model.scalars.items()
    }


@of_whole_mesh
def scalar_supplies(model: Discretisation) -> dict[str, Float[Array, ""]]:
    """How far each scalar's source drives it from its mean."""
    cells = local(model, model.layout.unpack(first_guess(model)))
    return {
        name: jnp.abs(scalar_source(name, each, cells)).max() * model.length / _rate(model, each)
        for name, each in model.scalars.items()
    }


def _rate(model: Discretisation, scalar: Transport) -> Float[Array, ""]:
    return model.speed + scalar.diffusivity / model.length


def _scalar_size(model: Discretisation, name: str) -> Float[Array, ""]:
    """An estimate of how far a scalar departs from its mean.

    A source that is a function counts only if the boundary gives no scale, since a stiff source
    overstates the departure.
    """
    scalar, level = model.scalars[name], jnp.abs(model.levels.scalars[name])
    supplied = scalar_supplies(model)[name]
    spread = scalar_spreads(model)[name] + (0 if callable(scalar.source) else supplied)
    otherwise = jnp.where(supplied > 0, supplied, jnp.where(level > 0, level, 1))
    return jnp.where(spread > _UNIFORM * level, spread, otherwise)


def _packed(
    model: Discretisation,
    velocity: Float[Array, " cells"],
    pressure: Float[Array, " cells"],
    concentration: Float[Array, " cells"],
    scalars: dict[str, Float[Array, " cells"]],
) -> Float[Array, "cells unknowns"]:
    """One column for each unknown. The turbulence model's take the value of `concentration`."""
    components = jnp.broadcast_to(velocity[:, None], model.geometry.centre.shape)
    water = None if model.free_surface is None else concentration
    closure = dict.fromkeys(model.layout.turbulence, concentration)
    return pack(State(components, pressure, water, scalars, closure))
