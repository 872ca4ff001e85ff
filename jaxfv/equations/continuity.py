"""-div v = 0, on fluxes from momentum-weighted interpolation (MWI)."""

import jax.numpy as jnp
from jax import Array

from jaxfv.equations.discretisation import Discretisation
from jaxfv.equations.fields import Fields
from jaxfv.schemes.interpolation import linear
from jaxfv.tensors import dot


def continuity(model: Discretisation, flux: Array) -> Array:
    """Each cell's net inflow, (cells,)."""
    return -model.geometry.outflow(flux)


def volume_flux(model: Discretisation, fields: Fields, diagonal: Array) -> Array:
    """v_F.S - beta (S.S / S.d) (j - linear(grad j).d), with beta = d.S / linear(A^P).

    Where the velocity is given, so is the flux.
    """
    geometry, opening = model.geometry, model.conditions.opening
    area_vector = geometry.area_vector
    beta = dot(geometry.span, area_vector) / linear(geometry, diagonal)
    interpolated = dot(fields.velocity.on_faces(geometry), area_vector)
    flux = interpolated - beta * geometry.conductance * fields.excess_pressure.defect(geometry)
    boundary = opening * geometry.on_boundary(flux) + (1 - opening) * model.boundary_flux
    return geometry.with_boundary(flux, boundary)


def pressure_gauge(model: Discretisation, pressure: Array, weight: Array) -> Array:
    """The term that makes a closed domain's mean pressure zero, as a flux into each cell.

    There the continuity equations sum to zero whatever the flow, and leave the pressure's level
    free. With this term added, their sum says that the mean with these weights vanishes.
    """
    share = weight / jnp.sum(weight)
    mobility = model.speed * model.length ** (model.dimension - 1) / model.pressure_scale
    return -mobility * share * (share @ pressure)
