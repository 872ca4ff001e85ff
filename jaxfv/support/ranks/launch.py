"""Whether an MPI launcher started this process, and how all ranks end if one of them fails."""

import logging
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from types import TracebackType
from typing import Any, NoReturn

from jaxfv.support.errors import InputError

# The variables that hold the rank and the number of ranks: Open MPI's, those of MPICH and Intel
# MPI, and those of Slurm's srun.
_LAUNCHERS = (
    ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("PMI_RANK", "PMI_SIZE"),
    ("PMIX_RANK", "SLURM_STEP_NUM_TASKS"),
)
_EXTRA = "mpi4py", "petsc4py"
_TURN, _TURNS = 2.0, 4  # seconds that a failed rank leaves each lower one to report, and how often
_WATCH = """import os, signal, sys, time
time.sleep(float(sys.argv[2]))
if os.getppid() == int(sys.argv[1]):
    print(sys.argv[3], file=sys.stderr, flush=True)
    os.kill(os.getppid(), signal.SIGTERM)
"""
ALONE = "To run independent copies, each with its own files, set JAXFV_MPI=0."


@cache
def _launched() -> tuple[int, int] | None:
    if os.environ.get("JAXFV_MPI") != "0":
        for own, count in _LAUNCHERS:
            with suppress(KeyError, ValueError):
                return int(os.environ[own]), int(os.environ[count])
    return None


def rank() -> int:
    """This process's MPI rank, counted from 0. Without `mpirun` it is 0.

    Under `mpirun` every rank runs your script, and gets the same results. Use this to print and to
    write on one of them.

    Returns:
        The rank.

    Example:
        >>> import jaxfv
        >>> if jaxfv.rank() == 0:
        ...     print("once")
        once
    """
    return (_launched() or (0, 1))[0]


def rank_count() -> int:
    return (_launched() or (0, 1))[1]


def is_launched() -> bool:
    return _launched() is not None


@cache
def is_distributed() -> bool:
    """Whether solves run on PETSc. A single rank does without it if it is not installed."""
    return rank_count() > 1 or (is_launched() and all(map(find_spec, _EXTRA)))


def refuse(what: str, instead: str = "") -> None:
    """Raise if there are several ranks, for something that runs on only one."""
    if rank_count() > 1:
        advice = f"{instead}, or run" if instead else "Run"
        raise InputError(f"{what} does not run on several MPI ranks. {advice} it without mpirun.")


def _imported(name: str) -> Any:
    try:
        return import_module(name)
    except (ImportError, RuntimeError) as error:  # mpi4py raises the second if it finds no MPI
        raise InputError(
            f"This was started on {rank_count()} MPI ranks, which needs mpi4py and petsc4py: "
            f"{str(error).splitlines()[0]}. Install them as the manual's page on MPI says, or run "
            f"without mpirun. {ALONE}"
        ) from None


@cache
def mpi() -> Any:
    """The module `mpi4py.MPI`. Its first import waits for all ranks."""
    for name in _EXTRA:
        _imported(name)
    module = _imported("mpi4py.MPI")
    if module.COMM_WORLD.size != rank_count():
        raise InputError(
            f"The launcher started {rank_count()} ranks, but mpi4py sees {module.COMM_WORLD.size}. "
            f"Use the mpirun of the MPI library that mpi4py was built with. {ALONE}"
        )
    return module


@cache
def world() -> Any:
    """A communicator of all ranks, apart from those that the user's program may use."""
    return mpi().COMM_WORLD.Dup()


@cache
def petsc() -> Any:
    """The module `petsc4py.PETSc`, which reads its options from PETSC_OPTIONS and .petscrc."""
    mpi()
    return _imported("petsc4py.PETSc")


def free_unused() -> None:
    """Free PETSc's parallel objects that no rank refers to. All ranks must call this together."""
    petsc().garbage_cleanup(world())


def has_mpi() -> bool:
    """Whether MPI is running in this process, whoever started it."""
    module = sys.modules.get("mpi4py.MPI")
    return module is not None and module.Is_initialized() and not module.Is_finalized()


def end_all(report: Callable[[], object], status: int) -> NoReturn:
    """Report a failure, and end all ranks.

    Lower ranks go first. So if several fail alike, the first has ended the others before they
    report.
    """
    time.sleep(_TURN * min(rank(), _TURNS))
    report()
    for stream in sys.stdout, sys.stderr:
        with suppress(OSError, ValueError):
            stream.flush()
    if has_mpi():
        sys.modules["mpi4py.MPI"].COMM_WORLD.Abort(status)
    os._exit(status)


@contextmanager
def time_limit(seconds: float, message: str) -> Iterator[None]:
    """End this rank with a message if the block takes longer. The launcher then ends the others.

    Another process keeps the time, since no thread can run while mpi4py starts MPI.
    """
    command = [sys.executable, "-ISc", _WATCH, str(os.getpid()), str(seconds), message]
    with subprocess.Popen(command, stdin=subprocess.DEVNULL) as watch:
        try:
            yield
        finally:
            watch.kill()


def watch_ranks() -> None:
    """On several ranks: let only the first log, and let an uncaught exception end them all."""
    if rank_count() == 1:
        return
    if rank() > 0:
        logging.getLogger("jaxfv").addFilter(lambda _: False)
    earlier = sys.excepthook

    def hook(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        if rank() > 0:
            error.add_note(f"This was on rank {rank()} of {rank_count()}.")
        end_all(lambda: earlier(kind, error, trace), 1)

    sys.excepthook = hook
