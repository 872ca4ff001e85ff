"""The typical speed of a flow that forces drive, where no boundary prescribes a velocity."""

import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from jaxfv.equations.turbulence.wall_law import speed_plus
from jaxfv.mesh import Geometry
from jaxfv.model.boundaries import FaceConditions
from jaxfv.model.fluids import Fluid
from jaxfv.model.problem import Local, Problem
from jaxfv.support.inputs import pointwise
from jaxfv.support.stages import staged


def source_at_rest(
    problem: Problem,
    centre: Float[Array, "cells dim"],
    pressure: Float[Array, " cells"],
    distance: Float[Array, " cells"] | None,
) -> Float[Array, "cells dim"]:
    """The user's momentum source for a fluid at rest, with zero where it is not finite."""
    if not callable(source := problem.source):
        return jnp.broadcast_to(0.0 if source is None else source, centre.shape)
    one, fluid, dimension = jnp.ones(len(centre)), problem.fluid, centre.shape[1]
    own = 0 * centre, pressure, one, fluid.density * one, fluid.viscosity * one
    others = jnp.zeros((*centre.shape, dimension)), one if distance is None else distance, 0 * one
    cells = Local(centre, *own, dict.fromkeys(problem.scalars, 0 * one), *others)
    return jnp.nan_to_num(pointwise(source, cells, (dimension,), "The source"), posinf=0, neginf=0)


@staged
def drift(
    geometry: Geometry,
    conditions: FaceConditions,
    fluid: Fluid,
    source: Float[Array, "cells dim"],
    least: Float[Array, ""],
    length: Float[Array, ""],
) -> tuple[Float[Array, ""], Float[Array, " dim"]]:
    """The speed at which wall friction would balance the source and the openings' pressures.

    `length` is the domain's size.

    Returns:
        That speed, and the velocity along the net force. They are `least` and zero if a boundary
        prescribes a velocity, or if there is no force or no wall.
    """
    on_openings = conditions.opening * conditions.pressure
    force = geometry.volume @ source - on_openings @ geometry.on_boundary(geometry.area_vector)
    area = conditions.wall @ geometry.on_boundary(geometry.area)
    is_driven = (force @ force > 0) & (area > 0) & ~jnp.any(conditions.velocity != 0)
    size, area = jnp.sqrt(jnp.where(is_driven, force @ force, 1)), jnp.where(is_driven, area, 1)
    friction, depth = jnp.sqrt(size / (fluid.density * area)), length ** len(force) / area
    # A channel's bulk speed is that at about a third of its half height, laminar or turbulent.
    speed = friction * speed_plus(friction * depth * fluid.density / (3 * fluid.viscosity))
    speed = jnp.where(is_driven, jnp.hypot(speed, least), least)
    return speed, is_driven * speed * force / size
