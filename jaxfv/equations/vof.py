"""The transport equation of the volume fraction c, v.grad c - div(D grad c) = 0.

This is the volume-of-fluid (VoF) method of Hirt and Nichols (1981). The code calls c the
`concentration`.
"""

from jax import Array
from jaxtyping import Float

from jaxfv.equations.discretisation import Discretisation
from jaxfv.equations.turbulence.free_surface import compression, lateral_conductance
from jaxfv.schemes import smooth
from jaxfv.schemes.convection import face_convection, net_convection
from jaxfv.schemes.gradient import Field
from jaxfv.schemes.interpolation import difference

# The artificial diffusivity D as a fraction of U |d|, so it vanishes under refinement. Without it
# the steady equation would not determine c where the fluid is at rest or recirculates.
_DIFFUSION = 1.5e-3


def concentration_field(
    model: Discretisation, concentration: Float[Array, " cells"], flux: Float[Array, " faces"]
) -> Field:
    """c with its boundary conditions: undisturbed where fluid enters, else zero normal gradient."""
    assert model.concentration_reconstruction is not None
    assert model.inflow_concentration is not None
    geometry = model.geometry
    to_inflow = model.inflow_concentration - geometry.next_to_boundary(concentration)
    boundary_jump = entering(model, flux) * to_inflow
    return model.concentration_reconstruction(
        geometry, concentration, difference(geometry, concentration), boundary_jump
    )


def entering(model: Discretisation, flux: Float[Array, " faces"]) -> Float[Array, " boundary"]:
    """1 on each boundary face where fluid flows in, 0 elsewhere, and smooth between."""
    outflow = model.geometry.on_boundary(flux / model.flux_width)
    return model.conditions.permeable * smooth.step(-outflow)


def diffusive_conductance(model: Discretisation) -> Float[Array, " faces"]:
    """D |S| / |d| on each face, for the artificial diffusivity D."""
    lateral = lateral_conductance(model) if model.has_turbulent_surface else 0.0
    return _DIFFUSION * model.speed * (model.geometry.area + lateral)


def transport(
    model: Discretisation, concentration: Field, flux: Float[Array, " faces"]
) -> Float[Array, " cells"]:
    """The balance of c in each cell, the integral of Kühl and Rung's equation (3) with s = 0::

        sum(flux (c_F - c_P)) - sum(D |S| (c_N - c_P) / |d|)

    Nothing diffuses through the boundary. Turbulent flow adds a `compression` of the surface.
    """
    geometry, scheme = model.geometry, model.schemes.concentration
    convected = face_convection(geometry, flux, model.flux_width, concentration, scheme)
    artificial = -diffusive_conductance(model) * concentration.jump
    if model.has_turbulent_surface:
        artificial += compression(model, concentration.cell, flux)
    inside = geometry.with_boundary(artificial, 0 * geometry.on_boundary(flux))
    return net_convection(geometry, flux, concentration, convected) + geometry.outflow(inside)


def frozen(model: Discretisation, concentration: Float[Array, " cells"]) -> Float[Array, " cells"]:
    """The equation of a frozen surface, c - c_undisturbed = 0, in the units of `transport`."""
    assert model.undisturbed_concentration is not None
    area = model.geometry.area
    rate = model.speed * model.geometry.to_cells(area, area) / 2
    return rate * (concentration - model.undisturbed_concentration)
