"""Telling a table's titles, header and data apart."""

import re
from dataclasses import dataclass

from corebench.formats.tables._numbers import Cell, is_number, is_word
from corebench.formats.tables.grid import Grid, Row
from corebench.formats.unit_names import is_remark, is_unit, standard_unit

_SEARCHED_ROWS = 300
_HEADER_ROWS = 8
_DATA_RUN = 12  # this many rows of numbers in a row are the table, not part of its title
_BRACKETS = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")
_SUMMARY = re.compile(
    r"((arith\w*|geom\w*)\.? )?"
    r"(mean|average|avg|median|total|sum|min(imum)?|max(imum)?|std\.? ?dev)s?( values?)?[.:]?",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Layout:
    header: list[Row]
    data: list[Row]
    notes: list[Row]


@dataclass(frozen=True)
class Heading:
    text: str
    name: str
    unit: str
    unit_is_certain: bool  # not so for a last word: the h of "perm h" is no hour
    keys: tuple[frozenset[str], frozenset[str]]  # of the whole name, and of its parts
    names: tuple[str, ...]  # the name, then without each upper row in turn
    group: str  # what it shares with its neighbours, from merged cells
    units: tuple[str, ...]  # every one that it mentions, the likeliest first


def as_text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def key(name: str) -> str:
    """A name without case, spacing or punctuation."""
    return re.sub(r"[\W_]", "", name.casefold())


def _filled(row: Row) -> list[Cell]:
    return [cell for cell in row.cells if cell != ""]


def _has_unit(cell: Cell) -> bool:
    text = as_text(cell)
    return is_unit(text) or any(map(is_unit, _BRACKETS.findall(text)))


def _is_units(row: Row) -> bool:
    cells = _filled(row)
    units = sum(is_unit(as_text(cell)) for cell in cells)
    return 2 * units >= len(cells) and not any(map(is_number, cells))


class _Shape:
    """Judges rows by what they hold in the columns that mostly hold numbers."""

    def __init__(self, rows: list[Row]) -> None:
        sample = rows[-_SEARCHED_ROWS:][-max(20, len(rows) // 2) :]
        self.width = max(len(_filled(row)) for row in rows[:_SEARCHED_ROWS])
        balance: dict[int, int] = {}
        for row in sample:
            for index, cell in enumerate(row.cells):
                balance[index] = balance.get(index, 0) + (4 if is_number(cell) else -is_word(cell))
        self.numeric = {index for index, excess in balance.items() if excess > 0}

    def count(self, row: Row) -> tuple[int, int]:
        """Words and numbers."""
        cells = [cell for index, cell in enumerate(row.cells) if index in self.numeric]
        return sum(map(is_word, cells)), sum(map(is_number, cells))

    def is_data(self, row: Row) -> bool:
        words, numbers = self.count(row)
        return numbers > words

    def is_title(self, row: Row) -> bool:
        cells = _filled(row)
        labelled = any(as_text(cell).endswith((":", "=")) for cell in cells)
        return labelled or (len(cells) == 1 and self.width > 1 and row.cells[0] != "")

    def continues_header(self, row: Row) -> bool:
        words, numbers = self.count(row)
        units = sum(map(_has_unit, _filled(row)))
        if not self.numeric:
            return units == len(_filled(row)) and any(len(as_text(c)) > 1 for c in row.cells)
        return words > numbers and (units > 0 or (numbers == 0 and row.cells[0] == ""))

    def is_note(self, row: Row) -> bool:
        """A footnote, a subtitle between the rows, or a row of averages."""
        first = next(cell for cell in row.cells if cell != "")
        if not isinstance(first, str) or first[0].isdigit():
            return False
        if _SUMMARY.fullmatch(first):
            return True
        if len(_filled(row)) > 1 or self.width == 1 or is_number(first):
            return False
        blanks = first.count(" ")
        return blanks >= 2 or (blanks > 0 and row.cells.index(first) in self.numeric)


def find_layout(grid: Grid) -> Layout:
    rows = grid.rows
    if not rows:
        return Layout([], [], grid.comments)
    shape = _Shape(rows)
    anchor = _header_row(rows, shape)
    if anchor is None:
        top = start = next((i for i, row in enumerate(rows) if shape.is_data(row)), 0)
        while start and _is_spoilt(rows[start - 1], rows[start]):
            top = start = start - 1
    else:
        top, start = _header_top(rows, anchor, shape), anchor + 1
        while start < min(len(rows), anchor + _HEADER_ROWS) and shape.continues_header(rows[start]):
            start += 1
        below = rows[start + 1 : start + 2]  # units may lie under a row of pressures
        if shape.numeric and below and _is_units(below[0]) and shape.count(below[0])[0] > 1:
            start += 2 * (below[0].cells not in [row.cells for row in rows[top:start]])
    header, notes = rows[top:start], grid.comments + rows[:top]
    data: list[Row] = []
    repeated = [row.cells for row in header]
    for row in rows[start:]:
        (notes if row.cells in repeated or shape.is_note(row) else data).append(row)
    if not header and data:  # a header may have been written as a comment
        above = [row for row in grid.comments if row.number < data[0].number]
        header = [row for row in above[-1:] if len(row.cells) == len(data[0].cells)]
    return Layout(header, data, sorted(notes, key=lambda row: row.number))


def _is_spoilt(row: Row, data: Row) -> bool:
    """Whether a row just above the data is one of them. A scope's setting starts with its name."""
    alike = len(row.cells) == len(data.cells) and row.number == data.number - 1
    return alike and is_number(row.cells[0])


def _header_row(rows: list[Row], shape: _Shape) -> int | None:
    """The last row, above the numbers, that names most of their columns."""
    if not shape.numeric:
        widths = [len(_filled(row)) for row in rows[:_SEARCHED_ROWS]]
        return next(i for i, width in enumerate(widths) if width == max(widths))
    scores: dict[int, int] = {}
    run, seen, last_data = 0, [], -1
    for index, row in enumerate(rows[:_SEARCHED_ROWS]):
        words, numbers = shape.count(row)
        run = run + 1 if numbers > words else 0
        last_data = index if numbers else last_data
        if run == _DATA_RUN:
            break
        lone = len(_filled(row)) == 1 and shape.width > 1 and row.cells[0] != ""
        if words > numbers and not lone and row.cells not in seen:
            scores[index] = words
        seen.append(row.cells)
    scores = {index: words for index, words in scores.items() if index < last_data}
    if not scores:
        return None
    best = max(scores.values())
    full = [index for index, words in scores.items() if words == best]
    # With one column of numbers, any row with a word in it would tie with the header.
    if best == 1:
        return max(full, key=lambda index: len(_filled(rows[index])))
    return full[-1]


def _header_top(rows: list[Row], anchor: int, shape: _Shape) -> int:
    top = anchor
    while top > max(0, anchor - _HEADER_ROWS):
        above, cells = rows[top - 1], _filled(rows[top])
        apart = rows[top].number - above.number > 1
        foreign = apart or any(map(is_number, above.cells))  # unless units need it for names
        if shape.is_title(above) or (foreign and not _is_units(rows[top])):
            break
        names = [cell for cell in cells if not is_unit(as_text(cell))]
        complete = len(set(names)) >= shape.width
        sparse = 2 * len(_filled(above)) <= shape.width and above.cells[0] != ""
        if complete and (sparse or shape.width <= 2):
            break
        top -= 1
    return top


def headings(header: list[Row], width: int) -> list[Heading]:
    """Each column's heading, from a header of any number of rows."""
    lines = [[as_text(cell) for cell in row.cells] + [""] * width for row in header]
    merged: set[tuple[int, int]] = set()
    for level in reversed(range(len(lines) - 1)):
        upper, lower = lines[level : level + 2]
        for index in range(1, width):  # a merged cell spans the columns under it
            spans = level > 0 or not is_unit(upper[index - 1])
            spans = spans and not any(line[index] for line in lines[: level + 1])
            if spans and upper[index - 1] and lower[index] and lower[index - 1]:
                upper[index] = upper[index - 1]
                merged |= {(level, index - 1), (level, index)}
    ends_in_units = len(header) > 1 and _is_units(header[-1])
    return [
        _heading(
            [line[index] for line in lines if line[index]],
            " ".join(line[index] for level, line in enumerate(lines) if (level, index) in merged),
            lines[-1][index] if ends_in_units else "",
        )
        for index in range(width)
    ]


def _heading(cells: list[str], group: str, in_units_row: str) -> Heading:
    cells = [" ".join(cell.split()) for cell in cells]
    if len(cells) > 1 and cells[0] not in ("MD", *"CDFKV") and is_unit(cells[0]):
        cells = cells if is_unit(cells[1]) else [*cells[1:], cells[0]]  # the unit is on top
    parts: list[str] = []
    units: list[str] = []
    for cell in cells:
        if parts and (is_unit(cell) or not standard_unit(cell)):
            units.append(cell.strip("()[]"))
            continue
        units += [inside for inside in _BRACKETS.findall(cell) if is_unit(inside)]
        parts.append(_BRACKETS.sub(lambda m: "" if is_unit(m[1]) else m[0], cell).strip())
    name, units = " ".join(filter(None, parts)), list(filter(standard_unit, units))
    # MD is measured depth sooner than millidarcy, where there is another unit.
    unit = next((u for u in units if u != "MD"), "") or next(iter(units), "")
    stem, suffix = _split_suffix(name) if unit in ("", "MD") else (name, "")
    unknown = _BRACKETS.findall(name)[-1:]
    runs = [" ".join(parts[i:j]) for i in range(len(parts)) for j in range(i + 1, len(parts) + 1)]
    partial = [form for run in runs for form in (run, _BRACKETS.sub("", run))]
    whole = [" ".join(cells), name, stem]
    mentioned = [suffix, unit, *units, *_units_among(name), *unknown]
    mentioned += [in_units_row] * (len(cells) > 1 and not is_remark(in_units_row))
    lower = [" ".join(parts[i:]) for i in range(len(parts))]
    lower += [" ".join(parts[:-1])] * (parts[-1:] == [in_units_row])
    lower += [_BRACKETS.sub("", form) for form in lower]
    names = [stem, *(_split_suffix(form)[0] if suffix else form for form in lower), name]
    return Heading(
        text=" ".join(cells),
        name=stem,
        unit=standard_unit(suffix or unit or "".join(unknown)),
        unit_is_certain=bool(unit) and unit != "MD",
        keys=(
            frozenset(map(key, whole)) - {""},
            frozenset(key(form) for run in partial for form in (run, _split_suffix(run)[0])) - {""},
        ),
        names=tuple(dict.fromkeys(filter(None, names))),
        group=group,
        units=tuple(dict.fromkeys(text for text in mentioned if standard_unit(text))),
    )


def _units_among(name: str) -> list[str]:
    """Units in the middle of a name, as in "Perm uD at 800 psi"."""
    tokens = re.split(r"[\s_,()\[\]]+", name[:200])[1:]
    return [
        t
        for t in tokens
        if (len(t) > 1 or t in "m%") and t.lower() not in ("in", "min") and is_unit(t)
    ]


def _split_suffix(name: str) -> tuple[str, str]:
    """Split "depth_m", "Depth, ft", "vp_m_s" or "Porosity%" into a name and a unit."""
    for gap in re.finditer(r"(?: in |[\s_,/]+|(?=[%°]))", name[:200]):
        stem, suffix = name[: gap.start()], name[gap.end() :]
        for unit in (suffix.replace("_", "/"), suffix):
            if stem and is_unit(unit):
                return stem, unit
    return name, ""
