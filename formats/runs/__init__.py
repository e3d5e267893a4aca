"""Read and write run files. The format is described in docs/run-format.md."""

import shutil
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from pathlib import Path
from types import TracebackType

from corebench.config.errors import InputError, StorageError, cause_of
from corebench.formats.durable import remove, sync_folder, write_atomically
from corebench.formats.locks import Lock
from corebench.formats.runs._head import is_hdf5
from corebench.formats.runs.entries import (
    Entry,
    Header,
    Note,
    Record,
    Run,
    Status,
    assemble,
    header_entry,
    now,
    record_entry,
    require_known_version,
)
from corebench.formats.runs.journal import Journal, frame, journal_path, read_journal

__all__ = ["Header", "Note", "Record", "Run", "RunWriter", "is_run", "read_run"]

_RESERVE_BYTES = 2_000_000  # kept free, so that a run on a full disk can still be closed


def is_run(path: Path | str) -> bool:
    """Whether ``path`` is, by its content, for `read_run` and not for a vendor's reader."""
    path = Path(path)
    return journal_path(path).exists() or (path.is_file() and is_hdf5(path))


def read_run(path: Path | str) -> Run:
    """Read a run and check all its checksums. A damaged file raises StorageError.

    A run whose writer died is first rebuilt from its journal. One that is still being written
    comes back as it stands, with the status ``running``.
    """
    return assemble(Path(path), *_entries(Path(path)))


def read_outline(path: Path) -> Run:
    """As `read_run`, checksums too, but the records have only their labels."""
    return assemble(path, *_entries(path), data=False)


def _entries(path: Path) -> tuple[list[Entry], Status]:
    """With the run's status, should they have no outcome."""
    from corebench.formats.runs._hdf5 import read_entries

    if journal_path(path).exists():
        try:
            with _locked(path):
                _recover(path)
        except TimeoutError:
            with suppress(FileNotFoundError):  # it was closed just now
                return _journal_entries(path), "running"
        except OSError:  # a read-only or full disk: the journal still has it all
            return _journal_entries(path), "interrupted"
    return read_entries(path), "interrupted"


class RunWriter:
    """Stores a run record by record. Make one with `create` or `resume`.

    As a context manager it closes the run as ``complete``, as ``aborted`` on KeyboardInterrupt or
    SystemExit, or as ``failed`` on any other error, with the traceback.
    """

    def __init__(self, path: Path, lock: Lock, entries: list[Entry]) -> None:
        from corebench.formats.runs._hdf5 import Hdf5Writer

        self.path = path
        self.count = sum(entry.part == "record" for entry in entries)
        self._lock = lock
        self._open = True
        with _storing(path):
            _require_space(path, sum(len(entry.numbers()) for entry in entries))
            write_atomically(journal_path(path), b"".join(map(frame, entries)))
            self._file = Hdf5Writer(path)
            for entry in entries:
                self._file.add(entry)
            self._journal = Journal(journal_path(path))
        self._in_step = True  # whether the file has every entry that the journal has

    @classmethod
    def create(cls, path: Path | str, header: Header) -> "RunWriter":
        """Start a run. An existing one is never overwritten."""
        path = Path(path)
        with _storing(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            sync_folder(path.parent.parent)
        with _claimed(path) as lock:
            if path.exists() or journal_path(path).exists():
                raise InputError(f"{path} exists, and a run is never overwritten; use another name")
            return cls(path, lock, [header_entry(header)])

    @classmethod
    def resume(cls, path: Path | str) -> "RunWriter":
        """Reopen a run that did not complete. How it ended is kept as a note."""
        from corebench.formats.runs._hdf5 import read_entries

        path = Path(path)
        with _claimed(path) as lock:
            with _storing(path):
                _recover(path)
            entries = read_entries(path)
            if entries[-1].part == "outcome":
                outcome = entries.pop().content
                if outcome["status"] == "complete":
                    raise InputError(f"{path} is complete; there is nothing to resume")
                text = f"The run stopped here ({outcome['status']}). {outcome['error']}".strip()
                entries.append(Entry("note", asdict(Note(text, time=outcome["finished"] or now()))))
            return cls(path, lock, entries)

    def append(self, record: Record) -> int:
        """Store a record and return its index, once it would survive a power cut."""
        entry = record_entry(record)
        with _storing(self.path):
            _require_space(self.path, sum(array.nbytes for array in entry.arrays.values()))
        self._store(entry)
        self.count += 1
        return self.count - 1

    def note(self, text: str, *, flag: bool = False) -> None:
        """Store a remark. A flag casts doubt on the results, and is repeated beside them."""
        self._store(Entry("note", asdict(Note(text, flag))))

    def close(self, status: Status = "complete", error: str = "") -> None:
        """Store the outcome, seal the file and remove the journal."""
        if not self._open:
            return
        try:
            self._store(Entry("outcome", {"status": status, "error": error, "finished": now()}))
            self._journal.close()
            with _storing(self.path):
                if self._in_step:
                    self._file.seal()
                    _drop_journal(self.path)
                else:
                    self._file.abandon()
                    _recover(self.path)
        finally:
            self._open = False
            self._journal.close()
            self._file.abandon()
            self._lock.release(tidy=True)

    def _store(self, entry: Entry) -> None:
        in_step, self._in_step = self._in_step, False
        with _storing(self.path), self._journal.appending(entry) as digest:
            if in_step:
                self._file.add(entry, digest)
        self._in_step = in_step

    def __enter__(self) -> "RunWriter":
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None
    ) -> None:
        if error is None:
            self.close()
            return
        with suppress(StorageError):  # the first error matters more, and the journal remains
            if isinstance(error, KeyboardInterrupt | SystemExit):
                self.close("aborted")
            else:
                self.close("failed", "".join(traceback.format_exception(error)))


@contextmanager
def _storing(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, RuntimeError) as error:  # h5py raises both
        cause = cause_of(error) if isinstance(error, OSError) else error
        raise StorageError(
            f"{path} cannot be written: {cause}. Every record announced so far is kept"
        ) from error


def _require_space(path: Path, size: int) -> None:
    """Stop before the disk is full: the HDF5 library does not recover from a failed write."""
    if shutil.disk_usage(path.parent).free < 2 * size + _RESERVE_BYTES:
        raise OSError("the disk is full; free some space, then use `corebench resume`")


def _acquire(path: Path, wait: float) -> Lock:
    return Lock(path.with_name(path.name + ".lock"), wait)


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    lock = _acquire(path, wait=0)
    try:
        yield
    finally:
        lock.release(tidy=True)


@contextmanager
def _claimed(path: Path) -> Iterator[Lock]:
    """Lock a run for a writer, which keeps the lock unless it fails to start."""
    try:
        lock = _acquire(path, wait=2)
    except TimeoutError as error:
        raise InputError(f"{path} is being written by another process. {error}") from error
    except OSError as error:
        raise StorageError(f"{path} cannot be written: {cause_of(error)}") from error
    try:
        yield lock
    except BaseException:
        lock.release(tidy=True)
        raise


def _journal_entries(path: Path) -> list[Entry]:
    entries = list(read_journal(journal_path(path)))
    if not entries:
        raise StorageError(f"{journal_path(path)} is damaged: it has no header")
    require_known_version(path, entries[0].content["format_version"])
    return entries


def _recover(path: Path) -> None:
    """Rebuild the file from its journal, if it has one. Safe to repeat after a crash."""
    from corebench.formats.runs._hdf5 import Hdf5Writer

    if not journal_path(path).exists():
        return
    entries = _journal_entries(path)
    if entries[-1].part != "outcome":
        entries.append(Entry("outcome", {"status": "interrupted", "error": "", "finished": None}))
    _require_space(path, journal_path(path).stat().st_size)
    file = Hdf5Writer(path)
    for entry in entries:
        file.add(entry)
    file.seal()
    _drop_journal(path)


def _drop_journal(path: Path) -> None:
    sync_folder(path.parent)  # the run's name must be durable before the journal's goes
    remove(journal_path(path))
    sync_folder(path.parent)
