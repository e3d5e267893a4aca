"""Analyse every run that is new, or whose settings, calibration or method changed."""

from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from pydantic import ValidationError

from corebench.config.cores import core_count, worker_pool
from corebench.config.errors import CorebenchError, InputError
from corebench.formats.durable import remove
from corebench.formats.runs import read_run
from corebench.formats.runs.journal import journal_path
from corebench.formats.runs.peek import peek_header
from corebench.workflows.store.jobs import Job, Planner, analyse
from corebench.workflows.store.project import Project
from corebench.workflows.store.results import About, Stored, read_result, write_result
from corebench.workflows.store.workers import run_here, run_on_cores, run_on_dask

__all__ = ["Processed", "process"]

_WORTH_WORKERS = 60  # fewer runs than this are done before workers could start


@dataclass
class Processed:
    processed: int = 0
    skipped: int = 0
    failures: dict[str, str] = field(default_factory=dict)  # run file: cause

    @property
    def failed(self) -> int:
        return len(self.failures)


def process(
    folder: Path | str,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Processed:
    """Bring ``results/`` up to date with ``runs/``, which is only read.

    ``jobs`` is the number of worker processes (by default, one a core), and ``scheduler`` a Dask
    scheduler's address. ``progress`` is told how many runs are done, and of how many. Each result
    is saved as it comes, so an interrupted call loses nothing.
    """
    if jobs is not None and jobs < 1:
        raise InputError(f"the number of jobs must be 1 or more, not {jobs}")
    archive = _Archive(Project.open(folder))
    stale = archive.stale_runs()
    workers = min(jobs or (core_count() if len(stale) >= _WORTH_WORKERS else 1), len(stale))
    if scheduler and stale:
        done = run_on_dask(archive.jobs(stale), scheduler)
    elif workers > 1:
        done = run_on_cores(archive.jobs(stale), workers)
    else:
        done = run_here(archive.jobs(stale))
    for count, (job, outcome) in enumerate(done, 1):
        archive.store(job, outcome)
        if progress:
            progress(count, len(stale))
    return archive.tally


@contextmanager
def processing_alongside(folder: Path) -> Iterator[Callable[[Path], None]]:
    """Analyse each finished run that is handed in on another core, while the measuring goes on.

    What is not done by the end is left to `process`.
    """
    if core_count() < 2:
        yield lambda run: None
        return
    archive, started = _Archive(Project.open(folder)), list[tuple[Job, Future[Stored | str]]]()
    with worker_pool(1) as pool:
        yield lambda run: started.extend((j, pool.submit(analyse, j)) for j in archive.jobs([run]))
        for job, future in started:
            if future.done() and not future.exception():
                archive.store(job, future.result())


class _Archive:
    def __init__(self, project: Project) -> None:
        self.tally = Processed()
        self._project = project
        self._planner = Planner(project)

    def stale_runs(self) -> list[Path]:
        stale = []
        for path in self._project.run_paths():
            try:
                if self._needs_nothing(path):
                    self.tally.skipped += 1
                else:
                    stale.append(path)
            except (CorebenchError, OSError) as error:
                self._fail(path, str(error))
        return stale

    def jobs(self, paths: list[Path]) -> Iterator[Job]:
        for path in paths:
            try:
                stamp, found = _stamp(path), peek_header(path)
                header = About(**{name: found[name] for name in About.model_fields})
                yield Job(path, stamp, header, self._planner.inputs(path, header))
            except (CorebenchError, OSError, ValidationError) as error:
                self._fail(path, str(error))

    def store(self, job: Job, outcome: Stored | str) -> None:
        if isinstance(outcome, str):
            self._fail(job.path, outcome)
        else:
            write_result(self._project, outcome)
            self.tally.processed += 1

    def _needs_nothing(self, path: Path) -> bool:
        if journal_path(path).exists() and read_run(path).status == "running":
            remove(self._project.result_path(path))
            return True
        stored = read_result(self._project, path)
        if stored is None or stored.inputs != self._planner.inputs(
            path, stored.header, stored.inputs
        ):
            return False
        if stored.stamp != (stamp := _stamp(path)):  # copied, perhaps, and no different
            if read_run(path).checksum != stored.checksum:
                return False
            write_result(
                self._project, stored.model_copy(update={"stamp": stamp, "run": path.name})
            )
        return True

    def _fail(self, path: Path, cause: str) -> None:
        """An older result goes too: it may no longer be what the run and settings give."""
        self.tally.failures[path.name] = cause
        remove(self._project.result_path(path))


def _stamp(path: Path) -> list[int]:
    status = path.stat()
    return [status.st_size, status.st_mtime_ns]
