"""The free surface of a 3D flow as triangles, and the lines in which it meets the boundary.

This is contouring on the dual mesh. Its nodes are the centres of the cells and of the boundary
faces. A link joins two cells through their face, or two boundary faces through their edge. The
surface has a vertex wherever c passes 1/2 on a link, so its inner vertices are those of
`surface_points`.

A boundary node has its cell's c and its cell's height, so the surface runs level to a wall. The
equations' zero normal gradient would tilt it on a flared hull, even in calm water.
"""

from typing import NamedTuple

import numpy as np

from jaxfv.equations.hydrostatics import upward
from jaxfv.equations.state import State
from jaxfv.mesh import Ragged, Topology
from jaxfv.model.problem import Problem
from jaxfv.results.surface import between_cells, with_surface
from jaxfv.support.arrays import Floats, Indices, Mask


class Shore(NamedTuple):
    """The lines in which the free surface meets the boundary.

    Attributes:
        position: their vertices, (vertices, 3).
        face: the boundary face on which each vertex lies.
        segments: pairs of vertices, (segments, 2).
        pivot: the mesh point that each segment passes, which both its ends' faces have.
    """

    position: Floats
    face: Indices
    segments: Indices
    pivot: Indices


class Sheet(NamedTuple):
    """The free surface: vertices, (vertices, 3), triangles of them, (triangles, 3), and its rim."""

    position: Floats
    triangles: Indices
    shore: Shore


def sheet_of(problem: Problem, state: State) -> Sheet:
    """The surface c = 1/2 of a 3D flow. The triangles' normals point into the upper fluid."""
    topology, points = problem.mesh.topology, np.asarray(problem.mesh.points)
    model, up = with_surface(problem.replace(source=None)), np.asarray(upward(problem.gravity))
    centres, _, excess = map(np.asarray, between_cells(model, state))
    nodes = np.column_stack([centres + np.asarray(model.levels.origin)[None], excess])
    (cells, faces), inner = np.split(nodes, [topology.n_cells]), topology.n_interior
    behind, ahead = cells[topology.owner[:inner]], cells[topology.neighbour]
    crossed = np.flatnonzero((behind[:, -1] > 0) != (ahead[:, -1] > 0))
    in_faces, _ = _crossing(behind[crossed], faces[crossed], ahead[crossed])
    outside = _moved_level(cells[topology.owner[inner:]], faces[inner:, :-1], up)
    shore, edges = _shore(topology, points, outside, up)

    # Each vertex lists the mesh's edges round its link, clockwise as seen from the lower fluid.
    outlines = topology.faces.take(crossed).reverse(behind[crossed, -1] <= 0)
    vertex = np.append(outlines.rows, len(crossed) + np.arange(len(edges)))
    start, end = (
        np.append(outlines.values, edges[:, 0]),
        np.append(outlines.successors, edges[:, 1]),
    )
    # An edge is listed once in each direction. Its vertices make a triangle with each end's hub.
    one, other = _pairs(_edge_numbers(start, end), start > end).T
    sides = np.vstack(
        [
            np.column_stack([start[one], vertex[other], vertex[one]]),
            np.column_stack([end[one], vertex[one], vertex[other]]),
            np.column_stack([shore.pivot, len(crossed) + shore.segments[:, ::-1]]),
        ]
    )
    position = np.vstack([in_faces, shore.position])
    _, hub, counts = np.unique(sides[:, 0], return_inverse=True, return_counts=True)
    hubs = Ragged(sides[np.argsort(hub), 1], counts).mean(position)
    triangles = np.column_stack([len(position) + hub, sides[:, 1:]])
    return Sheet(np.vstack([position, hubs]), triangles, shore)


def _shore(topology: Topology, points: Floats, faces: Floats, up: Floats) -> tuple[Shore, Indices]:
    """The shore, and the mesh's edge of each of its vertices, in the direction of its wet face."""
    outlines = topology.boundary
    start, end, face = outlines.values, outlines.successors, outlines.rows
    is_wet = faces[face, -1] > 0
    dry, wet = _pairs(_edge_numbers(start, end), is_wet).T
    edges, ends = np.column_stack([start[wet], end[wet]]), (faces[face[wet]], faces[face[dry]])
    middle = points[edges].mean(axis=1)
    near, far = (np.linalg.norm(each[:, :-1] - middle, axis=1) for each in ends)
    between = ends[0] + (near / (near + far))[:, None] * (ends[1] - ends[0])
    position, is_on_wet = _crossing(ends[0], _moved_level(between, middle, up), ends[1])
    pairs = _pairs(edges.ravel(), np.arange(edges.size) % 2 == 0)
    on = np.where(is_on_wet, face[wet], face[dry])
    return Shore(position, on, pairs // 2, edges.ravel()[pairs[:, 0]]), edges


def _moved_level(nodes: Floats, places: Floats, up: Floats) -> Floats:
    """Nodes, with their value in the last column, moved horizontally to above or below `places`."""
    return np.column_stack([places + np.outer((nodes[:, :-1] - places) @ up, up), nodes[:, -1]])


def _crossing(start: Floats, middle: Floats, end: Floats) -> tuple[Floats, Mask]:
    """Where the last column is zero on links of two straight parts, and if that is in the first."""
    is_first = (start[:, -1] > 0) != (middle[:, -1] > 0)
    outer = np.where(is_first[:, None], start, end)
    fraction = outer[:, -1:] / (outer[:, -1:] - middle[:, -1:])
    return (outer + fraction * (middle - outer))[:, :-1], is_first


def _edge_numbers(start: Indices, end: Indices) -> Indices:
    """A number for each edge, which is the same in both directions."""
    return (np.minimum(start, end).astype(np.int64) << 32) + np.maximum(start, end)


def _pairs(keys: Indices, is_second: Mask) -> Indices:
    """Pairs of entries with one key, of which only the second `is_second`. Shape (pairs, 2)."""
    order = np.argsort(keys, kind="stable")
    first, second = order[~is_second[order]], order[is_second[order]]
    wanted, offered = keys[first], keys[second]
    # At a saddle a key has several of each kind, and the nth is paired with the nth.
    rank = np.arange(len(wanted)) - np.searchsorted(wanted, wanted)
    partner = np.searchsorted(offered, wanted) + rank
    is_found = partner < np.searchsorted(offered, wanted, side="right")
    return np.column_stack([first[is_found], second[partner[is_found]]])
