"""The free surface: where the interpolant of the volume fraction c is 1/2."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxfv.equations.assembly import discretise
from jaxfv.equations.discretisation import Discretisation
from jaxfv.equations.hydrostatics import upward
from jaxfv.equations.state import State
from jaxfv.mesh.subdivision import best_of, containing, subdivision
from jaxfv.model.problem import Problem
from jaxfv.results.interpolant import interpolated, located, nodal_values
from jaxfv.schemes.interpolation import linear
from jaxfv.support.arrays import Floats, Indices
from jaxfv.support.errors import InputError, place
from jaxfv.support.inputs import real
from jaxfv.support.stages import staged

_ON_AN_EDGE = 1e-9  # round-off may leave a barycentric coordinate this far below zero


def elevation_at(problem: Problem, state: State, positions: Any) -> Array:
    """The height above the calm-water level at which c is 1/2, above horizontal positions.

    With c - 1/2 in place of the vertical coordinate, this is an ordinary interpolation: of the
    height, to the points (position, 0).
    """
    mesh, model = problem.mesh, with_surface(problem)
    nodes, values = nodal_values(model, state, mesh)
    height, excess = _on_all_nodes(model, nodes, values)
    positions = real(positions, "The positions")
    positions = positions[..., None] if mesh.dimension == 2 else positions
    if positions.shape[-1:] != (mesh.dimension - 1,) or not positions.size:
        raise InputError("Give one or more horizontal positions: in 2D numbers, and in 3D pairs.")
    up = upward(model.gravity)
    on_level = jnp.vstack([nodes - height[:, None] * up[None], model.levels.origin])
    on_level = jnp.delete(on_level, jnp.argmax(jnp.abs(up)), axis=1, assume_unique_indices=True)
    across, origin = on_level[:-1], on_level[-1:]
    # c is scaled to the smallest cell's size, so that the search meets only nearby simplices.
    size = jax.lax.stop_gradient(mesh.cell_volumes.min() ** (1 / mesh.dimension))
    nodes = jnp.column_stack([across, size * excess])
    places = jnp.pad(positions.reshape(-1, mesh.dimension - 1) - origin, [(0, 0), (0, 1)])
    search = partial(_highest, subdivision(mesh.topology))
    found = located(search, places, nodes, height, positions)
    return interpolated(found, places, nodes, height[:, None]).reshape(positions.shape[:-1])


def surface_points(problem: Problem, state: State) -> tuple[Floats, Floats]:
    """The points at which the surface c = 1/2 passes between neighbouring cells, sorted by x.

    Returns:
        The positions, (crossings, dim), and their elevations above the calm-water level.
    """
    # Only the nodes in cells and on interior faces are needed, and their values are cheap to find.
    # They do not depend on the source, which a saved flow may have lost.
    model, topology = with_surface(problem.replace(source=None)), problem.mesh.topology
    nodes, height, excess = map(np.asarray, between_cells(model, state))
    faces = topology.n_cells + np.arange(topology.n_interior)
    cells = topology.owner[: topology.n_interior], topology.neighbour
    start, end = np.hstack([(cell, faces) for cell in cells])
    is_crossed = (excess[start] > 0) != (excess[end] > 0)
    start, end = start[is_crossed], end[is_crossed]
    fraction = (excess[start] / (excess[start] - excess[end]))[:, None]
    known = np.column_stack([nodes, height])
    points = known[start] + fraction * (known[end] - known[start])
    points = points[np.argsort(points[:, 0])]
    return points[:, :-1] + np.asarray(model.levels.origin), points[:, -1]


def with_surface(problem: Problem) -> Discretisation:
    if problem.free_surface is None:
        raise InputError("This flow has one fluid, and so no free surface.")
    return discretise(problem)


@staged
def between_cells(model: Discretisation, state: State) -> tuple[Array, Array, Array]:
    """The cell and face centres, with their `_level_set`, which is not valid on boundary faces."""
    geometry, water = model.geometry, state.concentration
    assert water is not None
    nodes = jnp.vstack([geometry.centre, geometry.face_centre])
    return nodes, *_level_set(model, nodes, jnp.concatenate([water, linear(geometry, water)]))


@staged
def _on_all_nodes(model: Discretisation, nodes: Array, values: Array) -> tuple[Array, Array]:
    return _level_set(model, nodes, values[:, model.dimension + 1])


def _level_set(model: Discretisation, nodes: Array, water: Array) -> tuple[Array, Array]:
    """The nodes' heights above the calm-water level, and c - 1/2 on them."""
    assert model.free_surface is not None
    return nodes @ upward(model.gravity) - model.free_surface.level, water - 0.5


def _highest(
    simplices: Indices, places: Floats, nodes: Floats, height: Floats, given: Floats
) -> Indices:
    """For each horizontal position, the highest simplex in which the surface passes above it."""
    excess = nodes[simplices, -1]
    simplices = simplices[(excess.min(axis=1) <= 0) & (excess.max(axis=1) > 0)]
    which, simplex, barycentric = containing(nodes[simplices], places)
    fits = barycentric.min(axis=1) > -_ON_AN_EDGE
    heights = np.sum(barycentric * height[simplices[simplex]], axis=1)
    best = best_of(which[fits], heights[fits], len(places))
    if (best < 0).any():
        where = place(given.reshape(len(places), -1)[best.argmin()])
        raise InputError(f"There is no free surface over the position {where}.")
    return np.pad(simplices[simplex[fits][best]], [(0, 0), (0, 1)])
