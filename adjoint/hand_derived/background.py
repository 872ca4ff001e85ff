"""The converged flow as coefficients of the adjoint equations, and the adjoint fields on it."""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from adjoint.hand_derived.loads import Loads, property_derivatives
from jaxfv import State
from jaxfv.equations import (
    Discretisation,
    Fields,
    acceleration,
    diagonal,
    local,
    reconstruct,
    scalar_source,
    user_source,
    vof,
    volume_flux,
)
from jaxfv.mesh import Geometry
from jaxfv.schemes import Field, difference, reversed_levers
from jaxfv.support import along, times
from jaxfv.support.stages import staged


class Background(eqx.Module):
    """The coefficients of the adjoint equations. All come from the flow and the objective.

    Attributes:
        model: the flow's discretisation.
        loads: the objective's derivatives.
        state: the flow's unknowns, as gauge values.
        fields: their jumps and gradients, and the fluid's properties.
        flux: the flow's volume flux.
        diagonal: the diagonal coefficient A^P of its momentum equation.
        acceleration: the cell integral of v.grad v.
        concentration: the volume fraction c, or None with one fluid.
        density_derivative: d rho / dc.
        viscosity_derivative: d mu / dc.
    """

    model: Discretisation
    loads: Loads
    state: State
    fields: Fields
    flux: Float[Array, " faces"]
    diagonal: Float[Array, " cells"]
    acceleration: Float[Array, "cells dim"]
    concentration: Field | None
    density_derivative: Float[Array, " cells"]
    viscosity_derivative: Float[Array, " cells"]

    @property
    def geometry(self) -> Geometry:
        return self.model.geometry

    @property
    def pressure_divisor(self) -> Float[Array, " faces"]:
        """What divides a pressure's jumps before their gradient is formed.

        That is reversed(rho) with a free surface in turbulent flow, and otherwise 1.
        """
        if self.model.has_turbulent_surface:
            return reversed_levers(self.geometry, self.fields.density)
        return jnp.ones_like(self.flux)


@staged
def background_of(model: Discretisation, state: State, loads: Loads) -> Background:
    fields = reconstruct(model, state)
    weight = diagonal(model, fields)
    flux, fraction = volume_flux(model, fields, weight), local(model, state).concentration
    derivatives = property_derivatives(model, fraction)
    field = None if state.concentration is None else vof.concentration_field(model, fraction, flux)
    convected = acceleration(model, fields, flux)
    return Background(model, loads, state, fields, flux, weight, convected, field, *derivatives)


class AdjointFields(NamedTuple):
    """The adjoint unknowns with their boundary values and gradients.

    Attributes:
        imposed: the jump of v^ from the cell to each boundary face, as the boundary condition sets
            it. It is 0 on an outlet.
        sources: v^.dq/du + phi^ ds/du - dj/du for each unknown u, from the user's functions.
    """

    state: State
    velocity: Field
    imposed: Float[Array, "boundary dim"]
    scalars: dict[str, Field]
    sources: State


def adjoint_fields(flow: Background, state: State) -> AdjointFields:
    """Apply the adjoint boundary conditions, and reconstruct the gradients.

    v^ has a Dirichlet condition where v has one, and slips where v does. phi^ is 0 where phi has a
    Dirichlet condition.
    """
    model, geometry = flow.model, flow.geometry
    conditions, normal = model.conditions, geometry.on_boundary(geometry.normal)
    to_wall = flow.loads.wall_velocity - geometry.next_to_boundary(state.velocity)
    fixed = (1 - conditions.opening) * (1 - conditions.slip)
    imposed = times(fixed, to_wall) + times(conditions.slip, along(to_wall, normal))
    velocity = model.velocity_reconstruction(
        geometry, state.velocity, difference(geometry, state.velocity), imposed
    )
    scalars = {
        name: model.scalars[name].reconstruction(
            geometry,
            values,
            difference(geometry, values),
            -model.scalars[name].fixed * geometry.next_to_boundary(values),
        )
        for name, values in state.scalars.items()
    }
    return AdjointFields(state, velocity, imposed, scalars, _adjoint_sources(flow, state))


def _adjoint_sources(flow: Background, adjoint: State) -> State:
    model = flow.model

    def sources(
        state: State,
    ) -> tuple[Float[Array, "cells dim"], dict[str, Float[Array, " cells"]]]:
        cells = local(model, state)
        scalars = {name: scalar_source(name, each, cells) for name, each in model.scalars.items()}
        return user_source(model, cells), scalars

    (coupled,) = jax.vjp(sources, flow.state)[1]((adjoint.velocity, adjoint.scalars))
    return jax.tree.map(jnp.subtract, coupled, flow.loads.volume)
