"""A well's curves and plugs, and the plugs put on the log's depth scale core by core."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from corebench.analysis.logs._matching import DepthMatch, find_cores, match_core
from corebench.analysis.logs._sampling import read_at
from corebench.analysis.logs.porosity import MINERALS, limestone_neutron
from corebench.config.errors import InputError
from corebench.config.units import Floats, Q, Quantity
from corebench.config.well_rows import CorePlug

_SAME_CORE_M = 1.5
_ADJOINING_M = 10.0
_LONGEST_CORE_M = 60.0
_WATER_G_CM3 = 1.0
# The plugs' property, the curve it is matched with, and whether they rise together; best first.
_PAIRS = (
    ("bulk_density", "density", 1),
    ("porosity", "density", -1),
    ("porosity", "porosity", 1),
    ("porosity", "nmr_porosity", 1),
    ("porosity", "neutron", 1),
    ("porosity", "sonic", 1),
    ("nmr_porosity", "nmr_porosity", 1),
    ("nmr_porosity", "density", -1),
    ("log_permeability", "density", -1),
    ("log_permeability", "gamma_ray", -1),
    ("porosity", "gamma_ray", -1),
)


@dataclass(frozen=True, eq=False)
class Curves:
    """A well's curves by role, in g/cm3, fractions, us/ft, ohm.m, inches, ms, mD and degC."""

    well: str
    depth_m: Floats
    values: Mapping[str, Floats]
    mnemonics: Mapping[str, str]
    neutron_matrix: str = "unknown"  # the rock to which the neutron is scaled

    def on_limestone_scale(self) -> "Curves":
        """A neutron of unknown scale is taken to be on it."""
        mineral = {"sandstone": "quartz", "dolomite": "dolomite"}.get(self.neutron_matrix)
        if mineral is None or not self.has("neutron"):
            return self
        neutron = limestone_neutron(self.values["neutron"], MINERALS[mineral])
        return replace(self, values={**self.values, "neutron": neutron}, neutron_matrix="limestone")

    def has(self, *roles: str) -> bool:
        return all(role in self.values for role in roles)

    def read(self, values: Floats, depth_m: ArrayLike) -> Floats:
        return read_at(Q(self.depth_m, "m"), values, Q(np.asarray(depth_m, dtype=float), "m"))

    def at(self, role: str, depth_m: ArrayLike) -> Floats:
        """NaN in gaps, and everywhere if no curve has the role."""
        if role not in self.values:
            return np.full(np.shape(depth_m), np.nan)
        return self.read(self.values[role], depth_m)


@dataclass(frozen=True, eq=False)
class Core:
    """One core, with its top and bottom in driller's depth."""

    name: str
    top_m: float
    bottom_m: float
    match: DepthMatch
    measure: str = ""  # of the plugs, and
    role: str = ""  # of the curve, that were correlated

    def summary(self) -> dict[str, object]:
        match = self.match
        return {
            "core": self.name,
            "top_m": self.top_m,
            "bottom_m": self.bottom_m,
            "shift_m": match.shift_m,
            "shift_sd_m": match.shift_sd_m,
            "r_before": match.r_before,
            "r_after": match.r_after,
            "plugs": match.plugs,
            "method": match.method,
            "flags": list(match.flags),
        }


@dataclass(frozen=True, eq=False)
class MatchedPlugs:
    """Plugs, each with its core's name and its log depth."""

    plugs: Sequence[CorePlug]
    core_names: Sequence[str]
    depth_m: Floats
    cores: Sequence[Core] = ()
    flags: Sequence[str] = ()
    fluid_g_cm3: float = _WATER_G_CM3  # fills the plugs, to compare them with the density log

    def column(self, name: str) -> Floats:
        return _column(self.plugs, name, self.fluid_g_cm3)


def _column(plugs: Sequence[CorePlug], name: str, fluid: float = _WATER_G_CM3) -> Floats:
    """A field of `CorePlug`, "bulk_density" or "log_permeability"; NaN for None."""
    if name == "bulk_density":
        porosity = _column(plugs, "porosity")
        return _column(plugs, "grain_density_g_cm3") * (1 - porosity) + fluid * porosity
    if name == "log_permeability":
        permeability = _column(plugs, "permeability_md")
        return np.log10(np.where(permeability > 0, permeability, np.nan))
    return np.array([getattr(plug, name) for plug in plugs], dtype=float)


def match_plugs(
    curves: Curves | None,
    plugs: Sequence[CorePlug],
    *,
    max_shift: Quantity,
    shifts_m: Mapping[str, float],
) -> MatchedPlugs:
    """Match each core. One that is too weak alone is tried again near a firm neighbour's shift."""
    depth = _column(plugs, "depth_m")
    if not np.isfinite(depth).all():
        raise InputError("every plug that is matched to a log needs a depth")
    names = _core_names(plugs, depth)
    members: dict[str, list[CorePlug]] = {}
    for index in np.argsort(depth, kind="stable"):
        members.setdefault(names[index], []).append(plugs[index])
    cores = {
        name: _match(curves, name, own, max_shift, shifts_m.get(name))
        for name, own in members.items()
    }
    firm = [core for core in cores.values() if core.match.method != "none" and not core.match.flags]
    for name, core in cores.items():
        if core.match.method == "none" and firm and math.isfinite(core.match.chance):
            distance, index = min((_distance(core, other), i) for i, other in enumerate(firm))
            if distance < _ADJOINING_M:
                again = _match(curves, name, members[name], max_shift, None, firm[index])
                cores[name] = again if again.match.method != "none" else core
    flags = [f"Core {core.name}: {flag}" for core in cores.values() for flag in core.match.flags]
    flags += [
        f"A shift is given for core {name!r}, but the cores are {', '.join(cores) or 'none'}."
        for name in shifts_m
        if name not in cores
    ]
    flags += [
        f"Core {name}, found from gaps in depth, is {core.bottom_m - core.top_m:.0f} m long and "
        "may be several; number the cores to match each one."
        for name, core in cores.items()
        if core.bottom_m - core.top_m > _LONGEST_CORE_M
        and core.match.method == "correlation"
        and not any(plug.core for plug in members[name])
    ]
    shifted = depth + np.array([cores[name].match.shift_m for name in names])
    return MatchedPlugs(plugs, names, shifted, list(cores.values()), flags)


def _distance(core: Core, other: Core) -> float:
    return max(core.top_m - other.bottom_m, other.top_m - core.bottom_m)


def _core_names(plugs: Sequence[CorePlug], depth: Floats) -> list[str]:
    """A plug with no core takes that of a plug beside it, or else one found from gaps in depth."""
    names = [plug.core or "" for plug in plugs]
    named = [index for index, name in enumerate(names) if name]
    for index in (index for index, name in enumerate(names) if not name and named):
        distances = np.abs(depth[named] - depth[index])
        if distances.min() <= _SAME_CORE_M:
            names[index] = names[named[distances.argmin()]]
    rest = [index for index, name in enumerate(names) if not name]
    for index, number in zip(rest, find_cores(Q(depth[rest], "m")), strict=True):
        names[index] = f"unnamed {number}" if named else str(number)
    return names


def _match(
    curves: Curves | None,
    name: str,
    plugs: Sequence[CorePlug],
    max_shift: Quantity,
    manual_m: float | None,
    neighbour: Core | None = None,
) -> Core:
    depth = _column(plugs, "depth_m")
    top, bottom = float(depth.min()), float(depth.max())
    pair = None if curves is None else _best_pair(curves, plugs, depth)
    if curves is None or pair is None:
        unmatched = manual_m is None
        doubt = "No curve here can be compared with its plugs, so it is not shifted."
        flags = [doubt] if unmatched and curves is not None else []
        method = "none" if unmatched else "manual"
        match = DepthMatch(manual_m or 0.0, math.nan, math.nan, math.nan, 0, method, flags)
        return Core(name, top, bottom, match)
    property_name, role, sign = pair
    match = match_core(
        Q(curves.depth_m, "m"),
        curves.values[role],
        Q(depth, "m"),
        sign * _column(plugs, property_name),
        max_shift=max_shift,
        near=None if neighbour is None else Q(neighbour.match.shift_m, "m"),
        shift=None if manual_m is None else Q(manual_m, "m"),
    )
    return Core(name, top, bottom, match, property_name, role)


def _best_pair(
    curves: Curves, plugs: Sequence[CorePlug], depth: Floats
) -> tuple[str, str, int] | None:
    """The first pair that covers nearly as many plugs as any does."""
    covered = {role: np.isfinite(curves.at(role, depth)) for _, role, _ in _PAIRS}
    counts = [(np.isfinite(_column(plugs, name)) & covered[role]).sum() for name, role, _ in _PAIRS]
    ample = [pair for pair, n in zip(_PAIRS, counts, strict=True) if n > 0.6 * max(counts)]
    return ample[0] if ample else None
