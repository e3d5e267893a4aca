"""Numbers as people type them, with either decimal mark."""

import math
import re
import unicodedata
from collections.abc import Iterable
from typing import TypeAlias

from corebench.formats.unit_names import is_unit

Cell: TypeAlias = str | float

_EXPONENT = r"(?:[eEdD][-+]?\d+)?"
_POINT = re.compile(rf"[-+]?(?:(?:[1-9]\d{{0,2}}(?:[, ']\d{{3}})+|\d+)\.?\d*|\.\d+){_EXPONENT}")
_COMMA = re.compile(rf"[-+]?(?:(?:[1-9]\d{{0,2}}(?:[. ']\d{{3}})+|\d+),?\d*|,\d+){_EXPONENT}")
_PLAIN = re.compile(r"-?[0-9]+\.?[0-9]*(?:[eE][-+]?[0-9]+)?")  # most cells, tried first for speed
_PATTERNS = {".": _POINT, ",": _COMMA}
_WITH_UNIT = re.compile(r"([-+]?[\d.,]*\d(?:[eE][-+]?\d+)?) ?([^\d\s.,+-].{0,10})")
_MARKER = re.compile(
    r"[-–—*?.+_/x]*|[<>≤≥].*|#.*[!?]|#?n[./]?[adm]\.?|nan|nmp|npp|null|none|nil|tbfa|bdl",
    re.IGNORECASE,
)
_LONGEST = 40


def split_unit(text: str) -> tuple[str, str]:
    """A cell's number, in plain characters, and the unit typed after it, if any."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text.replace("º", "°"))
        text = text.replace("−", "-").replace("–", "-").replace("\u2019", "'")
    match = _WITH_UNIT.fullmatch(text) if len(text) < _LONGEST else None
    return (match[1], match[2]) if match and is_unit(match[2]) else (text, "")


def marks(text: str) -> str:
    """The decimal marks with which the text is a number: "", ".", "," or both."""
    if len(text) > _LONGEST:
        return ""
    return "".join(
        mark
        for mark, pattern in _PATTERNS.items()
        if pattern.fullmatch(text) and not text.endswith(",")
    )


def is_number(cell: Cell) -> bool:
    if isinstance(cell, float) or (len(cell) <= _LONGEST and _PLAIN.fullmatch(cell)):
        return True
    return bool(marks(split_unit(cell)[0]))


def is_marker(cell: Cell) -> bool:
    """Whether the cell is empty or one of the usual ways to say that there is no value."""
    return isinstance(cell, str) and bool(_MARKER.fullmatch(cell))


def is_word(cell: Cell) -> bool:
    return not is_number(cell) and not is_marker(cell)


def proven_marks(cells: Iterable[Cell]) -> set[str]:
    """The decimal marks of those cells that can be read in only one way."""
    found = {marks(split_unit(cell)[0]) for cell in cells if isinstance(cell, str)}
    return found & {".", ","}


def parse(text: str, mark: str) -> float:
    """The value of a text for which `marks` includes ``mark``."""
    digits = re.sub(r"[, ']" if mark == "." else r"[. ']", "", text)
    number = float(digits.replace(",", ".").lower().replace("d", "e"))
    return number if math.isfinite(number) else math.nan
