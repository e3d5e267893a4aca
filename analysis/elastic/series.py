"""One wave's velocities along a stress path, and the rock that P and S describe together.

Pressures are effective, in MPa; the rest is SI.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from corebench.analysis.elastic._stress import (
    MIN_PRESSURES,
    StressLaw,
    fit_stress_law,
    stress_coefficient,
)
from corebench.analysis.elastic.moduli import (
    bulk_and_shear,
    saturated_bulk,
    velocities,
    young_and_poisson,
)
from corebench.analysis.uncertain import Uncertain, uncertain
from corebench.config.errors import InputError
from corebench.config.units import Floats, Q

_SAME_PRESSURE = 0.05  # relative
_SAME_PORE = 0.5  # MPa
_LAW_REACH = 0.25  # how far past the measured pressures, relatively, a fitted law is used

_FALL, _JUMP = 0.01, 0.02  # relative changes of velocity that are too small to flag
_JUMPS = "The velocity jumps between neighbouring steps; a pick may be on another lobe."
_VP_VS = 1.35, 5.0  # below 1.41, Poisson's ratio is negative
_PLAUSIBLE = {"p": (700.0, 7800.0), "s": (350.0, 4600.0)}  # m/s, from loose sand to peridotite


def implausible_speed(wave: str, speed: float) -> list[str]:
    low, high = _PLAUSIBLE[wave[0]]
    if low <= speed <= high:
        return []
    return [f"No usual rock has such a {wave[0].upper()} velocity; check the length and the delay."]


def implausible_ratio(vp: float, vs: float) -> list[str]:
    if _VP_VS[0] <= vp / vs <= _VP_VS[1]:
        return []
    return ["No usual rock has such a Vp/Vs; check both picks, and both delays."]


def series_doubts(speeds: Floats, sds: Floats, pressures: Floats | None = None) -> list[list[str]]:
    """Each step's flags, from its velocity beside its neighbours'. Steps are in the order measured.

    Without pressures they are taken to be evenly spaced, in either direction.
    """
    flags: list[list[str]] = [[] for _ in speeds]
    if speeds.size < 2:
        return flags
    logs, noise = np.log(speeds), 3 * np.hypot(sds[1:] / speeds[1:], sds[:-1] / speeds[:-1])
    changes, spans = np.diff(logs), np.ones(noise.size)
    if pressures is not None:
        load = np.log(np.maximum(pressures, 0) + 2)  # in which a rock stiffens about evenly
        spans, fastest = np.maximum(abs(np.diff(load)), 0.05), 0
        for step in range(1, speeds.size):
            if load[step] < load[step - 1] - 0.01 or logs[step] >= logs[fastest]:
                fastest = step
            elif load[step] > load[fastest] + 0.03 and logs[fastest] - logs[step] > max(
                _FALL, noise[step - 1]
            ):
                flags[step].append(
                    "The velocity falls as the pressure rises: a wrong pick, or a failing plug."
                )
    slopes = abs(changes) / spans
    # A path that begins or ends at low pressure is steepest there, with nothing to compare it to.
    ends_loading = (
        pressures is not None and on_loading(pressures)[-1] and pressures[-1] > pressures[0]
    )
    for gap in range(1, changes.size - (not ends_loading)):
        before, after = gap - 1, gap + 1 if gap + 1 < changes.size else gap - 1
        usual = 2.5 * max(slopes[before], slopes[after]) * spans[gap]
        zigzag = pressures is None and max(changes[gap] * changes[[before, after]]) < 0
        if abs(changes[gap]) > max(_JUMP, noise[gap]) + (0 if zigzag else usual):
            for step in (gap, gap + 1):
                flags[step] += [_JUMPS] * (_JUMPS not in flags[step])
    return flags


def on_loading(pressures: Floats, pores: Floats | None = None) -> list[bool]:
    """True up to the highest pressure. A list that starts at its highest tells no legs apart.

    Each pore pressure has legs of its own.
    """
    loading = np.ones(pressures.size, bool)
    for rows in _by_pore_pressure(0 * pressures if pores is None else pores):
        if peak := int(pressures[rows].argmax()):
            loading[rows[peak + 1 :]] = False
    return list(loading.tolist())


def _by_pore_pressure(pores: Floats) -> list[NDArray[np.intp]]:
    """The places of the steps that share one, from the lowest up."""
    order = pores.argsort()
    return list(
        map(np.sort, np.split(order, 1 + np.flatnonzero(np.diff(pores[order]) > _SAME_PORE)))
    )


@dataclass(frozen=True)
class Step:
    pressure: float
    loading: bool
    velocity: float
    sd: float  # the part that is independent from step to step
    doubtful: bool = False
    correction_error: Uncertain = 0.0  # relative, of value zero: other steps' go with it
    pore: float = 0.0


@dataclass(frozen=True)
class WaveSeries:
    """``length`` and ``time_error``, whose value is zero, hold the errors that all steps share."""

    steps: Sequence[Step]
    length: Uncertain
    time_error: Uncertain
    source: str

    @cached_property
    def main(self) -> list[Step]:
        """The steps at the pore pressure that has the most; all, if none has three."""
        rows = max(_by_pore_pressure(np.array([step.pore for step in self.steps])), key=len)
        return [self.steps[row] for row in rows] if rows.size >= 3 else list(self.steps)

    @property
    def has_pore_pressures(self) -> bool:
        return bool(np.ptp([step.pore for step in self.steps]) > 2 * _SAME_PORE)

    @cached_property
    def coefficient(self) -> Uncertain:
        """The n for which velocity depends on confining pressure less n times pore pressure."""
        peaks = np.maximum.accumulate([step.pressure for step in self.steps])
        rows = [
            (s.pressure, s.pore, peak, s.velocity, s.sd)
            for s, peak in zip(self.steps, peaks, strict=True)
            if s.loading and not s.doubtful
        ]
        found = stress_coefficient(*np.array(rows).T) if rows and self.has_pore_pressures else None
        return found and uncertain(*found, self.source)

    @cached_property
    def used(self) -> list[Step]:
        """The loading leg, less its doubtful picks if enough others remain."""
        loading = [step for step in self.main if step.loading] or self.main
        sound = [step for step in loading if not step.doubtful]
        enough = len({round(step.pressure, 1) for step in sound}) >= MIN_PRESSURES
        return sorted(sound if enough else loading, key=lambda step: step.pressure)

    @cached_property
    def law(self) -> StressLaw | None:
        if len({round(step.pressure, 1) for step in self.used}) < MIN_PRESSURES:
            return None
        mpa, speeds, sds = np.array([(s.pressure, s.velocity, s.sd) for s in self.used]).T
        return fit_stress_law(Q(mpa, "MPa"), Q(speeds, "m/s"), sd=Q(sds, "m/s"))

    def covers(self, pressure: float, margin: float = _SAME_PRESSURE) -> bool:
        low, high = self.used[0].pressure, self.used[-1].pressure
        return low * (1 - margin) - 0.1 <= pressure <= high * (1 + margin) + 0.1

    def reaches(self, pressure: float) -> bool:
        return self.covers(pressure, _LAW_REACH if self.law else _SAME_PRESSURE)

    def at(self, pressure: float) -> Uncertain:
        """By the stress law, or between the nearest steps where there are too few for one."""
        if not self.reaches(pressure):
            raise InputError(
                f"it was measured from {self.used[0].pressure:.1f} to "
                f"{self.used[-1].pressure:.1f} MPa, too far from {pressure:.1f} MPa"
            )
        if self.law:
            return self.with_shared_errors(*self.law.at(Q(pressure, "MPa")).m_as("m/s"), pressure)
        mpa, speeds, sds = np.array([(s.pressure, s.velocity, s.sd) for s in self.used]).T
        speed, sd = (float(np.interp(pressure, mpa, values)) for values in (speeds, sds))
        nearest = speeds[abs(mpa - pressure).argmin()]  # the true curve bends between steps
        return self.with_shared_errors(speed, float(np.hypot(sd, (speed - nearest) / 2)), pressure)

    def with_shared_errors(
        self, speed: float, sd: float, pressure: float | None = None
    ) -> Uncertain:
        """With no ``pressure``, it is that of the step with the nearest speed."""
        if pressure is None:
            step = min(self.steps, key=lambda step: abs(step.velocity - speed))
        else:
            step = min(self.used, key=lambda step: abs(step.pressure - pressure))
        travel = self.length.n / uncertain(speed, sd, self.source)
        return self.length / (travel + self.time_error) * (1 + step.correction_error)

    def near(self, step: Step) -> Step | None:
        """This wave's step on the same leg and at about the same pressure as another wave's."""
        same_leg = [own for own in self.steps if own.loading == step.loading]
        same_leg = [own for own in same_leg if abs(own.pore - step.pore) <= _SAME_PORE]
        best = min(same_leg, key=lambda own: abs(own.pressure - step.pressure), default=None)
        reach = max(_SAME_PRESSURE * step.pressure, 1.2)
        return best if best and abs(best.pressure - step.pressure) <= reach else None

    @property
    def hysteresis(self) -> Uncertain:
        """How much faster the plug is on unloading than at the same pressures on loading."""
        back = [s for s in self.main if not (s.loading or s.doubtful) and self.covers(s.pressure)]
        if not back or not any(step.loading for step in self.steps):
            return None
        gains = [
            self.with_shared_errors(s.velocity, s.sd, s.pressure) / self.at(s.pressure) - 1
            for s in back
        ]
        return sum(gains) / len(gains)


class Filling(NamedTuple):
    """What Gassmann's equation needs, besides the dry rock."""

    porosity: Uncertain
    mineral_modulus: Uncertain
    fluid_modulus: Uncertain
    fluid_density: Uncertain


@dataclass(frozen=True)
class DryRock:
    vp: Uncertain
    vs: Uncertain
    density: Uncertain

    def moduli(self) -> tuple[Uncertain, Uncertain, Uncertain, Uncertain]:
        """K, G, Young's modulus and Poisson's ratio."""
        bulk, shear = bulk_and_shear(self.vp, self.vs, self.density)
        return bulk, shear, *young_and_poisson(bulk, shear)

    def saturated(
        self, porosity: Uncertain, mineral: Uncertain, fluid: Uncertain, fluid_density: Uncertain
    ) -> tuple[Uncertain, Uncertain, Uncertain]:
        """Vp, Vs and density by Gassmann's equation, given the mineral's and fluid's moduli."""
        bulk, shear = bulk_and_shear(self.vp, self.vs, self.density)
        density = self.density + porosity * fluid_density
        return *velocities(saturated_bulk(bulk, mineral, fluid, porosity), shear, density), density
