"""Cells recovered from the faces, for pictures and files."""

import numpy as np

from jaxfv.mesh.ragged import Indices, Ragged
from jaxfv.mesh.topology import Topology


def cell_faces(topology: Topology) -> tuple[Ragged, Ragged]:
    """Every cell's faces in turn, pointing outwards; and each cell's rows among those."""
    n_faces = len(topology.faces)
    cell = np.concatenate([topology.owner, topology.neighbour])
    order = np.argsort(cell, kind="stable")
    outward = topology.faces.take(order % n_faces).reverse(order >= n_faces)
    return outward, Ragged(np.arange(len(cell)), np.bincount(cell))


def cell_points(topology: Topology) -> Ragged:
    """The points of each cell, in rising order."""
    faces, cells = cell_faces(topology)
    width = faces.values.max() + 1
    cell, point = np.divmod(np.unique(cells.rows[faces.rows] * width + faces.values), width)
    return Ragged(point, np.bincount(cell))


def polygons(topology: Topology) -> Ragged:
    """The points of each cell of a 2D mesh, anticlockwise."""
    edges, cells = cell_faces(topology)
    start, end = edges.values[::2], edges.values[1::2]
    offset = cells.rows * (start.max() + 1)
    order = np.argsort(offset + start)
    following = order[np.searchsorted(offset + start, offset + end, sorter=order)]
    corners, edge = np.empty_like(start), cells.starts
    for column in range(cells.sizes.max()):
        active = column < cells.sizes
        corners[cells.starts[active] + column] = start[edge[active]]
        edge = following[edge]
    return Ragged(corners, cells.sizes)


def corners_of(topology: Topology) -> Indices:
    """Of each corner in a 2D mesh: the point before it, its own, the next, and its cell."""
    cells = polygons(topology)
    before = np.empty_like(cells.values)
    before[Ragged(np.arange(len(before)), cells.sizes).successors] = cells.values
    return np.stack([before, cells.values, cells.successors, cells.rows])
