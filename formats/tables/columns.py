"""A table's columns by their roles."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from corebench.config.errors import InputError
from corebench.formats.roles import (
    Assignment,
    Candidate,
    Match,
    Role,
    assign,
    spoken,
    unit_of,
    words,
)
from corebench.formats.tables import DataColumn, DataTable, read_sheets
from corebench.formats.tables._numbers import interval, is_number
from corebench.formats.unit_names import is_unit, known_conversion
from corebench.formats.well_names import other_wells, same_well

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from corebench.config.units import Floats
    from corebench.formats.logs import WellLog

_NEVER_WORDS = ("%", "ppm", "fraction", "m", "ft", "mm", "um", "cm3", "g/cm3", "kg/m3")
_MULTIPLIER = re.compile(r"[x×*] ?10+\b|\b10 ?[\^⁻-]\S*\d|\b1e[-+]?\d", re.IGNORECASE)


@dataclass(frozen=True)
class Columns:
    """A table with its columns' roles. Reading from it adds to ``flags``."""

    table: DataTable
    roles: Mapping[str, Role]
    found: Assignment
    flags: list[str]
    notes: list[str]  # which of several was taken, and what was left
    _columns: Mapping[Candidate, DataColumn]
    _can_choose: bool

    def __contains__(self, role: str) -> bool:
        return role in self.found.taken

    def __getitem__(self, role: str) -> DataColumn:
        return self.column(self.match(role))

    @property
    def headings(self) -> dict[str, str]:
        """The heading that was taken for each role."""
        return {
            role: ", ".join(self.column(match).header for match in taken)
            for role, taken in self.found.taken.items()
        }

    def column(self, match: Match) -> DataColumn:
        return self._columns[match.candidate]

    def match(self, role: str) -> Match:
        """A missing column is refused."""
        if role not in self:
            present = ", ".join(repr(column.header) for column in self.table.columns[:40])
            self.refuse_unitless(role)
            cure = f"name it with --column {role}=HEADING, or under columns in the project"
            raise InputError(
                f"{self.table.source}: no {spoken(role)} column among {present}; "
                + (cure if self._can_choose else "add one, or correct its heading")
            )
        return self.found.taken[role][0]

    def refuse_unitless(self, role: str, *, if_plain: bool = False) -> None:
        """Refuse a column that is surely the role's, but whose numbers have no known unit."""
        for match in self.found.unitless.get(role, ()) if role not in self else ():
            if match.candidate.known.size and (is_plain(role, match) or not if_plain):
                raise InputError(
                    f"{self.table.source}: {match.reading.doubt}; put a usual one in its heading, "
                    f"as in '{match.candidate.names[0]} ({self.roles[role].unit})'"
                )

    def unused(self) -> list[DataColumn]:
        """The columns that suit no role."""
        suited = (*self.found.taken.values(), *self.found.others.values())
        used = {match.candidate for matches in suited for match in matches}
        return [column for made, column in self._columns.items() if made not in used]

    def account(self) -> list[str]:
        """What was taken, and what was left."""
        taken = "; ".join(
            f"“{heading}” ({spoken(role)})" for role, heading in self.headings.items()
        )
        return [f"From {Path(self.table.source).name}: {taken}.", *self.notes]

    def labels(self, role: str, *, fill: bool = False) -> list[str]:
        """With ``fill``, a label written once, as in a merged cell, stands for the rows below."""
        labels, last = [], ""
        for text in self[role].text if role in self else [""] * len(self.table):
            last = last if fill and text in ("", '"') else text
            labels.append(last)
        return labels

    def numbers(self, role: str, match: Match | None = None, *, strict: bool = False) -> Floats:
        """A role's values in its unit, all NaN if it has no column.

        A garbled or implausible value is flagged and left out, or if ``strict`` refused.
        """
        if role not in self:
            return np.full(len(self.table), np.nan)
        match, wanted = match or self.match(role), self.roles[role]
        column = self.column(match)
        values = self.unchecked(role, match, None if strict else self.flags)
        odd = np.flatnonzero((values < wanted.low) | (values > wanted.high)).tolist()
        if strict and odd:
            raise InputError(
                f"{column.where(odd[0])}: {values[odd[0]]:g} is outside {wanted.low:g} to "
                f"{wanted.high:g} ({wanted.unit}); check the value, and the unit in the heading"
            )
        self.flags.extend(
            f"{column.where(index)}: {column.text[index]} is implausible and is left out."
            for index in odd[:20]
        )
        if len(odd) > 20:
            self.flags.append(
                f"{len(odd) - 20} more values of {column.header} are too; check its unit."
            )
        values[odd] = np.nan
        return values

    def unchecked(self, role: str, match: Match, flags: list[str] | None) -> Floats:
        """In the role's unit, plausible or not. A depth interval counts as its middle."""
        column, unit = self.column(match), self.roles[role].unit
        if unit == "m":
            column = _with_middles(column)
        return column.read_as(match.reading.unit or unit, unit, flags=flags)

    def half_intervals(self, role: str, unit: str) -> Floats:
        """Half the length in metres of each depth that is written as an interval, else 0."""
        spans = (interval(cell) or (0.0, 0.0) for cell in self[role]._cells)
        scale = (known_conversion(unit, "m") or (1.0, 0.0))[0]
        return np.array([scale * (base - top) / 2 for top, base in spans])

    def depth_unit(
        self, role: str, stated: str | None, log: WellLog | None, rows: ArrayLike
    ) -> str:
        """Depths with no unit are in whichever of metres and feet puts them on the log."""
        match = self.match(role)
        if match.reading.stated or stated:
            return str(match.reading.unit if match.reading.stated else stated)
        written = match.candidate.values[np.asarray(rows, dtype=bool)]
        own = "ft" if log is not None and log.depth_unit == "ft" else "m"
        top, bottom = (np.nan, np.nan) if log is None else log.depth_m[[0, -1]]
        fits = [
            unit
            for unit, depth in (("m", written), ("ft", written * 0.3048))
            if 2 * ((depth >= top) & (depth <= bottom)).sum() > np.isfinite(depth).sum()
        ]
        unit = fits[0] if len(fits) == 1 else own
        if fits != [own]:
            self.flags.append(
                f"{match.candidate.label} has no unit and is taken to be in "
                f"{'feet' if unit == 'ft' else 'metres'}; put the unit in its heading if that is "
                "wrong."
            )
        return unit

    def rows_of_well(self, names: Sequence[str]) -> list[bool]:
        """Which rows belong to the well that has these names."""
        wells, names = self.labels("well", fill=True), [name for name in names if name]
        listed = list(dict.fromkeys(well for well in wells if well))
        own = [well for well in listed if any(same_well(well, name) for name in names)]
        if any(not same_well(well, listed[0]) for well in listed[1:]):
            if not own:
                raise InputError(
                    f"{self.table.source}: it holds several wells ({', '.join(listed[:8])}), and "
                    "none has the log's name; give the well's name, or keep the rows of one"
                )
            self.notes.append(f"Of the table's {len(listed)} wells, only {own[0]} is read.")
            return [well in own for well in wells]
        titles = (re.match(r"well( name)? ?[:=] ?(.+)", n, re.IGNORECASE) for n in self.table.notes)
        for title in filter(None, () if listed else titles):
            start = title[2].split()[:8]  # other entries may follow on the line
            listed = [title[2]]
            runs = [" ".join(start[:count]) for count in range(1, 9)]
            own = [run for run in runs if any(same_well(run, name) for name in names)]
        if not own and other_wells(listed, names):
            self.flags.append(
                f"{Path(self.table.source).name} is of well {listed[0]}, but the log is of "
                f"{names[0]}; check that they belong together."
            )
        return [True] * len(wells)


def read_columns(
    path: Path,
    roles: Mapping[str, Role],
    *,
    needs: Sequence[str],
    sheet: str | None = None,
    chosen: Mapping[str, str] | None = None,
    insist: bool = False,
) -> Columns:
    """Read a table, and give its columns their roles.

    Of a workbook, the sheet is the one that has the roles in ``needs`` and the most others.
    ``chosen`` names the heading for a role, or "" for none; None if the user has no such option.
    With ``insist``, a column that has a role's very name but no known unit is refused.
    """
    if unknown := set(chosen or ()) - set(roles):
        raise InputError(f"{min(unknown)!r} is not a column's role; they are {', '.join(roles)}")
    sheets, errors = [], []
    for table in read_sheets(path, sheet):
        try:
            sheets.append(_assigned(table, roles, chosen))
        except InputError as error:
            errors.append(error)
    if not sheets:
        raise errors[0]

    def worth(columns: Columns) -> tuple[int, int, int]:
        counts = [taken[0].plausible for taken in columns.found.taken.values()]
        return sum(role in columns for role in needs), sum(map(bool, counts)), sum(counts)

    best = max(sheets, key=worth)
    for other in sheets:
        if other is not best and worth(other)[0] == len(needs) and worth(other)[1]:
            said = best.flags if worth(other)[1] > 1 else best.notes
            said.append(
                f"{Path(best.table.source).name} was read; sheet "
                f"{other.table.source.rpartition(', sheet ')[2]} has "
                f"{', '.join(map(spoken, other.found.taken))} too."
            )
    if unread := [column.header for column in best.unused() if column.is_numeric]:
        best.notes.append(f"Not read: {', '.join(map(repr, unread[:30]))}.")
    for role in roles if insist else ():
        best.refuse_unitless(role, if_plain=True)
    for role in needs:
        best.match(role)
    return best


def _assigned(
    table: DataTable, roles: Mapping[str, Role], chosen: Mapping[str, str] | None
) -> Columns:
    table = _with_unit_columns(table)
    candidates = {column: candidate(column, table.notes) for column in table.columns}
    own: dict[str, Match | None] = dict.fromkeys(chosen or ())
    for role, heading in (chosen or {}).items():
        if heading:
            named = candidates[table.require(heading)]
            reading = unit_of(named if roles[role].unit else _as_label(named), roles[role])
            if reading is None or reading.unit is None:
                raise InputError(
                    f"{table.source}: {named.label} is in no unit that converts to "
                    f"{roles[role].unit}; correct the heading"
                )
            own[role] = Match(named, reading, plausible=named.known.size)
    option = "correct the headings" if chosen is None else "use --column {}=HEADING"
    found = assign(list(candidates.values()), roles, own, option)
    by_candidate = {made: column for column, made in candidates.items()}
    for role, taken in found.taken.items():
        first = by_candidate[taken[0].candidate]
        twins = (by_candidate[match.candidate] for match in found.others[role])
        if chosen is None and any(t.header == first.header and t.text != first.text for t in twins):
            raise InputError(f"{table.source}: two columns are headed {first.header!r}; rename one")
        if spoilt := [i for i, text in enumerate(first.text) if "\ufffd" in text]:
            found.flags.append(f"{first.where(spoilt[0])}: a letter cannot be decoded; retype it.")
    return Columns(
        table,
        roles,
        found,
        [*table.flags, *found.flags],
        found.notes,
        by_candidate,
        chosen is not None,
    )


def _with_unit_columns(table: DataTable) -> DataTable:
    """A column such as "Depth units" gives each row's unit to the depths that have none."""
    columns = list(table.columns)
    for giver in table.columns:
        named = re.fullmatch(r"(\w+) (units?|uom)", words(giver.header))
        if not named or not all(map(is_unit, filter(None, giver.text))):
            continue
        of = "depth|length" if named[1] == "length" else re.escape(named[1][:4])
        of += "|bht" * (of == "temp")
        for place, column in enumerate(columns):
            if column.is_numeric and not column.unit and mentions(column, of):
                cells = [
                    f"{text} {unit}".strip() if is_number(text) and text[-1].isdigit() else text
                    for text, unit in zip(column.text, giver.text, strict=True)
                ]
                columns[place] = replace(column, _cells=cells)
    return replace(table, columns=columns)


def _as_label(made: Candidate) -> Candidate:
    return replace(made, units=(), unit_is_certain=False)


def is_plain(role: str, match: Match) -> bool:
    """Whether the heading is the role's own name, and so cannot be a column of the user's own."""
    return match.candidate.forms[0].rstrip(" 0123456789") in (spoken(role).lower(), role[:-1])


def mentions(column: DataColumn, pattern: str) -> bool:
    return bool(re.search(pattern, words(column.header)))


def candidate(column: DataColumn, notes: Sequence[str] = ()) -> Candidate:
    """A column as evidence. A title such as "Depths in feet" gives a unit to one that has none."""
    heading, typed = column._heading, column.typed_unit
    units = [typed] if typed else [*heading.units, *_units_in_notes(heading.name, notes)]
    certain = heading.unit_is_certain or column.unit in _NEVER_WORDS
    if multiplier := _MULTIPLIER.search(heading.name):
        units, certain = [f"{column.unit} with {multiplier[0]}".strip()], False

    def read() -> Floats:
        try:
            if typed:
                return column.to(typed, flags=[])
            return _with_middles(column).numbers(flags=[])
        except InputError:  # which is raised again if the column is used
            return np.full(len(column.text), np.nan)

    wordy = not column.is_numeric and column.has_words and _with_middles(column) is column
    names = heading.names or (column.header,)
    return Candidate(repr(column.header), names, heading.group, units, certain, read, wordy, True)


def _units_in_notes(name: str, notes: Sequence[str]) -> list[str]:
    stems = [re.escape(word[:5]) for word in re.findall(r"[^\W\d_]{4,}", name)]
    pattern = rf"\b(?:{'|'.join(stems)})[^.;,]{{0,30}}? in ([^\s.;,]+)"
    found = (re.search(pattern, note, re.IGNORECASE) for note in notes[:50] if stems)
    return [match[1] for match in found if match and is_unit(match[1])]


def _with_middles(column: DataColumn) -> DataColumn:
    """The column with the middle of each interval, such as 4921.0-22.0, in its place."""
    spans = [interval(cell) for cell in column._cells]
    if not any(spans):
        return column
    pairs = zip(spans, column._cells, strict=True)
    return replace(column, _cells=[sum(span) / 2 if span else cell for span, cell in pairs])
