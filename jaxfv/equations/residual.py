"""The residual: the single statement of the physics, from which all derivatives follow."""

import equinox as eqx
import jax
from jax import Array
from jaxtyping import Float

from jaxfv.equations import vof
from jaxfv.equations.assembly import discretise
from jaxfv.equations.continuity import Gauge, continuity, mean_gauge, pinned_gauge, volume_flux
from jaxfv.equations.discretisation import Discretisation
from jaxfv.equations.fields import Fields, identity, local, production_multiplier, reconstruct
from jaxfv.equations.momentum import diagonal, momentum
from jaxfv.equations.state import Layout, State, pack
from jaxfv.equations.transport import scalar_source, transport
from jaxfv.equations.turbulence.eddies import closure_of
from jaxfv.equations.turbulence.transport import Deferral
from jaxfv.model.problem import Problem
from jaxfv.schemes.convection import Deferred, deferred
from jaxfv.schemes.extrapolation import with_deferred_extrapolation
from jaxfv.schemes.gradient import Field, with_frozen_gradients
from jaxfv.support.stages import staged

# The fraction of the limiter's derivative that the approximate Jacobian keeps. With none, GMRES
# takes 1.5 times the iterations. With more, the matrix loses the diagonal that upwinding gives it:
# 0.75 saves a tenth of the iterations on quadrilaterals, but can treble Newton's steps on
# triangles.
_LIMITER_SHARE = 0.5


def residual(problem: Problem, state: State) -> State:
    """The residual of the discrete equations, a pure JAX function of both arguments.

    These are Kühl and Rung's equations (1) to (3), integrated over each cell::

        velocity        rho v.grad v - div(mu (grad v + grad v^T)) + grad p - q
        pressure        -div v
        concentration   v.grad c - div(D grad c)
        each scalar     v.grad phi - div(D grad phi) - s

    q is rho g plus the problem's source. The volume fraction c sets rho and mu, and its D is a
    small artificial diffusivity. A frozen free surface has an equation that holds c at its
    undisturbed value instead. Where no boundary fixes the pressure, continuity has a further term
    that makes the mean pressure zero. A turbulence model adds its own equations.

    Args:
        problem: the `Problem`.
        state: a `State` with exactly the problem's unknowns, such as a flow's `state`.

    Returns:
        A `State` of the same form, with each equation's residual under the name at its left above.
        The residuals are in the problem's units, and are not scaled. They vanish for a solved flow.

    Raises:
        InputError: if `state` is not a `State`, or its unknowns or shapes do not fit the problem.

    Example:
        Plane Couette flow solves the discrete equations exactly.

        >>> import numpy as np
        >>> import jaxfv
        >>> mesh = jaxfv.Mesh.box(np.linspace(0, 2, 5), np.linspace(0, 1, 5))
        >>> walls = {"bottom": jaxfv.Wall(), "top": jaxfv.Wall((1, 0))}
        >>> ends = {"left": jaxfv.Periodic("right")}
        >>> problem = jaxfv.Problem(mesh, jaxfv.Fluid(1.0, 0.1), walls | ends)
        >>> y = mesh.cell_centres[:, 1]
        >>> couette = jaxfv.State(np.column_stack([y, 0 * y]), pressure=0 * y)
        >>> print(f"{abs(jaxfv.residual(problem, couette).velocity).max():.10f}")
        0.0000000000
    """
    layout = Layout.of(problem)
    layout.require(state, problem.mesh.n_cells, "The state")
    model = discretise(problem)
    return layout.unpack(exact_residual(model, pack(model.levels.taken_from(state))))


@staged
def exact_residual(
    model: Discretisation, values: Float[Array, "cells unknowns"]
) -> Float[Array, "cells unknowns"]:
    """The residual, as a function of the packed gauge values."""
    return _with_gauge(model, values, mean_gauge)


def banded_residual(
    model: Discretisation, values: Float[Array, "cells unknowns"]
) -> Float[Array, "cells unknowns"]:
    """The residual with a sparse Jacobian that is nearly exact, for a preconditioner.

    A closed domain's pressure is fixed in one cell, since its mean couples all cells. The
    extrapolation with the neighbours' gradient is deferred.
    """
    return _with_gauge(with_deferred_extrapolation(model), values, pinned_gauge)


def _with_gauge(
    model: Discretisation, values: Float[Array, "cells unknowns"], gauge: Gauge
) -> Float[Array, "cells unknowns"]:
    state = model.layout.unpack(values)
    fields = reconstruct(model, state)
    flux = volume_flux(model, fields, diagonal(model, fields))
    return _balances(model, state, fields, flux, gauge)


def approximate_residual(
    model: Discretisation,
    values: Float[Array, "cells unknowns"],
    limiter_share: float = _LIMITER_SHARE,
) -> Float[Array, "cells unknowns"]:
    """The residual with an approximate (first-order) Jacobian, which couples face neighbours only.

    Its derivative has upwind convection, and holds A^P and the cell gradients constant. It keeps
    the fraction `limiter_share` of the derivative of the volume fraction's limiter.
    """
    limiter = Deferred(model.schemes.concentration, limiter_share)
    model = with_deferred_extrapolation(deferred(model))
    model = eqx.tree_at(lambda model: model.schemes.concentration, model, limiter)
    state = model.layout.unpack(values)
    fields = with_frozen_gradients(reconstruct(model, state, jax.lax.stop_gradient))
    flux = volume_flux(model, fields, jax.lax.stop_gradient(diagonal(model, fields)))
    return _balances(model, state, fields, flux, pinned_gauge, jax.lax.stop_gradient)


def upwind_residual(
    model: Discretisation, values: Float[Array, "cells unknowns"]
) -> Float[Array, "cells unknowns"]:
    """`approximate_residual` with upwind's derivatives alone, as in a deferred correction."""
    return approximate_residual(model, values, 0.0)


def _balances(
    model: Discretisation,
    state: State,
    fields: Fields,
    flux: Float[Array, " faces"],
    gauge: Gauge,
    defer: Deferral = identity,
) -> Float[Array, "cells unknowns"]:
    """All the equations, packed. `defer` is applied to terms from beyond the face neighbours."""
    mass = continuity(model, flux)
    if model.closed:
        mass += gauge(model, state.pressure)
    surface, water = model.free_surface, state.concentration
    if surface is not None and water is not None:
        if surface.frozen:
            water = vof.frozen(model, water)
        else:
            field = vof.concentration_field(model, water, flux)
            water = vof.transport(model, Field(field.cell, field.jump, defer(field.gradient)), flux)
    cells, scalars = local(model, state), {}
    for name, scalar in model.scalars.items():
        field, source = fields.scalars[name], scalar_source(name, scalar, cells)
        rates = flux, model.flux_width, fields.diffusivities[name], source
        scalars[name] = transport(model.geometry, scalar, field, *rates)
    turbulence = {}
    if fields.eddies is not None and fields.eddies.mean is not None:
        multiplier, closure = production_multiplier(model, cells), closure_of(model.turbulence)
        turbulence = closure.balances(
            model, fields.eddies.mean, state.turbulence, flux, multiplier, defer
        )
    return pack(State(momentum(model, fields, flux), mass, water, scalars, turbulence))
