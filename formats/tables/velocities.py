"""A table of dry velocities against pressure, as another laboratory reports them."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from corebench.config.errors import InputError
from corebench.config.units import Floats
from corebench.formats.tables import DataTable, read_table
from corebench.formats.tables.samples import ID_HEADINGS


@dataclass(frozen=True)
class ListedPlug:
    """``speeds`` has each wave's effective pressures (MPa) and velocities (m/s), in order."""

    speeds: dict[str, tuple[Floats, Floats]]
    depth_m: float | None
    porosity: float | None
    dry_density_g_cm3: float | None
    grain_density_g_cm3: float | None


def read_velocity_table(path: Path, flags: list[str]) -> dict[str, ListedPlug]:
    """Read a row for each plug and pressure. A row with no name belongs to the plug above."""
    table = read_table(path)
    flags += table.flags
    names = np.array(table.require(*ID_HEADINGS).text)
    names = names[np.maximum.accumulate(np.arange(names.size) * (names != ""))]
    mpa = _effective_pressures(table)
    speeds = {
        "p": _checked(table, ("vp dry", "dry vp", "vp"), "m/s", 200, 9000),
        "s": _checked(table, ("vs dry", "dry vs", "vs"), "m/s", 100, 9000),
    }
    others = [
        _checked(table, aliases, unit, low, high) if table.find(*aliases) else mpa * np.nan
        for aliases, unit, low, high in (
            (("depth",), "m", 0, 15_000),
            (("porosity", "phi"), "fraction", 0, 0.7),
            (("dry density", "rho dry", "dry bulk density"), "g/cm3", 0.5, 5.5),
            (("grain density",), "g/cm3", 1, 5.5),
        )
    ]
    measured = np.isfinite(speeds["p"]) | np.isfinite(speeds["s"])
    for index in np.flatnonzero(measured & (np.isnan(mpa) | (names == ""))).tolist():
        raise InputError(f"{table.source}, row {table.rows[index]}: give its plug and pressure")
    plugs = {}
    for name in dict.fromkeys(names[measured].tolist()):
        own = names == name
        known = {wave: own & np.isfinite(speed) for wave, speed in speeds.items()}
        series = {w: (mpa[rows], speeds[w][rows]) for w, rows in known.items() if rows.any()}
        first = (next((float(v) for v in column[own] if np.isfinite(v)), None) for column in others)
        plugs[name] = ListedPlug(series, *first)
    return plugs


def _effective_pressures(table: DataTable) -> Floats:
    effective = ("effective pressure", "differential pressure", "net pressure")
    if table.find(*effective):
        return _checked(table, effective, "MPa", 0, 1000)
    mpa = _checked(table, ("pressure", "confining pressure"), "MPa", 0, 1000)
    if table.find("pore pressure"):
        mpa = mpa - np.nan_to_num(_checked(table, ("pore pressure",), "MPa", 0, 1000))
    for index in np.flatnonzero(mpa < 0).tolist():
        raise InputError(
            f"{table.source}, row {table.rows[index]}: pore exceeds confining pressure"
        )
    return mpa


def _checked(
    table: DataTable, aliases: tuple[str, ...], unit: str, low: float, high: float
) -> Floats:
    column = table.require(*aliases)
    values = column.to(unit, default="fraction" if unit == "fraction" else None)
    for index in np.flatnonzero((values < low) | (values > high)).tolist():
        raise InputError(
            f"{column.where(index)}: {values[index]:g} is outside {low:g} to {high:g} ({unit}); "
            "check the value, and the unit in the heading"
        )
    return values
