"""The connectivity of a mesh: which points make each face, and which cells it separates."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from jaxfv.mesh.labels import Labels
from jaxfv.mesh.ragged import Ragged
from jaxfv.support.arrays import Indices
from jaxfv.support.errors import InputError, choices

UNNAMED = "unnamed"  # the patch of the boundary faces that no other patch takes


class Connectivity(NamedTuple):
    """The topology as plain index arrays. Compiled code takes them as arguments, not constants."""

    owner: Indices  # (faces,)
    neighbour: Indices  # (interior faces,)
    edge_face: Indices  # (edges,) the face whose outline the edge belongs to
    edge_start: Indices  # (edges,) its first point
    edge_end: Indices  # (edges,) its second point
    tetrahedra: Indices  # the numbers of the cells that are tetrahedra
    opposite: Indices  # as in `Topology`


@dataclass(frozen=True, eq=False, repr=False)
class Topology:
    """The part of a mesh that never moves. It is static under JAX's transformations.

    Interior faces come first, then the boundary faces, patch by patch. A face's points are ordered
    so that its area vector points out of its owner: to the right of the edge in 2D, and by the
    right-hand rule in 3D.

    Attributes:
        faces: the points of each face.
        owner: the owner cell of each face.
        neighbour: the neighbour cell of each interior face.
        patches: each patch's range among the boundary faces.
        labels: the groups of the mesh's file. Equality ignores them, so that the same mesh from
            another file needs no new compilation.
        partners: the name of each periodic patch's partner. A pair appears in both directions.
        opposite: for each boundary face, its image on the partner patch, or itself if it is not
            periodic. It is empty if no patch is periodic.
    """

    faces: Ragged
    owner: Indices
    neighbour: Indices
    patches: Mapping[str, slice]
    labels: Labels = field(default_factory=Labels)
    partners: Mapping[str, str] = field(default_factory=dict)
    opposite: Indices = field(default_factory=lambda: np.empty(0, int))

    @cached_property
    def n_cells(self) -> int:
        return int(max(self.owner.max(), self.neighbour.max(initial=0))) + 1

    @property
    def n_interior(self) -> int:
        return len(self.neighbour)

    @cached_property
    def boundary(self) -> Ragged:
        """The points of each boundary face."""
        return self.faces.take(slice(self.n_interior, None))

    def patch(self, name: str) -> slice:
        """The patch's range among the boundary faces."""
        if not isinstance(name, str):
            raise InputError(f"Name each patch by a string of its own, not by {name!r}.")
        if name not in self.patches:
            raise InputError(f"The mesh has no patch {name!r}. {choices(str(name), self.patches)}")
        return self.patches[name]

    def patch_faces(self, *names: str) -> Indices:
        """The numbers, among the boundary faces, of the faces of these patches."""
        if not names:
            raise InputError(f"Name at least one patch. {choices('', self.patches)}")
        spans = {span.start: span for span in map(self.patch, names)}  # each patch once
        return np.r_[*spans.values()]

    def patch_of(self, boundary_face: int) -> str:
        """The name of the patch that holds this boundary face."""
        return next(name for name, span in self.patches.items() if boundary_face < span.stop)

    def has_cells_of(self, other: "Topology") -> bool:
        """Whether both have the same cells in the same order, whatever their patches."""
        mine, theirs = ((each.owner[: each.n_interior], each.neighbour) for each in (self, other))
        return self.n_cells == other.n_cells and np.array_equal(mine, theirs)

    @cached_property
    def connectivity(self) -> Connectivity:
        faces = self.faces
        arrays = self.owner, self.neighbour, faces.rows, faces.values, faces.successors
        sides = np.bincount(np.append(self.owner, self.neighbour))
        tetrahedra = np.flatnonzero((sides == 4) & (faces.sizes.max() > 2))
        connectivity = [each.astype(np.int32) for each in (*arrays, tetrahedra, self.opposite)]
        for each in connectivity:
            each.setflags(write=False)
        return Connectivity(*connectivity)

    @cached_property
    def cell_graph(self) -> sparse.csr_array:
        """The cells' adjacency matrix, with periodic neighbours: symmetric, with no diagonal."""
        beyond = np.append(self.neighbour, self.owner[self.n_interior + self.opposite])
        pairs = np.array([self.owner[: len(beyond)], beyond])
        pairs = pairs[:, pairs[0] != pairs[1]]
        half = sparse.csr_array((np.ones(pairs.shape[1], bool), tuple(pairs)), (self.n_cells,) * 2)
        return half + half.T

    @cached_property
    def _digest(self) -> bytes:
        digest = hashlib.sha256(repr((self.n_interior, list(self.patches.items()))).encode())
        for array in self.owner, self.neighbour, self.faces.sizes, self.faces.values, self.opposite:
            digest.update(np.ascontiguousarray(array, np.int32).data)
        return digest.digest()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Topology) and self._digest == other._digest

    def __hash__(self) -> int:
        return hash(self._digest)

    def __repr__(self) -> str:
        return f"Topology({self.n_cells} cells, {len(self.faces)} faces)"
