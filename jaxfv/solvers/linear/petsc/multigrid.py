"""The serial multigrid's hierarchy and W-cycle, over all ranks, as PETSc's PCMG."""

from typing import Any

import numpy as np
from scipy import sparse

from jaxfv.solvers.linear.multigrid import COARSEST, Scaling, rescale_coarse
from jaxfv.solvers.linear.petsc.level import Level
from jaxfv.solvers.linear.petsc.rows import Rows
from jaxfv.solvers.linear.petsc.shells import Smoother, shell_matrix, weakly
from jaxfv.support.arrays import Floats, Indices
from jaxfv.support.ranks import petsc, rank_count, starts_of, world

_PER_RANK = 4  # cells for each rank on the coarsest level, since no aggregate spans two ranks
_SLOW = 0.8  # coarsening ends if a level would keep this fraction of the cells


def set_up_multigrid(
    pc: Any, rows: Rows, scaling: Scaling, sweep: Indices, dimension: int, *, is_assembled: bool
) -> list[Level]:
    """Make `pc` the multigrid of a matrix. Returns what the caller must keep while it is used.

    PETSc frees a parallel object late, so it has only weak references to the large arrays.

    With `is_assembled`, each level has an AIJ matrix and a smoother of PETSc's, which its options
    choose.
    """
    levels, transfers = [Level(rows, scaling, sweep)], []
    counts = [starts_of(rows.n_rows)[-1]]
    while len(levels) == 1 or (
        max(COARSEST, _PER_RANK * rank_count()) < counts[-1] < _SLOW * counts[-2]
    ):
        coarse, group, weights = levels[-1].coarsened(dimension)
        rescale_coarse(coarse.matrix, coarse.sizes, scaling)
        size = levels[-1].matrix.blocks.shape[1]
        transfers.append([_interpolation(group, each, size) for each in weights])
        levels.append(coarse)
        counts.append(starts_of(int(group.max()) + 1)[-1])

    pc.setType("mg")
    pc.setMGLevels(len(levels))
    pc.setMGCycleType(petsc().PC.MGCycleType.W)
    pc.getMGCoarseSolve().setOperators(levels.pop().rows().assembled())
    for number, (level, (restriction, prolongation)) in enumerate(
        zip(levels[::-1], transfers[::-1], strict=True), start=1
    ):
        pc.setMGInterpolation(number, prolongation)
        pc.setMGRestriction(number, restriction)
        count = prolongation.getLocalSize()[0]
        matrix = (
            level.rows().assembled() if is_assembled else shell_matrix(count, weakly(level.times))
        )
        if not is_assembled:
            level.factorise()
        before, after = pc.getMGSmootherDown(number), pc.getMGSmootherUp(number)
        for smoother, work in (before, None), (after, weakly(level.smooth)):
            smoother.setOperators(matrix)
            if is_assembled:
                smoother.setType("richardson")
                smoother.getPC().setType("asm")
            else:
                smoother.setType("python")
                smoother.setPythonContext(Smoother(work))
                smoother.getPC().setType("none")
                smoother.setNormType(petsc().KSP.NormType.UNPRECONDITIONED)  # none is computed
                smoother.setInitialGuessNonzero(True)
    pc.setOperators(matrix)
    return [] if is_assembled else levels


def _interpolation(group: Indices, weights: Floats, size: int) -> Any:
    """The matrix that copies each aggregate's values to its cells' first unknowns, with weights."""
    cells, kept = weights.shape
    starts, index = kept * starts_of(int(group.max()) + 1), petsc().IntType
    own = int(starts[world().rank + 1] - starts[world().rank])
    rows = size * np.arange(cells)[:, None] + np.arange(kept)
    columns = starts[world().rank] + kept * group[:, None] + np.arange(kept)
    local = sparse.csr_array(
        (weights.ravel(), (rows.ravel(), columns.ravel())), (size * cells, starts[-1])
    )
    entries = local.indptr.astype(index), local.indices.astype(index), local.data
    return petsc().Mat().createAIJ(((size * cells, None), (own, None)), csr=entries, comm=world())
