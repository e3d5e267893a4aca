"""Run jobs here, on every core, or on a Dask cluster."""

import itertools
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from typing import Any, TypeAlias

from corebench.config.cores import ONE_THREAD
from corebench.config.errors import InputError
from corebench.workflows.store.jobs import Job, analyse
from corebench.workflows.store.results import Stored

Done: TypeAlias = tuple[Job, Stored | str]

_CONNECT_SECONDS = 10


def run_here(jobs: Iterator[Job]) -> Iterator[Done]:
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1):
        for job in jobs:
            yield job, analyse(job)


def run_on_cores(jobs: Iterator[Job], workers: int) -> Iterator[Done]:
    from loky import get_reusable_executor

    def pool() -> Any:  # a new one, if a worker died
        return get_reusable_executor(workers, env=ONE_THREAD)

    try:
        yield from _stream(pool, jobs, 3 * workers, lambda job: job)
    finally:
        pool().shutdown(kill_workers=True)


def run_on_dask(jobs: Iterator[Job], address: str) -> Iterator[Done]:
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError("--scheduler needs Dask; install corebench's dask extra") from error
    try:
        client: Any = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}; check the address") from error
    with client:
        try:
            client.wait_for_workers(1, timeout=6 * _CONNECT_SECONDS)
        except TimeoutError as error:
            raise InputError(f"{address} has no workers; start one with `dask worker`") from error
        executor = client.get_executor(pure=False)
        window = 3 * sum(client.nthreads().values())
        yield from _stream(lambda: executor, jobs, window, Job.portable)


def _stream(
    pool: Callable[[], Executor], jobs: Iterator[Job], window: int, packed: Callable[[Job], Job]
) -> Iterator[Done]:
    """Keep only ``window`` jobs in flight, so that memory does not grow with the archive."""
    running: dict[Future[Stored | str], Job] = {}
    while True:
        for job in itertools.islice(jobs, window - len(running)):
            running[pool().submit(analyse, packed(job))] = job
        if not running:
            return
        finished = wait(running, return_when=FIRST_COMPLETED).done
        if any(future.exception() for future in finished):
            finished = wait(running).done  # a worker died: retry alone, to find whose fault it was
        for future in finished:
            job = running.pop(future)
            if future.exception():
                future = pool().submit(analyse, packed(job))
            error = future.exception()
            yield job, f"its worker died ({error!r})" if error else future.result()
