"""The result of a relaxation run."""

import math
from typing import Literal

from pydantic import Field

from corebench.formats.results import Data, Result


class Background(Data):
    """The empty probe's train, phased."""

    run: str
    times_s: list[float]
    signal: list[float]
    last_s: float
    noise: float
    receiver_gain_db: float | None


class InversionSettings(Data):
    regularisation: float | Literal["auto", "l-curve"] = Field(alias="lambda")
    skip_echoes: int | Literal["auto"]
    hydrogen_index: float
    shortest_s: float | None
    longest_s: float | None
    bins: int
    inversion_factor: float | None
    background: Background | None
    regions: list[str] | None = None


class Grid(Data):
    first_ms: float
    last_ms: float
    bins: int
    first_used_ms: float | None = None


class Distribution(Data):
    times_ms: list[float]
    amplitudes: list[float]
    amplitudes_sd: list[float]
    share_below_sd: list[float]  # up to and with each bin


class Curve(Data):
    times_ms: list[float]
    signal: list[float]
    fit: list[float]
    residual: list[float]  # on the scale of one point's


class LCurve(Data):
    lambdas: list[float]
    misfits: list[float]
    norms: list[float]
    corner: float


class Relaxed(Result):
    kind: str  # "T2", "T1" or "T1-T2"
    state: str
    points: int


class TooShort(Relaxed):
    """A run that stopped before it could be inverted."""

    total: None


class Region(Data):
    """Of a T1-T2 map."""

    share: float
    share_sd: float
    volume_cm3: float | None = None
    volume_cm3_sd: float | None = None
    limits: dict[str, tuple[float, float]]  # of t1 and t2, in s, and of their ratio


class Amplitude(Relaxed):
    """A FID's or one echo's, which gives a volume and no spectrum."""

    total: float
    total_sd: float
    first_ms: float
    background: None
    fluid_volume_cm3: float | None
    fluid_volume_cm3_sd: float | None
    scans: int
    frequency_mhz: float | None
    porosity: float | None = None  # only where it stands alone
    porosity_sd: float | None = None


class Inversion(Relaxed):
    """A map's own figures are those of its T2 spectrum."""

    total: float
    total_sd: float
    log_mean_ms: float | None
    log_mean_ms_sd: float | None
    grid: Grid
    spectrum: Distribution
    curve: Curve
    regularisation: float = Field(alias="lambda")
    lambda_choice: str
    noise: float
    residual: float
    snr: float | None
    l_curve: LCurve | None = None
    mono_ms: float | None
    mono_ms_sd: float | None
    phase_deg: float
    skipped_echoes: int = 0
    corrections: list[str] = []  # what was done about artefacts
    echo_spacing_ms: float | None = None
    recovery: str | None = None
    inversion_factor: float | None = None
    inversion_factor_sd: float | None = None
    t1_log_mean_ms: float | None = None
    t1_log_mean_ms_sd: float | None = None
    t1_mono_ms: float | None = None
    t1_mono_ms_sd: float | None = None
    peak_t1_ms: float | None = None
    peak_t2_ms: float | None = None
    regions: dict[str, Region] = {}
    t1_grid: Grid | None = None
    t1_spectrum: Distribution | None = None
    map: list[list[float]] | None = None
    background: str | None
    fluid_volume_cm3: float | None
    fluid_volume_cm3_sd: float | None
    scans: int
    frequency_mhz: float | None
    receiver_gain_db: float | None = None
    capillary_pressure_mpa: float | None = None

    def share_of(self, other: "Inversion") -> tuple[float, float]:
        """Its fluid over the other's, and the sd: by volume if both have one, else by signal."""
        (top, top_sd), (whole, whole_sd) = (
            (run.fluid_volume_cm3 or 0, run.fluid_volume_cm3_sd or 0)
            if other.fluid_volume_cm3 and self.fluid_volume_cm3 is not None
            else (run.total, run.total_sd)
            for run in (self, other)
        )
        gains = other.receiver_gain_db, self.receiver_gain_db
        if whole == other.total and gains[0] is not None and gains[1] is not None:
            top, top_sd = (value * 10 ** ((gains[0] - gains[1]) / 20) for value in (top, top_sd))
        return top / whole, math.hypot(top_sd, top / whole * whole_sd) / whole


class Analysis(Inversion):
    """With what a cutoff and a bulk volume add, for a measurement that stands alone."""

    cutoff_ms: float | None = None
    clay_cutoff_ms: float | None = None
    clay_bound_share: float | None = None
    clay_bound_share_sd: float | None = None
    capillary_bound_share: float | None = None
    capillary_bound_share_sd: float | None = None
    swi: float | None = None
    swi_sd: float | None = None
    free_fluid_share: float | None = None
    free_fluid_share_sd: float | None = None
    porosity: float | None = None
    porosity_sd: float | None = None
