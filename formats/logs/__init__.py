"""The one way in for well logs (LAS, DLIS and tables), and the way out as LAS 2.0."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from corebench.config.errors import InputError
from corebench.formats.logs import _dlis, _las
from corebench.formats.logs import curves as _curves
from corebench.formats.logs._log import WellLog, check_role, uniquely_named
from corebench.formats.logs._merging import merge_logs
from corebench.formats.logs._writing import write_las
from corebench.formats.logs.curve_roles import ROLES
from corebench.formats.logs.curves import Curve, RawLog
from corebench.formats.roles import Match, assign, unit_of, weigh
from corebench.formats.text import MAX_BYTES, decode_lines, read_bytes
from corebench.formats.unit_names import known_conversion, standard_unit

if TYPE_CHECKING:
    from corebench.config.units import Floats

__all__ = ["Curve", "WellLog", "read_log", "read_logs", "write_las"]

_DEEPEST_M = 15_000.0
_SAME_NEUTRON = 0.002


def read_log(
    path: Path | str,
    *,
    curves: Mapping[str, str] | None = None,
    depth_unit: str | None = None,
    frame: str | None = None,
    well: str | None = None,
) -> WellLog:
    """Read a log, recognised by its content.

    ``curves`` names the mnemonic for a role, as in ``{"density": "ZDEN"}``, or "" for none.
    ``depth_unit`` overrides the file's. ``frame`` picks one of a DLIS file's frames or a LAS
    file's sets, and ``well`` one of a table's wells.
    """
    return read_logs([path], curves=curves, depth_unit=depth_unit, frame=frame, well=well)


def read_logs(
    paths: Sequence[Path | str],
    *,
    curves: Mapping[str, str] | None = None,
    depth_unit: str | None = None,
    frame: str | None = None,
    well: str | None = None,
) -> WellLog:
    """Read the logs of one well, and merge them by depth. The options are those of `read_log`.

    Where files overlap, the earlier one's values are used, and the others are checked against them.
    """
    if not paths:
        raise InputError("no log file is given")
    raws = [_read_raw(Path(path), frame, well) for path in paths]
    present = [{name.upper() for name in uniquely_named(raw.curves)} for raw in raws]
    logs = []
    for path, raw, own in zip(paths, raws, present, strict=True):
        # A curve that is named for a role and lies in another file has no rival in this one.
        chosen = {
            role: "" if name.upper() in set().union(*present) - own else name
            for role, name in (curves or {}).items()
        }
        logs.append(_interpreted(Path(path), raw, chosen, depth_unit))
    return logs[0] if len(logs) == 1 else merge_logs([Path(path).name for path in paths], logs)


def _read_raw(path: Path, frame: str | None, well: str | None) -> RawLog:
    content = read_bytes(path, MAX_BYTES)
    if _dlis.is_dlis(path, content):
        return _dlis.read_dlis(path, content, frame)
    if not content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        text = decode_lines(content, path)
        del content
        if _las.is_las(text):
            return _las.read_las(path, text, frame)
    from corebench.formats.logs._table import read_log_table

    return read_log_table(path, well)


def _interpreted(
    path: Path, raw: RawLog, chosen: Mapping[str, str], depth_unit: str | None
) -> WellLog:
    flags, notes = list(raw.flags), list(raw.notes)
    index = _curves.depth_curve(raw.curves) or raw.curves[0]
    if weigh(_curves.candidate(index), ROLES["vertical_depth"]) or "TVD" in index.mnemonic.upper():
        notes.append(f"The only depth is {index.mnemonic}, which is vertical, not along the hole.")
    unit = depth_unit or standard_unit(index.unit) or _guess_depth_unit(index, flags)
    scale = known_conversion(unit, "m")
    if scale is None:
        raise InputError(
            f"{path}: its index {index.mnemonic} is in {unit}, which is not a depth; "
            "export the log against depth, or give the depth unit"
        )
    others = _without_nulls([c for c in raw.curves if c is not index], raw.null, flags)
    depth, others = _in_depth_order(path, _depths(index.values, raw.null) * scale[0], others, flags)
    unit = "ft" if unit.upper() == "F" else standard_unit(unit)
    log = WellLog(raw.well, depth, uniquely_named(others), {}, flags, unit, index.mnemonic)
    return _with_roles(
        path, replace(log, notes=notes, identifiers=raw.identifiers), chosen, raw.matrix
    )


def _depths(index: Floats, null: float) -> Floats:
    """A depth that equals a null value is none, unless it continues the index."""
    suspect = np.isin(index, (null or np.nan, -999.25, -999.0, -9999.0))
    depth = np.where(suspect, np.nan, index)
    steps = np.abs(np.diff(depth[np.isfinite(depth)]))
    if suspect.any() and steps.size:
        beside = np.pad(depth, 1, constant_values=np.nan)
        nearest = np.fmin(np.abs(index - beside[:-2]), np.abs(index - beside[2:]))
        depth = np.where(nearest <= 1.5 * np.median(steps), index, depth)
    return depth


def _guess_depth_unit(depth: Curve, flags: list[str]) -> str:
    steps = np.abs(np.diff(depth.values[np.isfinite(depth.values)]))
    half_foot = steps.size > 0 and np.isclose(np.median(steps), 0.5)
    flags.append(
        f"{depth.mnemonic} has no unit; it is taken to be in "
        + ("feet, because its step is 0.5." if half_foot else "metres.")
        + " Give the depth unit if that is wrong."
    )
    return "ft" if half_foot else "m"


def _without_nulls(curves: list[Curve], null: float, flags: list[str]) -> list[Curve]:
    cleaned, met = [], set()
    for curve in curves:
        values, nulls = _curves.without_nulls(np.where(curve.values == null, np.nan, curve.values))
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


def _with_roles(path: Path, log: WellLog, chosen: Mapping[str, str], matrix: str) -> WellLog:
    scales = _neutron_scales(log.curves, matrix)
    candidates = {
        name.upper(): _curves.candidate(_described(curve, scales.get(name, "")))
        for name, curve in log.curves.items()
    }
    own: dict[str, Match | None] = dict.fromkeys(chosen)
    for role, name in chosen.items():
        check_role(role)
        if name and name.upper() not in candidates:
            raise InputError(
                f"{path}: no curve {name!r} for {role}; it has {', '.join(log.curves)}"
            )
        if name:
            named = candidates[name.upper()]
            reading = unit_of(named, ROLES[role])
            if reading is None or reading.unit is None:
                unit = "".join(named.units) or "no unit"
                raise InputError(f"{path}: {name} is in {unit}, so it cannot be the {role} curve")
            own[role] = Match(named, reading)
    found = assign(
        [c for c in candidates.values() if c.known.size], ROLES, own, "use --curve {}=NAME"
    )
    flags, roles = [*log.flags, *found.flags], {}
    curves = {name: _curves.standardised(curve) for name, curve in log.curves.items()}
    for role, (match,) in found.taken.items():
        name = roles[role] = match.candidate.label
        curves[name], limits = _curves.in_role(log.curves[name], role, match), ROLES[role]
        if odd := curves[name].count - np.isfinite(_curves.role_values(curves[name], role)).sum():
            flags.append(
                f"{name} has {odd} value{'s' * int(odd > 1)} outside {limits.low:g} to "
                f"{limits.high:.3g} ({limits.unit}), which no method uses."
            )
    neutron = log.curves.get(roles.get("neutron", ""))
    scale = neutron and (
        scales.get(neutron.mnemonic) or _own_scale(neutron) or _curves.stated_matrix(matrix)
    )
    notes = [*log.notes, *found.notes]
    return replace(
        log, curves=curves, roles=roles, flags=flags, notes=notes, neutron_matrix=scale or "unknown"
    )


def _own_scale(curve: Curve) -> str:
    return _curves.stated_matrix(curve.description, curve.mnemonic, curve.unit)


def _described(curve: Curve, scale: str) -> Curve:
    return replace(curve, description=f"{curve.description} {scale}") if scale else curve


def _neutron_scales(curves: Mapping[str, Curve], matrix: str) -> dict[str, str]:
    """The scale of each neutron curve that states none: its twin's, or else the file's."""
    role = ROLES["neutron"]
    neutrons = {
        name: match.converted(role)
        for name, curve in curves.items()
        if curve.count and (match := weigh(_curves.candidate(curve), role))
    }
    stated = {name: _own_scale(curves[name]) for name in neutrons}
    scales = {}
    for name in (name for name in neutrons if not stated[name]):
        gaps = {stated[n]: np.abs(neutrons[name] - neutrons[n]) for n in neutrons if stated[n]}
        twins = [
            s
            for s, gap in gaps.items()
            if (gap < _SAME_NEUTRON).sum() > 9 * (gap >= _SAME_NEUTRON).sum()
        ]
        scales[name] = twins[0] if twins else _curves.stated_matrix(matrix)
    return scales
