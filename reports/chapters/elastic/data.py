"""What the ultrasonic chapters are drawn from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from corebench.analysis.elastic import LayeredRock, SonicComparison
from corebench.analysis.elastic.series import Filling, WaveSeries
from corebench.config.units import Floats
from corebench.formats.results.ultrasonic import Sketch


@dataclass(frozen=True)
class Shot:
    """One waveform and its pick."""

    wave: str
    pressure_mpa: float
    loading: bool
    arrival_us: float | None
    manual: bool
    sketch: Sketch
    rival_us: float | None = None


@dataclass
class ElasticPlug:
    """A plug's velocities with one fluid in it. The dry one holds the saturated one."""

    name: str
    series: dict[str, WaveSeries] = field(default_factory=dict)  # by wave: p, s, s2
    shots: list[Shot] = field(default_factory=list)
    density: Any = None  # in kg/m3, with its uncertainty
    flags: list[str] = field(default_factory=list)
    fluid: str = "dry"
    filling: Filling | None = None  # the reservoir's; of a wet plug, its own
    wet: "ElasticPlug | None" = None

    @property
    def state(self) -> str:
        return "Dry" if self.fluid == "dry" else "Wet"

    @property
    def states(self) -> "list[ElasticPlug]":
        """Those in which it was measured."""
        return [plug for plug in (self, self.wet) if plug and (plug.series or plug.shots)]

    def speeds_at(self, mpa: float) -> dict[str, Any]:
        """Of "p" and "s", if they reach it. The second is the mean of its polarisations."""
        found = {wave: own.at(mpa) for wave, own in self.series.items() if own.reaches(mpa)}
        shear = [found.pop(wave) for wave in ("s", "s2") if wave in found]
        return found | ({"s": sum(shear) / len(shear)} if shear else {})


@dataclass(frozen=True)
class SonicStudy:
    """The arrays run over the plugs, except ``log``: depth and Vp along the cored interval."""

    names: Sequence[str]
    depth_m: Floats
    core_vp: Floats
    core_vp_sd: Floats
    core_vs: Floats
    core_porosity: Floats
    log_vp: Floats
    log_vs: Floats
    log_porosity: Floats
    water_saturation: Floats  # as the tools saw it
    log: tuple[Floats, Floats]
    porosity_log: str
    measurement_error: float
    comparison: SonicComparison
    reasons: Sequence[str]
    notes: Sequence[str]


@dataclass(frozen=True)
class LayeredSet:
    names: Sequence[str]  # across the bedding, along it, and any oblique plug
    depth_m: float | None
    pressure_mpa: float
    rock: LayeredRock
    flags: Sequence[str]


@dataclass(frozen=True)
class TimeLapseStudy:
    description: str
    changes: Mapping[str, Floats]  # by cause: (plugs, 3) relative changes of Vp, Vs and impedance
    flags: Sequence[str]
    ranges: Mapping[str, Floats]  # by cause: (2, 3), the least and most for the formation


@dataclass(frozen=True, eq=False)
class SubstitutedLog:
    """``before`` and ``after`` have rows of Vp, Vs, density (g/cm3) and water saturation."""

    depth_m: Floats
    before: Floats
    after: Floats
    porosity: Floats
    mineral_gpa: Floats
    dry_gpa: Floats
    frame: Floats  # 1 to 3 by its source; 0 if left as logged, -1 if impossible, NaN if unknown
    causes: Mapping[str, int]  # of the impossible depths
    conditions: Mapping[str, str]
    notes: Sequence[str]
    flags: Sequence[str]

    @property
    def counts(self) -> dict[str, int]:
        kinds = self.frame > 0, self.frame == 0, np.isnan(self.frame), self.frame < 0
        names = "substituted", "left", "missing", "impossible"
        return {name: int(where.sum()) for name, where in zip(names, kinds, strict=True)}

    @property
    def median_change(self) -> dict[str, float | None]:
        """Relative, over the depths that were substituted."""
        changes = (self.after[:3] / self.before[:3] - 1)[:, self.frame > 0]
        return {
            name: float(np.nanmedian(change)) if np.isfinite(change).any() else None
            for name, change in zip(("vp", "vs", "density"), changes, strict=True)
        }
