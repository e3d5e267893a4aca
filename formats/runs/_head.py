"""A run file's first bytes, which say what it is without loading HDF5's library."""

from pathlib import Path

from corebench.config.errors import InputError
from corebench.formats.runs.entries import FORMAT

SEAL_BYTES = 512
SIGNATURE = b"\x89HDF\r\n\x1a\n"


def head_of(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(SEAL_BYTES + len(SIGNATURE))
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); check the path") from error


def is_hdf5(path: Path) -> bool:
    head = head_of(path)
    return head.startswith((SIGNATURE, FORMAT.encode())) or head.endswith(SIGNATURE)
