"""A preconditioner and a Krylov solver over all ranks, which PETSc's options may change."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import numpy as np

from jaxfv.solvers.linear.krylov import LinearSolution, cycle_length, restarted
from jaxfv.solvers.linear.multigrid import Scaling
from jaxfv.solvers.linear.operators import Operator, Vector
from jaxfv.solvers.linear.petsc.multigrid import set_up_multigrid
from jaxfv.solvers.linear.petsc.rows import Rows
from jaxfv.solvers.linear.petsc.shells import shell_matrix
from jaxfv.support.arrays import Indices
from jaxfv.support.errors import InputError
from jaxfv.support.ranks import free_unused, largest, petsc, total, world

_LOOSE = 1e-6  # down to this tolerance one pass of Gram-Schmidt does, which reads half the bytes
_OUT_OF_MEMORY = 55  # PETSc's error code
# For PETSc's own smoothers on multigrid's levels: the sweeps and the damping of ours.
_SMOOTHERS = {
    "mg_levels_ksp_max_it": "0",
    "mg_levels_up_ksp_max_it": "3",
    "mg_levels_ksp_richardson_scale": "0.7",
}


def norm(own: Vector) -> float:
    """The 2-norm of a vector of which each rank has a part."""
    with np.errstate(all="ignore"):
        return float(np.sqrt(total(own.ravel() @ own.ravel())))


class Solver:
    """The preconditioner of one matrix, and flexible GMRES with it.

    It raises `LinAlgError` on all ranks if the matrix is singular.

    Args:
        rows: this rank's rows of the matrix.
        scaling: theirs.
        sweep: a number for each of them, in whose order multigrid sweeps.
        dimension: the mesh's.
        is_direct: whether to factorise the matrix, in place of multigrid.
        prefix: that of its options in PETSc's database.
    """

    def __init__(
        self,
        rows: Rows,
        scaling: Scaling,
        sweep: Indices,
        dimension: int,
        *,
        is_direct: bool,
        prefix: str = "",
    ) -> None:
        free_unused()
        self._prefix, options = prefix, petsc().Options(prefix)
        self._pc = pc = petsc().PC().create(world())
        pc.setOptionsPrefix(prefix)
        kind, defaults = options.getString("pc_type", "lu" if is_direct else "mg"), {}
        with _explained():
            if kind == "mg":
                own = any(name.startswith("mg_levels_") for name in options.getAll())
                self._levels = set_up_multigrid(
                    pc, rows, scaling, sweep, dimension, is_assembled=own
                )
                defaults = _SMOOTHERS if own else {}
            else:
                pc.setOperators(rows.assembled())
                defaults = _direct() if is_direct and not options.hasName("pc_type") else {}
            with _with_defaults(prefix, defaults):
                pc.setFromOptions()
                pc.setUp()
        self._matrix = pc.getOperators()[1]
        self._vectors = self._matrix.createVecs()
        if largest(int(pc.getFailedReason()) > 0):
            raise np.linalg.LinAlgError("The matrix is singular.")

    def solve(self, right_side: Vector) -> Vector:
        """Apply the preconditioner."""
        (x, b), size = self._vectors, norm(right_side) or 1.0
        b.array_w[:] = right_side / size  # within the range of single precision
        with _explained():
            self._pc.apply(b, x)
        return size * x.array_r

    def gmres(
        self, operator: Operator, right_side: Vector, tolerance: float, max_iterations: int
    ) -> LinearSolution:
        """As the serial `gmres`, with each of its cycles run by PETSc."""

        def times(x: Vector, result: Vector) -> None:
            result[:] = operator(np.array(x))

        matrix, ksp = shell_matrix(len(right_side), times), petsc().KSP().create(world())
        length = cycle_length(matrix.getSize()[0])
        length = petsc().Options(self._prefix).getInt("ksp_gmres_restart", length)
        ksp.setPC(self._pc)
        ksp.setOptionsPrefix(self._prefix)
        ksp.setType("fgmres")
        ksp.setGMRESRestart(length)
        ksp.setOperators(matrix, self._matrix)
        self._pc.setReusePreconditioner(True)

        def cycle(unit: Vector, goal: float, steps: int) -> tuple[Vector, list[float]]:
            x, b = self._vectors
            b.array_w[:] = unit
            ksp.setTolerances(rtol=min(goal, 0.9), atol=0.0, max_it=steps)
            ksp.setConvergenceHistory(steps + 2, reset=True)
            ksp.solve(b, x)
            history = ksp.getConvergenceHistory()[: ksp.getIterationNumber() + 1]
            return np.array(x.array_r), (history[1:] / history[:1]).tolist()

        try:
            with _explained():
                with _with_defaults(self._prefix, _reorthogonalising(tolerance)):
                    ksp.setFromOptions()
                return restarted(
                    operator, right_side, cycle, length, tolerance, max_iterations, norm
                )
        finally:
            self._pc.setOperators(self._matrix)
            ksp.destroy()
            matrix.destroy()


def _reorthogonalising(tolerance: float) -> dict[str, str]:
    """The option without which GMRES stalls short of round-off. PETSc 3.26 renamed it."""
    if tolerance > _LOOSE:
        return {}
    kind = "orthogonalization" if petsc().Sys.getVersion() >= (3, 26) else "gmres"
    return {f"ksp_{kind}_cgs_refinement_type": "refine_ifneeded"}


def _direct() -> dict[str, str]:
    """The options of an LU factorisation: by MUMPS, or without it whole on each rank."""
    if petsc().Sys.hasExternalPackage("mumps"):
        return {"pc_type": "lu", "pc_factor_mat_solver_type": "mumps", "mat_mumps_icntl_14": "100"}
    return {"pc_type": "redundant"}


@contextmanager
def _with_defaults(prefix: str, defaults: Mapping[str, str]) -> Iterator[None]:
    """Put the options that the user has not set into PETSc's database, for this block."""
    options = petsc().Options(prefix)
    missing = [name for name in defaults if not options.hasName(name)]
    for name in missing:
        options[name] = defaults[name]
    try:
        yield
    finally:
        for name in missing:
            del options[name]


@contextmanager
def _explained() -> Iterator[None]:
    """Turn PETSc's error, with its many lines of calls, into its message."""
    try:
        yield
    except petsc().Error as error:
        if error.ierr == _OUT_OF_MEMORY:
            raise MemoryError from None
        if isinstance(error.__cause__, Exception):  # from one of our own functions
            raise error.__cause__ from None
        lines = re.findall(r"^\[\d+\] (?!\w+\(\) at )(.*)$", str(error), re.MULTILINE)
        raise InputError(
            f"PETSc failed: {' '.join(lines).rstrip('.')}. Check its options in PETSC_OPTIONS."
        ) from None
