"""Approximate inverses of the compact Jacobian, behind one small interface."""

from collections.abc import Callable
from typing import Protocol

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from jaxfv.solvers.graph import CellGraph
from jaxfv.solvers.system import Vector


class Preconditioner(Protocol):
    """A fixed linear operator near a matrix's inverse."""

    def solve(self, right_side: Vector) -> Vector: ...

    def solve_transposed(self, right_side: Vector) -> Vector: ...


# From a matrix that keeps each cell's unknowns together. Raises LinAlgError if it is singular.
SetUp = Callable[[sparse.sparray, CellGraph], Preconditioner]


class SparseLU:
    """An exact factorisation in nested-dissection order, without pivoting.

    Pivoting would spoil the order and multiply the fill. The MWI gives continuity a diagonal, so
    none is needed.
    """

    def __init__(self, matrix: sparse.sparray, graph: CellGraph) -> None:
        block = matrix.shape[0] // len(graph.order)
        self._order = (graph.order[:, None] * block + np.arange(block)).ravel()
        ordered = sparse.csr_array(matrix)[self._order].tocsc()[:, self._order]
        try:
            self._factors = splu(
                ordered, permc_spec="NATURAL", diag_pivot_thresh=0, options={"SymmetricMode": True}
            )
        except RuntimeError as error:
            raise np.linalg.LinAlgError(str(error)) from error

    def solve(self, right_side: Vector) -> Vector:
        return self._apply(right_side, "N")

    def solve_transposed(self, right_side: Vector) -> Vector:
        return self._apply(right_side, "T")

    def _apply(self, right_side: Vector, transposed: str) -> Vector:
        result = np.empty_like(right_side)
        result[self._order] = self._factors.solve(right_side[self._order], transposed)
        return result
