"""An incomplete block factorisation, as the smoother of multigrid.

M = (E + L) E^-1 (E + U), with the pivots E such that M has the diagonal blocks of A = L + D + U.
That is ILU(0) wherever no three cells are each other's neighbours, and it stores only the pivots.
Each thread factorises its own rows, and takes the others' values from before the sweep.
"""

from typing import Any

import numpy as np

from jaxfv.solvers.linear.blocks import BlockMatrix, Numbers, zero_blocks
from jaxfv.solvers.linear.lanes import plus_multiple, plus_product, put, row, zeros
from jaxfv.support.native import native

_DAMPING = 0.7  # undamped sweeps amplify some errors on thin cells and at a free surface


class IncompleteLU:
    """Raises `LinAlgError` if a pivot is singular.

    Args:
        is_definite: take D for E, which is symmetric Gauss-Seidel. That converges for any positive
            definite matrix, while the factorisation may break down on a wide stencil.
    """

    def __init__(self, matrix: BlockMatrix, *, is_definite: bool) -> None:
        self._matrix = matrix
        self._damping = matrix.blocks.dtype.type(1 if is_definite else _DAMPING)
        self.inverses = zero_blocks(matrix.n_rows, len(matrix.size), matrix.blocks.dtype)
        matrix.by_parts(_factorise, self.inverses, is_definite)
        if not np.isfinite(self.inverses).all():
            raise np.linalg.LinAlgError("The matrix is singular.")

    def smoothed(self, b: Numbers, x: Numbers, sweeps: int) -> Numbers:
        """Each sweep adds damping M^-1 (b - A x) to x, whose array it may write to."""
        new, step, ahead = (np.empty_like(x) for _ in range(3))
        for sweep in range(sweeps):
            settings = self.inverses, self._damping, sweep > 0
            self._matrix.by_parts(_sweep, settings, (b, x, new, step, ahead))
            x, new = new, x
        return x


@native
def _factorise(size: Any, matrix: Any, inverses: Any, plain: bool, first: int, last: int) -> None:
    (starts, columns, blocks), n = matrix, len(size)
    diagonal, upper, zero = starts[len(inverses)], starts[2 * len(inverses) :], zeros(size, blocks)
    pivot, work = np.empty((n, 2 * n)), np.empty((n, n), blocks.dtype)
    for i in range(first, last):
        for b in range(n):
            put(work, b, row(size, blocks, (diagonal + i) * n + b))
        for entry in range(starts[i], starts[i] if plain else starts[i + 1]):
            j = columns[entry]
            for back in range(upper[j], upper[j + 1]):
                for b in range(n if columns[back] == i and j >= first else 0):
                    column = plus_product(zero, inverses, j, row(size, blocks, back * n + b))
                    column = plus_product(zero, blocks, entry, column)
                    put(work, b, plus_multiple(row(size, work, b), -1, column))
        for a in range(n):
            for b in range(n):
                pivot[a, b], pivot[a, n + b] = work[b, a], a == b
        _eliminate(pivot)
        for a in range(n):
            for b in range(n):
                inverses[i, b, a] = pivot[a, n + b]


@native
def _eliminate(pair: Any) -> None:
    """From [A, I] to [I, A^-1], by Gauss-Jordan elimination with partial pivoting."""
    n = len(pair)
    for a in range(n):
        best = a
        for other in range(a + 1, n):
            if abs(pair[other, a]) > abs(pair[best, a]):
                best = other
        factor = 1 / pair[best, a]
        for b in range(a, 2 * n):
            pair[best, b], pair[a, b] = pair[a, b], pair[best, b] * factor
        for other in range(n):
            factor = pair[other, a]
            for b in range(a, 2 * n if other != a else 0):
                pair[other, b] -= factor * pair[a, b]


@native
def _sweep(size: Any, matrix: Any, settings: Any, vectors: Any, first: int, last: int) -> None:
    """It reads each block once, where a residual and a solve would each read it.

    On the way down, L meets x and the step together, as their sum in `new`. The way up brings U x
    up to date in `ahead`, for the next sweep, but for rows that reach into another thread's.
    """
    (starts, columns, blocks), (inverses, damping, is_known) = matrix, settings
    b, x, new, step, ahead = vectors
    diagonal, upper, zero = starts[len(x)], starts[2 * len(x) :], zeros(size, x)
    for i in range(first, last):
        if is_known and (last == len(x) or columns[upper[i + 1] - 1] < last):
            total = row(size, ahead, i)
        else:
            total = zero
            for entry in range(upper[i], upper[i + 1]):
                total = plus_product(total, blocks, entry, row(size, x, columns[entry]))
            put(ahead, i, total)
        total = plus_product(total, blocks, diagonal + i, row(size, x, i))
        for entry in range(starts[i], starts[i + 1]):
            j = columns[entry]
            value = row(size, x, j) if j < first else row(size, new, j)
            total = plus_product(total, blocks, entry, value)
        change = plus_product(zero, inverses, i, plus_multiple(row(size, b, i), -1, total))
        put(step, i, change)
        put(new, i, plus_multiple(row(size, x, i), 1, change))
    for i in range(last - 1, first - 1, -1):
        total = zero
        for entry in range(upper[i], upper[i + 1]):
            if columns[entry] < last:
                total = plus_product(total, blocks, entry, row(size, step, columns[entry]))
        change = plus_multiple(row(size, step, i), -1, plus_product(zero, inverses, i, total))
        put(step, i, change)
        put(ahead, i, plus_multiple(row(size, ahead, i), damping, total))
        put(new, i, plus_multiple(row(size, x, i), damping, change))
