"""Sharing a large batch between cores.

Threads share the signals with no copying, and do the passes over them. But solving and repairing
take many small steps, which would take turns at Python's interpreter lock. So one thread at a time
does those here, and the others send them, with the few numbers they need, to a helper process.
"""

import contextlib
import functools
import importlib
import operator
import threading
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Executor, ThreadPoolExecutor
from typing import Any

from corebench.config.cores import start_workers
from corebench.config.errors import InputError

Run = Callable[..., Any]  # calls its first argument with the rest
_IDLE_SECONDS = 30
_WORTH_HELPERS = 50_000  # signals, in all batches so far: they save what starting a helper costs
_shared_out = 0


def in_blocks(
    work: Callable[[slice, Run], None], count: int, size: int, workers: int | None, *, many: bool
) -> None:
    """Call ``work`` for each block. Only batches of ``many`` signals to solve use helpers."""
    global _shared_out
    if workers is not None and workers < 1:
        raise InputError(f"workers must be 1 or more, not {workers}")
    blocks = [slice(start, start + size) for start in range(0, count, size)]
    if len(blocks) < 2:
        for block in blocks:
            work(block, operator.call)
        return
    from threadpoolctl import ThreadpoolController

    blas = ThreadpoolController().select(user_api="blas")
    workers = workers or min(8, max((pool["num_threads"] for pool in blas.info()), default=2))
    run: Run = operator.call
    if many and workers > 1:
        _shared_out += count
        run = _shared(workers - 1) if _shared_out >= _WORTH_HELPERS else run
    with blas.limit(limits=1), ThreadPoolExecutor(workers) as pool:
        list(pool.map(lambda block: work(block, run), blocks))


def _shared(helpers: int) -> Run:
    """Until the helpers are up, or if they cannot be had, everything is done here."""
    here = threading.Lock()
    try:
        pool = _helpers(helpers)
        ready = pool.submit(_wake)
    except (BrokenExecutor, OSError, AssertionError):  # the last: a daemon may have no children
        _helpers.cache_clear()
        return operator.call

    def run(function: Callable[..., Any], *arguments: Any) -> Any:
        if here.acquire(blocking=False):
            try:
                return function(*arguments)
            finally:
                here.release()
        with contextlib.suppress(BrokenExecutor):
            if ready.done():
                return pool.submit(function, *arguments).result()
        return function(*arguments)

    return run


@functools.lru_cache(maxsize=1)
def _helpers(count: int) -> Executor:
    pool: Executor = start_workers(count, idle_seconds=_IDLE_SECONDS, first=_wake)
    return pool


def _wake() -> None:
    """Calling it makes a helper import this package, and the library that repairs need."""
    importlib.import_module("scipy.optimize")
