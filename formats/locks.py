"""Locks between processes, which the operating system drops when their holder dies."""

import errno
import hashlib
import socket
import tempfile
from contextlib import suppress
from pathlib import Path

_NO_LOCKS = {errno.ENOLCK, errno.ENOSYS, errno.ENOTSUP, errno.EINVAL}


def local_lock_path(name: str) -> Path:
    """For what only this computer and this user can lock."""
    digest = hashlib.sha256(f"{Path.home()} {name}".encode()).hexdigest()[:16]
    return Path(tempfile.gettempdir()) / f"corebench-{digest}.lock"


class Lock:
    """Takes the lock, or raises TimeoutError after ``wait`` seconds.

    On a share that has no locks, it locks a file on this computer instead, and writes the
    computer's name beside ``path`` for others to see.
    """

    def __init__(self, path: Path, wait: float) -> None:
        from filelock import FileLock

        self.path, self._claim = path, path.with_name(f"{path.name}-holder")
        self._lock = FileLock(path, thread_local=False)
        try:
            self._lock.acquire(timeout=wait)
        except (OSError, NotImplementedError) as error:
            if isinstance(error, OSError) and error.errno not in _NO_LOCKS:
                raise
            self._lock_here(wait)

    def _lock_here(self, wait: float) -> None:
        from filelock import FileLock, Timeout

        with suppress(FileNotFoundError):
            if (holder := self._claim.read_text("utf-8")) not in ("", socket.gethostname()):
                raise Timeout(f"{self._claim}, for {holder}; delete it if that computer is off")
        self._lock = FileLock(local_lock_path(str(self.path.resolve())), thread_local=False)
        self._lock.acquire(timeout=wait)
        self._claim.write_text(socket.gethostname(), "utf-8")

    def release(self, *, tidy: bool = False) -> None:
        with suppress(OSError):
            self._claim.unlink(missing_ok=True)
        self._lock.release()
        if tidy:
            with suppress(OSError):
                self.path.unlink()
