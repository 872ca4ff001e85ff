"""The undisturbed (calm-water) state: its volume fraction and its hydrostatic pressure."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from jaxfv.mesh import Geometry
from jaxfv.model.fluids import Fluid, FreeSurface, blend
from jaxfv.schemes import smooth

# A cell's wetted fraction has a kink wherever the level meets a mesh line, which is where meshes
# put it. The kink is rounded over this fraction of the cell's height.
_ROUNDING = 0.02
# Heights closer than this fraction of a cell are one layer, and keep their order as points move.
_SAME_LAYER = 0.01
# Places about this many cell heights apart have a gap between them, as two openings may.
_GAP = 2.5


def upward(gravity: Float[Array, " dim"]) -> Float[Array, " dim"]:
    """The unit vector against gravity, or the last axis if there is none."""
    down = jnp.where(jnp.any(gravity != 0), gravity, -jnp.eye(len(gravity))[-1])
    return -down / jnp.linalg.norm(down)


def potential(
    position: Float[np.ndarray | Array, "*places dim"],
    surface: FreeSurface | None,
    gravity: Float[Array, " dim"],
) -> Float[Array, " *places"]:
    """g h, with the height h above the calm-water level, or with one fluid above the origin."""
    return -position @ gravity + (
        0 if surface is None else surface.level * upward(gravity) @ gravity
    )


def thickness(geometry: Geometry, up: Float[Array, " dim"]) -> Float[Array, " cells"]:
    """A smooth measure of each cell's height, exact for an upright rectangular cell."""
    lever = geometry.lever
    return jnp.sqrt(2 * geometry.to_cells((lever @ up) ** 2, ((lever - geometry.span) @ up) ** 2))


def wetted_fraction(
    depth: Float[Array, " places"], height: Float[Array, " places"]
) -> Float[Array, " places"]:
    """The calm-water volume fraction of cells of this `height`, centred `depth` below the level::

        c = clip(depth / height + 1/2, 0, 1)

    Both kinks are rounded.
    """
    middle = depth / height
    # Mirrored to the dry side, where the two ramps are small and do not cancel.
    side = jnp.where(middle > 0, -1.0, 1.0)
    share = smooth.ramp(side * middle + 0.5, _ROUNDING) - smooth.ramp(
        side * middle - 0.5, _ROUNDING
    )
    return (1 - side) / 2 + side * share


def discrete_column(
    position: Float[Array, "places dim"],
    height: Float[Array, " places"],
    density: Float[Array, " places"],
    fluid: Fluid,
    surface: FreeSurface,
    gravity: Float[Array, " dim"],
) -> Float[Array, " places"]:
    """The hydrostatic pressure p of two fluids, as p + `density` g h, at some cells or faces.

    The column is summed from the top as the momentum balance sums it: each place has its blended
    density over its own `height`. An outlet with the analytic column instead would drive a jet
    through the light fluid. Above the places, and across gaps, the column is analytic. Only its
    departure from the analytic one is summed, so a great depth loses no precision to round-off.
    """
    up = upward(gravity)
    depth = surface.level - position @ up
    layer = jnp.round(jax.lax.stop_gradient(depth / (_SAME_LAYER * height.min())))
    order = jnp.argsort(layer, stable=True)
    z, h = depth[order], height[order]
    share = blend(wetted_fraction(z, h))
    levered = (h[:-1] * share[:-1] + h[1:] * share[1:]) / (h[:-1] + h[1:]) * jnp.diff(z)
    above, below = (smooth.ramp(z + side * h / 2, _ROUNDING * h) for side in (-1, 1))
    over_a_gap = (h[:-1] * share[:-1] + h[1:] * share[1:]) / 2 + above[1:] - below[:-1]
    gap = smooth.step(2 * jnp.diff(z) / (h[:-1] + h[1:]) - _GAP)
    between, top = (1 - gap) * levered + gap * over_a_gap, above[0] + share[0] * h[0] / 2
    departure = jnp.cumsum(jnp.append(top, between) - jnp.diff(share * z, prepend=0))
    above_density = surface.above.density
    blended = share * fluid.density + (1 - share) * above_density
    head = (fluid.density - above_density) * departure + (blended - density[order]) * z
    return -(gravity @ up) * jnp.zeros_like(z).at[order].set(head, unique_indices=True)


def analytic_column(
    position: Float[Array, "places dim"],
    height: Float[Array, " places"],
    density: Float[Array, " places"],
    fluid: Fluid,
    surface: FreeSurface,
    gravity: Float[Array, " dim"],
) -> Float[Array, " places"]:
    """As `discrete_column`, but the exact pressure under a sharp surface at the calm level."""
    up, above = upward(gravity), surface.above.density
    depth = surface.level - position @ up
    below = smooth.ramp(depth, _ROUNDING * height)
    return -(gravity @ up) * ((fluid.density - above) * below + (above - density) * depth)


def column_for(geometry: Geometry, surface: FreeSurface) -> Callable[..., Float[Array, " places"]]:
    """The hydrostatic pressure that keeps the calm-water level where it is.

    A turbulent flow's surface spreads over several cells on its way to the outlet, and then weighs
    what a sharp one does. The discrete column would shift its level by up to a quarter of a cell.
    """
    return analytic_column if geometry.keeps_energy and not surface.frozen else discrete_column
