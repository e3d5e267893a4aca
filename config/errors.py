"""The errors corebench raises on purpose.

Each message is written for the person at the bench: it names the file or instrument, the place
and the cure. The command line prints it with no traceback.
"""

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
