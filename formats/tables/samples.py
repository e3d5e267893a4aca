"""The project's sample table."""

import difflib
import math
from pathlib import Path
from typing import Any

from corebench.config.errors import InputError
from corebench.config.sample import Sample
from corebench.config.toml_files import validate
from corebench.config.units import Q
from corebench.formats.tables import DataColumn, DataTable, read_table

ID_HEADINGS = ("sample", "sample id", "sample no", "plug", "plug id", "id")
_TEXTS = {"core": ("core", "core no", "core number"), "facies": ("facies",)}
_QUANTITIES = {
    "depth": ("m", ("depth", "core depth", "plug depth", "sample depth", "driller's depth")),
    "bulk_volume": ("cm3", ("bulk volume",)),
    "dry_mass": ("g", ("dry mass", "dry weight")),
    "saturated_mass": ("g", ("saturated mass", "saturated weight", "wet mass", "wet weight")),
    "immersed_mass": ("g", ("immersed mass", "immersed weight")),
    "flask_with_water": ("g", ("flask with water",)),
    "flask_with_sample": ("g", ("flask with sample",)),
    "mineral_modulus": ("GPa", ("mineral modulus",)),
    "permeability": ("mD", ("permeability", "perm")),
}
_CALIPER = {"lengths": "length", "diameters": "diameter"}


def read_samples(
    path: Path, *, sheet: str | None = None, flags: list[str] | None = None
) -> dict[str, Sample]:
    """The plugs by id, in the table's order. Doubts about the table are added to ``flags``."""
    table = read_table(path, sheet=sheet)
    if flags is not None:
        flags += [*table.flags, *_misspelt_headings(table)]
    samples = {}
    for number, row in zip(table.rows, _rows(table), strict=True):
        place = f"{table.source}, row {number}"
        if not row["id"]:
            raise InputError(f"{place}: the plug has no id; give it one, or remove the row")
        if row["id"] in samples:
            raise InputError(f"{place}: {row['id']} is listed twice; give each plug its own id")
        samples[row["id"]] = validate(row, Sample, place)
    return samples


def _rows(table: DataTable) -> list[dict[str, Any]]:
    names = table.require(*ID_HEADINGS).text
    rows: list[dict[str, Any]] = [{"id": name} for name in names]
    for field, aliases in _TEXTS.items():
        if column := table.find(*aliases):
            for row, text in zip(rows, column.text, strict=True):
                row[field] = text or None
    for field, (unit, aliases) in _QUANTITIES.items():
        if column := table.find(*aliases):
            for row, number in zip(rows, column.to(unit).tolist(), strict=True):
                row[field] = None if math.isnan(number) else Q(number, unit)
    for field, heading in _CALIPER.items():
        readings = [column.to("mm").tolist() for column in _repeats(table, heading)]
        for index, row in enumerate(rows):
            row[field] = [Q(mm[index], "mm") for mm in readings if not math.isnan(mm[index])]
    return rows


def _misspelt_headings(table: DataTable) -> list[str]:
    """Other columns are the user's own, unless one looks like a column of ours that is missing."""
    wanted = [*_TEXTS.values(), *(aliases for _, aliases in _QUANTITIES.values())]
    used = [table.find(*aliases) for aliases in (ID_HEADINGS, *wanted)]
    used += [column for heading in _CALIPER.values() for column in _repeats(table, heading)]
    missing = [aliases[0] for aliases in wanted if not table.find(*aliases)]
    missing += [heading for heading in _CALIPER.values() if not _repeats(table, heading)]
    return [
        f"The sample table's column {column.header!r} is not read; should it be {near!r}?"
        for column in table.columns
        if column not in used
        for near in difflib.get_close_matches(column.name.lower(), missing, 1, 0.62)
    ]


def _repeats(table: DataTable, heading: str) -> list[DataColumn]:
    """The columns "length", "length 1", "length 2" and so on."""
    found = [table.find(heading), *(table.find(f"{heading} {n}") for n in range(1, 10))]
    return list(dict.fromkeys(column for column in found if column))
