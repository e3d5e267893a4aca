"""What the NMR pages are drawn from, and one result in words. Nothing here loads matplotlib."""

import math
from dataclasses import dataclass, field

from corebench.analysis.nmr import PermeabilityFit, PoreSizes
from corebench.config.units import Floats
from corebench.formats.results.nmr import Amplitude, Analysis, Grid, Inversion


@dataclass
class Drainage:
    """One plug's saturation at each capillary pressure, in MPa and from zero."""

    name: str
    pressures: Floats
    saturations: Floats
    sds: Floats
    fluids: str
    inlet: tuple[Floats, Floats] | None = None  # a spun plug's at its inner face, and its sd
    mercury: tuple[Floats, Floats] | None = None  # pressures for these fluids, and saturations
    cutoff_ms: tuple[float, float] | None = None
    flags: list[str] = field(default_factory=list)


@dataclass
class NmrPlug:
    name: str
    depth_m: float | None
    permeability_md: float | None  # measured
    excluded: bool
    results: dict[str, Inversion] = field(default_factory=dict)  # T2, T1, T1-T2, desaturated
    runs: dict[str, str] = field(default_factory=dict)  # the file of each
    values: dict[str, tuple[float, float | None]] = field(default_factory=dict)  # by column
    shares: dict[str, float] = field(default_factory=dict)  # of each fluid
    cutoff_source: str = ""
    pores: PoreSizes | None = None
    mercury: tuple[Floats, Floats] | None = None  # throat radii in um, and the share filled
    drainage: Drainage | None = None
    mercury_relaxivity: float = math.nan  # um/s
    flags: list[str] = field(default_factory=list)

    @property
    def t2_role(self) -> str:
        """That of the result with its T2 spectrum; empty if there is none."""
        return next((role for role in ("T2", "T1-T2") if role in self.results), "")

    @property
    def t2(self) -> Inversion:
        return self.results[self.t2_role]

    def number(self, column: str) -> float:
        return self.values[column][0] if column in self.values else math.nan

    def sd(self, column: str) -> float:
        return self.values.get(column, (0, None))[1] or math.nan


@dataclass(frozen=True)
class ModelFit:
    name: str
    column: str
    fit: PermeabilityFit | None  # None where the usual coefficients stand


@dataclass
class NmrStudy:
    plugs: list[NmrPlug]
    clay_cutoff_ms: float
    pore_shape: str = ""
    models: list[ModelFit] = field(default_factory=list)
    flags: list[str] = field(default_factory=list)


def plus_minus(value: float | None, sd: float | None, unit: str = "") -> str:
    """A value to the precision that two digits of its uncertainty allow."""
    if value is None:
        return "none"
    if not sd or not math.isfinite(sd):
        return f"{value:.4g} {unit}".strip()
    decimals = 1 - math.floor(math.log10(max(sd, 1e-6 * abs(value))))
    if decimals > 8:
        return f"{value:.4g} ± {sd:.2g} {unit}".strip()
    return f"{value:.{max(decimals, 0)}f} ± {sd:.{max(decimals, 0)}f} {unit}".strip()


def grid_text(grid: Grid) -> str:
    return f"{grid.bins} bins, {grid.first_ms:.3g} to {grid.last_ms:.6g} ms"


def run_facts(result: Analysis | Amplitude) -> dict[str, str]:
    """A result's figures, as label and text."""
    kind = result.kind
    time = "T1" if kind == "T1" else "T2"
    facts = {"Experiment": f"{kind}, {result.points} points"}
    figures = [
        ("Total signal", result.total, result.total_sd, ""),
        ("Fluid volume", result.fluid_volume_cm3, result.fluid_volume_cm3_sd, "cm3"),
        ("Porosity", result.porosity, result.porosity_sd, ""),
    ]
    if isinstance(result, Analysis):
        if result.recovery:
            b = plus_minus(result.inversion_factor, result.inversion_factor_sd)
            facts["Recovery"] = f"{result.recovery}, b = {b}"
        figures += [
            (f"{time} log mean", result.log_mean_ms, result.log_mean_ms_sd, "ms"),
            ("T1 log mean", result.t1_log_mean_ms, result.t1_log_mean_ms_sd, "ms"),
            ("Single exponential", result.mono_ms, result.mono_ms_sd, "ms"),
            ("Single T1", result.t1_mono_ms, result.t1_mono_ms_sd, "ms"),
        ]
    facts |= {name: plus_minus(v, sd, unit) for name, v, sd, unit in figures if v is not None}
    if isinstance(result, Amplitude):
        return facts
    if result.peak_t1_ms:
        facts["Peak"] = f"T1 {result.peak_t1_ms:.4g} ms, T2 {result.peak_t2_ms:.4g} ms"
    for name, part in result.regions.items():
        volume = f", {plus_minus(part.volume_cm3, part.volume_cm3_sd, 'cm3')}" * bool(
            part.volume_cm3
        )
        facts[f"Region: {name}"] = f"{100 * part.share:.1f} ± {100 * part.share_sd:.1f} %{volume}"
    if (clay := result.clay_cutoff_ms) and (cutoff := result.cutoff_ms):
        spans = f"below {clay:g}", f"{clay:g} to {cutoff:g}", f"above {cutoff:g}"
        fluids = {
            "Clay-bound": (result.clay_bound_share, result.clay_bound_share_sd),
            "Capillary-bound": (result.capillary_bound_share, result.capillary_bound_share_sd),
            "Free fluid": (result.free_fluid_share, result.free_fluid_share_sd),
        }
        for (label, (share, sd)), span in zip(fluids.items(), spans, strict=True):
            facts[label] = f"{100 * (share or 0):.1f} ± {100 * (sd or 0):.1f} % ({span} ms)"
        facts["Swi"] = f"{result.swi:.3f} ± {result.swi_sd:.3f}"
    facts[f"{time} grid"] = grid_text(result.grid)
    if result.t1_grid:
        facts["T1 grid"] = grid_text(result.t1_grid)
    facts["Lambda"] = f"{result.regularisation:.3g} ({result.lambda_choice})"
    facts["Residual, noise"] = f"{result.residual:.3g}, {result.noise:.3g}"
    if result.snr is not None:
        facts["Signal to noise"] = f"{result.snr:.0f}"
    if result.background:
        facts["Background"] = result.background
    if done := [text for text in result.corrections if text not in result.flags]:
        facts["Also done"] = " ".join(done)
    return facts
