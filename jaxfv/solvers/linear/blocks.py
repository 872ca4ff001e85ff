"""Sparse matrices of small dense blocks, stored for sweeps up and down their rows."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from jaxfv.solvers.linear.lanes import SPARE, plus_multiple, plus_product, put, row, zeros
from jaxfv.solvers.linear.operators import Operator, Vector
from jaxfv.support.native import native, vectorised
from jaxfv.support.threads import side_by_side, thread_count

Numbers = NDArray[np.floating]
Indices = NDArray[np.integer]

_SHARE = 10_000  # the fewest rows that a thread takes


class Entries(NamedTuple):
    """A block, (equations, unknowns), for each pair of a row and a column."""

    rows: Indices
    columns: Indices
    blocks: Numbers


class BlockMatrix(NamedTuple):
    """L + D + U, with a symmetric pattern. Vectors have shape (rows, size of a block).

    Attributes:
        starts: where each row's entries start: first in L, then in D, then in U. So a sweep reads
            each of the three as one stream.
        columns: that of each entry.
        blocks: each entry's, by its columns.
    """

    starts: Indices
    columns: Indices
    blocks: Numbers

    @classmethod
    def summed(
        cls, entries: Entries, group: Indices, weights: tuple[Numbers, Numbers], dtype: Any
    ) -> "BlockMatrix":
        """R A P, where R sums the rows of each group, and P copies its value to its columns.

        `weights` are the factors of R and of P, each of the shape of a vector.
        """
        n, (rows, columns) = int(group.max()) + 1, (group[each] for each in entries[:2])
        lines = rows + n * (1 + np.sign(columns - rows))
        pattern: Any = sparse.csr_array((np.ones(len(rows), bool), (lines, columns)), (3 * n, n))
        starts, indices = (each.astype(np.uint32) for each in (pattern.indptr, pattern.indices))
        matrix = cls(starts, indices, zero_blocks(pattern.nnz, entries.blocks.shape[1], dtype))
        fine = tuple(each.astype(np.int32, copy=False) for each in (*entries[:2], lines, columns))
        _add_entries(fine, entries.blocks, weights, tuple(matrix))
        return matrix

    @property
    def n_rows(self) -> int:
        return len(self.starts) // 3

    @property
    def size(self) -> tuple[int, ...]:
        return (0,) * self.blocks.shape[1]

    @property
    def nbytes(self) -> int:
        return sum(each.nbytes for each in self)

    @property
    def entries(self) -> Entries:
        rows = np.tile(np.arange(self.n_rows, dtype=np.int32), 3).repeat(np.diff(self.starts))
        return Entries(rows, self.columns.view(np.int32), self.blocks.mT)

    def residual(self, b: Numbers, x: Numbers) -> Numbers:
        """b - A x."""
        result = np.empty_like(x)
        self.by_parts(_residual, b, x, result)
        return result

    def by_parts(self, loop: Callable[..., None], *arguments: Any) -> None:
        """`loop(size, matrix, *arguments, first, last)` on each thread's share of the rows."""
        _by_parts(loop, (self.size, tuple(self), *arguments), self.n_rows, self.blocks.size)


def product_with(matrix: sparse.bsr_array) -> Operator:
    """`matrix.dot` for square blocks in double precision, at the speed of the memory."""
    size, n = matrix.blocksize[0], len(matrix.indptr) - 1
    arrays = (
        (0,) * size,
        matrix.indptr.astype(np.uint32),
        matrix.indices.astype(np.uint32),
    )

    def product(x: Vector) -> Vector:
        result = np.empty(n * size)
        _by_parts(_multiply, (*arrays, matrix.data, x, result), n, matrix.data.size)
        return result

    return product


def _by_parts(loop: Callable[..., None], arguments: tuple[Any, ...], rows: int, work: int) -> None:
    parts = 1 if rows < 2 * _SHARE else min(thread_count(), rows // _SHARE)
    if parts == 1:
        loop(*arguments, 0, rows)
    else:
        spans = list(pairwise(rows * part // parts for part in range(parts + 1)))
        side_by_side(lambda span: loop(*arguments, *span), spans, work)


def zero_blocks(count: int, size: int, dtype: Any) -> Numbers:
    """As `lanes` may read them."""
    return np.zeros(count * size**2 + SPARE, dtype)[:-SPARE].reshape(count, size, size)


@native
def _residual(size: Any, matrix: Any, b: Any, x: Any, out: Any, first: int, last: int) -> None:
    starts, columns, blocks = matrix
    for i in range(first, last):
        total = zeros(size, x)
        for line in range(i, len(starts) - 1, len(x)):
            for entry in range(starts[line], starts[line + 1]):
                total = plus_product(total, blocks, entry, row(size, x, columns[entry]))
        put(out, i, plus_multiple(row(size, b, i), -1, total))


@vectorised
def _multiply(
    size: Any, starts: Any, columns: Any, blocks: Any, x: Any, out: Any, first: int, last: int
) -> None:
    n, words, row_sum = len(size), blocks.ravel(), np.empty(len(size))
    for i in range(first, last):
        row_sum[:] = 0
        for entry in range(starts[i], starts[i + 1]):
            for a in range(n):
                total = 0.0
                for b in range(n):
                    total += (
                        words[np.uint64((entry * n + a) * n + b)]
                        * x[np.uint64(columns[entry] * n + b)]
                    )
                row_sum[a] += total
        for a in range(n):
            out[i * n + a] = row_sum[a]


@native
def _add_entries(fine: Any, blocks: Any, weights: Any, matrix: Any) -> None:
    (rows, columns, lines, targets), (left, right), (starts, indices, sums) = fine, weights, matrix
    for entry in range(len(rows)):
        i, j, place = rows[entry], columns[entry], starts[lines[entry]]
        while indices[place] != targets[entry]:
            place += 1
        for b in range(left.shape[1]):
            for a in range(left.shape[1]):
                sums[place, b, a] += left[i, a] * blocks[entry, a, b] * right[j, b]
