"""A table of dry velocities against pressure, as another laboratory reports them."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from corebench.config.errors import InputError
from corebench.config.units import ATMOSPHERE_PA, Floats
from corebench.formats.roles import Kind, Role
from corebench.formats.tables import column_roles as usual
from corebench.formats.tables.columns import Columns, read_columns

_WET = r"\b(sat\w*|wet|brine|water|oil)\b"
_LOAD = r"(pressure|press|stress)"


def _velocity(wave: str, word: str, low: float) -> Role:
    own = rf"(v ?{wave}|({wave}|{word})( wave)? (velocity|vel|speed)|{word}( wave)?|{wave} wave)"
    return Role(
        "m/s",
        low,
        9000,
        names=(rf"^(dry {own}|{own} dry)$", rf"^{own}$", rf"\b{own}([12hv]|\b)"),
        against=rf"{_WET}|vp vs|\b(log|calc\w*|pred\w*|model\w*|gassmann)\b",
        kinds=(Kind("of no stated fluid", r"^(?!.*\bdry)", 1),),
    )


_ROLES = {
    "sample": usual.PLUG_ID,
    "effective_pressure": Role(
        "MPa",
        0,
        1000,
        names=(
            rf"^(eff\w*|diff\w*|net)( confining| overburden| mean)? {_LOAD}$",
            r"^(p ?eff?|pe|p ?diff|ncs|nob|nes|net confining)$",
        ),
    ),
    "pore_pressure": Role("MPa", 0, 1000, names=(rf"^pore( fluid)? {_LOAD}$", r"^(pp|p ?pore)$")),
    "pressure": Role(
        "MPa",
        0,
        1000,
        names=(
            rf"^{_LOAD}$",
            rf"^(conf\w*|overburden|hydrostatic|cell) {_LOAD}$",
            r"^(pc|p ?conf|p|confining)$",
        ),
    ),
    "vp": _velocity("p", "compressional", 200),
    "vs": _velocity("s", "shear", 100),
    "depth": replace(usual.DEPTH, names=usual.DEPTH.names[:3]),
    "porosity": usual.POROSITY,
    "grain_density": replace(usual.GRAIN_DENSITY, low=1, high=5.5),
    "dry_density": Role(
        "g/cm3",
        0.5,
        5.5,
        names=(r"^(dry (bulk )?(dens\w*|rho)|(bulk )?(dens\w*|rho) dry)$",),
        weak=r"^(bulk )?dens\w*$|^rhob$",
        against=_WET,
        guesses=usual.DENSITY,
        told_by_values=True,
    ),
    "state": Role(
        names=(r"^(saturation )?(state|condition)$|^(pore )?fluid$|^saturant$|^saturation$",)
    ),
}


@dataclass(frozen=True)
class ListedPlug:
    """``speeds`` has each wave's effective pressures (MPa) and velocities (m/s), in order."""

    speeds: dict[str, tuple[Floats, Floats]]
    depth_m: float | None
    porosity: float | None
    dry_density_g_cm3: float | None
    grain_density_g_cm3: float | None


def read_velocity_table(
    path: Path, flags: list[str], notes: list[str] | None = None
) -> dict[str, ListedPlug]:
    """Read a row for each plug and pressure. A row with no name belongs to the plug above."""
    found = read_columns(path, _ROLES, needs=["sample", "vp", "vs"], insist=True)
    table, names = found.table, np.array(found.labels("sample", fill=True))
    mpa = _effective_pressures(found)
    speeds = {wave: found.numbers(f"v{wave}", strict=True) for wave in "ps"}
    others = [
        found.numbers(role, strict=True)
        for role in ("depth", "porosity", "dry_density", "grain_density")
    ]
    measured = (np.isfinite(speeds["p"]) | np.isfinite(speeds["s"])) & _dry_rows(found)
    for index in np.flatnonzero(measured & (np.isnan(mpa) | (names == ""))).tolist():
        raise InputError(f"{table.source}, row {table.rows[index]}: give its plug and pressure")
    plugs = {}
    for name in dict.fromkeys(names[measured].tolist()):
        own = names == name
        known = {wave: own & measured & np.isfinite(speed) for wave, speed in speeds.items()}
        series = {w: (mpa[rows], speeds[w][rows]) for w, rows in known.items() if rows.any()}
        first = (next((float(v) for v in column[own] if np.isfinite(v)), None) for column in others)
        plugs[name] = ListedPlug(series, *first)
    flags += found.flags
    if notes is not None:
        notes += found.account()
    return plugs


def _dry_rows(found: Columns) -> NDArray[np.bool_]:
    wet = np.array(
        [bool(re.search(_WET, s.lower())) for s in found.labels("state", fill=True)], bool
    )
    if wet.any():
        found.flags.append(f"{wet.sum()} rows of saturated velocities are left out.")
    return ~wet


def _stress(found: Columns, role: str) -> Floats:
    """In MPa above the atmosphere, whether it is written as psi or psig."""
    mpa = found.numbers(role, strict=True)
    gauge = role in found and str(found.match(role).reading.unit).endswith("g")
    return mpa - gauge * ATMOSPHERE_PA / 1e6


def _effective_pressures(found: Columns) -> Floats:
    if "effective_pressure" in found:
        return _stress(found, "effective_pressure")
    found.match("pressure")
    mpa = _stress(found, "pressure") - np.nan_to_num(_stress(found, "pore_pressure"))
    for index in np.flatnonzero(mpa < -1e-9).tolist():
        raise InputError(
            f"{found.table.source}, row {found.table.rows[index]}: pore exceeds confining pressure"
        )
    return mpa
