"""The logs of one well, from several files, on one depth scale."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from corebench.formats.logs._log import WellLog
from corebench.formats.logs.curves import Curve
from corebench.formats.unit_names import known_conversion
from corebench.formats.well_names import other_wells

if TYPE_CHECKING:
    from corebench.config.units import Floats

_SAME_DEPTH_M = 1e-3
_GAP_STEPS = 1.75
# The median difference within which two runs over the same rock repeat, in the role's unit.
_REPEATABLE = {
    "density": 0.03,
    "neutron": 0.02,
    "sonic": 3.0,
    "shear_sonic": 6.0,
    "temperature": 2.0,
}
_OTHERS_REPEAT = 0.1  # as a share of the reading
_FEWEST_FOR_OFFSET = 30
_LARGEST_OFFSET_M, _LEAST_OFFSET_M = 5.0, 0.3


def merge_logs(files: Sequence[str], logs: Sequence[WellLog]) -> WellLog:
    """Curves with the same role, or else the same name, become one. The earlier file wins."""
    depth, first = _common_depths(logs), logs[0]
    curves: dict[str, Curve] = {}
    roles: dict[str, str] = {}
    flags, notes = _of_other_wells(files, logs), list[str]()
    matrix = next(
        (log.neutron_matrix for log in logs if log.neutron_matrix != "unknown"), "unknown"
    )
    for file, log in zip(files, logs, strict=True):
        flags += [f"{file}: {flag}" for flag in log.flags]
        notes += [f"{file}: {note}" for note in log.notes]
        own_roles = {name: role for role, name in log.roles.items()}
        apart = log.neutron_matrix not in (matrix, "unknown")
        if apart:
            del own_roles[log.roles["neutron"]]
            flags.append(
                f"{file}: its neutron is on the {log.neutron_matrix} scale, not {matrix}, and is "
                "kept apart."
            )
        for name, curve in log.curves.items():
            role, curve = (
                own_roles.get(name),
                replace(curve, values=_resampled(log.depth_m, curve.values, depth)),
            )
            plain = name if role is None and name not in roles.values() else ""
            earlier = curves.get(roles.get(role or "", plain))
            if earlier and (values := _in_unit_of(earlier, curve, role)) is not None:
                doubt = _overlap(depth, earlier.values, values, role) if role else ""
                flags += [
                    f"{file}: where {name} overlaps the earlier {earlier.mnemonic}, {doubt}."
                ] * bool(doubt)
                joined = np.where(np.isfinite(earlier.values), earlier.values, values)
                curves[earlier.mnemonic] = replace(earlier, values=joined)
                notes += [f"{file}: {name} continues {earlier.mnemonic}."] * (
                    name != earlier.mnemonic
                )
                continue
            free = next(
                n
                for n in (name, *(f"{name}_{i}" for i in range(2, len(curves) + 3)))
                if n not in curves
            )
            curves[free] = replace(curve, mnemonic=free)
            roles |= {role: free} if role else {}
    return replace(
        first,
        well=next((log.well for log in logs if log.well), ""),
        depth_m=depth,
        curves=curves,
        roles=roles,
        flags=flags,
        notes=notes,
        neutron_matrix=matrix,
        identifiers=tuple(dict.fromkeys(name for log in logs for name in log.identifiers)),
    )


def _of_other_wells(files: Sequence[str], logs: Sequence[WellLog]) -> list[str]:
    named = [(file, log.names) for file, log in zip(files, logs, strict=True) if log.names]
    return [
        f"{file} is of well {names[0]}, but {named[0][0]} is of {named[0][1][0]}; check that they "
        "belong together."
        for file, names in named[1:]
        if other_wells(names, named[0][1])
    ]


def _step(depth: Floats) -> float:
    steps = np.diff(np.unique(depth))
    return float(np.median(steps)) if steps.size else np.inf


def _common_depths(logs: Sequence[WellLog]) -> Floats:
    """Each stretch has the depths of the most finely sampled file that covers it."""
    depth = np.empty(0)
    for log in sorted(logs, key=lambda log: round(_step(log.depth_m), 4)):
        own = np.unique(log.depth_m)
        covered = (
            np.isfinite(_resampled(depth, depth, own, _step(own))) if depth.size else own > np.inf
        )
        depth = np.union1d(depth, own[~covered])
    return depth


def _resampled(depth: Floats, values: Floats, at: Floats, step: float | None = None) -> Floats:
    """Linear between neighbouring samples, and never across a gap."""
    right = np.clip(np.searchsorted(depth, at), 0, depth.size - 1)
    left = np.maximum(right - 1, 0)
    span = depth[right] - depth[left]
    inside = (
        (at > depth[left]) & (at < depth[right]) & (span <= _GAP_STEPS * (step or _step(depth)))
    )
    share = (at - depth[left]) / np.where(inside, span, 1)
    found = np.where(inside, values[left] + share * (values[right] - values[left]), np.nan)
    for end in (left, right):
        found = np.where(np.abs(at - depth[end]) < _SAME_DEPTH_M, values[end], found)
    return found


def _in_unit_of(earlier: Curve, curve: Curve, role: str | None) -> Floats | None:
    if found := known_conversion(curve.unit, earlier.unit):
        return curve.values * found[0] + found[1]
    return curve.values if role or curve.unit.lower() == earlier.unit.lower() else None


def _overlap(depth: Floats, earlier: Floats, later: Floats, role: str) -> str:
    """What is amiss where two runs logged the same rock, if anything."""
    both = np.isfinite(earlier) & np.isfinite(later)
    if not both.any():
        return ""
    where = f"from {depth[both][0]:.1f} to {depth[both][-1]:.1f} m"
    if offset := _depth_offset(depth[both], earlier[both], later[both]):
        return f"{where}, its beds lie {abs(offset):.1f} m {'deeper' if offset > 0 else 'higher'}"
    difference = float(np.median(np.abs(later - earlier)[both]))
    if difference > _REPEATABLE.get(role, _OTHERS_REPEAT * np.median(np.abs(earlier[both]))):
        return f"{where}, they differ by {difference:.3g}; the earlier is used there"
    return ""


def _depth_offset(depth: Floats, earlier: Floats, later: Floats) -> float:
    """How much deeper the later run has the same beds, if that clearly fits better; else 0."""
    reach = min(int(_LARGEST_OFFSET_M / _step(depth)), depth.size // 4)
    if depth.size < _FEWEST_FOR_OFFSET or not reach:
        return 0.0
    middle = earlier[reach:-reach]
    misfit = np.array(
        [np.var(later[lag : lag + middle.size] - middle) for lag in range(2 * reach + 1)]
    )
    best = int(misfit.argmin())
    offset = (best - reach) * _step(depth)
    clear = misfit[best] < 0.5 * min(misfit[reach], np.var(middle))
    return offset if clear and abs(offset) >= _LEAST_OFFSET_M else 0.0
