"""Whether a free surface's waves are steep enough to break, which leaves no steady flow."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from jaxfv.equations.discretisation import Discretisation
from jaxfv.equations.hydrostatics import upward
from jaxfv.support.errors import place
from jaxfv.support.ranks import from_all

# The first wave's height, in wavelengths 2 pi U^2 / g. The foil of Duncan (1983) makes one of 0.095
# at the depth at which his waves began to break. A coarse mesh gives a little less.
BREAKING, NEARLY_BREAKING = 0.09, 0.08
_STEEP = 0.12  # the least mean slope from trough to crest; a long, gentle rise is no such wave
# A turbulent wave that has broken is lower, and carries a roller. So this fraction of the limit is
# enough if its water has slowed to this fraction of U. The highest smooth crest keeps two thirds.
_SPILLING, _ROLLER = 2 / 3, 0.4
_OFF_WALLS = 0.1  # in wavelengths; nearer, there may be run-up or a pocket of air


def breaking_waves(
    model: Discretisation,
    values: Float[np.ndarray, "cells unknowns"],
    limit: float,
    owned: int | None = None,
) -> str:
    """For an error: where a wave is more than `limit` wavelengths high, or "" if none is.

    The wave rises from the deepest trough to the highest crest within a wavelength downstream. For
    one rank's cells, `owned` is the number that are its own, and all ranks must call this.
    """
    gravity = float(np.linalg.norm(model.gravity))
    if model.free_surface is None or model.free_surface.frozen or not gravity:
        return ""
    wavelength = 2 * np.pi * float(model.speed) ** 2 / gravity
    up = np.asarray(upward(model.gravity))
    points, velocity = found = _surface(model, values, _OFF_WALLS * wavelength, owned)
    if owned is not None:
        points, velocity = map(np.concatenate, zip(*from_all(found), strict=True))
    if not len(points):
        return ""
    ways = points - points[np.argmin(points @ up)]
    rise = ways @ up
    distance = np.linalg.norm(ways - np.outer(rise, up), axis=1)
    stream = velocity.mean(axis=0)
    is_behind = (ways @ stream > 0) & (distance < wavelength)
    heights = rise * (is_behind & (rise > _STEEP * distance)) / wavelength
    is_slow = velocity @ stream < _ROLLER * float(model.speed) * np.linalg.norm(stream)
    if heights.max() > limit:
        sign = f"from about {BREAKING} waves break"
    elif model.turbulence is not None and (heights * is_slow).max() > _SPILLING * limit:
        sign = "the water on it has nearly stopped, as in a breaker's roller"
    else:
        return ""
    crest = points[np.argmax(heights)] + np.asarray(model.levels.origin)
    return (
        f"The wave whose crest is at {place(crest)} is {heights.max():.3f} wavelengths high, and "
        f"{sign}. That is the likely cause: breaking waves have no steady flow. Make them lower, "
        "as with a greater depth or a smaller angle."
    )


def _surface(
    model: Discretisation,
    values: Float[np.ndarray, "cells unknowns"],
    clearance: float,
    owned: int | None,
) -> tuple[Float[np.ndarray, "places dim"], Float[np.ndarray, "places dim"]]:
    """Where c is 1/2 between a wet cell and a dry one above it, and the velocity there."""
    geometry, state = model.geometry, model.layout.unpack(jnp.asarray(values))
    excess, centre = np.asarray(state.concentration) - 0.5, np.asarray(geometry.centre)
    pairs = np.array([geometry.owner, geometry.neighbour])
    wet, dry = np.hstack([pairs, pairs[::-1]])
    is_crossed = (excess[wet] > 0) & (excess[dry] <= 0) & (wet < (owned or len(excess)))
    if model.turbulence is not None:
        is_crossed &= np.asarray(model.wall_distance)[wet] > clearance
    wet, dry = wet[is_crossed], dry[is_crossed]
    span = centre[dry] - centre[wet]
    is_above = span @ np.asarray(upward(model.gravity)) > np.linalg.norm(span, axis=1) / 2
    points = centre[wet] + (excess[wet] / (excess[wet] - excess[dry]))[:, None] * span
    return points[is_above], np.asarray(state.velocity)[wet[is_above]]
