"""Some of a mesh's cells as a mesh of their own: a rank's cells with their halo, or the boundary's.

The faces at which the part is cut from the rest count as interior faces whose neighbour is their
owner. So the part's boundary faces are true ones, and no field jumps across the cut. What depends
on that is wrong but finite, and reaches one layer of cells further in with each stage of the
residual. A halo is made so deep that it reaches no cell that counts.
"""

from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float
from scipy import sparse

from jaxfv.mesh.geometry import Geometry
from jaxfv.mesh.measurement import measure
from jaxfv.mesh.ragged import Ragged
from jaxfv.mesh.rows import along_rows
from jaxfv.mesh.topology import Topology
from jaxfv.support.arrays import Indices


class Selection(NamedTuple):
    """The cells of a part, and their faces in the part's order: inner, cut, and then boundary.

    Attributes:
        cells: their numbers in the whole mesh.
        faces: likewise.
        is_reversed: marks the cut faces that the whole mesh has the other way round.
        owner: the part's own number of each face's owner.
        neighbour: the same for the neighbours, of the inner faces only.
        n_cut: the number of cut faces.
        boundary: the number of each boundary face among the whole mesh's boundary faces.
    """

    cells: Indices
    faces: Indices
    is_reversed: Any
    owner: Indices
    neighbour: Indices
    n_cut: int
    boundary: Indices


class Part(NamedTuple):
    """A part's topology. Its first `n_cut` boundary faces are the cut ones."""

    topology: Topology
    n_cut: int

    def geometry(self, points: Float[Array, "points dim"], *, in_rows: bool) -> Geometry:
        """The geometry, from the part's own points. `in_rows` applies `along_rows`."""
        topology = self.topology
        geometry = measure(points, topology.connectivity, n_cells=topology.n_cells)
        geometry = along_rows(geometry) if in_rows else geometry
        is_periodic = topology.opposite != np.arange(len(topology.opposite))
        periodic = jnp.asarray(is_periodic[self.n_cut :]) if len(is_periodic) else None
        return replace(geometry, n_interior=geometry.n_interior + self.n_cut, periodic=periodic)


class Cutter:
    """Cuts parts from a mesh, each in a time that grows with its own size alone.

    Args:
        owner: the owner of each face.
        neighbour: the neighbour of each interior face.
        graph: the cells' adjacency, with periodic neighbours.
    """

    def __init__(self, owner: Indices, neighbour: Indices, graph: sparse.csr_array) -> None:
        self._owner, self._neighbour, self._graph = owner, neighbour, graph
        self._local = np.full(graph.shape[0], -1)

    @cached_property
    def _faces(self) -> sparse.csr_array:
        """The faces of each cell."""
        cells = np.concatenate([self._owner, self._neighbour], dtype=np.int32)
        faces = [np.arange(len(each), dtype=np.int32) for each in (self._owner, self._neighbour)]
        return sparse.csr_array((np.ones(len(cells), bool), (cells, np.concatenate(faces))))

    def with_halo(self, cells: Indices, depth: int) -> Indices:
        """The cells, followed by so many layers of their neighbours."""
        layers = [cells]
        self._local[cells] = 0
        for _ in range(depth):
            near = self._graph[layers[-1]].indices
            layers.append(np.unique(near[self._local[near] < 0]))
            self._local[layers[-1]] = 0
        found = np.concatenate(layers)
        self._local[found] = -1
        return found

    def selection(self, cells: Indices) -> Selection:
        """The faces of these cells."""
        faces = np.sort(self._faces[cells].indices)
        faces = faces[np.append(True, np.diff(faces) > 0)]
        inner, outer = np.split(faces, [np.searchsorted(faces, len(self._neighbour))])
        self._local[cells] = np.arange(len(cells))
        near, far, beside = (
            self._local[each]
            for each in (self._owner[inner], self._neighbour[inner], self._owner[outer])
        )
        self._local[cells] = -1
        order = np.argsort(np.minimum(near, far), kind="stable")  # that of the cells, for the cache
        inner, near, far = inner[order], near[order], far[order]
        is_cut = (near < 0) | (far < 0)
        faces = np.concatenate([inner[~is_cut], inner[is_cut], outer])
        owner = np.concatenate([near[~is_cut], np.maximum(near, far)[is_cut], beside])
        is_reversed = np.zeros(len(faces), bool)
        is_reversed[np.count_nonzero(~is_cut) : len(inner)] = near[is_cut] < 0
        n_cut, boundary = int(np.count_nonzero(is_cut)), outer - len(self._neighbour)
        return Selection(cells, faces, is_reversed, owner, far[~is_cut], n_cut, boundary)


def part_of(topology: Topology, chosen: Selection) -> tuple[Part, Indices]:
    """A part, and the numbers of its points in the whole mesh.

    A periodic face whose image is not in the part is an ordinary boundary face there.
    """
    faces = topology.faces.take(chosen.faces)
    turned = faces.take(np.flatnonzero(chosen.is_reversed))
    is_turned = np.repeat(chosen.is_reversed, faces.sizes)
    faces.values[is_turned] = turned.reverse(np.ones(len(turned), bool)).values
    first = faces.values.min()
    is_used = np.zeros(faces.values.max() + 1 - first, bool)
    is_used[faces.values - first] = True
    corners = (np.cumsum(is_used) - 1)[faces.values - first]
    opposite = np.arange(chosen.n_cut + len(chosen.boundary) if len(topology.opposite) else 0)
    if len(opposite) and len(chosen.boundary):
        images = topology.opposite[chosen.boundary]
        at = np.searchsorted(chosen.boundary, images).clip(max=len(images) - 1)
        is_there = chosen.boundary[at] == images
        opposite[chosen.n_cut :][is_there] = chosen.n_cut + at[is_there]
    own = Topology(
        Ragged(corners, faces.sizes), chosen.owner, chosen.neighbour, {}, opposite=opposite
    )
    return Part(own, chosen.n_cut), first + np.flatnonzero(is_used)


def geometry_of(whole: Geometry, chosen: Selection) -> Geometry:
    """A part's geometry, for a mesh that has no points, as an agglomerated one."""
    whole, n_inner = jax.tree.map(np.asarray, whole), len(chosen.neighbour)
    cut, faces = slice(n_inner, n_inner + chosen.n_cut), chosen.faces
    centre, face_centre = whole.centre[chosen.cells], whole.face_centre[faces]
    span, weight, skew = (np.array(each[faces]) for each in (whole.span, whole.weight, whole.skew))
    bend = None if whole.bend is None else np.array(whole.bend[faces])
    span[cut], weight[cut], skew[cut] = (face_centre - centre[chosen.owner])[cut], 1, 0
    if bend is not None:
        bend[cut] = 0
    metrics: dict[str, Any] = {
        "owner": chosen.owner,
        "neighbour": np.append(chosen.neighbour, chosen.owner[n_inner:]),
        "volume": whole.volume[chosen.cells],
        "centre": centre,
        "face_centre": face_centre,
        "area_vector": np.where(chosen.is_reversed, -1, 1)[:, None] * whole.area_vector[faces],
    }
    metrics |= {"span": span, "weight": weight, "skew": skew, "bend": bend}
    return Geometry(**metrics, n_interior=cut.stop, keeps_energy=whole.keeps_energy)
