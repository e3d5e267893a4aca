"""What a log's curves are, and the units they are kept in."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from corebench.config.errors import InputError
from corebench.formats.logs.curve_roles import INDEX, MATRICES, ROLES
from corebench.formats.roles import Candidate, Match, weigh, words
from corebench.formats.unit_names import known_conversion, standard_unit

if TYPE_CHECKING:
    from corebench.config.units import Floats


@dataclass(frozen=True, eq=False)
class Curve:
    """One curve of a log, NaN where it is null."""

    mnemonic: str
    unit: str
    values: Floats
    description: str = ""

    @property
    def count(self) -> int:
        return int(np.isfinite(self.values).sum())

    @property
    def median(self) -> float:
        return float(np.nanmedian(self.values)) if self.count else float("nan")


@dataclass(frozen=True)
class RawLog:
    """A log as its file has it. The first curve is its index."""

    well: str
    curves: list[Curve]
    flags: list[str]
    notes: list[str] = field(default_factory=list)
    null: float = float("nan")  # as declared; it is still among the values
    identifiers: tuple[str, ...] = ()  # the well's UWI or API number
    matrix: str = ""  # to which the file says that its porosities are scaled


_KEEP_THEIR_UNIT = ("caliper", "bit_size", "vertical_depth")
_POROSITY = re.compile(r"PHI|POR|^[ND]P[HRLSD]|POROSITY|SATURATION", re.IGNORECASE)
_DIFFERENCE = re.compile(r"^D|DIFF|GRAD|DELTA", re.IGNORECASE)
_NULLS = (-999.25, -999.0, -999.99, -9999.0, -9999.25, -9999.99, -99999.0, -32767.0, -32768.0)


def without_nulls(values: Floats) -> tuple[Floats, set[float]]:
    """Values with the usual null values as NaN, and which of those were met."""
    rounded = np.round(np.clip(values, -1e29, 1e29), 2)  # DLIS holds them in single precision
    null = np.isin(rounded, (*_NULLS, 999.25, 9999.25)) | (np.abs(values) >= 1e29)
    for value in np.unique(rounded[null]):
        near = values[~null & (np.abs(values - value) < 5)]
        if (near < value).any() and (near > value).any():  # a curve that runs through the value
            null &= rounded != value
    return np.where(null, np.nan, values), set(values[null & np.isfinite(values)].tolist())


def candidate(curve: Curve) -> Candidate:
    """A curve as evidence. With no description, its name may be a table's heading, and serves."""
    described = curve.description or curve.mnemonic * (len(curve.mnemonic) > 6)
    units = [curve.unit] if standard_unit(curve.unit) else []
    return Candidate(
        curve.mnemonic, [curve.mnemonic], described, units, bool(units), lambda: curve.values
    )


def depth_curve(curves: Sequence[Curve]) -> Curve | None:
    """The depth along the hole. A log indexed by time, row or vertical depth has it further on."""
    first = candidate(curves[0])
    vertical = re.search(INDEX.against, f"{first.forms[0]} {first.told}")
    if known_conversion(curves[0].unit, "m") and not vertical:
        return curves[0]
    found = [
        (m.order, i)
        for i, c in enumerate(curves)
        if (m := weigh(candidate(c), INDEX)) and m.weight > 3
    ]
    return curves[min(found)[1]] if found else curves[0] if vertical else None


def best_set(path: Path, sets: Mapping[str, RawLog], wanted: str | None, kind: str) -> RawLog:
    """The named one of a file's frames or sets, or else that with the most of the usual curves."""
    if wanted is not None and wanted not in sets:
        raise InputError(f"{path}: no {kind} is named {wanted!r}; its {kind}s: {', '.join(sets)}")

    def worth(name: str) -> tuple[int, bool, float, int]:
        curves = sets[name].curves
        depth = depth_curve(curves) or curves[0]
        span = float(np.nanmax(depth.values) - np.nanmin(depth.values)) if depth.count else 0.0
        return usual_curves(curves[1:]), depth is curves[0], span, len(curves)

    if wanted is not None or len(sets) == 1:
        return sets[wanted or next(iter(sets))]
    chosen = max(sets, key=worth)
    others = ", ".join(
        f"{name} ({' '.join(curve.mnemonic for curve in log.curves[:6])})"
        for name, log in sets.items()
        if name != chosen
    )
    sets[chosen].flags.append(f"{kind.capitalize()} {chosen} was read; the file also has {others}.")
    return sets[chosen]


def usual_curves(curves: Sequence[Curve]) -> int:
    """How many roles they could fill."""
    candidates = [candidate(curve) for curve in curves if curve.count]
    return sum(any(weigh(c, role) for c in candidates) for role in ROLES.values())


def in_role(curve: Curve, name: str, match: Match) -> Curve:
    """The curve in the unit in which its role is kept."""
    role = ROLES[name]
    if role.any_unit:
        return replace(curve, unit=standard_unit(curve.unit))
    if name in _KEEP_THEIR_UNIT:
        return replace(curve, unit=match.reading.unit or role.unit)
    return replace(curve, unit=role.unit, values=match.converted(role))


def role_values(curve: Curve, name: str) -> Floats:
    """A role's curve in the role's unit, without the values that no rock gives."""
    role, values = ROLES[name], curve.values
    if name in _KEEP_THEIR_UNIT:
        values = values * (known_conversion(curve.unit, role.unit) or (1.0, 0.0))[0]
    return np.where((values >= role.low) & (values <= role.high), values, np.nan)


def stated_matrix(*texts: str) -> str:
    """The one matrix that the first of the texts to name any names, or ""."""
    for text in texts:
        if named := [name for name, pattern in MATRICES.items() if re.search(pattern, words(text))]:
            return named[0] if len(named) == 1 else ""
    return ""


def standardised(curve: Curve) -> Curve:
    """A curve that has no role, in the unit in which its kind is kept."""
    unit = standard_unit(curve.unit)
    names = (curve.mnemonic, curve.description)
    target = {"kg/m3": "g/cm3", "us/m": "us/ft", "degF": "degC"}.get(unit)
    if unit == "%" and (
        "pu" in curve.unit.lower().replace(".", "")
        or any(_POROSITY.search(name) for name in names)
        or any(r.unit == "fraction" and weigh(candidate(curve), r) for r in ROLES.values())
    ):
        target = "fraction"
    if target is None or (found := known_conversion(unit, target)) is None:
        return replace(curve, unit=unit)
    offset = 0.0 if any(_DIFFERENCE.search(name) for name in names) else found[1]
    return replace(curve, unit=target, values=curve.values * found[0] + offset)
