"""What follows from the cell graph alone: a colouring and a fill-reducing order."""

from functools import cached_property

import numpy as np
import pymetis
from numpy.typing import NDArray
from scipy import sparse


class CellGraph:
    """Which cells a compact Jacobian couples. Keep one per mesh: it stores what it works out."""

    def __init__(self, adjacency: sparse.csr_array) -> None:
        self._adjacency = adjacency

    @cached_property
    def pattern(self) -> sparse.csr_array:
        """The adjacency with its diagonal."""
        identity = sparse.eye_array(self._adjacency.shape[0], dtype=bool, format="csr")
        return (self._adjacency + identity).sorted_indices()

    @cached_property
    def wider(self) -> "CellGraph":
        """The graph that joins neighbours' neighbours too."""
        reach = (self.pattern @ self.pattern).tolil()
        reach.setdiag(False)
        return CellGraph(sparse.csr_array(reach))

    @cached_property
    def colours(self) -> NDArray[np.integer]:
        """A colour for each cell, such that no row of `pattern` holds one twice. Greedy."""
        conflicts = self.pattern @ self.pattern
        starts, others = conflicts.indptr.tolist(), conflicts.indices.tolist()
        bits = [0] * conflicts.shape[0]
        for cell in range(len(bits)):
            taken = 0
            for other in others[starts[cell] : starts[cell + 1]]:
                taken |= bits[other]
            bits[cell] = ~taken & (taken + 1)  # the lowest bit that is not set
        return np.array([bit.bit_length() - 1 for bit in bits])

    @cached_property
    def order(self) -> NDArray[np.integer]:
        """The cells in METIS's nested-dissection order."""
        if not self._adjacency.nnz:
            return np.arange(self._adjacency.shape[0])
        graph = pymetis.CSRAdjacency(self._adjacency.indptr, self._adjacency.indices)
        return np.asarray(pymetis.nested_dissection(graph)[0])
