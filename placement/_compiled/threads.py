"""A thread pool for kernels. Kernels release the GIL, so each thread can keep a core busy."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeVar

import numba

_Job = TypeVar("_Job")
_Outcome = TypeVar("_Outcome")

CORES: int = numba.config.NUMBA_NUM_THREADS
# Handing less work than this to another thread takes longer than doing the work.
_MIN_NANOSECONDS_PER_SPAN = 100_000


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(max(CORES - 1, 1), thread_name_prefix="placement")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)  # A child inherits no threads.


def in_parallel(work: Callable[[_Job], _Outcome], jobs: Sequence[_Job]) -> list[_Outcome]:
    """Return `[work(job) for job in jobs]`, computed on up to `CORES` threads.

    The calling thread takes jobs too, so `work` may itself call `in_parallel` without a deadlock.
    """
    if len(jobs) <= 1 or CORES == 1:
        return [work(job) for job in jobs]
    waiting = iter(range(len(jobs)))  # The threads share this, so each job is taken once.
    outcomes: dict[int, _Outcome] = {}

    def take_jobs() -> None:
        try:
            for index in waiting:
                outcomes[index] = work(jobs[index])
        finally:
            list(waiting)  # After an error or Ctrl-C, no thread starts another job.

    others = [_pool().submit(take_jobs) for _ in range(min(CORES, len(jobs)) - 1)]
    take_jobs()
    for other in others:
        if not other.cancel():
            other.result()
    return [outcomes[index] for index in range(len(jobs))]


def spans(size: int, cost: float, cores: int = CORES) -> list[tuple[int, int]]:
    """Split `range(size)` into nearly equal (start, stop) pairs, one for each thread to use.

    Args:
        size: The number of items to share among the threads.
        cost: The estimated time for one core to process all the items, in nanoseconds. Cheap
            work is split into fewer pairs.
        cores: The largest number of pairs to return.
    """
    count = max(1, min(cores, size, int(cost // _MIN_NANOSECONDS_PER_SPAN)))
    return [(size * k // count, size * (k + 1) // count) for k in range(count)]
