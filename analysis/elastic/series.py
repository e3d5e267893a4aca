"""One wave's velocities along a stress path, and the rock that P and S describe together.

Pressures are effective, in MPa; the rest is SI.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from corebench.analysis.elastic._stress import MIN_PRESSURES, StressLaw, fit_stress_law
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
_LAW_REACH = 0.25  # how far past the measured pressures, relatively, a fitted law is used


_PLAUSIBLE = {"p": (700.0, 7800.0), "s": (350.0, 4600.0)}  # m/s, from loose sand to peridotite


def implausible_speed(wave: str, speed: float) -> list[str]:
    low, high = _PLAUSIBLE[wave[0]]
    if low <= speed <= high:
        return []
    return [f"No usual rock has such a {wave[0].upper()} velocity; check the length and the delay."]


def on_loading(pressures: Floats) -> list[bool]:
    """True up to the highest pressure. A list that starts at its highest tells no legs apart."""
    peak = int(pressures.argmax())
    return [peak == 0 or index <= peak for index in range(pressures.size)]


@dataclass(frozen=True)
class Step:
    pressure: float
    loading: bool
    velocity: float
    sd: float  # the part that is independent from step to step
    doubtful: bool = False


@dataclass(frozen=True)
class WaveSeries:
    """``length`` and ``time_error``, whose value is zero, hold the errors that all steps share."""

    steps: Sequence[Step]
    length: Uncertain
    time_error: Uncertain
    source: str

    @cached_property
    def used(self) -> list[Step]:
        """The loading leg, less its doubtful picks if enough others remain."""
        loading = [step for step in self.steps if step.loading] or list(self.steps)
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
            return self.with_shared_errors(*self.law.at(Q(pressure, "MPa")).m_as("m/s"))
        mpa, speeds, sds = np.array([(s.pressure, s.velocity, s.sd) for s in self.used]).T
        speed, sd = (float(np.interp(pressure, mpa, values)) for values in (speeds, sds))
        nearest = speeds[abs(mpa - pressure).argmin()]  # the true curve bends between steps
        return self.with_shared_errors(speed, float(np.hypot(sd, (speed - nearest) / 2)))

    def with_shared_errors(self, speed: float, sd: float) -> Uncertain:
        travel = self.length.n / uncertain(speed, sd, self.source)
        return self.length / (travel + self.time_error)

    def near(self, step: Step) -> Step | None:
        """This wave's step on the same leg and at about the same pressure as another wave's."""
        same_leg = [own for own in self.steps if own.loading == step.loading]
        best = min(same_leg, key=lambda own: abs(own.pressure - step.pressure), default=None)
        reach = max(_SAME_PRESSURE * step.pressure, 1.2)
        return best if best and abs(best.pressure - step.pressure) <= reach else None

    @property
    def hysteresis(self) -> Uncertain:
        """How much faster the plug is on unloading than at the same pressures on loading."""
        back = [s for s in self.steps if not (s.loading or s.doubtful) and self.covers(s.pressure)]
        if not back or not any(step.loading for step in self.steps):
            return None
        gains = [self.with_shared_errors(s.velocity, s.sd) / self.at(s.pressure) - 1 for s in back]
        return sum(gains) / len(gains)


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
