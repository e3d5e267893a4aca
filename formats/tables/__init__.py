"""The one way in for every table: CSV, TSV, columns of text, .xlsx and .xls.

Title rows, headers of several rows, units in the header or under it, any usual encoding, decimal
commas, empty rows and markers for a missing value all give the same result as a clean file.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from corebench.config.errors import InputError
from corebench.formats.tables import _numbers
from corebench.formats.tables._layout import Heading, Layout, as_text, find_layout, headings, key
from corebench.formats.tables._numbers import Cell
from corebench.formats.tables.grid import Grid, read_grids
from corebench.formats.unit_names import conversion

if TYPE_CHECKING:
    from corebench.config.units import Floats

__all__ = ["DataColumn", "DataTable", "read_table"]

_NULLS = (-999.25, -999.0, -9999.0, -9999.25, -99999.0, -999.99)
_CLOCK = re.compile(r"(\d{1,3}):([0-5]\d)(?::([0-5]\d))?")


@dataclass(frozen=True, eq=False)
class DataColumn:
    """One column of a table.

    Methods that read numbers give NaN for an empty cell, a word (``NMP``) or a limit (``<0.01``).
    A garbled number (``1O.5``) is refused by row; given a list as ``flags``, they note it there and
    give NaN instead.
    """

    _heading: Heading
    _cells: Sequence[Cell] = field(repr=False)
    _rows: Sequence[int] = field(repr=False)
    _source: str
    _position: int
    _table_marks: frozenset[str]
    _decimal: str | None

    @property
    def header(self) -> str:
        """The heading as written, or "column 2" in a table that has none."""
        return self._heading.text or f"column {self._position + 1}"

    @property
    def name(self) -> str:
        """The heading without its unit."""
        return self._heading.name

    @property
    def unit(self) -> str:
        """The unit in its usual spelling ("g/cm3" for GM/CC), or "" if none is given."""
        return self._heading.unit

    @cached_property
    def text(self) -> list[str]:
        """The cells as text: "007" stays "007"."""
        return [as_text(cell) for cell in self._cells]

    @cached_property
    def is_numeric(self) -> bool:
        """Whether it holds numbers, and no fewer of them than words."""
        sample = [cell for cell in self._cells if cell != ""][:1000]
        return sum(map(_numbers.is_number, sample)) >= max(1, sum(map(_numbers.is_word, sample)))

    @cached_property
    def has_words(self) -> bool:
        return any(map(_numbers.is_word, self._cells))

    @cached_property
    def typed_unit(self) -> str:
        """The unit typed after the first number, if every number has one."""
        try:
            values, units = self._read([])
        except InputError:
            return ""
        return next(iter(units.values()), "") if len(units) == np.isfinite(values).sum() else ""

    def where(self, index: int) -> str:
        """The file, row and column of a cell, for a message."""
        return f"{self._source}, row {self._rows[index]}, {self.header}"

    def numbers(self, *, flags: list[str] | None = None) -> Floats:
        """The numbers as written."""
        return self._read(flags)[0]

    def has_unit(self, like: str) -> bool:
        """Whether the heading, or else every number, gives a unit that converts to ``like``."""
        if self.unit and conversion(self.unit, like):
            return True
        values, units = self._read([])
        return bool(units) and len(units) == np.isfinite(values).sum()

    def to(
        self, unit: str, *, default: str | None = None, flags: list[str] | None = None
    ) -> Floats:
        """The numbers converted to ``unit`` ("fraction" for a porosity).

        A unit typed in a cell overrides the heading's. ``default`` stands in where neither gives
        one; without it, such a column is refused.
        """
        return self._converted(unit, lambda: self._conversion(unit, default), flags)

    def read_as(self, written: str, unit: str, *, flags: list[str] | None = None) -> Floats:
        """As `to`, with bare numbers taken to be in ``written`` whatever the heading says."""
        if (found := conversion(written, unit)) is None:
            raise InputError(f"{self._source}: {written} cannot be converted to {unit}")
        return self._converted(unit, lambda: found, flags)

    def _converted(
        self, unit: str, of_bare: Callable[[], tuple[float, float]], flags: list[str] | None
    ) -> Floats:
        values, own_units = self._read(flags)
        converted = values.copy()
        bare = np.isfinite(values)
        bare[list(own_units)] = False
        if bare.any():
            factor, offset = of_bare()
            converted = values * factor + offset
        conversions = {written: conversion(written, unit) for written in set(own_units.values())}
        for index, written in own_units.items():
            if (own := conversions[written]) is None:
                raise InputError(
                    f"{self.where(index)}: {self.text[index]!r} cannot be converted to {unit}"
                )
            converted[index] = values[index] * own[0] + own[1]
        return converted

    def _conversion(self, unit: str, default: str | None) -> tuple[float, float]:
        found = conversion(self.unit, unit) if self.unit else None
        if found is None and self.unit and self._heading.unit_is_certain:
            raise InputError(
                f"{self._source}: {self.header!r} is in {self.unit}, which cannot be converted "
                f"to {unit}; correct the heading"
            )
        if found is None and default is not None:
            found = conversion(default, unit)
        if found is None:
            raise InputError(
                f"{self._source}: {self.header!r} has no known unit; put one in its heading, "
                f"as in '{self.name or 'name'} ({unit})'"
            )
        return found

    def _read(self, flags: list[str] | None) -> tuple[Floats, dict[int, str]]:
        values, units, garbled = self._parsed
        for index in garbled:
            problem = f"{self.where(index)}: {self.text[index][:40]!r} is not a number"
            if flags is None:
                raise InputError(f"{problem}; correct it, or leave the cell empty")
            flags.append(f"{problem} and is left out.")
        return values.copy(), units

    @cached_property
    def _parsed(self) -> tuple[Floats, dict[int, str], list[int]]:
        units: dict[int, str] = {}
        garbled: list[int] = []
        values = self._plain_numbers()
        if values is None:
            values = np.full(len(self._cells), np.nan)
            marks = _numbers.proven_marks(self._cells) or self._table_marks
            for index, cell in enumerate(self._cells):
                value, unit = self._parse(index, cell, marks)
                values[index] = np.nan if value is None else value
                if value is None:
                    garbled.append(index)
                elif unit:
                    units[index] = unit
        null = np.isin(values, _NULLS)
        # -999 is a null unless other values lie near it, as in a noisy signal.
        values[null if not (values[~null] < -500).any() else values == _NULLS[0]] = np.nan
        return values, units, garbled

    def _plain_numbers(self) -> Floats | None:
        """The quick way, for a column that Python reads as it stands."""
        if "," in self._table_marks or any("_" in c for c in self._cells if isinstance(c, str)):
            return None
        try:
            values = np.array([math.nan if c == "" else float(c) for c in self._cells], dtype=float)
        except ValueError:
            return None
        return np.where(np.isfinite(values), values, np.nan)

    def _parse(
        self, index: int, cell: Cell, proven: set[str] | frozenset[str]
    ) -> tuple[float | None, str]:
        if isinstance(cell, float):
            return cell, ""
        if clock := _CLOCK.fullmatch(cell):
            return int(clock[1]) + int(clock[2]) / 60 + int(clock[3] or 0) / 3600, "h"
        if mixed := _numbers.mixed_number(cell):
            return mixed
        text, unit = _numbers.split_unit(cell)
        marks = _numbers.marks(text)
        if not marks:
            missing = _numbers.is_marker(cell) or not re.search(r"\d", cell)
            return (math.nan if missing else None), ""
        if len(marks) == 1:
            return _numbers.parse(text, marks), unit
        mark = self._decimal or (next(iter(proven)) if len(proven) == 1 else None)
        if mark is None and ("," in text or ("." in text and "," in proven)):
            raise InputError(
                f"{self.where(index)}: {cell!r} is ambiguous, as its mark may set off decimals or "
                "thousands; write it with a decimal point and no thousands separator"
            )
        return _numbers.parse(text, mark or "."), unit


@dataclass(frozen=True, eq=False)
class DataTable:
    """A table's columns. ``rows`` has the file's own number of each row."""

    source: str  # the path, and the sheet if there are several
    columns: Sequence[DataColumn]
    rows: Sequence[int]
    has_header: bool
    notes: Sequence[str]  # titles, comments and footnotes
    note_rows: Sequence[int]
    flags: Sequence[str]

    def __len__(self) -> int:
        return len(self.rows)

    def find(self, *aliases: str) -> DataColumn | None:
        """The column named by the earliest alias that names one, in any case and spacing."""
        for level in (0, 1):
            for alias in aliases:
                found = [c for c in self.columns if key(alias) in c._heading.keys[level]]
                twins = [c for c in found[1:] if c.header == found[0].header]
                if any(twin.text != found[0].text for twin in twins):
                    raise InputError(
                        f"{self.source}: two columns are headed {found[0].header!r}; rename one"
                    )
                if found:
                    return found[0]
        return None

    def require(self, *aliases: str) -> DataColumn:
        """As `find`, but a missing column is refused."""
        column = self.find(*aliases)
        if column is None:
            present = ", ".join(repr(column.header) for column in self.columns[:40])
            raise InputError(
                f"{self.source}: no column is headed {aliases[0]!r}; add or rename one "
                f"(the columns are {present})"
            )
        return column


def read_table(
    path: Path | str, *, sheet: str | None = None, decimal: str | None = None, expect: str = ""
) -> DataTable:
    """Read a table, recognised by its content.

    ``sheet`` names a workbook's sheet; by default it is the one with the most numbers, among
    those with a cell near the top that matches the regular expression ``expect``.
    ``decimal`` ("." or ",") settles a table in which "1,234" could be read both ways.
    """
    if decimal not in (None, ".", ","):
        raise InputError(f"the decimal mark must be '.' or ',', not {decimal!r}")
    path = Path(path)
    grids = _grids(path)
    return _table(path, _choose_sheet(path, grids, sheet, expect), len(grids) > 1, decimal)


def read_sheets(path: Path, sheet: str | None = None) -> list[DataTable]:
    """The table of the named sheet, or else that of every sheet."""
    grids = _grids(path)
    wanted = grids if sheet is None else [_choose_sheet(path, grids, sheet, "")]
    return [_table(path, grid, len(grids) > 1, None) for grid in wanted]


def _grids(path: Path) -> list[Grid]:
    grids = [grid for grid in read_grids(path) if grid.rows]
    if not grids:
        raise InputError(f"{path}: there is no table in it; export it again")
    return grids


def _table(path: Path, grid: Grid, one_of_several: bool, decimal: str | None) -> DataTable:
    source = f"{path}, sheet {grid.sheet}" if one_of_several else str(path)
    layout = find_layout(grid)
    width = _width(source, grid, layout)
    body = [(row.cells + [""] * (width - len(row.cells)))[:width] for row in layout.data]
    cells = list(zip(*body, strict=True)) or [()] * width
    rows = [row.number for row in layout.data]
    sample = (cell for row in body[:: max(1, len(body) * width // 20_000)] for cell in row)
    marks = frozenset(decimal or _numbers.proven_marks(sample))
    columns = [
        DataColumn(heading, cells[position], rows, source, position, marks, decimal)
        for position, heading in enumerate(headings(layout.header, width))
        if heading.text or any(cell != "" for cell in cells[position])
    ]
    notes = [" ".join(as_text(cell) for cell in row.cells if cell != "") for row in layout.notes]
    note_rows = [row.number for row in layout.notes]
    return DataTable(source, columns, rows, bool(layout.header), notes, note_rows, grid.flags)


def _choose_sheet(path: Path, grids: list[Grid], sheet: str | None, expect: str) -> Grid:
    if sheet is not None:
        for grid in grids:
            if grid.sheet is not None and key(grid.sheet) == key(sheet):
                return grid
        names = ", ".join(repr(grid.sheet) for grid in grids if grid.sheet) or "none"
        raise InputError(f"{path}: no sheet with data is named {sheet!r}; its sheets: {names}")
    grids = [
        grid
        for grid in grids
        if any(re.search(expect, as_text(c).lower()) for row in grid.rows[:50] for c in row.cells)
    ] or grids
    if len(grids) == 1:
        return grids[0]
    counts = [sum(_numbers.is_number(c) for row in g.rows for c in row.cells) for g in grids]
    chosen = grids[counts.index(max(counts))]
    others = [g.sheet for g, n in zip(grids, counts, strict=True) if g is not chosen and n > 10]
    if others:
        chosen.flags.append(
            f"Sheet {chosen.sheet!r} of {path.name} was read; there are numbers in "
            f"{', '.join(map(repr, others))} too."
        )
    return chosen


def _width(source: str, grid: Grid, layout: Layout) -> int:
    """The number of columns. In a text file, a row that does not fit the header is refused."""
    if grid.delimiter is None or not layout.header:
        return max(len(row.cells) for row in layout.header + layout.data or grid.rows)
    width = max(len(row.cells) for row in layout.header)
    if grid.delimiter == " " and len({len(row.cells) for row in layout.data}) == 1:
        if len(layout.data[0].cells) != width:  # words of a title, not one name for each column
            layout.notes.extend(layout.header)
            layout.header.clear()
        return len(layout.data[0].cells)
    for row in layout.data:
        extra = [cell for cell in row.cells[width:] if cell != ""]
        if extra and not any(map(_numbers.is_number, row.cells[width - 1 :])):
            row.cells[width - 1] = f"{grid.delimiter} ".join(map(as_text, row.cells[width - 1 :]))
        elif extra or (grid.delimiter == " " and len(row.cells) < width):
            raise InputError(
                f"{source}, row {row.number}: {len(row.cells)} cells under {width} headings; "
                "look for a missing cell or heading, or a decimal comma between commas"
            )
    return width
