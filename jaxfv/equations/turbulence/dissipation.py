"""Artificial dissipation where a turbulent flow's velocity changes within one cell.

Upwinding dissipates in proportion to the flux, so not at all across a shear layer or in a pocket of
slow fluid beside fast. If the mesh does not resolve those, single cells are unstable there, and the
steady equations have many roots or none. As in the scheme of Jameson, Schmidt and Turkel (1981), a
sensor of higher order finds such faces, and switches on a second difference. In dead water the
jumps are too small for that sensor, so there a quadratic viscosity takes over.
"""

import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from jaxfv.equations.discretisation import Discretisation
from jaxfv.mesh import Geometry
from jaxfv.mesh.geometry import log_step
from jaxfv.schemes.gradient import Field
from jaxfv.support.tensors import dot

_INTERIOR = 0.3  # with a third of it, bluff bodies take twice the Newton steps, or never converge
_WALL = 1.0  # nothing else stops a thin cell's velocity from pointing through the wall
_RESOLVED, _ROUGH = 0.03, 0.15  # of U: the sensor's threshold, and the range of its onset
_WALL_LAW = 0.08  # the threshold above a wall cell, where the law of the wall leaves up to 0.06
_DEAD = 4.0, 0.3  # water is dead below this many jumps of the velocity, and this fraction of U
_DEAD_RATE, _STILL = 0.04, 0.003  # of U: the most that its rate is, and its least jump
_FLAT = 2.5, 6.0  # the aspect ratios over which it fades; flatter cells follow their shear layer


def dissipation(
    model: Discretisation, density: Float[Array, " cells"], velocity: Field
) -> Float[Array, " faces"]:
    """The force on each face per jump of the velocity, 0.3 rho U |S| f(|defect| / U).

    The defect is the jump that is left when each cell's gradient has carried its velocity to the
    face. It is of third order in a smooth flow. With e = max(x^2 - 0.03^2, 0)::

        f(x) = e^2 / (e + 0.15^2)^(3/2)

    On a wall or a slip boundary it reads, and is meant for, only the velocity's normal part. Beside
    a wall the velocity's gradient must have the wall law's shear, or the law's profile would count
    as unresolved. Between cells, `_in_dead_water` is added to 0.3 f.
    """
    geometry = model.geometry
    defect = velocity.defect(geometry, geometry.inner_weight(1 - geometry.weight)) / model.speed
    through = geometry.on_boundary(dot(defect, geometry.normal))
    rough = _INTERIOR * _onset(dot(defect, defect), _thresholds(model))
    rate = geometry.with_boundary(
        (rough + _in_dead_water(model, velocity)) * _compactness(geometry),
        _WALL * _onset(through**2, _RESOLVED) * (1 - model.conditions.permeable),
    )
    lighter = 2 / (geometry.at_owner(1 / density) + geometry.at_neighbour(1 / density))
    return lighter * model.speed * geometry.area * rate


def _in_dead_water(model: Discretisation, velocity: Field) -> Float[Array, " faces"]:
    """The rate of von Neumann and Richtmyer (1950), where a slow fluid turns within a few cells.

    With the jump j and the two cells' mean square speed q, both in units of U, it is::

        |j| / sqrt(1 + (j / 0.04)^2) max(1 - q / (4 j)^2 - q / 0.3^2, 0)^3

    In a smooth flow that is zero, except in a few cells round each zero of the velocity, where it
    is of second order. So a slow but orderly stream is left alone.
    """
    geometry, (jumps, slow) = model.geometry, _DEAD
    in_cells = dot(velocity.cell, velocity.cell) / model.speed**2
    square = (geometry.at_owner(in_cells) + geometry.at_neighbour(in_cells)) / 2
    jump = dot(velocity.jump, velocity.jump) / model.speed**2 + _STILL**2
    stagnation = jnp.maximum(1 - square / (jumps**2 * jump) - square / slow**2, 0)
    return jnp.sqrt(jump / (1 + jump / _DEAD_RATE**2)) * stagnation**3


def _thresholds(model: Discretisation) -> Float[Array, " faces"]:
    """The sensor's threshold, which is higher between a wall's cells and the next ones."""
    geometry = model.geometry
    walls = geometry.with_boundary(0 * geometry.weight, model.conditions.wall)
    is_on_wall = jnp.where(geometry.to_cells(walls, walls) > 0, 1.0, 0.0)
    is_above = geometry.at_owner(is_on_wall) != geometry.at_neighbour(is_on_wall)
    return jnp.where(is_above, _WALL_LAW, _RESOLVED)


def _onset(
    square: Float[Array, " places"], threshold: Float[Array, " places"] | float
) -> Float[Array, " places"]:
    excess = jnp.maximum(square - threshold**2, 0)
    scale = excess + _ROUGH**2
    return excess**2 / (scale * jnp.sqrt(scale))


def _compactness(geometry: Geometry) -> Float[Array, " faces"]:
    """1 on a face of a cell that is about as thick as it is long, and 0 between flat cells.

    The aspect ratio here is 1 for a cube, and about half of a flat cell's length over its height.
    """
    square, near, far = geometry.area**2, geometry.lever, geometry.span - geometry.lever
    extent = geometry.to_cells(dot(near, near), dot(far, far))
    plumpness = (near.shape[1] * geometry.volume) ** 2 / (
        geometry.to_cells(square, square) * extent
    )
    mean = (geometry.at_owner(plumpness) + geometry.at_neighbour(plumpness)) / 2
    return 1 - log_step(1 / jnp.sqrt(mean), *_FLAT)
