"""Threads for the loops of a solve. BLAS's own would spin on the cores that these need next."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from functools import cache
from typing import Any, TypeVar

import numpy as np
import scipy.linalg  # noqa: F401  (its BLAS must be loaded before the controller looks for it)
from threadpoolctl import ThreadpoolController

MOST_THREADS = 4  # the work is bound by the memory's bandwidth
_SHARED = 500_000  # numbers to be read, from which threads repay their waking
_CONTROLLER = ThreadpoolController()

Item = TypeVar("Item")
Result = TypeVar("Result")


def serial_blas() -> AbstractContextManager[Any]:
    return _CONTROLLER.limit(limits=1, user_api="blas")


def side_by_side(
    work: Callable[[Item], Result], items: Sequence[Item], numbers: int
) -> list[Result]:
    """The results, in order. All of the work reads so many `numbers`."""

    def quietly(item: Item) -> Result:
        with np.errstate(all="ignore"):  # a wild step is dealt with where it is judged
            return work(item)

    pool = _pool(os.getpid())
    if pool is not None and numbers >= _SHARED:
        return list(pool.map(quietly, items))
    with np.errstate(all="ignore"):
        return [work(item) for item in items]


def meanwhile(work: Callable[[], Result], numbers: int) -> Callable[[], Result]:
    """Start the work, if a core is free for it. The returned function gives its result."""
    if thread_count() == 1 or numbers < _SHARED:
        return work
    thread = ThreadPoolExecutor(1, "jaxfv")  # not the pool's, which the work may wait for
    future = thread.submit(work)
    thread.shutdown(wait=False)
    return future.result


def thread_count() -> int:
    is_known = hasattr(os, "sched_getaffinity")
    return min(len(os.sched_getaffinity(0)) if is_known else os.cpu_count() or 1, MOST_THREADS)


@cache
def _pool(process: int) -> ThreadPoolExecutor | None:
    """One for each process, since threads do not survive a fork."""
    return ThreadPoolExecutor(thread_count(), "jaxfv") if thread_count() > 1 else None
