"""The division of a mesh's cells among the ranks, by METIS (Karypis and Kumar, 1998)."""

import numpy as np
import pymetis
from scipy import sparse

from jaxfv.mesh.topology import Topology
from jaxfv.support.arrays import Floats, Indices

# A cut between two cells costs 1, and up to this much more if they are far closer to each other
# than to their other neighbours. A cut between two layers of thin cells would weaken the smoother.
_STRONGEST = 30.0
_IMBALANCE = 10  # in thousandths of the mean number of cells


def partition(graph: sparse.csr_array, centres: Floats, shares: Floats) -> Indices:
    """The rank of each cell.

    Args:
        graph: the cells' adjacency.
        centres: their positions, roughly.
        shares: the fraction of the cells that each rank is to get.
    """
    if len(shares) == 1:
        return np.zeros(graph.shape[0], np.int32)
    _, ranks = pymetis.part_graph(
        len(shares),
        pymetis.CSRAdjacency(graph.indptr, graph.indices),
        eweights=_weights(graph, centres),
        tpwgts=shares.tolist(),
        options=pymetis.Options(ufactor=_IMBALANCE, seed=0),
    )
    return np.asarray(ranks, np.int32)


def rough_centres(topology: Topology, points: Floats) -> Floats:
    """The mean of each cell's faces' mean points, which takes far less memory than the geometry."""
    faces, count = topology.faces.mean(points), topology.n_cells
    totals, sides = np.zeros((count, points.shape[1])), np.zeros(count)
    for cells in topology.owner, topology.neighbour:
        sides += np.bincount(cells, minlength=count)
        for axis, coordinate in enumerate(faces[: len(cells)].T):
            totals[:, axis] += np.bincount(cells, coordinate, count)
    return totals / sides[:, None]


def _weights(graph: sparse.csr_array, centres: Floats) -> Indices:
    """The cost of cutting each link: the length of its cells' longest links over its own."""
    rows = np.arange(graph.shape[0], dtype=np.int32).repeat(np.diff(graph.indptr))
    square = sum((each[rows] - each[graph.indices]) ** 2 for each in centres.T)
    longest = np.zeros(graph.shape[0])
    np.maximum.at(longest, rows, square)
    with np.errstate(all="ignore"):  # an invalid mesh is reported later
        ratio = np.sqrt(np.minimum(longest[rows], longest[graph.indices]) / square)
    return np.nan_to_num(ratio, nan=1.0).clip(1, _STRONGEST).round().astype(np.int64)
