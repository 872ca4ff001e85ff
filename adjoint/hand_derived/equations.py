"""The adjoint momentum, continuity and scalar equations, and the residual that joins them.

Each function returns its equation's residual, integrated over each cell.

A far field blends an inlet's condition with an outlet's. The jump to such a boundary face already
contains the inlet's blending factor, so the diffusive flux that it drives must not be scaled by
that factor again. That flux is therefore added to the outlet's part of the blend too.
"""

from dataclasses import replace

import equinox as eqx
import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from adjoint.hand_derived.background import AdjointFields, Background, adjoint_fields
from adjoint.hand_derived.concentration import adjoint_concentration
from adjoint.hand_derived.mwi import Coupling, Freeze, Variant, outlet_load
from jaxfv import ConvectionScheme, State
from jaxfv.equations import (
    Discretisation,
    Gauge,
    diffusive_flux,
    locate,
    mean_gauge,
    pack,
    pinned_gauge,
    scales,
    viscous_force,
)
from jaxfv.schemes import (
    Field,
    SourceForm,
    deferred,
    face_convection,
    net_convection,
    with_deferred_extrapolation,
    with_frozen_gradients,
)
from jaxfv.solvers import Equations
from jaxfv.support import along, dot, times


class AdjointProblem(eqx.Module):
    """A flow, and the choices that its hand-derived adjoint leaves open."""

    flow: Background
    variant: Variant
    form: SourceForm
    diffusivity: Float[Array, ""] | None


def adjoint_momentum(
    flow: Background, adjoint: AdjointFields, coupling: Coupling
) -> Float[Array, "cells dim"]:
    """-rho v.grad v^ - div(mu (grad v^ + grad v^^T)) + grad p^ + rho (grad v_k) v^_k - q^.

    An outlet has the traction of `outlet_load`. On a slip patch the adjoint shear is -dj/dv.
    """
    model, geometry, fields = flow.model, flow.geometry, flow.fields
    conditions, normal = model.conditions, geometry.on_boundary(geometry.normal)
    stress = viscous_force(model, fields._replace(velocity=adjoint.velocity))
    area, (outlet, pressure) = geometry.on_boundary(geometry.area), outlet_load(flow, adjoint)
    load = times(area, flow.loads.surface.velocity)
    convected = adjoint.velocity.for_convection(geometry, model.viscous_length)
    friction = geometry.on_boundary(geometry.conductance * fields.face_viscosity)
    on_outlet = times(area, times(pressure, normal) - outlet)
    on_outlet += times(friction, adjoint.imposed + along(adjoint.imposed, normal))
    boundary = (
        times(1 - conditions.opening, geometry.on_boundary(stress))
        + times(conditions.opening, on_outlet)
        - times(conditions.slip, load - along(load, normal))
    )
    return (
        times(fields.density, _against_the_flow(flow, convected, model.schemes.momentum))
        - geometry.outflow(geometry.with_boundary(stress, boundary))
        + coupling.force
    )


def adjoint_continuity(
    flow: Background, adjoint: AdjointFields, coupling: Coupling
) -> Float[Array, " cells"]:
    """-div v^ - v^.dq/dp - phi^ ds/dp + dj/dp."""
    geometry, opening = flow.geometry, flow.model.conditions.opening
    area_vector = geometry.on_boundary(geometry.area_vector)
    free = geometry.on_boundary(coupling.flux) - dot(adjoint.imposed, area_vector)
    boundary = opening * free + (1 - opening) * dot(flow.loads.wall_velocity, area_vector)
    flux = geometry.with_boundary(coupling.flux, boundary)
    return -geometry.outflow(flux) - geometry.volume * adjoint.sources.pressure


def adjoint_scalar(flow: Background, adjoint: AdjointFields, name: str) -> Float[Array, " cells"]:
    """-v.grad phi^ - div(D grad phi^) - v^.dq/dphi - phi^ ds/dphi + dj/dphi.

    Where phi has a Dirichlet condition, phi^ = 0. Elsewhere D dphi^/dn = -v_n phi^ - dj/dphi.
    """
    geometry, scalar, field = flow.geometry, flow.model.scalars[name], adjoint.scalars[name]
    diffusivity = flow.fields.diffusivities[name]
    diffusive = diffusive_flux(geometry, scalar, field, diffusivity)
    convected = field.for_convection(geometry, scalar.diffusion_length)
    leaking = scalar.fixed * geometry.on_boundary(diffusivity * geometry.conductance)
    natural = (geometry.on_boundary(flow.flux) + leaking) * geometry.next_to_boundary(field.cell)
    natural += geometry.on_boundary(geometry.area) * flow.loads.surface.scalars[name]
    boundary = scalar.fixed * geometry.on_boundary(diffusive) + (1 - scalar.fixed) * natural
    return (
        _against_the_flow(flow, convected, scalar.scheme)
        + geometry.outflow(geometry.with_boundary(diffusive, boundary))
        - geometry.volume * adjoint.sources.scalars[name]
    )


def _against_the_flow(
    flow: Background, field: Field, scheme: ConvectionScheme
) -> Float[Array, " cells *value"]:
    """-v.grad a^, integrated over each cell, by the flow's scheme with the flux reversed.

    That turns QUICK (Leonard, 1979) into Kühl and Rung's QDICK, its downwind-biased counterpart.

    A boundary face takes its cell's value. At an inlet, a^ leaves through a layer far thinner than
    a cell. At an outlet, what enters is part of the boundary condition.
    """
    geometry, flux = flow.geometry, -flow.flux
    transport = face_convection(geometry, flux, flow.model.flux_width, field, scheme)
    inside = geometry.with_boundary(transport, jnp.zeros_like(geometry.on_boundary(transport)))
    return net_convection(geometry, flux, field, inside)


def _balances(
    problem: AdjointProblem, values: Float[Array, "cells unknowns"], freeze: Freeze, gauge: Gauge
) -> Float[Array, "cells unknowns"]:
    flow = problem.flow
    adjoint = adjoint_fields(flow, flow.model.layout.unpack(values))
    adjoint = adjoint._replace(
        velocity=freeze(adjoint.velocity),
        scalars={name: freeze(field) for name, field in adjoint.scalars.items()},
    )
    coupling = problem.variant(flow, adjoint, problem.form, freeze)
    mass, concentration = adjoint_continuity(flow, adjoint, coupling), None
    if flow.model.closed:
        mass += gauge(flow.model, adjoint.state.pressure)
    if flow.concentration is not None:
        concentration = adjoint_concentration(flow, adjoint, coupling.velocity, problem.diffusivity)
    scalars = {name: adjoint_scalar(flow, adjoint, name) for name in adjoint.scalars}
    return pack(State(adjoint_momentum(flow, adjoint, coupling), mass, concentration, scalars))


def _residual(
    problem: AdjointProblem, values: Float[Array, "cells unknowns"]
) -> Float[Array, "cells unknowns"]:
    return _balances(problem, values, lambda field: field, mean_gauge)


def _banded(
    problem: AdjointProblem, values: Float[Array, "cells unknowns"]
) -> Float[Array, "cells unknowns"]:
    """The residual with deferred extrapolation and the pressure level pinned in one cell."""
    return _balances(
        with_deferred_extrapolation(problem), values, lambda field: field, pinned_gauge
    )


def _approximate(
    problem: AdjointProblem, values: Float[Array, "cells unknowns"]
) -> Float[Array, "cells unknowns"]:
    """The residual whose derivative is the approximate (first-order) Jacobian."""
    problem = replace(problem, flow=replace(problem.flow, model=deferred(problem.flow.model)))
    return _balances(
        with_deferred_extrapolation(problem), values, with_frozen_gradients, pinned_gauge
    )


def _inertia(
    problem: AdjointProblem, values: Float[Array, "cells unknowns"]
) -> Float[Array, "cells unknowns"]:
    """The coefficients of the pseudo-time derivative, which are the flow's."""
    return scales.inertia(problem.flow.model, pack(problem.flow.state))


def _sizes(
    problem: AdjointProblem,
) -> tuple[Float[Array, "cells unknowns"], Float[Array, "cells unknowns"]]:
    """The typical sizes of the equations and the unknowns: the flow's, inverted and swapped."""
    equations, unknowns = scales.typical_sizes(problem.flow.model)
    return 1 / unknowns, 1 / equations


def _locate(problem: AdjointProblem, cell: int, unknown: int) -> str:
    return locate(problem.flow.model, cell, unknown)


def _log_density(
    problem: AdjointProblem, values: Float[Array, "cells unknowns"]
) -> Float[Array, " cells"]:
    return jnp.log(problem.flow.fields.density)


def adjoint_equations(model: Discretisation) -> Equations:
    """The equations as the solvers take them. Multigrid keeps the surface where the flow's does."""
    material = _log_density if model.has_turbulent_surface else None
    functions = _residual, _approximate, _banded, _inertia, _sizes
    return Equations(*functions, is_linear=True, locate=_locate, material=material)
