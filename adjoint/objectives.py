"""Common objectives. Any other JAX function from a flow to one number serves as well."""

from collections.abc import Callable, Sequence
from typing import Any

import equinox as eqx
import jax.numpy as jnp
from jax import Array
from jax.core import Tracer

from jaxfv import Flow, InputError, Local
from jaxfv.equations.hydrostatics import potential
from jaxfv.quantities import given, pointwise, real, scalar, vector

Objective = Callable[[Flow], Any]
Patches = str | Sequence[str]


def patch_names(patches: Patches) -> tuple[str, ...]:
    """One name or several, as a tuple."""
    return (patches,) if isinstance(patches, str) else tuple(patches)


class Force(eqx.Module):
    """The fluid's force on patches along a `direction` of any length, divided by `reference`."""

    patches: tuple[str, ...] = eqx.field(static=True)
    direction: Array
    reference: Array

    def __init__(self, patches: Patches, direction: Any, *, reference: Any = 1.0) -> None:
        self.patches = patch_names(patches)
        self.direction = _unit(direction, "The force's direction")
        self.reference = _reference(reference)

    def __call__(self, flow: Flow) -> Array:
        direction = vector(self.direction, flow.mesh.dimension, "The force's direction")
        return flow.force(*self.patches) @ direction / self.reference


class Moment(eqx.Module):
    """The fluid's moment on patches, divided by `reference`.

    Args:
        about: a point; by default the origin.
        axis: needed in 3D. In 2D the moment is positive anticlockwise.
    """

    patches: tuple[str, ...] = eqx.field(static=True)
    about: Array | None
    axis: Array | None
    reference: Array

    def __init__(
        self, patches: Patches, about: Any = None, axis: Any = None, *, reference: Any = 1.0
    ) -> None:
        self.patches = patch_names(patches)
        self.about = None if about is None else real(about, "The point `about`")
        self.axis = None if axis is None else _unit(axis, "The moment's axis")
        self.reference = _reference(reference)

    def check(self, dimension: int) -> None:
        """Raise unless the point and the axis suit a mesh of this dimension."""
        if (self.axis is None) != (dimension == 2):
            raise InputError("A moment needs an `axis` in 3D, and takes none in 2D.")
        for value, what in (self.about, "The point `about`"), (self.axis, "The moment's axis"):
            if value is not None:
                vector(value, dimension, what)

    def __call__(self, flow: Flow) -> Array:
        self.check(flow.mesh.dimension)
        moment = flow.moment(*self.patches, about=self.about)
        return (moment if self.axis is None else moment @ self.axis) / self.reference


class PowerLoss(eqx.Module):
    """The mechanical energy that flows in less what flows out, divided by `reference`.

    -sum(flux (p + rho |v|^2 / 2 + rho g h)) over the patches, by default all. The height h counts
    from the still level, or with one fluid from the origin. The work of moving walls is left out.
    """

    patches: tuple[str, ...] = eqx.field(static=True)
    reference: Array

    def __init__(self, patches: Patches = (), *, reference: Any = 1.0) -> None:
        self.patches = patch_names(patches)
        self.reference = _reference(reference)

    def __call__(self, flow: Flow) -> Array:
        faces = flow.boundary(*(self.patches or flow.mesh.patches))
        energy = jnp.sum(faces.velocity**2, axis=1) / 2 + potential(
            faces.position, flow.problem.free_surface, flow.problem.gravity
        )
        return -faces.flux @ (faces.pressure + faces.density * energy) / self.reference


class VolumeIntegral(eqx.Module):
    """The integral over the domain of a function of a `jaxfv.Local`, divided by `reference`."""

    integrand: Callable[[Local], Any]
    reference: Array

    def __init__(self, integrand: Callable[[Local], Any], *, reference: Any = 1.0) -> None:
        wrapped = given(integrand, "The integrand")
        if not callable(wrapped):
            raise InputError("The integrand must be a function, such as `lambda at: at.pressure`.")
        self.integrand = wrapped
        self.reference = _reference(reference)

    def __call__(self, flow: Flow) -> Array:
        values = pointwise(self.integrand, flow.cells, (), "The integrand")
        return flow.mesh.cell_volumes @ values / self.reference


def _reference(value: Any) -> Array:
    reference = scalar(value, "The objective's reference")
    if not isinstance(reference, Tracer) and float(reference) == 0:
        raise InputError("The objective's reference is zero, and the objective is divided by it.")
    return reference


def _unit(value: Any, what: str) -> Array:
    direction = real(value, what)
    length = jnp.linalg.norm(direction)
    if not isinstance(length, Tracer) and length == 0:
        raise InputError(f"{what} is zero.")
    return direction / length
