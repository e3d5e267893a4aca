"""A table of dry or saturated velocities against pressure, as another laboratory reports them."""

import re
from collections import Counter
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from corebench.config.errors import InputError
from corebench.config.settings.elastic import OPEN_PORES_MPA, PoreFluid
from corebench.config.units import ATMOSPHERE_PA, Floats
from corebench.formats.roles import Kind, Role, words
from corebench.formats.tables import column_roles as usual
from corebench.formats.tables.columns import Columns, read_columns
from corebench.formats.tables.samples import ROLES as SAMPLE_ROLES
from corebench.formats.tables.samples import orientations

_FLUIDS: dict[PoreFluid, str] = {
    "dry": r"\b(dry|dried|unsaturated|air|gas|nitrogen|n2|helium|argon|vacuum)\b",
    "brine": r"\b(brine|nacl|kcl|sea ?water|formation water)\b",
    "oil": r"\b(oil|kerosene|decane|dodecane|soltrol)\b",
    "water": r"\b(water|h2o)\b",
    "saturated": r"\b(sat|satd|saturated|wet)\b",
}
_PARTLY = r"\b(part\w*|swi\w*|irreducible|residual|desaturated)\b"
_WET = r"\b(sat\w*|wet|brine|water|oil)\b"
_LIQUID = r"((brine|water|oil)( sat| saturated)?|sat|satd|saturated|wet)"
_COMPUTED = r"vp vs|\b(log|calc\w*|pred\w*|model\w*|gassmann)\b"
_LOAD = r"(pressure|press|stress)"


def _velocity(wave: str, word: str, low: float, *, wet: bool = False) -> Role:
    own = rf"(v ?{wave}|({wave}|{word})( wave)? (velocity|vel|speed)|{word}( wave)?|{wave} wave)"
    if wet:
        names = rf"^({_LIQUID} {own}|{own} ?{_LIQUID})$", rf"\b{own}[12hv]? {_LIQUID}\b"
        return Role("m/s", low, 9000, names=names, against=_COMPUTED)
    return Role(
        "m/s",
        low,
        9000,
        names=(rf"^(dry {own}|{own} dry)$", rf"^{own}$", rf"\b{own}([12hv]|\b)"),
        against=f"{_WET}|{_COMPUTED}",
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
    "wet_vp": _velocity("p", "compressional", 200, wet=True),
    "wet_vs": _velocity("s", "shear", 100, wet=True),
    "depth": replace(usual.DEPTH, names=usual.DEPTH.names[:3]),
    "orientation": SAMPLE_ROLES["orientation"],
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
    "wet_density": Role(
        "g/cm3",
        1,
        5.5,
        names=(r"^((sat\w*|wet) (bulk )?(dens\w*|rho)|(bulk )?(dens\w*|rho) (sat\w*|wet))$",),
        guesses=usual.DENSITY,
        told_by_values=True,
    ),
    "state": Role(
        names=(r"^(saturation )?(state|condition)$|^(pore )?fluid$|^saturant$|^(saturation|sw)$",),
        any_unit=True,
    ),
}


@dataclass(frozen=True)
class ListedPlug:
    """``speeds`` has each wave's effective pressures (MPa) and dry velocities (m/s), in order.

    ``wet_speeds`` has the same with ``fluid`` in the pores, and then the pore pressures.
    """

    speeds: dict[str, tuple[Floats, Floats]]
    depth_m: float | None
    porosity: float | None
    dry_density_g_cm3: float | None
    grain_density_g_cm3: float | None
    wet_density_g_cm3: float | None = None
    wet_speeds: dict[str, tuple[Floats, Floats, Floats]] = field(default_factory=dict)
    fluid: PoreFluid = "dry"
    doubt: str = ""  # about the fluid
    orientation: float | None = None


def fluid_named(text: str) -> PoreFluid | None:
    """What a cell, a heading or an option says is in the pores, if anything."""
    said = words(text)
    if re.search(_PARTLY, said):
        return None
    return next((fluid for fluid, pattern in _FLUIDS.items() if re.search(pattern, said)), None)


def read_velocity_table(
    path: Path, flags: list[str], notes: list[str] | None = None, fluid: PoreFluid | None = None
) -> dict[str, ListedPlug]:
    """Read a row for each plug and pressure. A row with no name belongs to the plug above.

    ``fluid`` is that of velocities whose row and heading name none.
    """
    found = read_columns(path, _ROLES, needs=["sample"], insist=True)
    wet_alone = {"vp", "vs", "wet_vp", "wet_vs"} & found.found.taken.keys() == {"wet_vp", "wet_vs"}
    for role in ("vp", "vs"):
        found.refuse_unitless(role)
        found.match("wet_" * wet_alone + role)
    table, names = found.table, np.array(found.labels("sample", fill=True))
    mpa, pore = _pressures(found)
    doubts: list[str] = []
    columns = _velocities(found, pore, fluid, doubts)
    doubt = "".join(doubts[:1])
    found.flags.extend(doubts[:1])
    measured = np.any([fluids != "" for _, _, fluids in columns], axis=0)
    for index in np.flatnonzero(measured & (np.isnan(mpa) | (names == ""))).tolist():
        raise InputError(f"{table.source}, row {table.rows[index]}: give its plug and pressure")
    others = [
        found.numbers(role, strict=True)
        for role in ("depth", "porosity", "dry_density", "grain_density", "wet_density")
    ]
    if "dry_density" in found and "dry" not in found.match("dry_density").candidate.forms[0]:
        # A plain "density" is that of its row's state.
        wet = measured & ~np.any([fluids == "dry" for _, _, fluids in columns], axis=0)
        others[4] = np.where(wet & np.isnan(others[4]), others[2], others[4])
        others[2] = np.where(wet, np.nan, others[2])
    plugs, angles = {}, np.array(orientations(found), dtype=float)
    for name in dict.fromkeys(names[measured].tolist()):
        own, dry_speeds, wet_speeds = names == name, {}, {}
        liquids = Counter(
            f for _, _, fluids in columns for f in fluids[own] if f not in ("", "dry")
        )
        ranks = {f: (f != "saturated", f != "oil", count) for f, count in liquids.items()}
        liquid = max(ranks, key=ranks.__getitem__, default="dry")
        if len(liquids.keys() - {"saturated"}) > 1:
            found.flags.append(f"{name} is listed with several liquids; only {liquid} is read.")
        for wave, speeds, fluids in columns:
            if (rows := own & (fluids == "dry")).any():
                dry_speeds[wave] = mpa[rows], speeds[rows]
            if liquids and (rows := own & np.isin(fluids, [liquid, "saturated"])).any():
                wet_speeds[wave] = mpa[rows], speeds[rows], pore[rows]
        depth, porosity, dry, grain, saturated = (
            next((float(v) for v in column[own] if np.isfinite(v)), None) for column in others
        )
        cuts = np.unique(angles[own & np.isfinite(angles)]).tolist()
        if len(cuts) > 1:
            found.flags.append(
                f"{name} is listed at several orientations, as one series; name each plug."
            )
        plugs[name] = ListedPlug(
            dry_speeds,
            depth,
            porosity,
            dry,
            grain,
            saturated,
            wet_speeds,
            cast(PoreFluid, liquid),
            doubt,
            cuts[0] if len(cuts) == 1 else None,
        )
    flags += found.flags
    if notes is not None:
        notes += found.account()
    return plugs


def _velocities(
    found: Columns, pore: Floats, stated: PoreFluid | None, doubts: list[str]
) -> list[tuple[str, Floats, NDArray[Any]]]:
    """Each column's wave and velocities, and the fluid of each; "" where there is none to use."""
    states = [_state(text) for text in found.labels("state", fill=True)]
    if partly := states.count(""):
        found.flags.append(f"{partly} rows of partly saturated plugs are left out.")
    columns = []
    for role in (role for role in ("vp", "vs", "wet_vp", "wet_vs") if role in found):
        made, speeds = found.match(role).candidate, found.numbers(role, strict=True)
        headed = fluid_named(made.names[0]) or fluid_named(made.description)
        fluids = np.array([_agreed(headed, state) for state in states], dtype=object)
        fluids[np.isnan(speeds)] = ""
        if (unsaid := np.array([fluid is None for fluid in fluids], bool)).any():
            sure = "dry" if f"wet_{role}" in found else stated
            fluids[unsaid] = sure or _guessed(found, pore[unsaid], doubts)
        if stated not in (None, "dry"):
            fluids[fluids == "saturated"] = stated
        columns.append((role[-1], speeds, fluids))
    return columns


def _state(text: str) -> str | None:
    """A row's fluid, in words or as a saturation. It is "" if that is partial."""
    if number := re.fullmatch(r"(?:sw ?=? ?)?(\d*\.?\d+) ?(%?)", text.strip().lower()):
        share = float(number[1]) / (100 if number[2] or float(number[1]) > 1 else 1)
        return "dry" if share == 0 else "saturated" * (share >= 0.98)
    return "" if re.search(_PARTLY, words(text)) else fluid_named(text)


def _agreed(headed: str | None, state: str | None) -> str | None:
    """A heading outweighs its row, unless the row names the liquid that it leaves open."""
    liquid = headed == "saturated" and state not in (None, "", "dry")
    return state if headed is None or liquid else headed


def _guessed(found: Columns, pore: Floats, doubts: list[str]) -> NDArray[Any]:
    """Velocities are dry unless something says not. A pore pressure alone is only a doubt."""
    name, loaded = Path(found.table.source).name, pore > OPEN_PORES_MPA
    title = words(" ".join([name, *found.table.notes]))
    titled = bool(re.search(r"\b(saturated|brine)\b", title)) and not re.search(r"\bdry\b", title)
    wet = titled | (loaded & ("wet_density" in found))
    cure = "add a fluid column, or set ultrasonic.table_fluid"
    if wet.any():
        sign = "its title" if titled else "its pore pressures and density"
        doubts.append(f"{name} names no fluid, and by {sign} is taken as saturated; {cure}.")
    elif loaded.any():
        doubts.append(
            f"{name} has pore pressures but names no fluid, and is taken as dry. If a liquid "
            f"filled the plugs, their dry and saturated moduli are too high; {cure}."
        )
    return np.where(wet, "saturated", "dry").astype(object)


def _stress(found: Columns, role: str) -> Floats:
    """In MPa above the atmosphere, whether it is written as psi or psig."""
    mpa = found.numbers(role, strict=True)
    gauge = role in found and str(found.match(role).reading.unit).endswith("g")
    return mpa - gauge * ATMOSPHERE_PA / 1e6


def _pressures(found: Columns) -> tuple[Floats, Floats]:
    """Effective and pore."""
    pore, confining = _stress(found, "pore_pressure"), _stress(found, "pressure")
    if "effective_pressure" in found:
        mpa = _stress(found, "effective_pressure")
        return mpa, np.nan_to_num(np.where(np.isnan(pore), np.round(confining - mpa, 2), pore))
    found.match("pressure")
    mpa = confining - np.nan_to_num(pore)
    for index in np.flatnonzero(mpa < -1e-9).tolist():
        raise InputError(
            f"{found.table.source}, row {found.table.rows[index]}: pore exceeds confining pressure"
        )
    return mpa, np.nan_to_num(pore)
