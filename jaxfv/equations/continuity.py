"""The continuity equation, -div v = 0.

All variables are collocated at the cell centres, so its fluxes come from momentum-weighted
(Rhie-Chow) interpolation.
"""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from jaxfv.equations.discretisation import Discretisation
from jaxfv.equations.fields import Fields
from jaxfv.mesh import Geometry
from jaxfv.schemes import smooth
from jaxfv.schemes.gradient import Field
from jaxfv.schemes.interpolation import linear
from jaxfv.support.tensors import dot

# A term of the continuity equation that fixes the pressure's level in a closed domain.
Gauge = Callable[[Discretisation, Float[Array, " cells"]], Float[Array, " cells"]]

_LOPSIDED = 0.3, 0.2  # the weights of a face between cells 2.3 and 4 times each other's size


def continuity(model: Discretisation, flux: Float[Array, " faces"]) -> Float[Array, " cells"]:
    """Each cell's net inflow, -sum(flux): the integral of Kühl and Rung's equation (2)."""
    return -model.geometry.outflow(flux)


def volume_flux(
    model: Discretisation, fields: Fields, diagonal: Float[Array, " cells"]
) -> Float[Array, " faces"]:
    """The volume flux: the interpolated one, or on a Dirichlet boundary of v the prescribed one."""
    geometry, opening = model.geometry, model.conditions.opening
    flux = interpolated_flux(geometry, fields.velocity, fields.excess_pressure, diagonal)
    boundary = opening * geometry.on_boundary(flux) + (1 - opening) * model.boundary_flux
    return geometry.with_boundary(flux, boundary)


def interpolated_flux(
    geometry: Geometry, velocity: Field, excess: Field, diagonal: Float[Array, " cells"]
) -> Float[Array, " faces"]:
    """The volume flux by momentum-weighted interpolation::

        flux = v_F.S - beta (S.S / S.d) (j - linear(grad j).d)        beta = d.S / linear(A^P)

    This is the rule of Rhie and Chow (1983) with a source, as in Kühl and Rung's equations (16) to
    (19). The jump j = p_N - p_P - reversed(q).d of the `excess` pressure holds their terms C1, and
    its cell gradient their terms C2. A^P is the `diagonal` of the momentum equation.

    For turbulent flow v_F has reversed levers (reversed interpolation weights), and grad j is taken
    `_halfway` from P to N. The divergence is then the transpose of the pressure force, so that
    force does no spurious work.
    """
    beta = geometry.span_volume / linear(geometry, diagonal)
    weight = excess.weight(geometry)
    on_faces = velocity.on_faces(geometry, geometry.inner_weight(1 - weight))
    defect = excess.defect(geometry, geometry.inner_weight(_halfway(weight)))
    return dot(on_faces, geometry.area_vector) - beta * geometry.conductance * defect


def _halfway(weight: Float[Array, " faces"]) -> Float[Array, " faces"]:
    """1/2, or between cells of very different size or mass the reversed weight 1 - lambda.

    The small cell's gradient would be extrapolated over many times its own size, and the light
    cell's acceleration would be given to the heavy fluid. Either could outweigh the jump, and the
    flux would run towards the higher pressure.
    """
    low, high = ((0.5 - each) ** 2 for each in _LOPSIDED)
    return 0.5 + (0.5 - weight) * smooth.step((2 * (0.5 - weight) ** 2 - low - high) / (high - low))


def mean_gauge(model: Discretisation, pressure: Float[Array, " cells"]) -> Float[Array, " cells"]:
    """The term that makes a closed domain's mean pressure zero, as a flux into each cell.

    There the continuity equations sum to zero for any flow, and leave the pressure's level free.
    With this term added, their sum says that the mean vanishes. For one rank's cells it is left to
    the solver, which sums over all ranks.
    """
    if model.portion is not None:
        return jnp.zeros_like(pressure)
    flux, share = mean_gauge_factors(model)
    return flux * (share @ pressure)


def mean_gauge_factors(
    model: Discretisation,
) -> tuple[Float[Array, " cells"], Float[Array, " cells"]]:
    """a and b in the `mean_gauge`, a (b.p). b is each cell's fraction of the domain's volume."""
    share = model.geometry.volume / model.length**model.dimension
    return -_mobility(model) * share, share


def pinned_gauge(model: Discretisation, pressure: Float[Array, " cells"]) -> Float[Array, " cells"]:
    """The term that makes the first cell's pressure zero. Unlike the mean, it couples no cells."""
    numbers = jnp.arange(len(pressure)) if model.portion is None else model.portion.numbers
    return -_mobility(model) * (numbers == 0) * pressure


def _mobility(model: Discretisation) -> Float[Array, ""]:
    """A typical volume flux per unit of pressure."""
    return model.speed * model.length ** (model.dimension - 1) / model.pressure_scale
