"""What a solver needs for turbulent flow: scales, local pseudo-time steps and an initial guess."""

from dataclasses import replace

import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from jaxfv.equations import scales
from jaxfv.equations.discretisation import Discretisation, of_whole_mesh
from jaxfv.equations.fields import Fields, properties, reconstruct
from jaxfv.equations.state import State, pack
from jaxfv.equations.turbulence import wall_law
from jaxfv.equations.turbulence.eddies import closure_of
from jaxfv.equations.turbulence.free_surface import wave_frequency
from jaxfv.equations.turbulence.transport import Sizes
from jaxfv.support.stages import staged
from jaxfv.support.tensors import dot, times

_COURANT = 100.0  # the Courant number of a unit step in pseudo-time
_SOURCES = 3.0  # the weight of a model's source rate in its inertia, relative to convection
_WAVE_STEPS = 8.0  # the least rate of crossing a cell, in units of the waves' frequency
_UNDER_WAVES = 0.1  # the factor on the cells' own rates then
_OVERSHOOT = 0.02  # how far a step may take the volume fraction beyond 0 and 1
_THICKNESS = 0.01  # of the initial guess's boundary layer, relative to the wall's size
# The guess's eddy viscosity is this many times too large. The flow then does not separate while it
# accelerates round a leading edge, and no part of the layer falls back to the laminar solution.
_OVERESTIMATE = 10.0


def sizes(
    model: Discretisation, values: Float[Array, "cells unknowns"]
) -> tuple[Float[Array, "cells unknowns"], Float[Array, "cells unknowns"]]:
    """`scales.typical_sizes`, with the present eddy viscosity and turbulence variables."""
    geometry, state = model.geometry, model.layout.unpack(values)
    rows, columns = map(model.layout.unpack, scales.typical_sizes(model))
    fields = reconstruct(model, state)
    friction = geometry.conductance * fields.face_viscosity
    passing = rows.pressure + geometry.to_cells(friction, friction) / fields.density
    force = times(model.speed * model.fluid.density * passing, jnp.ones_like(state.velocity))
    own = _of_closure(model, fields, state)
    balances = {n: size * (passing + geometry.volume * rate) for n, (_, size, rate) in own.items()}
    rows = replace(rows, velocity=force, turbulence=balances)
    return pack(rows), pack(replace(columns, turbulence={n: each[0] for n, each in own.items()}))


def inertia(
    model: Discretisation, values: Float[Array, "cells unknowns"]
) -> Float[Array, "cells unknowns"]:
    """The coefficient of each unknown's derivative in pseudo-time, for local time steps.

    A cell's time step is in proportion to its longest extent. If it followed the volume, a row of
    thin cells would act as a sheet of heavy fluid, which flutters. With a free surface, all but the
    smallest cells share one step, a fraction of the waves' period, so that waves keep their shape.
    """
    geometry, state = model.geometry, model.layout.unpack(values)
    near, far = geometry.lever, geometry.span - geometry.lever
    crossing = model.speed / jnp.sqrt(2 * geometry.to_cells(dot(near, near), dot(far, far)))
    if model.has_turbulent_surface:
        crossing = jnp.maximum(_UNDER_WAVES * crossing, _WAVE_STEPS * wave_frequency(model))
    turbulence = {
        name: geometry.volume * size / unit * (crossing + _SOURCES * rate) / _COURANT
        for name, (unit, size, rate) in _of_closure(model, reconstruct(model, state), state).items()
    }
    quicker = crossing * model.length / (model.speed * _COURANT)
    mean = model.layout.unpack(times(quicker, scales.inertia(model, values)))
    return pack(replace(mean, turbulence=turbulence))


def moved(
    model: Discretisation,
    values: Float[Array, "cells unknowns"],
    step: Float[Array, "cells unknowns"],
) -> Float[Array, "cells unknowns"]:
    """The packed unknowns after a solver's step."""
    after = model.layout.unpack(values + step)
    if after.concentration is not None:
        after = replace(after, concentration=after.concentration.clip(-_OVERSHOOT, 1 + _OVERSHOOT))
    if model.layout.turbulence:
        before, change = (model.layout.unpack(each).turbulence for each in (values, step))
        after = replace(after, turbulence=closure_of(model.turbulence).moved(before, change))
    return pack(after)


def log_density(
    model: Discretisation, values: Float[Array, "cells unknowns"]
) -> Float[Array, " cells"]:
    """The logarithm of the density of two fluids."""
    water = model.layout.unpack(values).concentration
    assert water is not None
    return jnp.log(properties(model, water)[0])


def _of_closure(model: Discretisation, fields: Fields, state: State) -> dict[str, Sizes]:
    if fields.eddies is None or fields.eddies.mean is None:
        return {}
    return closure_of(model.turbulence).sizes(model, fields.eddies.mean, state.turbulence)


def first_guess(model: Discretisation) -> Float[Array, "cells unknowns"]:
    """`scales.first_guess`, with a turbulent boundary layer if there is a turbulence model."""
    uniform = scales.first_guess(model)
    return _with_boundary_layer(model, uniform) if model.layout.turbulence else uniform


@of_whole_mesh
def layer_thickness(model: Discretisation) -> Float[Array, ""]:
    """The thickness of the initial guess's boundary layer."""
    assert model.wall_distance is not None
    geometry, furthest = model.geometry, model.wall_distance.max()
    if geometry.periodic is not None and model.closed:  # the flow is fully developed
        return furthest
    area = model.conditions.wall @ geometry.on_boundary(geometry.area)
    return jnp.minimum(_THICKNESS * area ** (1 / (model.dimension - 1)), furthest)


@staged
def _with_boundary_layer(
    model: Discretisation, values: Float[Array, "cells unknowns"]
) -> Float[Array, "cells unknowns"]:
    """The uniform guess with the law of the wall's profile, and a mixing-length eddy viscosity."""
    state, thickness = model.layout.unpack(values), layer_thickness(model)
    eddies = reconstruct(model, state).eddies
    assert eddies is not None
    assert eddies.mean is not None
    nu, d = eddies.mean.viscosity, eddies.mean.distance
    outer = wall_law.u_plus(model.speed * thickness / nu)
    friction = model.speed / outer
    share = jnp.minimum(wall_law.speed_plus(d * friction / nu) / outer, 1)
    eddy = _OVERESTIMATE * wall_law.KAPPA * friction * d * jnp.exp(-d / thickness)
    rate = friction / (wall_law.KAPPA * d)
    turbulence = closure_of(model.turbulence).guess(model, eddies.mean, eddy, rate)
    return pack(replace(state, velocity=times(share, state.velocity), turbulence=turbulence))
