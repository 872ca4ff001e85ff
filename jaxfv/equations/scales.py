"""What a solver needs besides the residual: scales, pseudo-time terms and an initial guess."""

from dataclasses import replace

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from jaxfv.equations import hydrostatics
from jaxfv.equations.discretisation import Discretisation
from jaxfv.equations.fields import local, user_source
from jaxfv.equations.state import State, pack
from jaxfv.equations.transport import scalar_source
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
    geometry, conditions = model.geometry, model.conditions
    inflow = jnp.maximum(-model.boundary_flux, 0)
    velocity = inflow @ conditions.velocity / jnp.where(inflow.any(), inflow.sum(), 1)
    if model.drift is not None:
        velocity += model.drift
    pressure = jnp.zeros_like(geometry.volume)
    if (surface := model.free_surface) is not None:
        height = hydrostatics.thickness(geometry, hydrostatics.upward(model.gravity))
        pressure = hydrostatics.column_for(geometry, surface)(
            geometry.centre, height, model.levels.density, model.fluid, surface, model.gravity
        )
    if model.closed:
        pressure -= jnp.average(pressure, weights=geometry.volume)
    else:
        opening = conditions.opening * geometry.on_boundary(geometry.area)
        pressure += jnp.average(conditions.pressure, weights=opening)
    velocities = jnp.broadcast_to(velocity, geometry.centre.shape)
    scalars = {name: jnp.full_like(pressure, _scalar_mean(model, name)) for name in model.scalars}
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


def _scalar_mean(model: Discretisation, name: str) -> Float[Array, ""]:
    """The mean of a scalar's Dirichlet values, weighted by area."""
    scalar = model.scalars[name]
    area = scalar.fixed * model.geometry.on_boundary(model.geometry.area)
    return area @ scalar.value / jnp.where(area.any(), area.sum(), 1)


def _scalar_size(model: Discretisation, name: str) -> Float[Array, ""]:
    """An estimate of how far a scalar departs from its mean.

    A source that is a function counts only if the boundary gives no scale, since a stiff source
    overstates the departure.
    """
    scalar, level = model.scalars[name], jnp.abs(model.levels.scalars[name])
    rate = model.speed + scalar.diffusivity / model.length
    source = scalar_source(name, scalar, local(model, model.layout.unpack(first_guess(model))))
    supplied = jnp.abs(source).max() * model.length / rate
    spread = jnp.abs(scalar.fixed * (scalar.value - _scalar_mean(model, name))).max()
    spread += jnp.abs(scalar.influx).max() / rate + (0 if callable(scalar.source) else supplied)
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
