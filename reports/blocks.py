"""What a report is made of. Every string here is plain text: each output escapes it."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from corebench.config.quantities import QUANTITIES

Cell: TypeAlias = str | float | int | None
_NUMBER = re.compile(r"–|[-+<>]? ?[\d.]+(e[-+]\d+)?( ± ?[\d.]+(e[-+]\d+)?)?")


@dataclass(frozen=True)
class Column:
    name: str
    unit: str = ""
    decimals: int | None = None  # on the page only; None shows four significant digits

    @classmethod
    def of(cls, column: str) -> "Column":
        """The heading of a column of plugs.csv."""
        measure = QUANTITIES[column]
        return cls(measure.label, measure.unit, measure.decimals)

    def show(self, cell: Cell) -> str:
        if isinstance(cell, str):
            return cell
        if cell is None or not math.isfinite(cell):
            return "–"
        if self.decimals is not None:
            return f"{cell:z.{self.decimals}f}"
        return f"{cell:.0f}" if 1e3 <= abs(cell) < 1e7 else f"{cell:z.4g}"


@dataclass(frozen=True)
class Table:
    title: str
    columns: Sequence[Column]
    rows: Sequence[Sequence[Cell]]
    note: str = ""

    def columns_of_words(self) -> set[int]:
        """Those to align left: they hold text, and have no number format."""
        return {
            index
            for index, column in enumerate(self.columns)
            if column.decimals is None and any(_is_words(row[index], column) for row in self.rows)
        }


def _is_words(cell: Cell, column: Column) -> bool:
    """Under a unit, a number that is written out already is still a number."""
    return isinstance(cell, str) and not (column.unit and _NUMBER.fullmatch(cell or "–"))


@dataclass(frozen=True)
class Picture:
    png: bytes
    caption: str
    width: int  # CSS pixels
    height: int


@dataclass(frozen=True)
class Facts:
    """A few headline figures, as label and text."""

    items: Mapping[str, str]
    prose: bool = False  # the texts are sentences


@dataclass(frozen=True)
class Flags:
    """Doubts the reader must see. Shows nothing when there are none."""

    messages: Sequence[str]


@dataclass(frozen=True)
class Section:
    """A titled part of a chapter. A folded one opens on a click, and prints open."""

    title: str
    blocks: Sequence["Block"]
    folded: bool = False
    anchor: str = ""
    appendix: bool | None = None  # its place in a PDF; by default, what is folded goes there


Block: TypeAlias = str | Table | Picture | Facts | Flags | Section  # a str is a paragraph


@dataclass(frozen=True)
class Chapter:
    title: str
    blocks: Sequence[Block]
    finding: str = ""  # one sentence for the report's summary
