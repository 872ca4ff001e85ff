"""Convection schemes, and the convective term that uses them.

A scheme gives the value a_F on a face as a correction to the value a_U in the upwind cell U. D is
the downwind cell.
"""

from abc import abstractmethod
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from jaxfv.mesh import Geometry
from jaxfv.schemes import smooth
from jaxfv.schemes.gradient import Field, Tree
from jaxfv.support.display import as_call
from jaxfv.support.inputs import positive
from jaxfv.support.tensors import dot, times

# HRIC's sqrt|cos theta| has an infinite slope at 0. This rounds it over about six degrees.
COSINE_WIDTH = 0.1
INWARDS = 0.3  # the shift of BoundedQUICK's limits away from the nearer bound
_NEARLY_HALF = 0.02  # the range of a weight over which its limit of 1/2 is rounded


class Upstream(NamedTuple):
    """A field on each face, as seen from the upwind cell U towards the downwind cell D.

    It is the argument of a `ConvectionScheme`. Its attributes broadcast against each other. Their
    shape is (faces,) for a scalar field and (faces, dim) for the velocity.

    Attributes:
        value: a_U, the value in the upwind cell.
        jump: a_D - a_U.
        slope: the same jump as the gradient in U predicts it, grad a_U . (x_D - x_U).
        weight: the face's interpolation weight, 0 at U and 1 at D. For the velocity its shape is
            (faces, 1).
        skew_correction: the skewness correction, which is the change of the field from the line
            UD to the face's centre.
    """

    value: Float[Array, " faces *value"]
    jump: Float[Array, " faces *value"]
    gradient: Float[Array, "faces *value dim"]  # grad a_U
    span: Float[Array, "faces dim"]  # x_D - x_U
    weight: Float[Array, "faces *#value"]
    skew_correction: Float[Array, " faces *value"]
    normal: Float[Array, "faces dim"]

    @property
    def slope(self) -> Float[Array, " faces *value"]:
        """grad a_U . (x_D - x_U)."""
        return dot(self.gradient, self.span)

    @property
    def behind(self) -> Float[Array, " faces *value"]:
        """The far-upwind value a_UU = a_D - 2 grad a_U . (x_D - x_U)."""
        return self.value + self.jump - 2 * self.slope

    def upwind_jump(self, smoothing: Float[Array, ""]) -> Float[Array, " faces *value"]:
        """c_U - c_UU, the jump of a volume fraction from the far-upwind cell into U.

        c_UU is kept within [0, 1], or the limiters overshoot on triangles.
        """
        return self.value - smooth.clip(self.behind, smoothing / 2)


class ConvectionScheme(eqx.Module):
    """A rule for the value that a flux convects through a face. Subclass it for your own.

    A subclass defines `__call__` in JAX. Its Jacobian and its exact adjoint follow by automatic
    differentiation. Keep it smooth: at a kink Newton's method stalls, and the gradient jumps.
    `Schemes` takes an instance for the momentum or the volume fraction, and `Scalar` takes one
    too. Without a limiter, it lets a volume fraction leave the range from 0 to 1.

    A scheme is an Equinox module. Its fields are numbers or arrays, which become float64 and can
    be differentiated like all other numbers of a problem. Mark any other field, an index too,
    `equinox.field(static=True)`. As under `jax.jit`, a later change to a global variable that the
    scheme reads has no effect, so make that a field.

    `Problem` tries a new scheme on a uniform field, and raises an `InputError` unless the
    correction there is zero and has a derivative. Case files cannot name your own scheme, and a
    flow that has one cannot be saved.

    Example:
        The kappa family runs from linear upwind at -1, through QUICK at 1/2, to central
        differences at 1. The benchmark of Schäfer and Turek (1996) has a drag coefficient of 5.58.

        >>> import jaxfv
        >>> class Kappa(jaxfv.ConvectionScheme):
        ...     kappa: float
        ...
        ...     def __call__(self, side):
        ...         rise = self.kappa * side.jump + (1 - self.kappa) * side.slope
        ...         return side.weight * rise + side.skew_correction
        >>> problem = jaxfv.load_problem("channel-cylinder", cells=1_000)
        >>> flow = jaxfv.solve(problem.replace(schemes=jaxfv.Schemes(momentum=Kappa(1 / 3))))
        >>> print(f"{flow.force('cylinder')[0] / (0.5 * 0.2**2 * 0.1):.1f}")
        5.6
    """

    @abstractmethod
    def __call__(self, side: Upstream) -> Float[Array, " faces *value"]:
        """The correction from the value in the upwind cell U to the value on the face.

        It is called twice for all faces, once for each direction that the flux may have.

        Args:
            side: the convected field on each face, as an `Upstream`.

        Returns:
            a_F - a_U, in the shape of `side.jump`. That is (faces,) for a scalar field, and
            (faces, dim) for the velocity.
        """

    __repr__ = as_call


class Upwind(ConvectionScheme):
    """First-order upwind differencing. It is bounded, but diffusive.

    The face has the value of the upwind cell U::

        a_F = a_U

    See Ferziger and Perić (2002).
    """

    def __call__(self, side: Upstream) -> Float[Array, " faces *value"]:
        return jnp.zeros_like(side.jump)


class Central(ConvectionScheme):
    """Central differencing, or linear interpolation, which is of second order.

    From the upwind cell U to the downwind cell D, with the face's interpolation weight w::

        a_F = a_U + w (a_D - a_U) + skewness correction

    It may oscillate above a cell Peclet number of 2. See Ferziger and Perić (2002).
    """

    def __call__(self, side: Upstream) -> Float[Array, " faces *value"]:
        return side.weight * side.jump + side.skew_correction


class QUICK(ConvectionScheme):
    """Quadratic upstream interpolation for convective kinematics, after Leonard (1979).

    It is the default for momentum and scalars. It is of second order, and has no limiter. The face
    value lies on the parabola that has the value and the gradient of the upwind cell U, and the
    value of the downwind cell D. With the face's interpolation weight w::

        a_F = a_U + w s + w^2 (a_D - a_U - s) + skewness correction
        s = grad a_U . (x_D - x_U)
    """

    def __call__(self, side: Upstream) -> Float[Array, " faces *value"]:
        curvature = side.jump - side.slope
        return Central()(side) - side.weight * (1 - side.weight) * curvature


class VanAlbada(ConvectionScheme):
    """A second-order scheme for the volume fraction c, with van Albada's limiter.

    It damps waves less than `HRIC` does on the same mesh, but the surface is less sharp. The
    limiter is that of van Albada, van Leer and Roberts (1982). With the upwind cell U, the
    downwind cell D, the face's interpolation weight w and the smoothing e::

        c_F = c_U + w (a (b^2 + e^2) + b (a^2 + e^2)) / (a^2 + b^2 + 2 e^2)
        a = c_U - c_UU        b = c_D - c_U

    The far-upwind value c_UU is extrapolated with the gradient in U, and kept within [0, 1].

    Args:
        smoothing: a positive number. Jumps of the volume fraction below it are not limited.

    Raises:
        InputError: if `smoothing` is not one positive number.
    """

    smoothing: Float[Array, ""]

    def __init__(self, smoothing: float | Float[Array, ""] = 0.01) -> None:
        self.smoothing = positive(smoothing, "The smoothing of VanAlbada")

    def __call__(self, side: Upstream) -> Float[Array, " faces"]:
        return side.weight * smooth.van_albada(
            side.upwind_jump(self.smoothing), side.jump, self.smoothing
        )


class HRIC(ConvectionScheme):
    """High-resolution interface capturing, the default scheme for the volume fraction c.

    It is the compressive scheme of Muzaferija, Perić, Sames and Schellin (1999), with its kinks
    rounded. With the upwind cell U and the downwind cell D::

        c_F = c_U + sqrt|cos theta| minmod(c_U - c_UU, c_D - c_U)

    theta is the angle between grad c and the face's normal. The far-upwind value c_UU is
    extrapolated with the gradient in U, and kept within [0, 1]. The usual blend by the Courant
    number is left out, since it would make the steady flow depend on the pseudo-time step.

    HRIC falls back on upwind where the surface is normal to a face. So it keeps the surface sharp,
    but damps waves more than `VanAlbada` does on the same mesh.

    Args:
        smoothing: a positive number. Jumps of the volume fraction well below it are upwinded.

    Raises:
        InputError: if `smoothing` is not one positive number.
    """

    smoothing: Float[Array, ""]

    def __init__(self, smoothing: float | Float[Array, ""] = 0.02) -> None:
        self.smoothing = positive(smoothing, "The smoothing of HRIC")

    def __call__(self, side: Upstream) -> Float[Array, " faces"]:
        slope = smooth.minmod(side.upwind_jump(self.smoothing), side.jump, self.smoothing)
        return self.alignment(side) * slope

    def alignment(self, side: Upstream) -> Float[Array, " faces"]:
        """sqrt|cos theta|, rounded where the cosine is zero."""
        cosine_squared = dot(side.gradient, side.normal) ** 2 / self.steepness(side)
        return jnp.sqrt(jnp.sqrt((cosine_squared + COSINE_WIDTH**2) / (1 + COSINE_WIDTH**2)))

    def steepness(self, side: Upstream) -> Float[Array, " faces"]:
        """|grad c_U|^2, kept above zero where c is uniform."""
        return dot(side.gradient, side.gradient) + self.smoothing**2 / dot(side.span, side.span)


class BoundedQUICK(ConvectionScheme):
    """QUICK for the volume fraction c, limited only as far as keeps c between 0 and 1.

    It is the scheme for waves. `HRIC` and `VanAlbada` allow no new extremum, so they fall back on
    upwind at each crest and trough, where c has one along its row of cells. This scheme limits by
    the bounds alone, as Zhang and Shu (2010) do. With the correction q of `QUICK` to the value in
    the upwind cell U, and the smoothing e::

        c_F = c_U + q r^2 / D^(1/4) + 0.3 (1 - 2 c_U) q^4 r^5 / D
        D = r^8 + r^4 q^4 + e^8        r = c_U (1 - c_U)

    So the correction is nearly q where that is below r. Towards the nearer bound it never exceeds
    r, and away from it 1.3 r. The formula has no kink.

    Args:
        smoothing: a positive number. Volume fractions well within it of 0 or 1 are upwinded.

    Raises:
        InputError: if `smoothing` is not one positive number.
    """

    smoothing: Float[Array, ""]

    def __init__(self, smoothing: float | Float[Array, ""] = 0.01) -> None:
        self.smoothing = positive(smoothing, "The smoothing of BoundedQUICK")

    def __call__(self, side: Upstream) -> Float[Array, " faces"]:
        wanted, room = QUICK()(side), side.value * (1 - side.value)
        denominator = self.denominator(wanted, room)
        inwards = INWARDS * (1 - 2 * side.value) * wanted**4 * room**5 / denominator
        return wanted * room**2 / jnp.sqrt(jnp.sqrt(denominator)) + inwards

    def denominator(
        self, wanted: Float[Array, " faces"], room: Float[Array, " faces"]
    ) -> Float[Array, " faces"]:
        """D = r^8 + r^4 q^4 + e^8."""
        return room**4 * (room**4 + wanted**4) + self.smoothing**8


class Deferred(ConvectionScheme):
    """Another scheme as a deferred correction: its values, with the derivatives of upwind.

    The fraction `share` of the correction keeps its own derivative.
    """

    scheme: ConvectionScheme
    share: float = eqx.field(static=True, default=0.0)

    def __call__(self, side: Upstream) -> Float[Array, " faces *value"]:
        value = self.scheme(side)
        frozen = jax.lax.stop_gradient(value)
        return frozen + self.share * (value - frozen) if self.share else frozen


def deferred(tree: Tree) -> Tree:
    """The pytree with each convection scheme in it made a `Deferred` one."""

    def is_scheme(node: object) -> bool:
        return isinstance(node, ConvectionScheme)

    return jax.tree.map(lambda x: Deferred(x) if is_scheme(x) else x, tree, is_leaf=is_scheme)


def face_convection(
    geometry: Geometry,
    flux: Float[Array, " faces"],
    width: Float[Array, " faces"],
    field: Field,
    scheme: ConvectionScheme,
) -> Float[Array, " faces *value"]:
    """The convective flux through each face, less that of the owner's value: flux (a_F - a_P).

    The switch of the upwind direction is rounded over fluxes of the size `width`. On a boundary
    face, a_F is the boundary value.
    """
    (forward, backward), (outwards, inwards) = sides(geometry, field), split(flux, width)
    interior = times(outwards, scheme(forward)) + times(inwards, field.jump + scheme(backward))
    return geometry.with_boundary(interior, geometry.on_boundary(times(flux, field.jump)))


def sides(geometry: Geometry, field: Field) -> tuple[Upstream, Upstream]:
    """The field on each face with the owner as the upwind cell, and with the neighbour."""
    skew, normal = field.skew_correction(geometry), geometry.normal
    spans, weights = geometry.spans, _weights(geometry)
    weight_p, weight_n = (jnp.expand_dims(each, range(1, field.jump.ndim)) for each in weights)
    (value_p, gradient_p), (value_n, gradient_n) = (
        (at(field.cell), at(field.gradient)) for at in (geometry.at_owner, geometry.at_neighbour)
    )
    return (
        Upstream(value_p, field.jump, gradient_p, spans[0], weight_p, skew, normal),
        Upstream(value_n, -field.jump, gradient_n, -spans[1], weight_n, skew, normal),
    )


def _weights(geometry: Geometry) -> tuple[Float[Array, " faces"], Float[Array, " faces"]]:
    """Each face's interpolation weight as seen from its owner, and from its neighbour.

    A weight above 1/2 favours the downwind cell, which feeds kinetic energy into the flow. So for
    turbulent flow it is limited to 1/2.
    """
    weights = geometry.weight, 1 - geometry.weight
    if not geometry.keeps_energy:
        return weights
    owner, neighbour = (w - (w - 0.5) * smooth.step((w - 0.5) / _NEARLY_HALF) for w in weights)
    return owner, neighbour


def convected_difference(
    geometry: Geometry,
    flux: Float[Array, " faces"],
    width: Float[Array, " faces"],
    field: Field,
    scheme: ConvectionScheme,
) -> Float[Array, " faces *value"]:
    """a_F - a_P on each face: the result of `face_convection` per unit of flux."""
    forward, backward = sides(geometry, field)
    outwards = (1 + flux / smooth.magnitude(flux, width)) / 2
    interior = times(outwards, scheme(forward)) + times(1 - outwards, field.jump + scheme(backward))
    return geometry.with_boundary(interior, geometry.on_boundary(field.jump))


def split(
    flux: Float[Array, " faces"], width: Float[Array, " faces"]
) -> tuple[Float[Array, " faces"], Float[Array, " faces"]]:
    """max(flux, 0) and min(flux, 0), rounded over `width`."""
    outwards = (flux + smooth.magnitude(flux, width)) / 2
    return outwards, flux - outwards


def net_convection(
    geometry: Geometry,
    flux: Float[Array, " faces"],
    field: Field,
    on_faces: Float[Array, " faces *value"],
) -> Float[Array, " cells *value"]:
    """The integral of v.grad a over each cell, from the result of `face_convection`::

        sum(flux (a_F - a_cell))

    This is the non-conservative form in which Kühl and Rung write equations (1) and (3).
    """
    return geometry.to_cells(on_faces, times(flux, field.jump) - on_faces)
