"""A mesh divided among the ranks, and the piece of it that each rank keeps."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import jax
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from jaxfv.mesh.geometry import Geometry
from jaxfv.mesh.mesh import Mesh
from jaxfv.mesh.part import Cutter, Part, geometry_of, part_of
from jaxfv.mesh.partition import partition, rough_centres
from jaxfv.mesh.topology import Topology
from jaxfv.support.arrays import Floats, Indices
from jaxfv.support.ranks import Halo, Kept, is_distributed, is_leading, on_each, rank_count

_FEWEST = 16  # cells for each rank; a smaller mesh is not divided
# From this many ranks on, the one that leads takes so small a part of a share. It holds the whole
# mesh and flow as well, which are by then as large as a share.
_MANY, _LEADERS_SHARE = 6, 0.1


class Rows(NamedTuple):
    """The whole mesh's numbers of a rank's cells (its own, then its halo), points and faces."""

    cells: Indices
    points: Indices
    boundary: Indices


@dataclass(frozen=True, eq=False)
class Piece:
    """What a rank keeps of a mesh.

    Attributes:
        part: its cells with their halo. An agglomerated mesh has only a geometry instead.
        halo: the exchange of the halo's values.
        sweep: the place of each owned cell in the whole mesh's reverse Cuthill-McKee order.
    """

    part: Part | Geometry
    rows: Rows
    halo: Halo
    sweep: Indices

    @cached_property
    def graph(self) -> sparse.csr_array:
        """The adjacency of its cells."""
        if isinstance(self.part, Part):
            return self.part.topology.cell_graph
        pairs = np.array([self.part.owner, self.part.neighbour])
        pairs, shape = pairs[:, pairs[0] != pairs[1]], (len(self.rows.cells),) * 2
        half = sparse.csr_array((np.ones(pairs.shape[1], bool), tuple(pairs)), shape)
        return half + half.T

    def owned(self, tree: Any) -> Any:
        """The owned cells' rows of each array."""
        return jax.tree.map(lambda each: np.asarray(each)[: self.halo.owned], tree)


class Division:
    """The rank of each cell. Making it starts a task, which gives each rank its `Piece`.

    Args:
        whole: the mesh's topology, or the geometry of an agglomerated mesh.
        graph: the adjacency of its cells.
        ranks: the rank of each cell.
        depth: the number of layers of cells in a halo.
    """

    def __init__(
        self, whole: Topology | Geometry, graph: sparse.csr_array, ranks: Indices, depth: int
    ) -> None:
        sweep = np.argsort(order := reverse_cuthill_mckee(graph, symmetric_mode=True))
        self._order = order[np.argsort(ranks[order], kind="stable")]  # keeps neighbours near
        self._starts = np.searchsorted(ranks[self._order], np.arange(rank_count() + 1))
        self._rows, self.pieces = dict[int, Rows](), Kept[Piece]()
        owner, neighbour = np.asarray(whole.owner), np.asarray(whole.neighbour)[: whole.n_interior]
        cutter, number = Cutter(owner, neighbour, graph), np.argsort(self._order)

        def piece(rank: int) -> tuple[Any, ...]:
            own = self.cells_of(rank)
            chosen = cutter.selection(cutter.with_halo(own, depth))
            if not len(chosen.boundary):  # any one boundary cell spares the stages empty arrays
                chosen = cutter.selection(np.append(chosen.cells, owner[-1]))
            part: Part | Geometry
            if isinstance(whole, Topology):
                part, points = part_of(whole, chosen)
            else:
                part, points = geometry_of(whole, chosen), np.empty(0, int)
            rows = self._rows[rank] = Rows(chosen.cells, points, chosen.boundary)
            return self.pieces, part, rows, number[chosen.cells[len(own) :]], sweep[own]

        on_each(_keep, piece, same=[len(ranks) * 1.0, ranks * np.linspace(0, 1, len(ranks))])

    def cells_of(self, rank: int) -> Indices:
        """The cells that a rank owns."""
        return self._order[self._starts[rank] : self._starts[rank + 1]]

    def rows_of(self, rank: int) -> Rows:
        return self._rows[rank]

    def on_each(
        self, task: Callable[..., Any], arguments: Callable[[int], Sequence[Any]], same: Any = ()
    ) -> list[Any]:
        """Run a task whose first argument is the `Kept` piece."""
        return on_each(task, lambda rank: (self.pieces, *arguments(rank)), same=same)

    def joined(self, trees: Sequence[Any]) -> Any:
        """Arrays over all cells, from each rank's arrays over the cells that it owns."""

        def whole(*parts: Any) -> Any:
            result = np.empty((len(self._order), *parts[0].shape[1:]), parts[0].dtype)
            for rank, part in enumerate(parts):
                result[self.cells_of(rank)] = part
            return result

        return jax.tree.map(whole, *trees)


def _keep(
    kept: Kept[Piece], part: Part | Geometry, rows: Rows, others: Indices, sweep: Indices
) -> None:
    kept.value = Piece(part, rows, Halo(len(sweep), others), sweep)


def is_divided(mesh: Mesh) -> bool:
    """Whether all ranks solve on this mesh together. A subclass has a geometry of its own."""
    return type(mesh) is Mesh and can_divide(mesh.n_cells)


def can_divide(n_cells: int) -> bool:
    return is_distributed() and n_cells >= _FEWEST * rank_count()


def ranks_for(graph: sparse.csr_array, centres: Floats) -> Indices:
    """The rank of each cell."""
    shares = np.ones(rank_count())
    if (
        is_leading()
        and len(shares) >= _MANY
        and graph.shape[0] >= _FEWEST * len(shares) / _LEADERS_SHARE
    ):
        shares[0] = _LEADERS_SHARE
    return partition(graph, centres, shares / shares.sum())


@dataclass
class _Known:
    """What is kept of a mesh. If its points move, it keeps the ranks that it had first."""

    ranks: Indices | None = None
    division: Division | None = None
    depth: int = 0


@lru_cache(maxsize=4)  # a few meshes at a time, as in a refinement study
def _known(topology: Topology) -> _Known:
    return _Known()


def cell_ranks(mesh: Mesh) -> Indices:
    """The rank of each cell of a concrete mesh."""
    known, topology = _known(mesh.topology), mesh.topology
    if known.ranks is None:
        # The largest arrays of a topology are for the whole mesh's geometry, which reading checked.
        vars(topology).pop("connectivity", None)
        centres = rough_centres(topology, np.asarray(mesh.points))
        known.ranks = ranks_for(topology.cell_graph, centres)
    return known.ranks


def division_of(mesh: Mesh, depth: int) -> Division:
    """The division of a concrete mesh, with at least so many layers in each halo."""
    known, topology = _known(mesh.topology), mesh.topology
    if known.division is None or known.depth < depth:
        known.division = Division(topology, topology.cell_graph, cell_ranks(mesh), depth)
        known.depth = depth
    return known.division
