"""Probes: differentiable interpolation of the flow to any position."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxfv.equations import fields
from jaxfv.equations.assembly import discretise
from jaxfv.equations.state import State
from jaxfv.mesh import Topology
from jaxfv.mesh.subdivision import best_of, containing, subdivision, walk
from jaxfv.mesh.wall_distance import wall_distance
from jaxfv.model.boundaries import Wall
from jaxfv.model.problem import Local, Problem, patches_with
from jaxfv.results.interpolant import interpolated, located, nodal_values, unpacked
from jaxfv.support.arrays import Floats, Indices
from jaxfv.support.errors import InputError, place
from jaxfv.support.inputs import real

# A position may lie outside the mesh by this fraction of the distance from the boundary to the
# cell's centre, since a curved wall departs from the flat faces that approximate it.
_OUTSIDE = 0.5
# Next to a thin cell it may lie outside by this fraction of the face's size, and is projected.
_SAG = 0.05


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
    nodes, values = nodal_values(model, state, mesh)
    near = places - levels.origin[None]
    found = located(partial(_find_simplices, mesh.topology), near, nodes, places)
    rows = interpolated(found, near, nodes, values)
    there = unpacked(model, rows)
    gradient = rows[:, model.layout.n_unknowns : -1].reshape(-1, dimension, dimension)
    walls = patches_with(problem, Wall)
    distance = wall_distance(mesh.points - levels.origin[None], mesh.topology, walls, near)
    water = jnp.ones(len(places)) if there.concentration is None else there.concentration
    properties = fields.properties(model, water)
    own = there.velocity, there.pressure, water, *properties, there.scalars
    flow = Local(places, *own, gradient, distance, rows[:, -1])
    return jax.tree.map(lambda each: each.reshape(*positions.shape[:-1], *each.shape[1:]), flow)


def _find_simplices(topology: Topology, places: Floats, nodes: Floats, given: Floats) -> Indices:
    """Each position's simplex, in the form that `located` returns.

    A walk from cell to cell finds most. Those for which it ends at a boundary get a full search.
    `given` holds the same positions in the user's coordinates, for error messages.
    """
    corners, barycentric = walk(topology, nodes, places)
    found, is_lost = np.pad(corners, [(0, 0), (0, 1)]), ~(barycentric.min(axis=1) >= 0)
    if is_lost.any():
        found[is_lost] = _full_search(topology, places[is_lost], nodes, given[is_lost])
    return found


def _full_search(topology: Topology, places: Floats, nodes: Floats, given: Floats) -> Indices:
    """The same by a search of all simplices, which accepts positions just outside the mesh."""
    simplices = subdivision(topology)
    which, simplex, barycentric = containing(nodes[simplices], places)
    score = barycentric.min(axis=1)
    is_beside = (simplices[simplex, 1] >= topology.n_cells + topology.n_interior) & (
        barycentric[:, 0] <= -_OUTSIDE
    )
    on_face = _on_face(nodes[simplices[simplex[is_beside], 1:]], places[which[is_beside]])
    score[is_beside] = on_face - 1  # so that a position that needs no projection ranks higher
    fits = np.where(is_beside, score + 1, score) > -_OUTSIDE
    best = best_of(which[fits], score[fits], len(places))
    if (best < 0).any():
        raise InputError(f"The position {place(given[best.argmin()])} lies outside the fluid.")
    return np.column_stack([simplices[simplex[fits][best]], is_beside[fits][best]])


def _on_face(corners: Floats, places: Floats) -> Floats:
    """The lowest barycentric coordinate of each position's projection onto its part of a face.

    It is minus infinity for a position that is not near the face.
    """
    sides, arm = corners[:, 1:] - corners[:, :1], places - corners[:, 0]
    barycentric = np.einsum("pd,pds->ps", arm, np.linalg.pinv(sides))
    gap = np.linalg.norm(arm - np.einsum("ps,psd->pd", barycentric, sides), axis=1)
    is_near = gap < 2 * _SAG * np.linalg.norm(sides, axis=2).max(axis=1)
    return np.where(
        is_near, np.minimum(barycentric.min(axis=1), 1 - barycentric.sum(axis=1)), -np.inf
    )
