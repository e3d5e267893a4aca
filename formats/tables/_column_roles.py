"""Finding a table's columns by what they hold, whatever a lab calls them."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from corebench.config.errors import InputError
from corebench.config.units import Floats
from corebench.formats.tables import DataColumn, DataTable

DEPTH_WORDS = r"dept?h|^dep\b|tiefe|teufe|prof[uo]nd|dybde|diepte"


@dataclass(frozen=True)
class ColumnRole:
    """Patterns for a heading in lower case, with a blank for each run of punctuation."""

    patterns: tuple[str, ...]  # the best first
    never: str = "$^"
    reluctantly: str = "$^"
    numeric: bool = True


def _words(heading: str) -> str:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", heading).replace("#", " no ")
    return " ".join(re.findall(r"[^\W_]+", spaced.lower()))


def candidates(table: DataTable, role: ColumnRole) -> list[DataColumn]:
    """The columns that suit a role, the best first."""
    ranked = []
    for column in table.columns:
        name, heading = _words(column.name), _words(column.header)
        ranks = [
            rank
            for rank, pattern in enumerate(role.patterns)
            if re.search(pattern, name) or re.search(pattern, heading)
        ]
        if ranks and not re.search(role.never, name):
            empty = role.numeric and not column.is_numeric
            ranked.append(((empty, bool(re.search(role.reluctantly, heading)), ranks[0]), column))
    return [column for _, column in sorted(ranked, key=lambda pair: pair[0])]


def assign_columns(
    table: DataTable, roles: Mapping[str, ColumnRole], overrides: Mapping[str, str]
) -> dict[str, DataColumn]:
    """Each role's column: the one named in ``overrides`` ("" for none), else the best one left."""
    if unknown := set(overrides) - set(roles):
        raise InputError(f"{min(unknown)!r} is not a column's role; they are {', '.join(roles)}")
    found = {role: table.require(heading) for role, heading in overrides.items() if heading}
    for name, role in roles.items():
        free = [column for column in candidates(table, role) if column not in found.values()]
        if name not in overrides and free:
            found[name] = free[0]
    return found


def required(table: DataTable, found: Mapping[str, DataColumn], role: str) -> DataColumn:
    if role not in found:
        present = ", ".join(repr(column.header) for column in table.columns[:40])
        raise InputError(
            f"{table.source}: no {role} column among {present}; name it with "
            f"--column {role}=HEADING, or under columns in the project"
        )
    return found[role]


def plausible(
    column: DataColumn, values: Floats, low: float, high: float, flags: list[str]
) -> Floats:
    """The values, with NaN and a flag for each one outside the limits."""
    odd = np.flatnonzero((values < low) | (values > high))
    flags += [
        f"{column.where(int(index))}: {column.text[index]} is implausible and is left out."
        for index in odd[:20]
    ]
    if odd.size > 20:
        flags.append(f"{odd.size - 20} more values of {column.header} are too; check its unit.")
    return np.where((values >= low) & (values <= high), values, np.nan)


def filled_down(column: DataColumn) -> list[str]:
    """A label written once, as in a merged cell, stands for the rows under it."""
    labels, last = [], ""
    for text in column.text:
        last = last if text in ("", '"') else text
        labels.append(last)
    return labels
