"""The terms that a free surface needs in turbulent flow, where viscosity does not smooth it.

All but `suppression` are numerical, and vanish as the mesh is refined.
"""

import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from jaxfv.equations.discretisation import Discretisation
from jaxfv.equations.hydrostatics import upward
from jaxfv.schemes import smooth
from jaxfv.schemes.interpolation import difference, linear
from jaxfv.support.tensors import dot

_SUPPRESSION = 0.5  # of the buoyancy frequency; it outweighs the production by the fluids' shear
_MIXING = 0.03  # ties the air in a mixed cell to the water; it takes 0.1% of a wave's height
_INERTIA = 1.6  # A^P per mass, in units of the waves' frequency g / U
_COMPRESSION = 0.15  # keeps a surface on triangles some four cells thick; half or twice it do too
_UPRIGHT = 0.1  # a face whose normal is within about this angle of level counts as upright


def wave_frequency(model: Discretisation) -> Float[Array, ""]:
    """g / U, the angular frequency at which a fluid particle meets the steady waves' crests."""
    return -(model.gravity @ upward(model.gravity)) / model.speed


def suppression(model: Discretisation, density: Float[Array, " cells"]) -> Float[Array, " cells"]:
    """The rate at which the stable layering of the two fluids destroys turbulence.

    The shear between them would otherwise produce an eddy viscosity that damps the waves (Devolder,
    Rauwoens and Troch, 2017). The rate is half the buoyancy frequency N::

        N^2 = sum(g (S.up)^2 / |S| r^2) / V        r = (rho_N - rho_P) / (rho_N + rho_P)

    With r squared, N vanishes smoothly in either fluid.
    """
    geometry, up = model.geometry, upward(model.gravity)
    layering = (geometry.area_vector @ up * _contrast(model, density)) ** 2 / geometry.area
    square = -(model.gravity @ up) * geometry.to_cells(layering, layering) / geometry.volume
    return _SUPPRESSION * square / jnp.sqrt(square + (model.speed / model.length) ** 2)


def mixing(model: Discretisation, density: Float[Array, " cells"]) -> Float[Array, " faces"]:
    """The force on each face per jump of the velocity, 0.03 U |S| (rho_N - rho_P) r.

    It moves the shear layer out of the mixed cells, whose weight would drive jets in it.
    """
    jump = difference(model.geometry, density)
    return _MIXING * model.speed * model.geometry.area * jump * _contrast(model, density)


def inertial_diagonal(
    model: Discretisation, density: Float[Array, " cells"]
) -> Float[Array, " cells"]:
    """A part of A^P for the waves' acceleration, 1.6 rho V g / U.

    In cells that are longer than a wave, the momentum-weighted flux would otherwise respond to the
    pressure far more than the velocity does.
    """
    return _INERTIA * wave_frequency(model) * density * model.geometry.volume


def lateral_conductance(model: Discretisation) -> Float[Array, " faces"]:
    """l |S| / |d| on upright faces and 0 on level ones, where l is the cells' horizontal extent.

    With it the volume fraction diffuses across the thin cells at a wall as it does along them. So
    the slow fluid there follows the surface outside.
    """
    geometry, up = model.geometry, upward(model.gravity)
    levers = geometry.lever, geometry.span - geometry.lever
    extent = jnp.sqrt(2 * geometry.to_cells(*(dot(r, r) - (r @ up) ** 2 for r in levers)))
    return linear(geometry, extent) * geometry.conductance * (1 - (geometry.normal @ up) ** 2)


def compression(
    model: Discretisation, concentration: Float[Array, " cells"], flux: Float[Array, " faces"]
) -> Float[Array, " faces"]:
    """The flux of water that sinks through each slanted face, with its normal n::

        -0.15 |flux| (1 - (n.up)^2) (n.up) c_above (1 - c_below)

    This is the interface compression of Rusche (2002), with the vertical for the surface's normal.
    Slanted faces smear the surface, and a thickening layer of mixed fluid climbs a pressure hill
    that stops it. Level and upright faces have no such flux.
    """
    geometry = model.geometry
    near, far = geometry.at_owner(concentration), geometry.at_neighbour(concentration)
    rise = geometry.normal @ upward(model.gravity)
    upwinding = rise**2 / jnp.sqrt(rise**2 + _UPRIGHT**2) * (far - near)
    mixture = (rise * (near + far - 2 * near * far) + upwinding) / 2
    return -_COMPRESSION * smooth.magnitude(flux, model.flux_width) * (1 - rise**2) * mixture


def _contrast(model: Discretisation, density: Float[Array, " cells"]) -> Float[Array, " faces"]:
    """r = (rho_N - rho_P) / (rho_N + rho_P)."""
    near, far = model.geometry.at_owner(density), model.geometry.at_neighbour(density)
    return (far - near) / (far + near)
