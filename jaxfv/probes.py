"""The flow between the cell centres, and the height of its free surface. Both are differentiable.

The flow is linear on the simplices of `subdivision`, between the values that the discrete equations
have in the cells and on the faces. That is continuous, and of second order. Only the search for a
place's simplex runs outside JAX.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.ops import segment_sum

from jaxfv.boundaries import Wall
from jaxfv.equations import fields, vof
from jaxfv.equations.continuity import volume_flux
from jaxfv.equations.discretisation import Discretisation, discretise
from jaxfv.equations.hydrostatics import upward
from jaxfv.equations.momentum import diagonal, face_pressure
from jaxfv.equations.state import State, pack
from jaxfv.errors import InputError, place
from jaxfv.mesh import Geometry, Topology
from jaxfv.mesh.ragged import Indices
from jaxfv.mesh.subdivision import Floats, best_of, containing, subdivision
from jaxfv.mesh.topology import Connectivity
from jaxfv.mesh.wall_distance import wall_distance
from jaxfv.problem import Local, Problem, patches_with
from jaxfv.quantities import real
from jaxfv.schemes import smooth
from jaxfv.schemes.gradient import Field
from jaxfv.schemes.interpolation import linear
from jaxfv.support.host import host_call
from jaxfv.support.stages import staged
from jaxfv.tensors import dot, outer, times

# A place may lie outside by this share of the way from the boundary to its cell's centre, as one
# on a curved wall does beside the faces that stand for it.
_OUTSIDE = 0.5
# Beside a thin cell it may lie outside by this share of the face's size, and counts as on the face.
_SAG = 0.05
_BENT = 1.0  # thicknesses by which a cell's faces are off the lines between the centres, in all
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
    levels = model.levels
    nodes, values = _on_nodes(model, state, mesh.points, mesh.topology.connectivity)
    near = places - levels.origin[None]
    found = _found(partial(_around, mesh.topology), near, nodes, places)
    layout, rows = model.layout._replace(turbulence=()), _interpolated(found, near, nodes, values)
    there = layout.unpack(rows)
    gradient = rows[:, layout.n_unknowns : -1].reshape(-1, dimension, dimension)
    walls = patches_with(problem, Wall)
    distance = wall_distance(mesh.points - levels.origin[None], mesh.topology, walls, near)
    there = replace(levels, pressure=levels.uniform).added_to(there)
    water = jnp.ones(len(places)) if there.concentration is None else there.concentration
    properties = fields.properties(model, water)
    own = there.velocity, there.pressure, water, *properties, there.scalars
    flow = Local(places, *own, gradient, distance, rows[:, -1])
    return jax.tree.map(lambda each: each.reshape(*positions.shape[:-1], *each.shape[1:]), flow)


def elevation_at(problem: Problem, state: State, positions: Any) -> Array:
    """The height above the still level at which c is 1/2, over horizontal positions.

    With c in place of the vertical coordinate, that is the flow at a given place again.
    """
    mesh, model = problem.mesh, discretise(problem)
    surface = model.free_surface
    if surface is None:
        raise InputError("This flow has one fluid, and so no free surface.")
    positions = real(positions, "The positions")
    positions = positions[..., None] if mesh.dimension == 2 else positions
    if positions.shape[-1:] != (mesh.dimension - 1,) or not positions.size:
        raise InputError("Give one or more horizontal positions: in 2D numbers, and in 3D pairs.")
    nodes, values = _on_nodes(model, state, mesh.points, mesh.topology.connectivity)
    up = upward(model.gravity)
    height = nodes @ up - surface.level
    on_level = jnp.vstack([nodes - height[:, None] * up[None], model.levels.origin])
    on_level = jnp.delete(on_level, jnp.argmax(jnp.abs(up)), axis=1, assume_unique_indices=True)
    across, origin = on_level[:-1], on_level[-1:]
    # c becomes a length that is small beside the cells, so that only those close by are searched.
    size = jax.lax.stop_gradient(mesh.cell_volumes.min() ** (1 / mesh.dimension))
    nodes = jnp.column_stack([across, size * (values[:, mesh.dimension + 1] - 0.5)])
    places = jnp.pad(positions.reshape(-1, mesh.dimension - 1) - origin, [(0, 0), (0, 1)])
    search = partial(_highest, subdivision(mesh.topology))
    found = _found(search, places, nodes, height, positions)
    return _interpolated(found, places, nodes, height[:, None]).reshape(positions.shape[:-1])


@staged
def _on_nodes(
    model: Discretisation, state: State, points: Array, connectivity: Connectivity
) -> tuple[Array, Array]:
    """Each node's position and packed gauge values, but with the hydrostatic pressure.

    In place of the turbulence's, they end with the velocity's gradient and the eddy viscosity.
    A point takes the mean of what its faces extrapolate to it; on the boundary, of those there.
    """
    geometry, levels = model.geometry, model.levels
    points, state = points - levels.origin[None], levels.taken_from(state)
    flow = fields.reconstruct(model, state)
    trust, (derived, derived_on_faces) = _straightness(geometry), _derived(model, flow)

    def trusted(field: Field) -> Field:
        return replace(field, gradient=times(trust, field.gradient))

    scalar_fields = {name: trusted(field) for name, field in flow.scalars.items()}
    flow = flow._replace(velocity=trusted(flow.velocity), scalars=scalar_fields)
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
    pressure += levels.column_on_faces(geometry, model.gravity)
    on_faces = jnp.hstack([pack(State(velocity, pressure, water, scalars)), derived_on_faces])
    slopes.append(jnp.zeros((*derived.shape, model.dimension)))

    face, point = connectivity.edge_face, connectivity.edge_start
    arm = points[point] - geometry.face_centre[face]
    extrapolated = on_faces[face] + dot(linear(geometry, jnp.hstack(slopes))[face], arm)
    is_outer = jnp.asarray(face) >= geometry.n_interior
    counts = is_outer | (segment_sum(1 * is_outer, point, len(points)) == 0)[point]
    weight = counts / jnp.sqrt(dot(arm, arm))
    weight /= segment_sum(weight, point, len(points))[point]
    on_points = segment_sum(times(weight, extrapolated), point, len(points))
    nodes = jnp.vstack([geometry.centre, geometry.face_centre, points])
    in_cells = pack(replace(state, pressure=state.pressure + levels.column, turbulence={}))
    return nodes, jnp.vstack([jnp.hstack([in_cells, derived]), on_faces, on_points])


def _derived(model: Discretisation, flow: fields.Fields) -> tuple[Array, Array]:
    """The velocity's gradient and then the eddy viscosity as columns, in cells and on faces."""
    geometry = model.geometry
    gradient, viscosity = fields.gradient_and_eddy_viscosity(flow.velocity.gradient, flow.eddies)
    in_cells = jnp.column_stack([gradient.reshape(len(gradient), -1), viscosity])
    off_walls = geometry.with_boundary(jnp.ones_like(geometry.weight), 1 - model.conditions.wall)
    return in_cells, linear(geometry, in_cells).at[:, -1].multiply(off_walls)


def _straightness(geometry: Geometry) -> Array:
    """1 in each cell, but 0 in a thin one whose row bends by several times its thickness.

    A boundary layer bends with the row. A gradient would carry its profile straight on instead.
    """
    area_vector = geometry.area_vector
    square = outer(area_vector, area_vector)
    metric = times(1 / (2 * geometry.volume**2), geometry.to_cells(square, square))
    offsets = (
        dot(dot(at(metric), geometry.skew), geometry.skew)
        for at in (geometry.at_owner, geometry.at_neighbour)
    )
    return smooth.step(2 - geometry.to_cells(*offsets) / _BENT**2)


def _found(search: Any, places: Array, *arguments: Array) -> Array:
    """The nodes of each place's simplex, and then 1 if the place is to be moved onto its face."""

    def on_host(*arrays: Any) -> list[Floats]:
        real(arrays[0], "A position")
        return [search(*map(np.asarray, arrays)).astype(float)]

    shape = len(places), places.shape[1] + 2
    return host_call(on_host, (shape,), *jax.lax.stop_gradient((places, *arguments)))[0].astype(int)


@staged
def _interpolated(found: Array, places: Array, nodes: Array, values: Array) -> Array:
    origin, others, is_outside = found[:, 0], found[:, 1:-1], found[:, -1]
    slopes = jnp.linalg.inv((nodes[others] - nodes[origin][:, None]).mT)
    shares, outwards = dot(slopes, places - nodes[origin]), slopes.sum(axis=1)
    beyond = is_outside * (shares.sum(axis=1) - 1) / dot(outwards, outwards)
    shares -= dot(slopes, times(beyond, outwards))
    changes = values[others] - values[origin][:, None]
    return values[origin] + jnp.sum(shares[..., None] * changes, axis=1)


def _around(topology: Topology, places: Floats, nodes: Floats, given: Floats) -> Indices:
    simplices = subdivision(topology)
    which, simplex, shares = containing(nodes[simplices], places)
    score = shares.min(axis=1)
    is_beside = (simplices[simplex, 1] >= topology.n_cells + topology.n_interior) & (
        shares[:, 0] <= -_OUTSIDE
    )
    on_face = _on_face(nodes[simplices[simplex[is_beside], 1:]], places[which[is_beside]])
    score[is_beside] = on_face - 1  # below that of every place within reach of its simplex
    fits = np.where(is_beside, score + 1, score) > -_OUTSIDE
    best = best_of(which[fits], score[fits], len(places))
    if (best < 0).any():
        raise InputError(f"The position {place(given[best.argmin()])} lies outside the fluid.")
    return np.column_stack([simplices[simplex[fits][best]], is_beside[fits][best]])


def _on_face(corners: Floats, places: Floats) -> Floats:
    """The lowest barycentric coordinate of each place's foot on its piece of face, if near it."""
    sides, arm = corners[:, 1:] - corners[:, :1], places - corners[:, 0]
    shares = np.einsum("pd,pds->ps", arm, np.linalg.pinv(sides))
    gap = np.linalg.norm(arm - np.einsum("ps,psd->pd", shares, sides), axis=1)
    is_near = gap < 2 * _SAG * np.linalg.norm(sides, axis=2).max(axis=1)
    return np.where(is_near, np.minimum(shares.min(axis=1), 1 - shares.sum(axis=1)), -np.inf)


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
    return np.pad(simplices[simplex[fits][best]], [(0, 0), (0, 1)])
