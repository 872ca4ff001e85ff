"""Threads for a solve's loops. BLAS runs serially, as its idle threads would spin on the cores."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from functools import cache
from typing import Any, TypeVar

import numpy as np
import scipy.linalg  # noqa: F401  (its BLAS must be loaded before the controller looks for it)
from threadpoolctl import ThreadpoolController

from jaxfv.support.ranks.launch import is_distributed

MOST_THREADS = 4  # more gain nothing, since memory bandwidth limits the work
_SHARED = 500_000  # the fewest numbers to be read for which it pays to wake the threads
_CONTROLLER = ThreadpoolController()

Item = TypeVar("Item")
Result = TypeVar("Result")


def serial_blas() -> AbstractContextManager[Any]:
    return _CONTROLLER.limit(limits=1, user_api="blas")


def in_parallel(
    work: Callable[[Item], Result], items: Sequence[Item], numbers: int
) -> list[Result]:
    """Map `work` over the items, in parallel if that pays. All of it reads so many `numbers`."""

    def quietly(item: Item) -> Result:
        with np.errstate(all="ignore"):  # the caller rejects a result that is not finite
            return work(item)

    pool = _pool(os.getpid())
    if pool is not None and numbers >= _SHARED:
        return list(pool.map(quietly, items))
    with np.errstate(all="ignore"):
        return [work(item) for item in items]


def in_background(work: Callable[[], Result], numbers: int) -> Callable[[], Result]:
    """Start the work in the background, if that pays. The returned function gives its result.

    The work reads so many `numbers`. If they are few, or with one core, it runs when it is needed.
    """
    if thread_count() == 1 or numbers < _SHARED:
        return work
    thread = ThreadPoolExecutor(1, "jaxfv")  # not the pool's, which the work may wait for
    future = thread.submit(work)
    thread.shutdown(wait=False)
    return future.result


def thread_count() -> int:
    """The cores that this process may use. An MPI rank takes one, as the others have the rest."""
    if is_distributed():
        return 1
    is_known = hasattr(os, "sched_getaffinity")
    return min(len(os.sched_getaffinity(0)) if is_known else os.cpu_count() or 1, MOST_THREADS)


@cache
def _pool(process: int) -> ThreadPoolExecutor | None:
    """One pool for each process, since threads do not survive a fork."""
    return ThreadPoolExecutor(thread_count(), "jaxfv") if thread_count() > 1 else None
