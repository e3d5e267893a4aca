"""Sharing a large batch between cores.

Threads share the signals with no copying, and do the passes over them. But the solver's many small
steps would take turns at Python's interpreter lock. So one thread at a time solves here, and the
others send their block, by then about 20 numbers a signal, to a helper process.
"""

import functools
import threading
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Executor, ThreadPoolExecutor
from typing import Any

from corebench.analysis.nmr._kernel import Projection
from corebench.analysis.nmr._models import Fitted, Linear
from corebench.config.errors import InputError
from corebench.config.units import Floats

Solve = Callable[[Linear, Projection, Floats | None, Floats | None], Fitted]
_IDLE_SECONDS = 30


def in_blocks(
    work: Callable[[slice, Solve], None], count: int, size: int, workers: int | None, *, many: bool
) -> None:
    """Call ``work`` for each block. Helpers are started only for ``many`` signals to solve."""
    if workers is not None and workers < 1:
        raise InputError(f"workers must be 1 or more, not {workers}")
    blocks = [slice(start, start + size) for start in range(0, count, size)]
    if len(blocks) < 2:
        for block in blocks:
            work(block, Linear.fit)
        return
    from threadpoolctl import ThreadpoolController

    blas = ThreadpoolController().select(user_api="blas")
    workers = workers or min(8, max((pool["num_threads"] for pool in blas.info()), default=2))
    solve = _shared(workers - 1) if many and workers > 1 else Linear.fit
    with blas.limit(limits=1), ThreadPoolExecutor(workers) as pool:
        list(pool.map(lambda block: work(block, solve), blocks))


def _shared(helpers: int) -> Solve:
    """Until the helpers are up, or if they cannot be had, everything is solved here."""
    here = threading.Lock()
    try:
        pool = _helpers(helpers)
        ready = pool.submit(_wake)
    except (BrokenExecutor, OSError, AssertionError):  # the last: a daemon may have no children
        _helpers.cache_clear()
        return Linear.fit

    def solve(linear: Linear, *problem: Any) -> Fitted:
        if here.acquire(blocking=False):
            try:
                return linear.fit(*problem)
            finally:
                here.release()
        try:
            return (
                pool.submit(linear.fit, *problem).result() if ready.done() else linear.fit(*problem)
            )
        except BrokenExecutor:
            return linear.fit(*problem)

    return solve


@functools.lru_cache(maxsize=1)
def _helpers(count: int) -> Executor:
    from loky import ProcessPoolExecutor

    one_thread = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
    pool: Executor = ProcessPoolExecutor(
        count, timeout=_IDLE_SECONDS, initializer=_wake, env=one_thread
    )
    return pool


def _wake() -> None:
    """Calling it makes a helper import this package."""
