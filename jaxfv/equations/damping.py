"""The damping zone, which absorbs a free surface's waves before they reach the outlet."""

from typing import Self

import equinox as eqx
import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from jaxfv.mesh import Geometry
from jaxfv.model.boundaries import FaceConditions
from jaxfv.schemes import smooth
from jaxfv.support.tensors import dot

# The damping rate at the outlet, in units of U over the zone's length. A steady wave's amplitude
# falls as exp(-integral of rate / 2 U), so by about a hundredfold across the zone.
_STRENGTH = 30.0


class DampingZone(eqx.Module):
    """A force against the vertical velocity w, which rises smoothly towards the outlet::

        q = -rho sigma w        sigma = 30 (U / l) f(s)

    l is the zone's length, and s runs from 0 to 1 along it. f is the lower half of a quintic step,
    doubled. The form is that of Choi and Yoon (2009), with their linear term alone.

    Attributes:
        along: the inflow's direction, divided by l.
        start: along.x where the zone begins, in the user's coordinates.
        rate: sigma at the outlet.
    """

    along: Float[Array, " dim"]
    up: Float[Array, " dim"]
    start: Float[Array, ""]
    rate: Float[Array, ""]

    @classmethod
    def before_outlet(
        cls,
        placed: Geometry,
        conditions: FaceConditions,
        up: Float[Array, " dim"],
        length: Float[Array, ""],
        speed: Float[Array, ""],
    ) -> Self:
        """The zone that ends at the mean position of the openings that face downstream."""
        area_vector, centre = map(placed.on_boundary, (placed.area_vector, placed.face_centre))
        inflow = jnp.maximum(-conditions.permeable * dot(conditions.velocity, area_vector), 0)
        stream = inflow @ conditions.velocity
        along = stream / (length * jnp.sqrt(_nonzero(stream @ stream)))
        facing = conditions.opening * jnp.maximum(area_vector @ along, 0)
        end = facing @ (centre @ along) / _nonzero(facing.sum())
        return cls(along, up, end - 1, _STRENGTH * speed / length)

    def progress(self, position: Float[Array, "places dim"]) -> Float[Array, " places"]:
        """s, which is 0 where the zone begins and 1 at the outlet."""
        return position @ self.along - self.start

    def force(
        self,
        position: Float[Array, "places dim"],
        velocity: Float[Array, "places dim"],
        density: Float[Array, " places"],
    ) -> Float[Array, "places dim"]:
        """q, per volume."""
        rate = 2 * self.rate * smooth.step(self.progress(position) - 1)
        return -(density * rate * (velocity @ self.up))[:, None] * self.up[None]


def _nonzero(total: Float[Array, ""]) -> Float[Array, ""]:
    return jnp.where(total > 0, total, 1.0)
