"""The one place where a user's file becomes bytes or text."""

import codecs
import re
import unicodedata
from pathlib import Path

from corebench.config.errors import InputError
from corebench.formats.foreign import refuse_foreign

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
    return decode_lines(read_bytes(path, limit), path)


def decode_lines(content: bytes, path: Path) -> str:
    """As `read_text`, for content already read. A binary file is refused."""
    refuse_foreign(path, content)
    # A DOS end-of-file mark and padding are dropped, and so are invisible characters.
    text = decode(content).rstrip("\x00\x1a").replace("\ufeff", "").replace("\u200b", "")
    if "\x00" in text:
        raise InputError(f"{path}: this is not a text file, or it is damaged; export it again")
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).replace("\xa0", " ")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def decode(content: bytes) -> str:
    """Decode by byte-order mark, else as UTF-16 or UTF-8, else by the likeliest code page."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return content.decode(encoding, errors="replace")
    head = content[:2000]
    for zeros, others, encoding in ((1, 0, "utf-16-le"), (0, 1, "utf-16-be")):
        if head[zeros::2].count(0) > len(head) / 4 > 8 * head[others::2].count(0):
            return content.decode(encoding, errors="replace")
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError:
        return content.decode(_code_page(content), errors="replace")


def may_be_misread(content: bytes) -> bool:
    """Whether its letters beyond ASCII could be Korean, which is not told from Chinese."""
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        words = re.findall(rb"[\x80-\xff]+", content[:200_000])
        korean = (word.decode("euc_kr", errors="replace") for word in words)
        return len(b"".join(words)) > 3 and all(re.fullmatch("[가-힣]+", word) for word in korean)
    return False


def _code_page(content: bytes) -> str:
    """Western Windows, unless whole words lie outside ASCII or a degree sign tells otherwise."""
    head = content[:200_000]
    as_utf8 = head.decode("utf-8", errors="replace")
    if len(re.findall("[^\\x00-\\x7f]", as_utf8)) > 2 * as_utf8.count("\ufffd") > 0:
        return "utf-8"  # with a stray byte
    if re.search(rb"[\x80-\xff]{4}", head):
        from charset_normalizer import from_bytes

        lines = b"\n".join(line for line in head.splitlines() if not line.isascii())
        pages = ["cp1251", "cp1253", "cp932", "gb18030", "cp1252"]
        if best := from_bytes(lines, cp_isolation=pages).best():
            return best.encoding
    for degree, encoding in ((b"\xf8", "cp850"), (b"\xa1", "mac-roman")):
        if re.search(rb"(?<![A-Za-z])" + degree + rb"[CF]\b", head):
            return encoding
    return "cp1252"
