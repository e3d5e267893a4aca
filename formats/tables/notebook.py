"""Readings that were written down at a bench: gas expansions, and steady flows through plugs."""

import math
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from corebench.config.errors import InputError
from corebench.config.units import ATMOSPHERE_PA, Floats
from corebench.formats.roles import Role, spoken
from corebench.formats.tables import column_roles as usual
from corebench.formats.tables.columns import Columns, read_columns
from corebench.formats.tables.samples import ROLES as SAMPLE_ROLES
from corebench.formats.unit_names import known_conversion

_STANDARD = r"^(standard|std|billets?|known|steel) ?(vol|volume|v)?"
_PRESSURE = r"( ?(p|press|pressure))?( (abs|absolute|gau?ge))?$"
_TEMPERATURE = Role("degC", -10, 200, names=(r"^(room |gas |lab )?(t|temp|temperature)$",))
_EXPANSION = {
    "sample": usual.SAMPLE,
    "p0": Role("Pa", names=(r"^p ?0\b",)),
    "p1": Role("Pa", names=(r"^p ?1\b", rf"^(ref|reference|initial|charge){_PRESSURE}")),
    "p2": Role("Pa", names=(r"^p ?2\b", rf"^(final|expanded|equilibrium){_PRESSURE}")),
    "standard_volume": Role("cm3", 0, 5000, names=(rf"{_STANDARD}$",)),
    "holder": Role(names=(r"^(holder|cell|chamber)$",)),
    "dry_mass": SAMPLE_ROLES["dry_mass"],
    "temperature": _TEMPERATURE,
}
_FLOW = {
    "sample": usual.SAMPLE,
    "flow_rate": Role("cm3/s", 1e-12, 1e5, names=(r"^(q|(gas |liquid )?flow( ?rate)?|rate)$",)),
    "inlet": Role("Pa", names=(rf"^(p ?1|p ?in|inlet|upstream){_PRESSURE}",)),
    "outlet": Role("Pa", names=(rf"^(p ?2|p ?out|outlet|downstream|back){_PRESSURE}",)),
    "drop": Role("Pa", names=(r"^(d ?p|δ ?p|delta p|pressure drop|differential( pressure)?)$",)),
    "fluid": Role(names=(r"^(fluid|gas|liquid)$",)),
    "viscosity": Role("cP", 1e-3, 1e5, names=(r"^(visc|viscosity|mu|μ)$",)),
    "stress": Role("MPa", 0, 500, names=(rf"^(net )?(confining|sleeve|stress){_PRESSURE}",)),
    "temperature": _TEMPERATURE,
}
_ROOM_C = 22.0


@dataclass(frozen=True)
class Expansion:
    """Pressures are absolute, in Pa. What the notebook does not say is NaN."""

    place: str
    sample: str  # empty for a standard
    standard_cm3: float
    holder: str
    pressures: tuple[float, float, float]  # the holder's, the reference cell's, and both after
    resolution: float
    celsius: float
    dry_mass_g: float


@dataclass(frozen=True)
class SteadyFlow:
    """Pressures are absolute, in Pa. What the notebook does not say is NaN."""

    place: str
    sample: str
    fluid: str
    cm3_per_s: float
    inlet: float
    outlet: float
    resolution: float
    centipoise: float
    stress_mpa: float
    celsius: float


def read_expansions(path: Path, flags: list[str], sheet: str | None = None) -> list[Expansion]:
    """A row an expansion. With gauge pressures the holder starts at zero, unless p0 says not."""
    found = read_columns(path, _EXPANSION, needs=["sample", "p1", "p2"], sheet=sheet, insist=True)
    (first, gauge), (final, also_gauge) = _absolute(found, "p1"), _absolute(found, "p2")
    start, third = np.full(first.size, ATMOSPHERE_PA if gauge else np.nan), gauge
    if "p0" in found:
        written, third = _absolute(found, "p0")
        start = np.where(np.isnan(written), start, written)
    if not gauge == also_gauge == third:
        raise InputError(f"{found.table.source}: give every pressure as gauge, or all as absolute")
    standards, masses = (found.numbers(r, strict=True) for r in ("standard_volume", "dry_mass"))
    names, holders = found.labels("sample"), found.labels("holder")
    celsius, step = _celsius(found), _resolution(found, "p1", "p2")
    rows: list[Expansion] = []
    for index in np.flatnonzero(np.isfinite(first) | np.isfinite(final)).tolist():
        where, is_plug = found["p2"].where(index), math.isnan(standards[index])
        if not np.nan_to_num(start[index]) < final[index] < first[index]:
            raise InputError(
                f"{where}: p2 must be given, and lie between p0 and p1; correct the row"
            )
        name = names[index].strip('"') or (rows[-1].sample if rows else "")
        if is_plug and not name:
            raise InputError(
                f"{found['sample'].where(index)}: the row has neither a sample nor a standard "
                "volume; give one"
            )
        if not (holder := _holder(holders[index])):
            raise InputError(f"{found['holder'].where(index)}: the holder is cup or hassler")
        rows.append(
            Expansion(
                f"row {found.table.rows[index]}",
                name if is_plug else "",
                standards[index],
                holder,
                (start[index], first[index], final[index]),
                step,
                celsius[index],
                masses[index],
            )
        )
    flags += found.flags
    return rows


def read_flows(path: Path, flags: list[str], sheet: str | None = None) -> list[SteadyFlow]:
    """A row a rate. The outlet is the room, unless it is given."""
    found = read_columns(path, _FLOW, needs=["sample", "flow_rate"], sheet=sheet, insist=True)
    rates = found.numbers("flow_rate", strict=True)
    outlet = _absolute(found, "outlet")[0] if "outlet" in found else np.full(rates.size, np.nan)
    outlet = np.where(np.isnan(outlet), ATMOSPHERE_PA, outlet)
    if "drop" in found and "inlet" not in found:
        inlet, step = outlet + _as_written(found, "drop"), _resolution(found, "drop")
    else:
        inlet, step = _absolute(found, "inlet")[0], _resolution(found, "inlet")
    viscosity, celsius = found.numbers("viscosity", strict=True), _celsius(found)
    stress = _as_written(found, "stress") / 1e6 if "stress" in found else rates * np.nan
    names, fluids = found.labels("sample", fill=True), found.labels("fluid", fill=True)
    rows = []
    for index in np.flatnonzero(np.isfinite(rates) | np.isfinite(inlet)).tolist():
        if not (names[index] and rates[index] > 0 and inlet[index] > outlet[index] > 0):
            raise InputError(
                f"{found['flow_rate'].where(index)}: a row needs a sample, a rate, and an inlet "
                "pressure above the outlet's"
            )
        row = rates[index], inlet[index], outlet[index], step, viscosity[index], stress[index]
        place = f"row {found.table.rows[index]}"
        rows.append(SteadyFlow(place, names[index], fluids[index].lower(), *row, celsius[index]))
    flags += found.flags
    return rows


def _scale(found: Columns, role: str) -> tuple[float, float]:
    return known_conversion(found.match(role).reading.unit or "", "Pa") or (1.0, 0.0)


def _as_written(found: Columns, role: str) -> Floats:
    """In Pa, with no atmosphere added."""
    unit = known_conversion(found.roles[role].unit, "Pa") or (1.0, 0.0)
    return unit[0] * found.numbers(role, strict=True) - _scale(found, role)[1]


def _absolute(found: Columns, role: str) -> tuple[Floats, bool]:
    """In Pa, and whether they were written as gauge."""
    unit, heading = found.match(role).reading.unit or "", found[role].header.lower()
    gauge = bool(_scale(found, role)[1] or re.search(r"gau?ge", heading))
    if not (gauge or re.fullmatch(r"(psi|bar|[kM]Pa)a|atm", unit) or re.search(r"\babs", heading)):
        raise InputError(
            f"{found.table.source}: {found[role].header!r} says neither gauge nor absolute; write "
            f"its unit as in '{spoken(role)} (psig)', with psig, psia, barg, bara, kPag or kPaa"
        )
    return _as_written(found, role) + ATMOSPHERE_PA * gauge, gauge


def _resolution(found: Columns, *roles: str) -> float:
    """In Pa: the largest usual step of which every reading is a multiple."""
    written = np.concatenate([found.match(role).candidate.known for role in roles])
    if not written.any():
        raise InputError(f"{found.table.source} has no readings of pressure; add a row for each")
    steps = np.outer(10.0 ** np.arange(1, -8, -1), [1, 0.5, 0.25, 0.2]).ravel()
    steps = steps[steps <= 0.01 * abs(written).max()]
    whole = [
        step for step in steps if np.allclose(written / step, np.round(written / step), 0, 1e-3)
    ]
    return float((whole[0] if whole else steps[-1]) * _scale(found, roles[-1])[0])


def _celsius(found: Columns) -> Floats:
    return np.asarray(np.nan_to_num(found.numbers("temperature", strict=True), nan=_ROOM_C))


def _holder(text: str) -> str:
    if re.search(r"hassler|sleeve|core ?holder|pore", text, re.IGNORECASE):
        return "hassler"
    return "cup" if re.search(r"^$|cup|grain|matrix", text, re.IGNORECASE) else ""
