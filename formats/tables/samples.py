"""The project's sample table.

To add a column, give `Sample` a field, and `ROLES` a role of the same name.
"""

import difflib
import math
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from corebench.config.errors import InputError
from corebench.config.sample import Sample
from corebench.config.toml_files import validate
from corebench.config.units import Q
from corebench.formats.roles import Match, Role, spoken
from corebench.formats.tables import column_roles as usual
from corebench.formats.tables.columns import Columns, is_plain, read_columns

_MASS = r"(mass|weight|wt|wgt|masse|gewicht|peso|massa)"
_OF_PLUG = r"^((plug|sample|core|specimen|mean|avg|average|caliper) )?"


def _weighing(state: str, weak: str = "") -> Role:
    names = (rf"{_OF_PLUG}({state}) ?(sample |plug )?{_MASS}$", rf"^({_MASS}|[mw]) ?({state})$")
    return Role("g", names=names, weak=weak)


ROLES = {
    "sample": usual.PLUG_ID,
    "core": Role(names=(r"^core$", r"^core ?(no|nr|number)$")),
    "facies": usual.FACIES,
    "orientation": Role(
        names=(r"^(plug |sample )?(orient\w*|direction)( deg\w*)?$|^h v$",), any_unit=True
    ),
    "depth": replace(usual.DEPTH, names=usual.DEPTH.names[:3], high=math.inf),
    "lengths": Role(
        "mm", names=(rf"{_OF_PLUG}(length|len|lgth|lange|laenge|longueur|l)$",), repeats=True
    ),
    "diameters": Role(
        "mm", names=(rf"{_OF_PLUG}(diamet(er|re|ro)|diam?|durchmesser|d|ø)$",), repeats=True
    ),
    "bulk_volume": Role("cm3", names=(r"^bulk ?vol(ume)?$", r"^(bv|v ?b(ulk)?)$")),
    "grain_volume": Role(
        "cm3", names=(r"^(grain|solid|skeletal) ?vol(ume)?$", r"^(gv|v ?g(rain)?)$")
    ),
    "pore_volume": Role("cm3", names=(r"^pore ?vol(ume)?$", r"^(pv|v ?pore)$")),
    "porosity": replace(usual.POROSITY, low=0, high=1),
    "grain_density": replace(usual.GRAIN_DENSITY, low=0.5, high=10),
    "instrument": Role(names=(r"^(instrument|pycnometer|porosimeter|measured (on|with))$",)),
    "dry_mass": _weighing("dry|dried|oven dry|trocken|sec[oa]", weak=rf"{_OF_PLUG}{_MASS}$"),
    "saturated_mass": _weighing("sat|saturated|wet"),
    "immersed_mass": _weighing("immersed|submerged|suspended|imm"),
    "flask_with_water": Role("g", names=(r"^flask ?(with|and)? ?water",)),
    "flask_with_sample": Role("g", names=(r"^flask ?(with|and)? ?sample",)),
    "mineral_modulus": Role(
        "GPa", names=(r"^(mineral|grain) ?(bulk )?modulus$", r"^k ?min(eral)?$")
    ),
    "permeability": replace(usual.PERMEABILITY, guesses=(), low=-math.inf, high=math.inf),
}
_CUTS = {
    r"v|vert\w*\.?|(perp\w*\.?|normal|across)( (to )?(the )?bedding)?": 0.0,
    r"h|hor\w*\.?|(parallel|along)( (to )?(the )?bedding)?": 90.0,
}


def sample_columns(path: Path, sheet: str | None = None) -> Columns:
    return read_columns(path, ROLES, needs=["sample"], sheet=sheet, insist=True)


def read_samples(
    path: Path,
    *,
    sheet: str | None = None,
    flags: list[str] | None = None,
    notes: list[str] | None = None,
) -> dict[str, Sample]:
    """The plugs by id, in the table's order.

    Doubts about the table are added to ``flags``, and what was read from it to ``notes``.
    """
    found = sample_columns(path, sheet)
    rows = _rows(found)
    if flags is not None:
        flags += [*found.flags, *_misspelt_headings(found)]
    if notes is not None:
        notes += found.account()
    samples = {}
    for number, row in zip(found.table.rows, rows, strict=True):
        place = f"{found.table.source}, row {number}"
        if not row["id"]:
            raise InputError(f"{place}: the plug has no id; give it one, or remove the row")
        if row["id"] in samples:
            raise InputError(f"{place}: {row['id']} is listed twice; give each plug its own id")
        samples[row["id"]] = validate(row, Sample, place)
    return samples


def _rows(found: Columns) -> list[dict[str, Any]]:
    fields: dict[str, list[Any]] = {}
    for name, taken in found.found.taken.items():
        role = ROLES[name]
        if name == "orientation":
            fields[name] = orientations(found)
            continue
        if not role.unit:
            fields["id" if name == "sample" else name] = [t or None for t in found.labels(name)]
            continue
        readings = [_numbers(found, name, match) for match in taken]
        rows = [
            [_cell(number, role.unit) for number in row if not math.isnan(number)]
            for row in zip(*readings, strict=True)
        ]
        fields[name] = rows if role.repeats else [next(iter(row), None) for row in rows]
    return [dict(zip(fields, row, strict=True)) for row in zip(*fields.values(), strict=True)]


def orientations(found: Columns) -> list[float | None]:
    """Each row's, in degrees from the normal to the bedding."""
    texts = found.labels("orientation")
    angles = [_degrees(text.strip().lower()) for text in texts]
    if odd := [text for text, angle in zip(texts, angles, strict=True) if text and angle is None]:
        found.flags.append(
            f"The orientation {odd[0]!r} is not read; write vertical, horizontal, or 0 to 90 "
            "degrees from the normal to the bedding."
        )
    return angles


def _degrees(text: str) -> float | None:
    if number := re.fullmatch(r"(\d+([.,]\d*)?) ?(°|deg\w*)?", text):
        return angle if (angle := float(number[1].replace(",", "."))) <= 90 else None
    return next((angle for words, angle in _CUTS.items() if re.fullmatch(words, text)), None)


def _numbers(found: Columns, name: str, match: Match) -> list[float]:
    """A slip under a role's own name is refused. Under another name it is flagged and left out."""
    if is_plain(name, match):
        return [float(number) for number in found.numbers(name, match, strict=True)]
    numbers = found.numbers(name, match)
    if (none := numbers <= 0).any():
        found.flags.append(f"{found.column(match).where(int(none.argmax()))} is not above zero.")
    return [float(number) if number > 0 else math.nan for number in numbers]


def _cell(number: float, unit: str) -> Any:
    return number if unit == "fraction" else Q(number, unit)


def _misspelt_headings(found: Columns) -> list[str]:
    """Other columns are the user's own, unless one looks like a column of ours that is missing."""
    missing = [
        spoken(name).removesuffix("s" * role.repeats)
        for name, role in ROLES.items()
        if name not in found and name != "orientation"  # too like "formation" and "location"
    ]
    return [
        f"The sample table's column {column.header!r} is not read; should it be {near!r}?"
        for column in found.unused()
        for near in difflib.get_close_matches(column.name.lower(), missing, 1, 0.62)
        if near != column.name.lower() and not any(repr(column.header) in f for f in found.flags)
    ]
