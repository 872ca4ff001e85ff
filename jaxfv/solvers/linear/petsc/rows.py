"""A block-sparse matrix of which each rank holds some rows."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from jaxfv.solvers.linear.blocks import product_with
from jaxfv.solvers.linear.operators import Operator
from jaxfv.support.arrays import Floats, Indices
from jaxfv.support.ranks import Halo, petsc, starts_of, world


class Rows(NamedTuple):
    """One rank's rows of a matrix with a symmetric pattern, numbered on from rank to rank.

    Attributes:
        first: the number of the first of these rows.
        starts: where each row's entries start, and then their count.
        columns: the column of each entry, in the numbering of all ranks.
        blocks: the block of each entry, shape (entries, equations, unknowns).
    """

    first: int
    starts: Indices
    columns: Indices
    blocks: Floats

    @classmethod
    def of(cls, local: sparse.bsr_array, halo: Halo) -> "Rows":
        """The owned rows of a matrix over a rank's own cells and then its halo."""
        starts = local.indptr[: halo.owned + 1]
        columns = halo.numbers.astype(np.int32)[local.indices[: starts[-1]]]
        return cls(halo.first, starts, columns, local.data[: starts[-1]])

    @property
    def n_rows(self) -> int:
        return len(self.starts) - 1

    @property
    def rows(self) -> Indices:
        """The row of each entry, counted from this rank's first."""
        return np.arange(self.n_rows, dtype=np.int32).repeat(np.diff(self.starts))

    def is_own(self, columns: Indices) -> Any:
        return (columns >= self.first) & (columns < self.first + self.n_rows)

    def halo(self) -> Halo:
        """The exchange for the columns that other ranks own."""
        return Halo(self.n_rows, np.unique(self.columns[~self.is_own(self.columns)]))

    def local(self, columns: Indices, others: Indices) -> Indices:
        """Columns as positions among the owned rows, followed by the `others`."""
        positions, outside = columns - self.first, ~self.is_own(columns)
        order = np.argsort(others)
        positions[outside] = self.n_rows + order[np.searchsorted(others[order], columns[outside])]
        return positions

    def beyond(self, halo: Halo) -> "Rows":
        """The halo's rows, from their owners. Their `first` has no meaning."""
        spans = np.column_stack(
            [starts_of(len(self.columns))[world().rank] + self.starts[:-1], np.diff(self.starts)]
        )
        firsts, sizes = halo.fetched(spans).T
        starts = np.append(0, np.cumsum(sizes))
        entries = Halo(
            len(self.columns), np.arange(starts[-1]) + (firsts - starts[:-1]).repeat(sizes)
        )
        return Rows(0, starts, entries.fetched(self.columns), entries.fetched(self.blocks))

    def transposed(self) -> "Rows":
        """The same rows of the transposed matrix."""
        halo = self.halo()
        theirs = self.beyond(halo)
        inside, reaching = self.is_own(self.columns), self.is_own(theirs.columns)
        rows = np.append(self.columns[inside], theirs.columns[reaching])
        columns = np.append(self.first + self.rows[inside], halo.others[theirs.rows[reaching]])
        order = np.argsort(rows, kind="stable")
        place, blocks = np.empty_like(order), np.empty_like(self.blocks)
        place[order] = np.arange(len(order))
        own = np.count_nonzero(inside)
        blocks[place[:own]], blocks[place[own:]] = (
            self.blocks[inside].mT,
            theirs.blocks[reaching].mT,
        )
        return self._replace(columns=columns[order].astype(np.int32), blocks=blocks)

    def product(self) -> Operator:
        """The product with a flat vector of the owned rows, in the blocks' own precision."""
        from_others, size = self.halo(), self.blocks.shape[1]
        columns, width = self.local(self.columns, from_others.others), len(from_others.numbers)
        times = product_with(
            sparse.bsr_array(
                (self.blocks, columns, self.starts), (size * self.n_rows, size * width)
            )
        )
        return lambda x: times(from_others.extended(x.reshape(-1, size)).ravel())

    def assembled(self) -> Any:
        """The matrix in PETSc's AIJ format with a block size, which any preconditioner takes."""
        size, count = self.blocks.shape[1], starts_of(self.n_rows)[-1]
        shape, index = (size * self.n_rows, size * count), petsc().IntType
        own = sparse.bsr_array((self.blocks.astype(float), self.columns, self.starts), shape)
        own = own.tocsr().sorted_indices()
        entries = own.indptr.astype(index), own.indices.astype(index), own.data
        return petsc().Mat().createAIJ((shape, shape), size, csr=entries, comm=world())
