"""Processes that work on the other cores."""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from typing import Any

ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "LOKY_MAX_CPU_COUNT"), "1"
)


def core_count() -> int:
    """Those that we may use. LOKY_MAX_CPU_COUNT lowers it."""
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    allowed = os.environ.get("LOKY_MAX_CPU_COUNT", "")
    return max(1, min(usable or 1, int(allowed))) if allowed.isdigit() else usable or 1


def start_workers(
    count: int, *, idle_seconds: float | None = None, first: Callable[[], None] | None = None
) -> Any:
    """loky's workers, unlike the standard library's, need no main guard in the user's script."""
    from loky import ProcessPoolExecutor

    return ProcessPoolExecutor(count, timeout=idle_seconds, initializer=first, env=ONE_THREAD)


@contextmanager
def worker_pool(count: int) -> Iterator[Executor]:
    pool = start_workers(count)
    try:
        yield pool
    finally:
        pool.shutdown(kill_workers=True)
