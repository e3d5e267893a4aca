"""What the ultrasonic chapters are drawn from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from corebench.analysis.elastic import SonicComparison
from corebench.analysis.elastic.series import WaveSeries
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
    name: str
    series: dict[str, WaveSeries] = field(default_factory=dict)  # by wave: p, s, s2
    shots: list[Shot] = field(default_factory=list)
    density: Any = None  # dry, in kg/m3, with its uncertainty
    flags: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class SonicStudy:
    """The arrays run over the plugs, except ``log``: depth and Vp along the cored interval."""

    names: Sequence[str]
    depth_m: Floats
    core_vp: Floats
    core_vp_sd: Floats
    core_porosity: Floats
    log_vp: Floats
    log_porosity: Floats
    log: tuple[Floats, Floats]
    porosity_log: str
    measurement_error: float
    comparison: SonicComparison
    reasons: Sequence[str]


@dataclass(frozen=True)
class TimeLapseStudy:
    description: str
    changes: Mapping[str, Floats]  # by cause: (plugs, 3) relative changes of Vp, Vs and impedance
    flags: Sequence[str]
