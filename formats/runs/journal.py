"""The write-ahead journal of a run: checksummed entries, appended and synced one by one."""

import hashlib
import json
import math
import os
import struct
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from corebench.config.errors import StorageError
from corebench.formats.runs.entries import Entry

_MARK = b"CBJ1"
_FRAME = struct.Struct("<4sIQ32s")  # mark, bytes of description, bytes of numbers, SHA-256


def journal_path(run: Path) -> Path:
    return run.with_name(run.name + ".journal")


def frame(entry: Entry) -> bytes:
    """Its checksum is the entry's digest. The arrays are copied only once."""
    description = entry.description()
    arrays = [entry.arrays[name].ravel().view(np.uint8).data for name in sorted(entry.arrays)]
    digest = hashlib.sha256(description)
    for array in arrays:
        digest.update(array)
    head = _FRAME.pack(_MARK, len(description), sum(map(len, arrays)), digest.digest())
    return b"".join((head, description, *arrays))


class Journal:
    """Appends to a journal."""

    def __init__(self, path: Path) -> None:
        self._file = path.open("ab", buffering=0)
        self._syncer = ThreadPoolExecutor(1)

    @contextmanager
    def appending(self, entry: Entry) -> Iterator[str]:
        """Gives the entry's digest. The block runs while the disk syncs, and then waits for it.

        The entry is kept even if the block fails.
        """
        end = self._file.seek(0, os.SEEK_END)
        rest = memoryview(frame(entry))
        digest = _FRAME.unpack_from(rest)[-1].hex()
        with self._undone_on_failure(end):
            while rest:
                rest = rest[self._file.write(rest) :]
            synced = self._syncer.submit(os.fsync, self._file.fileno())
        try:
            yield digest
        finally:
            with self._undone_on_failure(end):
                synced.result()

    @contextmanager
    def _undone_on_failure(self, end: int) -> Iterator[None]:
        try:
            yield
        except BaseException:
            self._file.truncate(end)  # so that a later entry does not follow a torn one
            raise

    def close(self) -> None:
        self._syncer.shutdown()
        self._file.close()


def read_journal(path: Path) -> Iterator[Entry]:
    """Every whole entry. A torn last entry was never announced, and is dropped."""
    content, offset = path.read_bytes(), 0
    while found := _entry_at(content, offset):
        entry, offset = found
        yield entry
    while (offset := content.find(_MARK, offset + 1)) > 0:
        if _entry_at(content, offset):
            raise StorageError(f"{path} is damaged before byte {offset}; restore it from a copy")


def _entry_at(content: bytes, offset: int) -> tuple[Entry, int] | None:
    start = offset + _FRAME.size
    if start > len(content):
        return None
    mark, description_size, numbers_size, digest = _FRAME.unpack_from(content, offset)
    body = content[start : start + description_size + numbers_size] if mark == _MARK else b""
    if hashlib.sha256(body).digest() != digest:
        return None
    described = json.loads(body[:description_size])
    arrays, position = {}, description_size
    for name, (dtype, shape) in sorted(described["arrays"].items()):
        arrays[name] = np.frombuffer(body, dtype, math.prod(shape), position).reshape(shape).copy()
        position += arrays[name].nbytes
    return Entry(described["part"], described["content"], arrays), start + len(body)
