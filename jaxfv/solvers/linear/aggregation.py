"""Pairwise aggregation, as in Notay (2010): which cells form one cell of the next coarser level."""

from typing import Any

import numpy as np

from jaxfv.solvers.linear.blocks import BlockMatrix
from jaxfv.solvers.linear.coarse_pattern import coarse_pattern
from jaxfv.support.arrays import Floats, Indices
from jaxfv.support.numba_code import native

_STRONG = 0.25  # a connection is strong from this fraction of the cell's strongest
_APART = 10.0  # so a connection is weak where the material's coefficient changes by 15%


def aggregates(
    matrix: BlockMatrix,
    sizes: tuple[Floats, Floats],
    guides: range,
    pairings: int,
    material: Floats | None = None,
) -> Indices:
    """Each cell's aggregate, by repeated pairing along the strongest connections.

    The aggregates are numbered in the order of their first cells.

    Args:
        matrix: the fine matrix.
        sizes: the scales of the equations and of the unknowns.
        guides: the unknowns whose connections count.
        pairings: the number of passes. Each about doubles the size of the aggregates.
        material: the logarithm of a coefficient of the equations. Connections across its jumps
            count as weak.
    """
    rows, columns, _ = matrix.entries
    strength = strengths(matrix, sizes, guides, material)
    return paired(rows, columns, strength, matrix.n_rows, pairings)


def strengths(
    matrix: BlockMatrix, sizes: tuple[Floats, Floats], guides: range, material: Floats | None
) -> Floats:
    """The strength of each of the matrix's entries. The arguments are those of `aggregates`."""
    strength = _strengths(tuple(matrix), sizes, guides.start, guides.stop)
    if material is not None:
        rows, columns, _ = matrix.entries
        strength *= np.exp(-_APART * np.abs(material[rows] - material[columns]))
    return strength


def paired(rows: Indices, columns: Indices, strength: Floats, cells: int, pairings: int) -> Indices:
    """Each cell's aggregate, from the strengths of the connections (rows, columns)."""
    group = pair = np.arange(cells, dtype=np.int32)
    for _ in range(pairings):
        starts, columns, positions = coarse_pattern(rows, columns, pair, by_triangles=False)
        rows = np.arange(len(starts) - 1, dtype=np.int32).repeat(np.diff(starts))
        strength = np.bincount(positions, strength).astype(float, copy=False)
        pair = _pairs(starts, columns, strength)
        group = pair[group]
    return group


@native
def _strengths(matrix: Any, sizes: Any, first: int, last: int) -> Any:
    """The strength of each connection, -sign(a_ii) a_ij, summed over the guides and unscaled."""
    (starts, columns, blocks), (equations, unknowns) = matrix, sizes
    strengths, n = np.zeros(len(columns)), len(equations)
    for i in range(n):
        for line in i, n + i, 2 * n + i:
            for entry in range(starts[line], starts[line + 1]):
                for k in range(first, last):
                    link = blocks[entry, k, k] * equations[i, k] / unknowns[columns[entry], k]
                    strengths[entry] += link
        sign = -np.sign(strengths[starts[n + i]])
        for line in i, n + i, 2 * n + i:
            for entry in range(starts[line], starts[line + 1]):
                strengths[entry] *= sign
    return strengths


@native
def _pairs(indptr: Any, indices: Any, strength: Any) -> Any:
    """One pass. A cell whose strong neighbours are all taken joins the strongest one's pair.

    Isolated cells are paired with each other, so that their number falls too.
    """
    pair, count, isolated = np.full(len(indptr) - 1, -1, np.int32), 0, -1
    for i in range(len(pair)):
        if pair[i] >= 0:
            continue
        strongest, most, free, best = i, 0.0, i, 0.0
        for entry in range(indptr[i], indptr[i + 1]):
            j, weight = indices[entry], strength[entry]
            if j != i and weight > most:
                strongest, most = j, weight
            if j != i and pair[j] < 0 and weight > 1.001 * best:  # round-off must not break ties
                free, best = j, weight
        if most == 0 and isolated >= 0:
            pair[i], isolated = isolated, -1
        elif best >= _STRONG * most:
            isolated = count if most == 0 else isolated
            pair[i] = pair[free] = count
            count += 1
        else:
            pair[i] = pair[strongest]
    return pair
