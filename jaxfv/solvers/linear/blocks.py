"""Sparse matrices of small dense blocks, stored for sweeps up and down their rows.

The loops are compiled for each size of block. They take it as the length of a tuple, which Numba
knows as it compiles.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray
from scipy import sparse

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
        starts, indices = (each.astype(np.int32) for each in (pattern.indptr, pattern.indices))
        blocks = np.zeros((pattern.nnz, *entries.blocks.shape[1:]), dtype)
        matrix = cls(starts, indices, blocks)
        _add_entries(*entries, *weights, lines, columns, *matrix)
        return matrix

    @property
    def n_rows(self) -> int:
        return len(self.starts) // 3

    @property
    def size(self) -> tuple[int, ...]:
        return (0,) * self.blocks.shape[1]

    @property
    def entries(self) -> Entries:
        rows = np.tile(np.arange(self.n_rows, dtype=np.int32), 3).repeat(np.diff(self.starts))
        return Entries(rows, self.columns, self.blocks.mT)

    def residual(self, b: Numbers, x: Numbers) -> Numbers:
        """b - A x."""
        result = np.empty_like(x)
        self.by_parts(_residual, b, x, result)
        return result

    def by_parts(self, loop: Callable[..., None], *arguments: Any) -> None:
        """`loop(size, *matrix, *arguments, first, last)` on each thread's share of the rows."""
        _by_parts(loop, (self.size, *self, *arguments), self.n_rows, self.blocks.size)


def product_with(matrix: sparse.bsr_array) -> Operator:
    """`matrix.dot` for square blocks in double precision, at the speed of the memory."""
    size, n = matrix.blocksize[0], len(matrix.indptr) - 1
    arrays = (
        (0,) * size,
        matrix.indptr.astype(np.int32),
        matrix.indices.astype(np.int32, copy=False),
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


@intrinsic
def plus_product(_: Any, total: Any, blocks: Any, entry: Any, x: Any, row: Any) -> Any:
    """The tuple `total` + blocks[entry] x[row], in vector registers, which Numba would not use.

    Both arrays are contiguous, and `row` counts vectors of the tuple's length.
    """
    size, lane = len(total), ir.IntType(32)

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        vector = ir.VectorType(context.get_value_type(x.dtype), size)

        def address(kind: Any, array: Any, item: Any, words: int, offset: int) -> Any:
            word = builder.add(builder.mul(item, item.type(words)), item.type(offset))
            return builder.gep(context.make_array(kind)(context, builder, array).data, [word])

        product, empty = vector(None), vector(ir.Undefined)
        for j in range(size):
            column = address(blocks, arguments[1], arguments[2], size**2, j * size)
            column = builder.load(builder.bitcast(column, vector.as_pointer()), align=4)
            factor = builder.load(address(x, arguments[3], arguments[4], size, j))
            factor = builder.insert_element(empty, factor, lane(0))
            factors = builder.shuffle_vector(factor, empty, ir.VectorType(lane, size)(None))
            term = builder.fmul(column, factors, flags=["contract"])
            product = builder.fadd(product, term, flags=["contract"]) if j else term
        result = empty
        for i in range(size):
            result = builder.insert_element(result, builder.extract_value(arguments[0], i), lane(i))
        result = builder.fadd(result, product)
        parts = [builder.extract_element(result, lane(i)) for i in range(size)]
        return context.make_tuple(builder, total, parts)

    return total(total, blocks, types.intp, x, types.intp), generate


@intrinsic
def zeros(_: Any, size: Any, like: Any) -> Any:
    """A tuple of the length of `size`, in the type of the array `like`."""
    kind = types.UniTuple(like.dtype, len(size))
    return kind(size, like), lambda context, *_: context.get_constant_null(kind)


@native
def _residual(
    size: Any,
    starts: Any,
    columns: Any,
    blocks: Any,
    b: Any,
    x: Any,
    out: Any,
    first: int,
    last: int,
) -> None:
    for i in range(first, last):
        total = zeros(size, x)
        for line in range(i, len(starts) - 1, len(x)):
            for entry in range(starts[line], starts[line + 1]):
                total = plus_product(total, blocks, entry, x, columns[entry])
        for k in range(len(size)):
            out[i, k] = b[i, k] - total[k]


@vectorised
def _multiply(
    size: Any, starts: Any, columns: Any, blocks: Any, x: Any, out: Any, first: int, last: int
) -> None:
    n, words = len(size), blocks.ravel()
    for i in range(first, last):
        for a in range(n):
            total = 0.0
            for entry in range(np.uint32(starts[i]), np.uint32(starts[i + 1])):
                at, of = np.uint64((entry * n + a) * n), np.uint64(columns[entry] * n)
                for b in range(n):
                    total += words[at + np.uint64(b)] * x[of + np.uint64(b)]
            out[i * n + a] = total


@native
def _add_entries(
    rows: Any, columns: Any, blocks: Any, left: Any, right: Any, lines: Any, targets: Any,
    starts: Any, indices: Any, sums: Any,
) -> None:  # fmt: skip
    for entry in range(len(rows)):
        i, j, place = rows[entry], columns[entry], starts[lines[entry]]
        while indices[place] != targets[entry]:
            place += 1
        for b in range(left.shape[1]):
            for a in range(left.shape[1]):
                sums[place, b, a] += left[i, a] * blocks[entry, a, b] * right[j, b]
