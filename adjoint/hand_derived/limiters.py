"""The convection schemes of the volume fraction, differentiated by hand.

They are high-resolution interface capturing (HRIC; Muzaferija et al., 1999), the limiter of van
Albada et al. (1982), and bounded QUICK. U is a face's upwind cell, D its downwind cell, and w a
smoothing width.

The limiters are not frozen. The interface is a few cells thick on any mesh, so they act at full
strength there, and a term left out would be an error that refinement does not reduce.
"""

from collections.abc import Callable
from typing import NamedTuple

from jax import Array
from jaxtyping import Float

from jaxfv import HRIC, QUICK, BoundedQUICK, ConvectionScheme, VanAlbada
from jaxfv.schemes import COSINE_WIDTH, INWARDS, Upstream, smooth
from jaxfv.support import dot, times


class SchemeDerivatives(NamedTuple):
    """The derivatives of a scheme's correction c_F - c_U on each face."""

    wrt_value: Float[Array, " faces"]  # with respect to c_U, at a fixed jump
    wrt_jump: Float[Array, " faces"]  # with respect to the jump c_D - c_U
    wrt_gradient: Float[Array, "faces dim"]  # with respect to grad c_U


def scheme_derivatives(scheme: ConvectionScheme, side: Upstream) -> SchemeDerivatives:
    """The derivatives for a limited scheme. Upwind has no correction, so they are 0."""
    if isinstance(scheme, HRIC):
        return _hric(scheme, side)
    if isinstance(scheme, VanAlbada):
        return _limited(side, scheme.smoothing, side.weight, _van_albada)
    if isinstance(scheme, BoundedQUICK):
        return _bounded_quick(scheme, side)
    return SchemeDerivatives(0 * side.jump, 0 * side.jump, 0 * side.gradient)


def _bounded_quick(scheme: BoundedQUICK, side: Upstream) -> SchemeDerivatives:
    """The derivatives of q r^2 / D^(1/4) + 0.3 (1 - 2 c_U) q^4 r^5 / D, in `BoundedQUICK`'s terms.

    QUICK's correction q has the weight lambda^2 on the jump and lambda (1 - lambda) on the slope.
    Its skewness correction is held constant.
    """
    wanted, room, weight = QUICK()(side), side.value * (1 - side.value), side.weight
    denominator = scheme.denominator(wanted, room)
    common = room / denominator**1.25
    wrt_wanted = common * room * (room**8 + scheme.smoothing**8)
    wrt_room = common * wanted * (room**4 * wanted**4 + 2 * scheme.smoothing**8)
    centring, shift = 1 - 2 * side.value, INWARDS * wanted**3 * room**4 / denominator
    share = room**4 * wanted**4 / denominator
    wrt_wanted += 4 * centring * shift * room * (1 - share)
    wrt_room += centring * shift * wanted * (5 - 8 * room**8 / denominator - 4 * share)
    return SchemeDerivatives(
        wrt_room * centring - 2 * shift * wanted * room,
        wrt_wanted * weight**2,
        times(wrt_wanted * weight * (1 - weight), side.span),
    )


def _hric(scheme: HRIC, side: Upstream) -> SchemeDerivatives:
    """The derivatives of HRIC's correction, alignment times minmod, by the product rule.

    With g = grad c_U::

        alignment^4 = (cos^2 + w^2) / (1 + w^2),    cos^2 = (g.n)^2 / steepness
    """
    alignment, width = scheme.alignment(side), scheme.smoothing
    ratio = dot(side.gradient, side.normal) / scheme.steepness(side)
    cosine_squared = times(2 * ratio, side.normal - times(ratio, side.gradient))
    turning = times(1 / (4 * alignment**3 * (1 + COSINE_WIDTH**2)), cosine_squared)
    limited = _limited(side, width, alignment, _minmod)
    slope = smooth.minmod(side.upwind_jump(width), side.jump, width)
    return limited._replace(wrt_gradient=limited.wrt_gradient + times(slope, turning))


def _limited(
    side: Upstream,
    width: Float[Array, ""],
    factor: Float[Array, " faces"],
    limiter: Callable[[Array, Array, Array], Array],
) -> SchemeDerivatives:
    """The derivatives of a limited correction, at a fixed `factor`.

    `limiter` is the derivative of L with respect to its first argument, in::

        c_F - c_U = factor L(c_U - clip(c_D - 2 grad c_U.d), c_D - c_U)
    """
    upwind = side.upwind_jump(width)
    wrt_upwind = factor * limiter(upwind, side.jump, width)
    wrt_downwind = factor * limiter(side.jump, upwind, width)  # both limiters are symmetric
    unclipped = (_sign(side.behind, width / 2) - _sign(side.behind - 1, width / 2)) / 2
    wrt_far_upwind = -wrt_upwind * unclipped
    return SchemeDerivatives(
        wrt_upwind + wrt_far_upwind,
        wrt_downwind + wrt_far_upwind,
        times(-2 * wrt_far_upwind, side.span),
    )


def _minmod(
    a: Float[Array, " faces"], b: Float[Array, " faces"], width: Float[Array, ""]
) -> Float[Array, " faces"]:
    """d/da of the smooth minmod, a b agreement / max(|a|, |b|).

    agreement = (sign a + sign b) / 2.
    """
    size_a, size_b = smooth.magnitude(a, width), smooth.magnitude(b, width)
    larger = (size_a + size_b + smooth.magnitude(size_a - size_b, width)) / 2
    larger_derivative = _sign(a, width) * (1 + _sign(size_a - size_b, width)) / 2
    agreement = (_sign(a, width) + _sign(b, width)) / 2
    agreement_derivative = width**2 / (2 * size_a**3)
    return (
        b / larger * (agreement * (1 - a * larger_derivative / larger) + a * agreement_derivative)
    )


def _van_albada(
    a: Float[Array, " faces"], b: Float[Array, " faces"], width: Float[Array, ""]
) -> Float[Array, " faces"]:
    """d/da of ((b^2 + w^2) a + (a^2 + w^2) b) / (a^2 + b^2 + 2 w^2)."""
    mean = smooth.van_albada(a, b, width)
    return (b * b + width**2 + 2 * a * (b - mean)) / (a * a + b * b + 2 * width**2)


def _sign(x: Float[Array, " faces"], width: Float[Array, ""]) -> Float[Array, " faces"]:
    """The smooth sign: the derivative of the smooth |x|."""
    return x / smooth.magnitude(x, width)
