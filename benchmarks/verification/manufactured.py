"""A manufactured flow in the unit box, with varying density and viscosity, and a scalar.

Automatic differentiation gives the source terms from the exact fields. The fluid enters on the left
and leaves on the right, through an inlet and an outlet or through far fields. The bottom and the
back are moving no-slip walls, and the top and the front are slip walls. The scalar has Dirichlet
conditions on some patches, and Neumann conditions on the others.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

import jaxfv
from jaxfv.equations.assembly import discretise
from jaxfv.equations.scales import first_guess
from jaxfv.model.fluids import blend
from jaxfv.solvers.newton import newton
from jaxfv.solvers.system import System
from jaxfv.steady.system import FLOW_EQUATIONS, cell_graph

HEAVY, LIGHT, DIFFUSIVITY = jaxfv.Fluid(3.0, 0.3), jaxfv.Fluid(1.0, 0.05), 0.1
EQUALLY_VISCOUS = jaxfv.Fluid(1.0, 0.3)  # in place of LIGHT, it makes the viscosity uniform


class Errors(NamedTuple):
    """L2 norms."""

    velocity: float
    pressure: float
    scalar: float


def _lengthwise(x: Array) -> Array:
    """Its first two derivatives vanish at the outlet, where the flow has no normal gradient."""
    return 0.4 + jnp.cos(jnp.pi * x[0] / 2) ** 3


def velocity(x: Array) -> Array:
    """A uniform stream, plus a stream function in each plane that holds the x axis."""
    result = jnp.eye(len(x))[0]
    for axis in range(1, len(x)):

        def stream(x: Array, axis: int = axis) -> Array:
            across = jnp.cos(jnp.pi * x[3 - axis]) if len(x) == 3 else 1
            return 0.1 / axis * _lengthwise(x) * jnp.sin(jnp.pi * x[axis]) * across

        slope = jax.grad(stream)(x)
        result = result.at[0].add(slope[axis]).at[axis].add(-slope[0])
    return result


def pressure(x: Array) -> Array:
    return jnp.sin(2 * x[0] + 1) * jnp.cos(2.5 * x[1:].sum())


def scalar(x: Array) -> Array:
    return _lengthwise(x) * jnp.sin(2 * x[1:].sum() + 0.3)


def concentration(x: Array) -> Array:
    return 0.5 + 0.3 * jnp.sin(2 * x[0] - 1.5 * x[1:].sum())


def _mixed(light: jaxfv.Fluid, x: Array, name: str) -> Array:
    share = blend(concentration(x))
    return share * getattr(HEAVY, name) + (1 - share) * getattr(light, name)


def _force(light: jaxfv.Fluid, at: jaxfv.Local) -> Array:
    def stress(x: Array) -> Array:
        gradient = jax.jacfwd(velocity)(x)
        viscous = _mixed(light, x, "viscosity") * (gradient + gradient.T)
        return viscous - pressure(x) * jnp.eye(len(x))

    x = at.position
    inertia = _mixed(light, x, "density") * jax.jacfwd(velocity)(x) @ velocity(x)
    return inertia - jnp.trace(jax.jacfwd(stress)(x), axis1=1, axis2=2)


def _supply(at: jaxfv.Local) -> Array:
    x = at.position
    return velocity(x) @ jax.grad(scalar)(x) - DIFFUSIVITY * jnp.trace(jax.hessian(scalar)(x))


def _influx(x: Array) -> Array:
    """Through the top, and since the scalar depends on y + z, through the front."""
    return DIFFUSIVITY * jax.grad(scalar)(x)[1]


def problem_on(mesh: jaxfv.Mesh, *, far_field: bool, light: jaxfv.Fluid = LIGHT) -> jaxfv.Problem:
    far, wall = jaxfv.FarField(velocity, pressure), jaxfv.Wall(velocity)
    ends = (far, far) if far_field else (jaxfv.Inlet(velocity), jaxfv.Outlet(pressure))
    kinds = dict(zip(mesh.patches, [*ends, *[wall, jaxfv.Slip()] * 2], strict=False))
    slip = [name for name, kind in kinds.items() if isinstance(kind, jaxfv.Slip)]
    given = [name for name in kinds if name not in slip and (far_field or name != "right")]
    transported = jaxfv.Scalar(
        DIFFUSIVITY,
        values=dict.fromkeys(given, scalar),
        fluxes=dict.fromkeys(slip, _influx),
        source=_supply,
    )
    layers, force = jaxfv.FreeSurface(light, 0.5, frozen=True), partial(_force, light)
    return jaxfv.Problem(
        mesh, HEAVY, kinds, free_surface=layers, source=force, scalars={"phi": transported}
    )


def errors_on(mesh: jaxfv.Mesh, *, far_field: bool = False, light: jaxfv.Fluid = LIGHT) -> Errors:
    """The volume fraction is frozen at a smooth field, which no `Problem` can ask for."""
    x, volume = mesh.cell_centres, np.asarray(mesh.cell_volumes)
    model = discretise(problem_on(mesh, far_field=far_field, light=light))
    model = replace(model, undisturbed_concentration=jax.jit(jax.vmap(concentration))(x))
    system = System(FLOW_EQUATIONS, model, cell_graph(mesh.topology))
    cold_start = np.asarray(first_guess(model))
    values, _ = newton(system, cold_start, None, jaxfv.Newton(), lambda _: None).required()
    state = model.levels.added_to(model.layout.unpack(values))
    pairs = (state.velocity, velocity), (state.pressure, pressure), (state.scalars["phi"], scalar)
    gaps = (np.reshape(found - jax.jit(jax.vmap(exact))(x), (len(x), -1)) for found, exact in pairs)
    return Errors(*(float(np.sqrt(volume @ np.sum(gap**2, axis=1))) for gap in gaps))
