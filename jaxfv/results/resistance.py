"""A wall's resistance, its parts and its coefficients, and the wetted area."""

from dataclasses import replace

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxfv.equations.discretisation import Discretisation
from jaxfv.equations.hydrostatics import upward
from jaxfv.mesh import Mesh
from jaxfv.mesh.simplices import simplices
from jaxfv.results.boundary import BoundaryValues
from jaxfv.results.frame import inflow_velocity
from jaxfv.support.errors import InputError
from jaxfv.support.inputs import is_traced
from jaxfv.support.stages import staged
from jaxfv.support.tensors import along, cross, dot, times


class Resistance(eqx.Module):
    """The force on some walls along the inflow, as `Flow.resistance` returns it.

    Forces and areas are those of the meshed walls: double them for a half model, whose coefficients
    are the whole ship's. In 2D they are per unit depth. All but `direction` are single numbers.

    Attributes:
        total: the component of `Flow.force` along `direction`, from both fluids.
        friction: the part of it that is due to the wall shear stress.
        pressure: the rest, which is due to the normal stress. It holds the resistance of the waves.
        wetted_area: the running wetted area: each face's area times its cell's volume fraction.
        wetted_area_at_rest: S, the area below the calm-water level. With one fluid it is all.
            Where a row of mesh points lies on that level, its shape derivative is one-sided.
        ct: the total resistance coefficient, `total` over rho U^2 S / 2, with the lower fluid's
            density. It is None in 2D, and NaN for a wall that is dry at rest.
        cf: the same of `friction`.
        cp: the same of `pressure`.
        speed: U, the inflow's speed.
        direction: the inflow's unit vector, shape (dim,).
    """

    total: Array
    friction: Array
    pressure: Array
    wetted_area: Array
    wetted_area_at_rest: Array
    ct: Array | None
    cf: Array | None
    cp: Array | None
    speed: Array
    direction: Array


def resistance_of(
    mesh: Mesh,
    patches: tuple[str, ...],
    model: Discretisation,
    faces: BoundaryValues,
    force: Array,
    water: Array,
) -> Resistance:
    """The resistance of patches that have these gauge values on their `faces`, and this `force`.

    `water` is the cells' volume fraction. On a flared wall the faces' own overshoots.
    """
    stream = inflow_velocity(model)
    if not is_traced(stream) and not np.any(stream):
        raise InputError(
            "Resistance is measured along the inflow, and this flow has none. "
            "Take a component of `flow.force` instead."
        )
    topology, numbers = mesh.topology, mesh.topology.patch_faces(*patches)
    outlines, cells = topology.boundary.take(numbers), topology.owner[topology.n_interior + numbers]
    face = np.repeat(np.arange(len(outlines)), outlines.sizes - mesh.dimension + 1)
    at_rest = _area_at_rest(model, mesh.points, simplices(outlines), face, faces.area_vector)
    faces = replace(faces, concentration=_in_rows(water, cells))
    return _resistance(faces, force, stream, at_rest, model.fluid.density)


@staged
def _in_rows(values: Array, rows: Array) -> Array:
    return values[rows]


@staged
def _resistance(
    faces: BoundaryValues, force: Array, stream: Array, at_rest: Array, density: Array
) -> Resistance:
    speed, area = jnp.sqrt(stream @ stream), jnp.sqrt(dot(faces.area_vector, faces.area_vector))
    direction = stream / speed
    shear = faces.force - along(faces.force, times(1 / area, faces.area_vector))
    total, friction = force @ direction, shear.sum(axis=0) @ direction
    parts = total, friction, total - friction
    reference = density * speed**2 * jnp.where(at_rest > 0, at_rest, 1.0) / 2
    ct, cf, cp = (
        jnp.where(at_rest > 0, each / reference, jnp.nan) if len(stream) == 3 else None
        for each in parts
    )
    return Resistance(*parts, area @ faces.concentration, at_rest, ct, cf, cp, speed, direction)


@staged
def _area_at_rest(
    model: Discretisation, points: Array, corners: Array, face: Array, area_vector: Array
) -> Array:
    """The area below the calm-water level, of faces that are split into simplices with `corners`.

    A triangle's area is projected onto its `face`, which may be warped or concave.
    """
    area = jnp.sqrt(dot(area_vector, area_vector))
    if model.free_surface is None:
        return area.sum()
    places = [points[corners[:, i]] - model.levels.origin[None] for i in range(model.dimension)]
    heights = [each @ upward(model.gravity) - model.free_surface.level for each in places]
    if model.dimension == 2:
        low, high = jnp.minimum(*heights), jnp.maximum(*heights)
        is_cut = (low < 0) & (high >= 0)
        return area @ jnp.where(is_cut, low / jnp.where(is_cut, low - high, 1.0), 1.0 * (low < 0))
    triangle = cross(places[1] - places[0], places[2] - places[0]) / 2
    return dot(triangle, times(1 / area, area_vector)[face]) @ _share_below(*heights)


def _share_below(a: Array, b: Array, c: Array) -> Array:
    """The fraction of each triangle's area in which the height is negative, from its corners'.

    A corner a that is alone on its side has the fraction a^2 / ((a - b) (a - c)).
    """
    tip = jnp.zeros_like(a)
    for own, one, other in (a, b, c), (b, c, a), (c, a, b):
        is_alone = ((own < 0) != (one < 0)) & ((own < 0) != (other < 0))
        tip += is_alone * own**2 / jnp.where(is_alone, (own - one) * (own - other), 1.0)
    return jnp.where(1.0 * (a < 0) + 1.0 * (b < 0) + 1.0 * (c < 0) > 1, 1 - tip, tip)
