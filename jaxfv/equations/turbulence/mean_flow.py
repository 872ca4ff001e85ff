"""The mean flow as a turbulence model reads it. Beside a wall, the wall law gives its shear."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jax.ops import segment_sum
from jaxtyping import Bool, Float

from jaxfv.equations.discretisation import Discretisation
from jaxfv.equations.turbulence import free_surface, wall_law
from jaxfv.schemes.gradient import Field
from jaxfv.support.tensors import along, dot, outer, times

_CREEPING = 1e-3  # u y / nu, over which |u| is rounded. The law is laminar to 1e-9 there.
# The magnitudes of vorticity and strain have a kink at zero. It is rounded over this fraction of
# the whole gradient, and over this fraction of U / L where the flow is uniform.
_ROUNDING, _UNIFORM = 1e-3, 1e-6


class WallLayer(NamedTuple):
    """The law of the wall in each cell: the mean over the cell's wall faces, or 0 without any."""

    is_beside: Bool[Array, " cells"]  # whether the cell has a wall face
    stress: Float[Array, " cells"]  # u_tau^2
    production: Float[Array, " cells"]  # nu_t (du/dy)^2 at the cell's centre
    turbulent: Float[Array, " cells"]  # nu_t / (nu + nu_t) there
    u_plus: Float[Array, " boundary"]


class MeanFlow(NamedTuple):
    """All that a turbulence model reads of the fluid, the velocity and the walls."""

    viscosity: Float[Array, " cells"]  # nu
    distance: Float[Array, " cells"]  # d
    gradient: Float[Array, "cells dim dim"]  # grad v
    strain: Float[Array, " cells"]  # S = sqrt(2 S_ij S_ij)
    vorticity: Float[Array, " cells"]  # W = sqrt(2 W_ij W_ij)
    wall: WallLayer
    jump: Float[Array, "faces dim"]  # v_N - v_P
    suppression: Float[Array, " cells"] | float  # the rate at which a free surface damps turbulence


def mean_flow(
    model: Discretisation,
    density: Float[Array, " cells"],
    dynamic_viscosity: Float[Array, " cells"],
    velocity: Field,
) -> MeanFlow:
    """The mean flow, from the fluid's properties and the velocity."""
    assert model.wall_distance is not None
    viscosity = dynamic_viscosity / density
    wall, gradient = _at_walls(model, viscosity, velocity)
    axes = range(model.dimension)
    strain, vorticity = (
        sum((gradient[:, i, j] + sign * gradient[:, j, i]) ** 2 for i in axes for j in axes) / 2
        for sign in (1, -1)
    )
    least = _ROUNDING**2 * (strain + vorticity) + (_UNIFORM * model.speed / model.length) ** 2
    rates = jnp.sqrt(strain + least), jnp.sqrt(vorticity + least)
    damped = free_surface.suppression(model, density) if model.has_turbulent_surface else 0.0
    return MeanFlow(viscosity, model.wall_distance, gradient, *rates, wall, velocity.jump, damped)


def _at_walls(
    model: Discretisation, viscosity: Float[Array, " cells"], velocity: Field
) -> tuple[WallLayer, Float[Array, "cells dim dim"]]:
    """The wall layer, and the velocity gradient with the wall law's shear in the cells at a wall.

    A finite difference across the logarithmic layer would overstate that shear.
    """
    geometry, beside = model.geometry, model.geometry.next_to_boundary
    normal, nu = geometry.on_boundary(geometry.normal), beside(viscosity)
    height = dot(geometry.on_boundary(geometry.span), normal)
    relative = model.conditions.imposed_velocity(normal) - beside(velocity.cell)
    relative -= along(relative, normal)
    u_plus = wall_law.u_plus(jnp.sqrt(dot(relative, relative) * (height / nu) ** 2 + _CREEPING**2))
    y_plus = wall_law.y_plus(u_plus)
    stress, ratio = (y_plus * nu / height) ** 2, wall_law.eddy_ratio(u_plus)
    damping = 1 / (1 + ratio)

    owner, cells = geometry.on_boundary(geometry.owner), len(viscosity)
    area = model.conditions.wall * geometry.on_boundary(geometry.area)
    total = segment_sum(area, owner, cells)
    share = area / beside(jnp.where(total > 0, total, 1.0))

    def mean(values: Float[Array, " boundary *value"]) -> Float[Array, " cells *value"]:
        return segment_sum(times(share, values), owner, cells)

    own = dot(beside(velocity.gradient), normal)
    change = times(y_plus / u_plus * damping / height, relative) - (own - along(own, normal))
    layer = WallLayer(
        total > 0,
        mean(stress),
        mean(ratio * (stress * damping) ** 2 / nu),
        mean(ratio * damping),
        u_plus,
    )
    return layer, velocity.gradient + mean(outer(change, normal))
