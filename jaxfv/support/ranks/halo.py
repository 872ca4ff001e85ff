"""The exchange of halo values, by a star forest (PetscSF) of PETSc."""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxfv.support.arrays import Floats, Indices
from jaxfv.support.ranks.collectives import each_ranks
from jaxfv.support.ranks.launch import mpi, petsc, rank, world


class Halo:
    """The rows of other ranks that this one reads. All ranks must make and use it together.

    Each rank owns some rows of an array, which are numbered on from one rank to the next.

    Args:
        owned: the number of this rank's rows.
        others: the numbers of the rows that it reads.

    Attributes:
        first: the number of its first row.
        count: the number of rows of all ranks.
    """

    def __init__(self, owned: int, others: Indices) -> None:
        starts = starts_of(owned)
        self.owned, self.others = owned, others
        self.first, self.count = int(starts[rank()]), int(starts[-1])
        self.owners = np.searchsorted(starts, others, side="right") - 1
        remote = np.column_stack([self.owners, others - starts[self.owners]])
        self._forest = petsc().SF().create(world())
        self._forest.setGraph(owned, None, remote.astype(petsc().IntType).ravel())

    @property
    def numbers(self) -> Indices:
        """The numbers of the owned rows, and then of the others."""
        return np.append(self.first + np.arange(self.owned), self.others)

    def fetched(self, own: NDArray[Any]) -> NDArray[Any]:
        """The others' rows of an array."""
        own = np.ascontiguousarray(own)
        rows = np.empty((len(self.others), *own.shape[1:]), own.dtype)
        arguments = _row_type(own), own, rows, mpi().REPLACE
        self._forest.bcastBegin(*arguments)
        self._forest.bcastEnd(*arguments)
        return rows

    def extended(self, own: NDArray[Any]) -> NDArray[Any]:
        """The owned rows, followed by the others'."""
        return np.concatenate([own, self.fetched(own)])

    def summed(self, rows: Floats) -> Floats:
        """The transpose of `extended`: the owned rows, plus what other ranks have for them."""
        own, theirs = np.array(rows[: self.owned]), np.ascontiguousarray(rows[self.owned :])
        arguments = _row_type(own), theirs, own, mpi().SUM
        self._forest.reduceBegin(*arguments)
        self._forest.reduceEnd(*arguments)
        return own


def starts_of(owned: int) -> Indices:
    """The number of each rank's first row, and then the number of all rows."""
    return np.append(0, np.cumsum(each_ranks(owned))).astype(int)


def _row_type(array: NDArray[Any]) -> Any:
    return _contiguous(array.dtype.char, int(np.prod(array.shape[1:])))


@cache
def _contiguous(code: str, count: int) -> Any:
    return mpi().Datatype.fromcode(code).Create_contiguous(count).Commit()
