"""The adjoint transport equation of the volume fraction c."""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from adjoint.hand_derived.background import AdjointFields, Background
from adjoint.hand_derived.limiters import scheme_derivatives
from jaxfv.equations import viscous_force, vof
from jaxfv.schemes import Deferred, difference, sides, split
from jaxfv.support import dot, times


def adjoint_concentration(
    flow: Background,
    adjoint: AdjointFields,
    gravity_velocity: Float[Array, "cells dim"],
    diffusivity: Float[Array, ""] | None,
) -> Float[Array, " cells"]:
    """The residual of the adjoint volume fraction c^, integrated over each cell.

    With rho' = d rho / dc and mu' = d mu / dc, the equation is::

        -v.grad c^ - div(D^ grad c^) - rho' v^.g + rho' v^.(v.grad v)
            + mu' (grad v + grad v^T):grad v^ - v^.dq/dc - phi^ ds/dc + dj/dc = 0

    `gravity_velocity` is the v^ in the term rho' v^.g. `diffusivity` is D^, or None for the flow's
    own.
    """
    geometry, multiplier = flow.geometry, adjoint.state.concentration
    assert multiplier is not None
    assert adjoint.sources.concentration is not None
    assert flow.loads.surface.concentration is not None
    conductance = vof.diffusive_conductance(flow.model)
    if diffusivity is not None:
        conductance = diffusivity * geometry.conductance
    gradient = flow.fields.velocity.gradient
    strain = gradient + jnp.swapaxes(gradient, 1, 2)
    pointwise = (
        flow.viscosity_derivative * jnp.sum(strain * adjoint.velocity.gradient, axis=(1, 2))
        - flow.density_derivative * (gravity_velocity @ flow.model.gravity)
        - adjoint.sources.concentration
    )
    # dj/dc acts only on boundary faces without a Dirichlet condition for c.
    load = flow.loads.surface.concentration * geometry.on_boundary(geometry.area)
    load *= 1 - vof.entering(flow.model, flow.flux)
    diffusive = geometry.with_boundary(conductance * difference(geometry, multiplier), -load)
    balance = (
        adjoint_convection(flow, multiplier)
        - geometry.outflow(diffusive)
        + flow.density_derivative * dot(adjoint.velocity.cell, flow.acceleration)
        + geometry.volume * pointwise
    )
    if flow.model.has_turbulent_surface:
        balance += adjoint_compression(flow, multiplier)[0] + _wall_function(flow, adjoint)
    return balance


def adjoint_compression(
    flow: Background, multiplier: Float[Array, " cells"]
) -> tuple[Float[Array, " cells"], Float[Array, " faces"]]:
    """The derivatives of -sum(F (c^_N - c^_P)) with respect to c and to the volume flux.

    F is the flux that compresses a turbulent flow's surface. Like a limiter, it acts at full
    strength on any mesh.
    """
    assert flow.concentration is not None
    compression = partial(vof.compression, flow.model)
    _, transposed = jax.vjp(compression, flow.concentration.cell, flow.flux)
    return transposed(-difference(flow.geometry, multiplier))


def _wall_function(flow: Background, adjoint: AdjointFields) -> Float[Array, " cells"]:
    """The part of mu' (grad v + grad v^T):grad v^ that the wall function adds in a wall's cells.

    The viscosity on a wall is mu y+ / u+, and so its derivative is mu' y+ / u+.
    """
    geometry, fields, beside = flow.geometry, flow.fields, flow.geometry.next_to_boundary
    work = geometry.on_boundary(dot(viscous_force(flow.model, fields), adjoint.velocity.jump))
    added = 1 / beside(fields.viscosity) - 1 / geometry.on_boundary(fields.face_viscosity)
    zero = jnp.zeros_like(flow.flux)
    on_faces = geometry.with_boundary(zero, flow.model.conditions.wall * added * work)
    return flow.viscosity_derivative * geometry.to_cells(on_faces, zero)


def adjoint_convection(
    flow: Background, multiplier: Float[Array, " cells"]
) -> Float[Array, " cells"]:
    """-v.grad c^, integrated over each cell: the transpose of the flow's linearised scheme.

    With the upwind cell U and the downwind cell D, the flow's face value changes by::

        dc_F = (1 + s) dc_U + a d(c_D - c_U) + b.d(grad c_U)

    The transpose takes c^ from D. It corrects that by the jump of c^ on this face (a), and by those
    on the faces whose upwind gradient depends on this face (b). Where the scheme clips the
    far-upwind value, s adds a source in U.
    """
    geometry, model = flow.geometry, flow.model
    reconstruction = model.concentration_reconstruction
    assert flow.concentration is not None
    assert reconstruction is not None
    chosen = model.schemes.concentration
    scheme = chosen.scheme if isinstance(chosen, Deferred) else chosen
    forward, backward = (
        scheme_derivatives(scheme, side) for side in sides(geometry, flow.concentration)
    )
    outwards, inwards = split(flow.flux, model.flux_width)
    upwind = outwards * geometry.at_neighbour(multiplier) + inwards * geometry.at_owner(multiplier)

    corrected = multiplier if scheme is chosen else jax.lax.stop_gradient(multiplier)
    jump = difference(geometry, corrected)
    of_owner, of_neighbour = -outwards * jump, -inwards * jump  # what multiplies each correction
    extrapolated = geometry.on_boundary(flow.flux) * geometry.next_to_boundary(corrected)
    wrt_gradient = geometry.to_cells(
        geometry.with_boundary(
            times(of_owner, forward.wrt_gradient), times(extrapolated, reconstruction.rest)
        ),
        times(of_neighbour, backward.wrt_gradient),
    )
    carried = (
        upwind
        + of_owner * forward.wrt_jump
        - of_neighbour * backward.wrt_jump
        + reconstruction.transposed(geometry, wrt_gradient)
    )
    on_boundary = vof.entering(model, flow.flux) * geometry.on_boundary(carried)
    bounds = geometry.to_cells(of_owner * forward.wrt_value, of_neighbour * backward.wrt_value)
    return bounds - geometry.outflow(geometry.with_boundary(carried, on_boundary))
