"""Block-sparse matrices, stored for forward and backward sweeps over their rows."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from jaxfv.solvers.linear.coarse_pattern import coarse_pattern
from jaxfv.solvers.linear.lanes import SPARE, plus_multiple, plus_product, put, row, zeros
from jaxfv.solvers.linear.operators import Operator, Vector
from jaxfv.support.arrays import Floats, Indices
from jaxfv.support.numba_code import native
from jaxfv.support.threads import in_parallel, thread_count

PRECISION = np.float32  # it halves what a sweep reads, and GMRES recovers full precision
_SHARE = 10_000  # the fewest rows that a thread takes


class Entries(NamedTuple):
    """A block-sparse matrix in coordinate form. Each block has shape (equations, unknowns)."""

    rows: Indices
    columns: Indices
    blocks: Floats


class BlockMatrix(NamedTuple):
    """A = L + D + U, with a symmetric pattern. Vectors have shape (rows, block size).

    Attributes:
        starts: where each row's entries start: first in L, then in D, then in U. So a sweep reads
            each of the three contiguously.
        columns: the column of each entry.
        blocks: the block of each entry, column-major.
    """

    starts: Indices
    columns: Indices
    blocks: Floats

    @classmethod
    def galerkin_product(
        cls, entries: Entries, group: Indices, weights: tuple[Floats, Floats]
    ) -> "BlockMatrix":
        """The Galerkin product R A P, where `group` gives the aggregate of each row of A.

        The restriction R sums the rows of each aggregate, and the prolongation P copies an
        aggregate's value to its members. `weights` are the nonzeros of R and of P, each with the
        shape of a fine vector.
        """
        rows, columns, blocks = entries
        starts, indices, positions = coarse_pattern(rows, columns, group, by_triangles=True)
        matrix = cls(starts, indices, zero_blocks(len(indices), blocks.shape[1]))
        _add_entries(matrix.size, (rows, columns, positions), blocks, weights, matrix.blocks)
        return matrix

    @classmethod
    def permuted(
        cls, rows: Indices, columns: Indices, blocks: Sequence[Floats], place: Indices
    ) -> "BlockMatrix":
        """The matrix with row and column i moved to `place[i]`. `blocks` are taken in turn."""
        starts, indices, positions = coarse_pattern(rows, columns, place, by_triangles=True)
        matrix = cls(starts, indices, zero_blocks(len(indices), blocks[0].shape[1]))
        ends = np.cumsum([len(each) for each in blocks])
        for some, at in zip(blocks, np.split(positions, ends[:-1]), strict=True):
            matrix.blocks[at] = some.mT
        return matrix

    @property
    def n_rows(self) -> int:
        return len(self.starts) // 3

    @property
    def size(self) -> tuple[int, ...]:
        """The block size, as the length of a tuple, which Numba knows at compile time."""
        return (0,) * self.blocks.shape[1]

    @property
    def nbytes(self) -> int:
        return sum(each.nbytes for each in self)

    @property
    def entries(self) -> Entries:
        rows = np.tile(np.arange(self.n_rows, dtype=np.int32), 3).repeat(np.diff(self.starts))
        return Entries(rows, self.columns.view(np.int32), self.blocks.mT)

    @property
    def mirrors(self) -> Indices:
        """For each entry (i, j), the position of the entry (j, i)."""
        return _mirrors(self.starts, self.columns)

    def transposed(self) -> "BlockMatrix":
        blocks = zero_blocks(*self.blocks.shape[:2])
        _transpose(self.size, self.mirrors, self.blocks, blocks)
        return self._replace(blocks=blocks)

    def residual(self, b: Floats, x: Floats) -> Floats:
        """b - A x."""
        result = np.empty_like(x)
        self.by_parts(parts_for(self.n_rows), _residual, b, x, result)
        return result

    def by_parts(self, parts: int, loop: Callable[..., None], *arguments: Any) -> None:
        """`loop(size, matrix, *arguments, first, last)` on each thread's share of the rows."""
        _by_parts(parts, loop, (self.size, tuple(self), *arguments), self.n_rows, self.blocks.size)


def product_with(matrix: sparse.bsr_array) -> Operator:
    """`matrix.dot` for square blocks in double precision, limited only by memory bandwidth."""
    size, n = matrix.blocksize[0], len(matrix.indptr) - 1
    arrays = (
        (0,) * size,
        matrix.indptr.astype(np.uint32),
        matrix.indices.astype(np.uint32),
    )

    def product(x: Vector) -> Vector:
        result = np.empty(n * size)
        _by_parts(parts_for(n), _multiply, (*arrays, matrix.data, x, result), n, matrix.data.size)
        return result

    return product


def parts_for(rows: int) -> int:
    """The number of threads among which it pays to share so many rows."""
    return 1 if rows < 2 * _SHARE else min(thread_count(), rows // _SHARE)


def _by_parts(
    parts: int, loop: Callable[..., None], arguments: tuple[Any, ...], rows: int, work: int
) -> None:
    if parts == 1:
        loop(*arguments, 0, rows)
    else:
        spans = list(pairwise(rows * part // parts for part in range(parts + 1)))
        in_parallel(lambda span: loop(*arguments, *span), spans, work)


def zero_blocks(count: int, size: int) -> Floats:
    """Blocks of zeros, followed by the padding that `lanes` may read."""
    return np.zeros(count * size**2 + SPARE, PRECISION)[:-SPARE].reshape(count, size, size)


@native
def _residual(size: Any, matrix: Any, b: Any, x: Any, out: Any, first: int, last: int) -> None:
    starts, columns, blocks = matrix
    for i in range(first, last):
        total = zeros(size, x)
        for line in range(i, len(starts) - 1, len(x)):
            for entry in range(starts[line], starts[line + 1]):
                total = plus_product(total, blocks, entry, row(size, x, columns[entry]))
        put(out, i, plus_multiple(row(size, b, i), -1, total))


@partial(native, reorder=True)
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
def _add_entries(size: Any, fine: Any, blocks: Any, weights: Any, sums: Any) -> None:
    (rows, columns, positions), (left, right) = fine, weights
    for entry in range(len(rows)):
        i, j, position = np.uint32(rows[entry]), np.uint32(columns[entry]), positions[entry]
        for b in range(len(size)):
            for a in range(len(size)):
                sums[position, b, a] += left[i, a] * blocks[entry, a, b] * right[j, b]


@native
def _mirrors(starts: Any, columns: Any) -> Any:
    n = len(starts) // 3
    mirrors, upper = np.arange(len(columns), dtype=np.uint32), starts[2 * n :].copy()
    for i in range(n):
        for entry in range(starts[i], starts[i + 1]):
            other = upper[columns[entry]]  # the rows of U are met in the order of their columns
            mirrors[entry], mirrors[other], upper[columns[entry]] = other, entry, other + 1
    return mirrors


@native
def _transpose(size: Any, mirrors: Any, blocks: Any, result: Any) -> None:
    for entry in range(len(mirrors)):
        for a in range(len(size)):
            for b in range(len(size)):
                result[entry, a, b] = blocks[mirrors[entry], b, a]
