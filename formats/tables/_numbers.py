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
_MIXED = re.compile(r"(\d{1,3})(?:[ -](\d\d?)/(2|4|8|16|32|64)| ?([¼½¾⅛⅜⅝⅞])) ?(\D{0,8})")
_INTERVAL = re.compile(r"(\d+)([.,]\d+)? ?(?:[-–]|to) ?(\d+)([.,]\d+)?")
_LONGEST = 40


def split_unit(text: str) -> tuple[str, str]:
    """A cell's number, in plain characters, and the unit typed after it, if any."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text.replace("º", "°"))
        text = text.replace("−", "-").replace("–", "-").replace("\u2019", "'")
    match = _WITH_UNIT.fullmatch(text) if len(text) < _LONGEST else None
    known = match and match[2] != "nd" and is_unit(match[2])  # 2nd is no permeability
    return (match[1], match[2]) if match and known else (text, "")


def mixed_number(text: str) -> tuple[float, str] | None:
    """A size in inches as drillers write it, "12 1/4" or "8½ in", with any unit."""
    match = _MIXED.fullmatch(text)
    if not match or (match[5] and not is_unit(match[5])):
        return None
    part = unicodedata.numeric(match[4]) if match[4] else int(match[2]) / int(match[3])
    return (int(match[1]) + part, match[5]) if part < 1 else None


def interval(cell: Cell) -> tuple[float, float] | None:
    """The ends of "4921.0-22.0", whose second number may lack its first digits."""
    match = _INTERVAL.fullmatch(cell) if isinstance(cell, str) and len(cell) < _LONGEST else None
    if not match:
        return None
    top, base = (float(match[i] + (match[i + 1] or "").replace(",", ".")) for i in (1, 3))
    if len(match[3]) < len(match[1]):
        unsaid = 10 ** len(match[3])
        base += top // unsaid * unsaid
        base += unsaid * (base < top)
    return (top, base) if base >= top else None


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
    return bool(marks(split_unit(cell)[0]) or mixed_number(cell))


def is_marker(cell: Cell) -> bool:
    """Whether the cell is empty or one of the usual ways to say that there is no value."""
    return isinstance(cell, str) and bool(_MARKER.fullmatch(cell))


def is_word(cell: Cell) -> bool:
    return not is_number(cell) and not is_marker(cell)


def proven_marks(cells: Iterable[Cell]) -> set[str]:
    """The decimal marks of those cells that can be read in only one way."""
    found: set[str] = set()
    for cell in set(cells):
        if isinstance(cell, str) and not ("." in found and _PLAIN.fullmatch(cell)):  # no news
            found.add(marks(split_unit(cell)[0]))
    return found & {".", ","}


def parse(text: str, mark: str) -> float:
    """The value of a text for which `marks` includes ``mark``."""
    digits = re.sub(r"[, ']" if mark == "." else r"[. ']", "", text)
    number = float(digits.replace(",", ".").lower().replace("d", "e"))
    return number if math.isfinite(number) else math.nan
