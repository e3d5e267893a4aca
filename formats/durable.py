"""File operations that survive a power cut, a network share, and Windows' open files."""

import errno
import os
import time
import uuid
from collections.abc import Callable
from functools import partial
from pathlib import Path

_WAITS = (0.02, 0.1, 0.3, 0.6, 1.0)  # seconds
_NO_FOLDER_SYNC = {
    errno.EINVAL,
    errno.ENOTSUP,
    errno.ENOSYS,
    errno.EBADF,
    errno.EACCES,
    errno.EPERM,
}


def sync_folder(folder: Path) -> None:
    """Make a new or removed name durable. Windows and many shares cannot, and need not."""
    if os.name == "nt":
        return
    try:
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
    except OSError as error:
        if error.errno not in _NO_FOLDER_SYNC:
            raise


def patiently(change: Callable[[], object]) -> None:
    """Windows refuses to delete or rename a file while a virus scanner or a reader has it open."""
    for seconds in _WAITS:
        try:
            change()
        except PermissionError:
            time.sleep(seconds)
        else:
            return
    change()


def remove(path: Path) -> None:
    patiently(partial(path.unlink, missing_ok=True))


def write_atomically(path: Path, content: bytes, *, sync: bool = True) -> None:
    """Replace a file so that a reader finds the old content or the new, never a part."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{uuid.uuid4().hex}.part")
    try:
        with draft.open("wb") as file:
            file.write(content)
            if sync:
                file.flush()
                os.fsync(file.fileno())
        patiently(partial(draft.replace, path))
    except OSError as error:
        error.filename, error.filename2 = str(path), None
        raise
    finally:
        if draft.exists():
            remove(draft)
    if sync:
        sync_folder(path.parent)
