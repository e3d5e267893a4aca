"""The one way in for well logs (LAS, DLIS and tables), and the way out as LAS 2.0."""

import re
import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from corebench.config.errors import InputError
from corebench.config.units import Floats, Quantity, magnitudes
from corebench.formats.logs import _dlis, _las
from corebench.formats.logs import curves as _curves
from corebench.formats.logs.curves import ROLES, Curve, RawLog
from corebench.formats.tables import read_table
from corebench.formats.text import MAX_BYTES, decode_lines, read_bytes
from corebench.formats.unit_names import conversion, standard_unit

__all__ = ["Curve", "WellLog", "read_log", "write_las"]

_DEPTH_NAMES = ("depth", "dept", "md", "measured depth", "depth md", "tdep", "log depth", "dep")
_FROM_VELOCITY = {"sonic": "p_velocity", "shear_sonic": "s_velocity"}
_US_FT_TIMES_M_S = 304_800.0
_DEEPEST_M = 15_000.0
_NULL = -999.25


@dataclass(frozen=True, eq=False)
class WellLog:
    """Curves on one ascending depth scale.

    Densities are in g/cm3, porosities fractions, slownesses in us/ft and temperatures in degC.
    """

    well: str
    depth_m: Floats
    curves: Mapping[str, Curve]
    roles: Mapping[str, str] = field(default_factory=dict)  # role to mnemonic
    flags: Sequence[str] = ()
    depth_unit: str = "m"  # the file's own
    depth_name: str = "DEPT"

    def values(self, role: str) -> Floats | None:
        """The curve that has a role, with NaN for implausible values; None if there is none.

        The caliper and bit size are in inches. A velocity log stands in for a missing sonic.
        """
        _check_role(role)
        if role in self.roles:
            return _curves.role_values(self.curves[self.roles[role]], role)
        velocity = self.values(_FROM_VELOCITY[role]) if role in _FROM_VELOCITY else None
        return None if velocity is None else _US_FT_TIMES_M_S / velocity


def read_log(
    path: Path | str,
    *,
    curves: Mapping[str, str] | None = None,
    depth_unit: str | None = None,
    frame: str | None = None,
) -> WellLog:
    """Read a log, recognised by its content.

    ``curves`` names the mnemonic for a role, as in ``{"density": "ZDEN"}``, or "" for none.
    ``depth_unit`` overrides the file's. ``frame`` picks one of a DLIS file's frames.
    """
    path = Path(path)
    raw = _read_raw(path, frame)
    flags = list(raw.flags)
    index, *others = _depth_first(raw.curves)
    unit = depth_unit or standard_unit(index.unit) or _guess_depth_unit(index, flags)
    scale = conversion(unit, "m")
    if scale is None:
        raise InputError(
            f"{path}: its index {index.mnemonic} is in {unit}, which is not a depth; "
            "export the log against depth, or give the depth unit"
        )
    depth = (
        np.where(np.isin(index.values, (_NULL, -999.0, -9999.0)), np.nan, index.values) * scale[0]
    )
    depth, others = _in_depth_order(path, depth, _without_nulls(others, flags), flags)
    named, roles = _assign_roles(path, _uniquely_named(others), curves or {}, flags)
    unit = "ft" if unit.upper() == "F" else standard_unit(unit)
    return WellLog(raw.well, depth, named, roles, flags, unit, index.mnemonic)


def _read_raw(path: Path, frame: str | None) -> RawLog:
    content = read_bytes(path, MAX_BYTES)
    if _dlis.is_dlis(path, content):
        return _dlis.read_dlis(path, frame)
    if not content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        text = decode_lines(content, path)
        del content
        if _las.is_las(text):
            return _las.read_las(path, text)
    table = read_table(path)
    depth = table.require(*_DEPTH_NAMES)
    wells = table.find("well", "well name", "uwi", "wellbore")
    names = sorted(set(wells.text) - {""}) if wells else []
    if len(names) > 1:
        raise InputError(f"{path}: it holds {len(names)} wells; give each well its own file")
    flags = list(table.flags)
    unit = depth.unit if depth.has_unit("m") else ""
    found = [Curve(depth.name, unit, depth.numbers(flags=flags))]
    for column in table.columns:
        if column not in (depth, wells) and (column.is_numeric or not any(column.text)):
            # A last word that only looks like a unit, as in RT_D, stays in the name.
            unit = column.unit if len(column.unit) > 1 or column.unit in "%m" else ""
            name = column.name if unit else column.header
            found.append(Curve(name, unit, column.numbers(flags=flags)))
    return RawLog("".join(names), found, flags[:20])


def _depth_first(curves: list[Curve]) -> list[Curve]:
    """A log indexed by time or by row may have its depth in another curve."""
    named = [curve for curve in curves if curve.mnemonic.lower() in _DEPTH_NAMES]
    if not named or conversion(curves[0].unit, "m"):
        return curves
    return [named[0], *(curve for curve in curves if curve is not named[0])]


def _guess_depth_unit(depth: Curve, flags: list[str]) -> str:
    steps = np.abs(np.diff(depth.values[np.isfinite(depth.values)]))
    half_foot = steps.size > 0 and np.isclose(np.median(steps), 0.5)
    flags.append(
        f"{depth.mnemonic} has no unit; it is taken to be in "
        + ("feet, because its step is 0.5." if half_foot else "metres.")
        + " Give the depth unit if that is wrong."
    )
    return "ft" if half_foot else "m"


def _without_nulls(curves: list[Curve], flags: list[str]) -> list[Curve]:
    cleaned, met = [], set()
    for curve in curves:
        values, nulls = _curves.without_nulls(curve.values)
        cleaned.append(replace(curve, values=values))
        met |= nulls
    if met:
        listed = ", ".join(f"{null:g}" for null in sorted(met)[:5])
        flags.append(f"{listed} is read as null, though the file does not declare it.")
    return cleaned


def _in_depth_order(
    path: Path, depth: Floats, curves: list[Curve], flags: list[str]
) -> tuple[Floats, list[Curve]]:
    kept = np.flatnonzero(np.abs(depth) < _DEEPEST_M)
    if not kept.size:
        raise InputError(f"{path}: no row has a possible depth; check the depth and its unit")
    if kept.size < depth.size:
        flags.append(f"{depth.size - kept.size} rows have no possible depth and are left out.")
    steps = np.diff(depth[kept])
    if (steps > 0).any() and (steps < 0).any():
        flags.append("The depths are out of order; the rows have been sorted.")
    order = kept[np.argsort(depth[kept], kind="stable")]
    if repeats := int((np.diff(depth[order]) == 0).sum()):
        flags.append(f"{repeats} rows repeat a depth; methods use their mean.")
    return depth[order], [replace(curve, values=curve.values[order]) for curve in curves]


def _uniquely_named(curves: list[Curve]) -> dict[str, Curve]:
    named: dict[str, Curve] = {}
    seen: Counter[str] = Counter()
    for curve in curves:
        name = stem = curve.mnemonic or "UNNAMED"
        while name in named:
            seen[stem] += 1
            name = f"{stem}_{seen[stem] + 1}"
        named[name] = replace(curve, mnemonic=name)
    return named


def _check_role(role: str) -> None:
    if role not in ROLES:
        raise InputError(f"{role!r} is not a curve's role; the roles are {', '.join(ROLES)}")


def _assign_roles(
    path: Path, curves: dict[str, Curve], overrides: Mapping[str, str], flags: list[str]
) -> tuple[dict[str, Curve], dict[str, str]]:
    free = {name.upper(): curve for name, curve in curves.items()}
    chosen: dict[str, Curve] = {}
    for role, mnemonic in overrides.items():
        _check_role(role)
        if mnemonic and mnemonic.upper() not in free:
            raise InputError(
                f"{path}: no curve {mnemonic!r} for {role}; it has {', '.join(curves)}"
            )
        if mnemonic:
            chosen[role] = free.pop(mnemonic.upper())
    for role in ROLES:
        if role not in overrides and (best := _curves.best_for(role, list(free.values()))):
            chosen[role] = free.pop(best.mnemonic.upper())
    converted = {name: _curves.standardised(curve) for name, curve in curves.items()}
    for role, curve in chosen.items():
        name, limits = curve.mnemonic, ROLES[role]
        if (found := _curves.in_role(curve, role)) is None:
            raise InputError(f"{path}: {name} is in {curve.unit}, so it cannot be the {role} curve")
        converted[name], doubt = found
        flags += [doubt] if doubt else []
        if odd := curve.count - np.isfinite(_curves.role_values(converted[name], role)).sum():
            flags.append(
                f"{name} has {odd} value{'s' * int(odd > 1)} outside {limits.low:g} to "
                f"{limits.high:.3g} ({limits.unit}), which no method uses."
            )
    return converted, {role: curve.mnemonic for role, curve in chosen.items()}


def write_las(
    path: Path | str, depth: Quantity, curves: Sequence[Curve], *, well: str = ""
) -> None:
    """Write LAS 2.0, unwrapped and in ASCII as the standard asks, with depth in metres."""
    depth_m = magnitudes(depth, "m", "depth")
    if not depth_m.size or any(curve.values.shape != depth_m.shape for curve in curves):
        raise InputError(f"{path}: a log needs depths, and one value of each curve at each")
    steps = np.diff(depth_m)
    step = steps.mean() if steps.size and np.ptp(steps) < 2e-4 else 0.0
    safe = [
        replace(c, mnemonic=re.sub(r"[\s.:~#]", "_", _ascii(c.mnemonic)))
        for c in (Curve("DEPT", "M", depth_m, "Measured depth"), *curves)
    ]
    blank = ("COMP", "FLD", "LOC", "CTRY", "SRVC", "DATE", "UWI")
    lines = [
        "~Version",
        "VERS. 2.0 : CWLS Log ASCII Standard, version 2.0",
        "WRAP. NO  : One line per depth",
        "~Well",
        f"STRT.M {depth_m[0]:.5f} : First depth",
        f"STOP.M {depth_m[-1]:.5f} : Last depth",
        f"STEP.M {step:.5f} : Step, or 0 if it varies",
        f"NULL.  {_NULL} : Null value",
        f"WELL.  {_ascii(well)} : Well",
        *(f"{name}. :" for name in blank),
        "~Curve",
        *(
            f"{name:<10}.{_las_unit(curve.unit):<8} : {_ascii(curve.description)}"
            for name, curve in _uniquely_named(safe).items()
        ),
        "~ASCII",
    ]
    data = np.column_stack([curve.values for curve in safe])
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    with Path(path).open("w", encoding="ascii", newline="\r\n") as file:
        file.write("\n".join(lines) + "\n")
        formats = ["%11.5f", *["%13.7g"] * len(curves)]
        np.savetxt(file, np.where(np.isfinite(data), data, _NULL), fmt=formats)


def _las_unit(unit: str) -> str:
    usual = {"fraction": "V/V", "ohm.m": "OHMM", "g/cm3": "G/C3", "us/ft": "US/F"}
    return usual.get(unit, _ascii(unit).replace(" ", ""))


def _ascii(text: str) -> str:
    """One line of ASCII, without the colon that would end a LAS field."""
    letters = text.translate(str.maketrans({"ø": "o", "Ø": "O", "æ": "ae", "µ": "u", ":": ";"}))
    plain = "".join(
        c for c in unicodedata.normalize("NFKD", letters) if not unicodedata.combining(c)
    )
    return " ".join(plain.encode("ascii", "replace").decode("ascii").split())
