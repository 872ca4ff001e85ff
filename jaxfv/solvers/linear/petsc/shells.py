"""Our own products and sweeps, as matrices and smoothers of PETSc's type "python"."""

import weakref
from collections.abc import Callable
from typing import Any, NamedTuple

from jaxfv.solvers.linear.operators import Vector
from jaxfv.support.ranks import petsc, world

InPlace = Callable[[Vector, Vector], None]  # it reads its first vector, and writes its second


class _Product(NamedTuple):
    times: InPlace

    def mult(self, matrix: Any, x: Any, result: Any) -> None:
        self.times(x.array_r, result.array_w)


class Smoother(NamedTuple):
    """A KSP that improves its guess by `work`, or leaves it as it is."""

    work: InPlace | None

    def solve(self, ksp: Any, b: Any, x: Any) -> None:
        if self.work is not None:
            self.work(b.array_r, x.array_w)
        ksp.setConvergedReason(petsc().KSP.ConvergedReason.CONVERGED_ITS)


def weakly(work: InPlace) -> InPlace:
    """A method that does not keep its object alive."""
    reference: Any = weakref.WeakMethod(work)
    return lambda given, result: reference()(given, result)


def shell_matrix(rows: int, times: InPlace) -> Any:
    """A square matrix with so many rows on this rank."""
    matrix = petsc().Mat().createPython(((rows, None), (rows, None)), _Product(times), world())
    return matrix.setUp()
