"""The adjoint momentum-weighted interpolation (MWI): Kühl and Rung's variants E1, E2 and E3.

As in the flow, the interpolation of Rhie and Chow (1983) acts on the part of the pressure
difference across a face that the source does not balance. The variants differ in how they take the
adjoint source q^ to the face. E1 leaves it out, E2 interpolates it linearly, and E3 uses reversed
levers (reversed interpolation weights).
"""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from adjoint.hand_derived.background import AdjointFields, Background
from jaxfv import InputError
from jaxfv.equations import interpolated_flux
from jaxfv.mesh import Geometry
from jaxfv.schemes import Field, SourceForm, difference, linear, reversed_levers
from jaxfv.support import dot, matmul, times

FaceRule = Callable[[Geometry, Float[Array, "cells dim"]], Float[Array, "faces dim"]]
Freeze = Callable[[Field], Field]


class Coupling(NamedTuple):
    """The terms of the adjoint equations that depend on the pressure-velocity coupling.

    Attributes:
        flux: the volume flux of v^, for the continuity equation.
        force: the cell integral of grad p^ + rho (grad v_k) v^_k - q^, for the momentum equation.
        velocity: the v^ in the gravity term of the adjoint volume fraction's equation.
    """

    flux: Float[Array, " faces"]
    force: Float[Array, "cells dim"]
    velocity: Float[Array, "cells dim"]


class Variant(eqx.Module):
    """A pressure-velocity coupling for the adjoint equations."""

    @abstractmethod
    def __call__(
        self, flow: Background, adjoint: AdjointFields, form: SourceForm, freeze: Freeze
    ) -> Coupling:
        """The coupling terms. Apply `freeze` to each new `Field`.

        In the approximate (first-order) Jacobian it holds the field's gradient constant.
        """


class MWI(Variant):
    """An adjoint momentum-weighted interpolation (MWI) with a face rule of your own.

    Pass it as `mwi` to `adjoint.continuous`. The adjoint flux then has the flow's interpolation,
    that of Rhie and Chow (1983), applied to the jump::

        p^_N - p^_P - face_rule(q^).d

    Here p^ is the adjoint pressure, q^ the adjoint momentum source, and d = x_N - x_P joins a
    face's owner cell P to its neighbour N. With the interpolation weight lambda, the rules of Kühl
    and Rung are::

        E1   None
        E2   (1 - lambda) q^_P + lambda q^_N     linear
        E3   lambda q^_P + (1 - lambda) q^_N     reversed weights ("reversed levers")

    The source form `C2` uses the same rule in the cell balance, or reversed levers if the rule is
    None.

    Args:
        face_rule: a linear JAX function `(geometry, cell_values) -> face_values` that interpolates
            q^ from shape (cells, dim) to shape (faces, dim), or None to leave q^ out.
            `geometry.at_owner(a)`, `geometry.at_neighbour(a)` and `geometry.weight` give a_P, a_N
            and lambda on each face. If it returns another shape, `adjoint.continuous` raises an
            `InputError`.

    Example:
        >>> import adjoint
        >>> def midpoint(geometry, source):
        ...     return (geometry.at_owner(source) + geometry.at_neighbour(source)) / 2
        >>> mine = adjoint.MWI(midpoint)  # for adjoint.continuous(flow, drag, mwi=mine)
    """

    face_rule: FaceRule | None = eqx.field(static=True)

    def __call__(
        self, flow: Background, adjoint: AdjointFields, form: SourceForm, freeze: Freeze
    ) -> Coupling:
        geometry, velocity = flow.geometry, adjoint.velocity
        source = adjoint_source(flow, adjoint)
        on_faces = jnp.asarray((self.face_rule or reversed_levers)(geometry, source))
        if on_faces.shape != geometry.span.shape:
            raise InputError(
                f"The face rule must give shape {geometry.span.shape}, not {on_faces.shape}."
            )
        in_jump = jnp.zeros_like(on_faces) if self.face_rule is None else on_faces
        excess = freeze(excess_field(flow, adjoint, dot(in_jump, geometry.span)))
        pressure = excess.on_faces(geometry) + dot(in_jump, geometry.lever)
        return Coupling(
            flux=interpolated_flux(geometry, velocity, excess, flow.diagonal),
            force=geometry.outflow(times(pressure, geometry.area_vector))
            + times(geometry.volume, transposed_convection(flow, adjoint))
            - form(geometry, source, on_faces),
            velocity=velocity.cell,
        )


E1, E2, E3 = MWI(None), MWI(linear), MWI(reversed_levers)


def adjoint_source(flow: Background, adjoint: AdjointFields) -> Float[Array, "cells dim"]:
    """The adjoint momentum source per volume.

    With phi standing for the volume fraction and for each scalar, summed over them::

        q^ = -phi^ grad phi + phi^ ds/dv + v^_k dq_k/dv - dj/dv

    The signs follow Kühl and Rung's momentum equation. Their formula for q^ has all signs positive.
    """
    source = adjoint.sources.velocity
    if flow.concentration is not None and adjoint.state.concentration is not None:
        source -= times(adjoint.state.concentration, flow.concentration.gradient)
    for name, multiplier in adjoint.state.scalars.items():
        source -= times(multiplier, flow.fields.scalars[name].gradient)
    return source


def transposed_convection(flow: Background, adjoint: AdjointFields) -> Float[Array, "cells dim"]:
    """rho (grad v_k) v^_k in each cell."""
    return times(flow.fields.density, matmul(adjoint.velocity.cell, flow.fields.velocity.gradient))


def outlet_load(
    flow: Background, adjoint: AdjointFields
) -> tuple[Float[Array, "boundary dim"], Float[Array, " boundary"]]:
    """The adjoint outlet condition on each boundary face: p^ n - tau^.n, and p^.

    It holds where the flow's pressure has a Dirichlet condition::

        p^ n - tau^.n = rho v_n v^ + dj/dv + n mu div_t v^

    div_t is the divergence along the boundary. That term arises because the flow has dv/dn = 0, and
    not a prescribed traction. Continuity gives tau^_nn = -2 mu div_t v^, and so p^.
    """
    geometry, beside = flow.geometry, flow.geometry.next_to_boundary
    normal, speed = map(geometry.on_boundary, (geometry.normal, flow.flux / geometry.area))
    gradient = beside(adjoint.velocity.gradient)
    spreading = jnp.trace(gradient, axis1=1, axis2=2) - dot(dot(gradient, normal), normal)
    viscous = geometry.on_boundary(flow.fields.face_viscosity) * spreading
    carried = times(speed, beside(times(flow.fields.density, adjoint.velocity.cell)))
    load = carried + flow.loads.surface.velocity + times(viscous, normal)
    return load, dot(load, normal) - 2 * viscous


def excess_field(
    flow: Background, adjoint: AdjointFields, source_jump: Float[Array, " faces"]
) -> Field:
    """The field p^, with the differences p^_N - p^_P - `source_jump`. It is extrapolated to walls.

    It is interpolated as the flow's pressure is, and so weighted by density where that is. On a far
    field the outlet's blending factor enters squared, as it does in the flow's flux.
    """
    geometry, pressure = flow.geometry, adjoint.state.pressure
    to_outlet = outlet_load(flow, adjoint)[1] - geometry.next_to_boundary(pressure)
    boundary_jump = flow.model.conditions.opening**2 * (
        to_outlet - geometry.on_boundary(source_jump)
    )
    jump, divisor = difference(geometry, pressure) - source_jump, flow.pressure_divisor
    field = flow.model.pressure_reconstruction(
        geometry, pressure, jump / divisor, boundary_jump / geometry.on_boundary(divisor)
    )
    return replace(
        flow.fields.excess_pressure,
        cell=pressure,
        jump=divisor * field.jump,
        gradient=field.gradient,
    )
