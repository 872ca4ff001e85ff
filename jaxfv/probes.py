"""The flow between the cell centres, and the height of its free surface. Both are differentiable.

The flow is linear on the simplices of `subdivision`, between the values that the discrete equations
have in the cells and on the faces. That is continuous, and of second order. Only the search for a
place's simplex runs outside JAX.
"""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.ops import segment_sum

from jaxfv.equations import fields, vof
from jaxfv.equations.continuity import volume_flux
from jaxfv.equations.discretisation import Discretisation, discretise
from jaxfv.equations.hydrostatics import upward
from jaxfv.equations.momentum import diagonal, face_pressure
from jaxfv.equations.state import State, pack
from jaxfv.errors import InputError, place
from jaxfv.mesh.ragged import Indices
from jaxfv.mesh.subdivision import Floats, best_of, containing, subdivision
from jaxfv.mesh.topology import Connectivity
from jaxfv.problem import Local, Problem
from jaxfv.quantities import real
from jaxfv.schemes.interpolation import linear
from jaxfv.solvers.host import host_call
from jaxfv.tensors import dot, times

# A place may lie outside by this share of the way from the boundary to its cell's centre, as one
# on a curved wall does beside the faces that stand for it.
_OUTSIDE = 0.5
_ON_AN_EDGE = 1e-9  # a barycentric coordinate that is below zero by round-off


def values_at(problem: Problem, state: State, positions: Any) -> Local:
    """The flow at positions of shape (..., dim)."""
    dimension, positions = problem.mesh.dimension, real(positions, "The positions")
    if positions.shape[-1:] != (dimension,) or not positions.size:
        raise InputError(
            f"The positions must have shape ({dimension},) or (..., {dimension}), "
            f"not {positions.shape}."
        )
    mesh, model, places = problem.mesh, discretise(problem), positions.reshape(-1, dimension)
    nodes, values = _on_nodes(model, state, mesh.points, mesh.topology.connectivity)
    corners = _found(partial(_around, subdivision(mesh.topology)), places, nodes)
    there = model.layout.unpack(_interpolated(corners, places, nodes, values))
    water = jnp.ones(len(places)) if there.concentration is None else there.concentration
    properties = fields.properties(model, water)
    rows = Local(places, there.velocity, there.pressure, water, *properties, there.scalars)
    return jax.tree.map(lambda each: each.reshape(*positions.shape[:-1], *each.shape[1:]), rows)


def elevation_at(problem: Problem, state: State, positions: Any) -> Array:
    """The height above the still level at which c is 1/2, over horizontal positions.

    With c in place of the vertical coordinate, that is the flow at a given place again.
    """
    mesh, surface = problem.mesh, problem.free_surface
    if surface is None:
        raise InputError("This flow has one fluid, and so no free surface.")
    positions = real(positions, "The positions")
    positions = positions[..., None] if mesh.dimension == 2 else positions
    if positions.shape[-1:] != (mesh.dimension - 1,) or not positions.size:
        raise InputError("Give one or more horizontal positions: in 2D numbers, and in 3D pairs.")
    nodes, values = _on_nodes(discretise(problem), state, mesh.points, mesh.topology.connectivity)
    up = upward(problem.gravity)
    height = nodes @ up - surface.level
    on_level = nodes - height[:, None] * up[None]
    across = jnp.delete(on_level, jnp.argmax(jnp.abs(up)), axis=1, assume_unique_indices=True)
    # c becomes a length that is small beside the cells, so that only those close by are searched.
    size = jax.lax.stop_gradient(mesh.cell_volumes.min() ** (1 / mesh.dimension))
    nodes = jnp.column_stack([across, size * (values[:, mesh.dimension + 1] - 0.5)])
    places = jnp.pad(positions.reshape(-1, mesh.dimension - 1), [(0, 0), (0, 1)])
    search = partial(_highest, subdivision(mesh.topology))
    corners = _found(search, places, nodes, height, positions)
    return _interpolated(corners, places, nodes, height[:, None]).reshape(positions.shape[:-1])


@jax.jit
def _on_nodes(
    model: Discretisation, state: State, points: Array, connectivity: Connectivity
) -> tuple[Array, Array]:
    """Each node's position, and its packed unknowns.

    A point takes the mean of what its faces extrapolate to it; on the boundary, of those there.
    """
    geometry, flow = model.geometry, fields.reconstruct(model, state)
    slopes = [flow.velocity.gradient, (flow.excess_pressure.gradient + flow.source)[:, None]]
    water = None
    if state.concentration is not None:
        flux = volume_flux(model, flow, diagonal(model, flow))
        field = vof.concentration_field(model, state.concentration, flux)
        # Without gradients, which would overshoot at the surface.
        water = geometry.at_owner(field.cell) + geometry.weight * field.jump
        slopes.append(jnp.zeros_like(slopes[-1]))
    slopes += [flow.scalars[name].gradient[:, None] for name in model.layout.scalars]
    scalars = {name: field.on_faces(geometry) for name, field in flow.scalars.items()}
    velocity, pressure = flow.velocity.on_faces(geometry), face_pressure(model, flow)
    on_faces = pack(State(velocity, pressure, water, scalars))

    face, point = connectivity.edge_face, connectivity.edge_start
    arm = points[point] - geometry.face_centre[face]
    extrapolated = on_faces[face] + dot(linear(geometry, jnp.hstack(slopes))[face], arm)
    outer = jnp.asarray(face) >= geometry.n_interior
    counts = outer | (segment_sum(1 * outer, point, len(points)) == 0)[point]
    weight = counts / jnp.sqrt(dot(arm, arm))
    weight /= segment_sum(weight, point, len(points))[point]
    on_points = segment_sum(times(weight, extrapolated), point, len(points))
    nodes = jnp.vstack([geometry.centre, geometry.face_centre, points])
    return nodes, jnp.vstack([pack(state), on_faces, on_points])


def _found(search: Any, places: Array, *arguments: Array) -> Array:
    """The nodes of each place's simplex, by a search on concrete arrays."""

    def on_host(*arrays: Any) -> list[Floats]:
        real(arrays[0], "A position")
        return [search(*map(np.asarray, arrays)).astype(float)]

    shape = len(places), places.shape[1] + 1
    return host_call(on_host, (shape,), *jax.lax.stop_gradient((places, *arguments)))[0].astype(int)


@jax.jit
def _interpolated(corners: Array, places: Array, nodes: Array, values: Array) -> Array:
    origin, others = corners[:, 0], corners[:, 1:]
    sides = nodes[others] - nodes[origin][:, None]
    shares = jnp.linalg.solve(sides.mT, (places - nodes[origin])[..., None])
    return values[origin] + jnp.sum(shares * (values[others] - values[origin][:, None]), axis=1)


def _around(simplices: Indices, places: Floats, nodes: Floats) -> Indices:
    which, simplex, shares = containing(nodes[simplices], places)
    fits = shares.min(axis=1) > -_OUTSIDE
    best = best_of(which[fits], shares[fits].min(axis=1), len(places))
    if (best < 0).any():
        raise InputError(f"The position {place(places[best.argmin()])} lies outside the fluid.")
    return simplices[simplex[fits][best]]


def _highest(
    simplices: Indices, places: Floats, nodes: Floats, height: Floats, given: Floats
) -> Indices:
    excess = nodes[simplices, -1]
    simplices = simplices[(excess.min(axis=1) <= 0) & (excess.max(axis=1) > 0)]
    which, simplex, shares = containing(nodes[simplices], places)
    fits = shares.min(axis=1) > -_ON_AN_EDGE
    heights = np.sum(shares * height[simplices[simplex]], axis=1)
    best = best_of(which[fits], heights[fits], len(places))
    if (best < 0).any():
        where = place(given.reshape(len(places), -1)[best.argmin()])
        raise InputError(f"There is no free surface over the position {where}.")
    return simplices[simplex[fits][best]]
