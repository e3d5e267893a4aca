"""The errors corebench raises on purpose.

Each message is written for the person at the bench: it names the file or instrument, the place
and the cure. The command line prints it with no traceback.
"""

import errno

__all__ = ["CorebenchError", "ImpossibleError", "InputError", "InstrumentError", "StorageError"]


class CorebenchError(Exception):
    """Base of every error that has a known cause."""


class InputError(CorebenchError, ValueError):
    """A file, setting or argument is wrong or ambiguous."""


class ImpossibleError(InputError):
    """The input is well formed, but no real rock or fluid could have given it."""


class InstrumentError(CorebenchError):
    """An instrument did not answer, refused a command or is in the wrong state."""


class StorageError(CorebenchError):
    """A run file cannot be written, or is damaged."""


_FULL = "the disk is full; free some space, or move the project"
_CURES = {
    errno.ENOSPC: _FULL,
    errno.EDQUOT: _FULL,
    errno.EROFS: "the disk is read-only; copy the project to a folder that you can write to",
    errno.EACCES: "access is refused; close any program that has it open, and if the project is "
    "read-only, make it writable or work on a copy",
}


def cause_of(error: OSError) -> str:
    """The system's error in words, with its cure."""
    return _CURES.get(error.errno or 0) or error.strerror or str(error)
