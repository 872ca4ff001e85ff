"""The adjoint of VoF transport, with an adjoint of its limited scheme.

-v.grad c^ - div(D^ grad c^) - rho' v^.g + rho' v^.(v.grad v)
    + mu' (grad v + grad v^T):grad v^ - v^.dq/dc - phi^ ds/dc + dj/dc = 0
"""

import jax
import jax.numpy as jnp
from jax import Array

from adjoint.hand_derived.background import AdjointFields, Background
from jaxfv import HRIC, VanAlbada
from jaxfv.equations import vof
from jaxfv.schemes import smooth
from jaxfv.schemes.convection import ConvectionScheme, Deferred, Upstream, sides, split
from jaxfv.schemes.interpolation import difference
from jaxfv.tensors import dot, times


def adjoint_concentration(
    flow: Background, adjoint: AdjointFields, lifted: Array, diffusivity: Array | None
) -> Array:
    """The balance over each cell. Gravity acts through the velocity `lifted`.

    `diffusivity` is D^, or None for the flow's own.
    """
    geometry, multiplier = flow.geometry, adjoint.state.concentration
    assert multiplier is not None
    assert adjoint.supply.concentration is not None
    assert flow.loads.surface.concentration is not None
    conductance = vof.diffusive_conductance(flow.model)
    if diffusivity is not None:
        conductance = diffusivity * geometry.conductance
    gradient = flow.fields.velocity.gradient
    strain = gradient + jnp.swapaxes(gradient, 1, 2)
    pointwise = (
        flow.viscosity_slope * jnp.sum(strain * adjoint.velocity.gradient, axis=(1, 2))
        - flow.density_slope * (lifted @ flow.model.gravity)
        - adjoint.supply.concentration
    )
    entering = vof.entering(flow.model, flow.flux)
    boundary = entering * geometry.on_boundary(flow.flux) * geometry.next_to_boundary(multiplier)
    boundary -= (
        (1 - entering) * flow.loads.surface.concentration * geometry.on_boundary(geometry.area)
    )
    carried = _carried_back(flow, multiplier) + conductance * difference(geometry, multiplier)
    return (
        -geometry.outflow(geometry.with_boundary(carried, boundary))
        + flow.density_slope * dot(adjoint.velocity.cell, flow.acceleration)
        + geometry.volume * pointwise
    )


def _carried_back(flow: Background, multiplier: Array) -> Array:
    """flux c^_F on each interior face: the transpose of the scheme, linearised.

    The flow's face value is c_U + a (c_D - c_U) + b.grad c_U. Its transpose takes c^ from the
    flow's downwind cell, and corrects it by the jumps of c^ on this face (a) and on the faces whose
    gradient this one feeds (b).
    """
    geometry, model = flow.geometry, flow.model
    assert flow.concentration is not None
    assert model.concentration_reconstruction is not None
    chosen = model.schemes.concentration
    scheme = chosen.scheme if isinstance(chosen, Deferred) else chosen
    (a_out, b_out), (a_in, b_in) = (
        _linearised(scheme, side) for side in sides(geometry, flow.concentration)
    )
    outwards, inwards = split(flow.flux, model.flux_width)
    jump = difference(geometry, multiplier)
    upwind = outwards * geometry.at_neighbour(multiplier) + inwards * geometry.at_owner(multiplier)
    by_gradient = geometry.to_cells(times(-outwards * jump, b_out), times(-inwards * jump, b_in))
    correction = (inwards * a_in - outwards * a_out) * jump
    correction += model.concentration_reconstruction.transposed(geometry, by_gradient)
    return upwind + (correction if scheme is chosen else jax.lax.stop_gradient(correction))


def _linearised(scheme: ConvectionScheme, side: Upstream) -> tuple[Array, Array]:
    """(a, b) such that the scheme's correction changes by a d(c_D - c_U) + b.d(grad c_U).

    The limiter's choice between its two jumps is frozen, and so is HRIC's angle. The bounds on
    the cell behind U are left out.
    """
    of_upwind = of_downwind = jnp.zeros_like(side.jump)
    if isinstance(scheme, HRIC):
        upwind, downwind, width = side.upwind_jump(scheme.smoothing), side.jump, scheme.smoothing
        size_up, size_down = smooth.magnitude(upwind, width), smooth.magnitude(downwind, width)
        # Minmod follows the smaller jump, where the two agree in sign.
        agreement = upwind * downwind / (size_up * size_down)
        active = scheme.alignment(side) * agreement * (1 + agreement) / 2
        follows_down = (
            1 + (size_up - size_down) / smooth.magnitude(size_up - size_down, width)
        ) / 2
        of_upwind, of_downwind = active * (1 - follows_down), active * follows_down
    elif isinstance(scheme, VanAlbada):
        upwind, downwind = side.upwind_jump(scheme.smoothing), side.jump
        squares = upwind**2 + scheme.smoothing**2, downwind**2 + scheme.smoothing**2
        of_downwind, of_upwind = (side.weight * square / sum(squares) for square in squares)
    # The upwind jump is 2 grad c_U.d - (c_D - c_U).
    return of_downwind - of_upwind, times(2 * of_upwind, side.span)
