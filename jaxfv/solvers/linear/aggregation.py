"""Which cells are merged into one of the next coarser level of multigrid."""

from typing import Any

import numpy as np
from scipy import sparse

from jaxfv.solvers.linear.blocks import Indices, Numbers
from jaxfv.support.native import native

_STRONG = 0.25  # of a cell's strongest link: over a weaker one it is not paired


def aggregates(rows: Indices, columns: Indices, strength: Numbers, pairings: int) -> Indices:
    """Each cell's aggregate, from pairs, and pairs of those, along the strongest links.

    Y. Notay's pairwise aggregation. The aggregates are numbered in the order of their first cells.
    """
    group = np.arange(int(rows.max()) + 1, dtype=np.int32)
    for _ in range(pairings):
        links: Any = sparse.csr_array((strength, (rows, columns)))
        indptr, indices = (each.astype(np.int32) for each in (links.indptr, links.indices))
        pair = _pairs(indptr, indices, links.data.astype(float))
        rows, columns, strength = pair.repeat(np.diff(indptr)), pair[indices], links.data
        group = pair[group]
    return group


@native
def _pairs(indptr: Any, indices: Any, strength: Any) -> Any:
    """A cell whose strong neighbours are all taken joins the strongest one's pair.

    Cells without any link are paired with each other, so that their number falls too.
    """
    pair, count, lonely = np.full(len(indptr) - 1, -1, np.int32), 0, -1
    for i in range(len(pair)):
        if pair[i] >= 0:
            continue
        strongest, most, free, best = i, 0.0, i, 0.0
        for entry in range(indptr[i], indptr[i + 1]):
            j, weight = indices[entry], strength[entry]
            if j != i and weight > most:
                strongest, most = j, weight
            if j != i and pair[j] < 0 and weight > 1.001 * best:  # round-off breaks no tie
                free, best = j, weight
        if most == 0 and lonely >= 0:
            pair[i], lonely = lonely, -1
        elif best >= _STRONG * most:
            lonely = count if most == 0 else lonely
            pair[i] = pair[free] = count
            count += 1
        else:
            pair[i] = pair[strongest]
    return pair
