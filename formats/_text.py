"""The one place where a user's file becomes bytes or text."""

import codecs
from pathlib import Path

from corebench.config.errors import InputError

MAX_BYTES = 500_000_000

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, limit: int = MAX_BYTES) -> bytes:
    """A file's content. A missing, empty or oversized file is refused."""
    try:
        size = path.stat().st_size
        if size > limit:
            raise InputError(
                f"{path}: {size / 1e6:.0f} MB is over the limit of {limit / 1e6:.0f} MB; split it"
            )
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); check the path") from error
    if not content:
        raise InputError(f"{path}: the file is empty; export it again")
    return content


def read_text(path: Path, limit: int = MAX_BYTES) -> str:
    """A file's text in whichever usual encoding it has, with every line ending as a newline."""
    return decode(read_bytes(path, limit)).replace("\r\n", "\n").replace("\r", "\n")


def decode(content: bytes) -> str:
    """Decode by byte-order mark, else as UTF-8, else as a Windows code page."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return content.decode(encoding, errors="replace")
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError:
        return content.decode("cp1252", errors="replace")
