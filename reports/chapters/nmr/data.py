"""What the NMR pages are drawn from, and one result in words. Nothing here loads matplotlib."""

import math
from dataclasses import dataclass, field

from corebench.analysis.nmr import PermeabilityFit, PoreSizes
from corebench.config.units import Floats
from corebench.formats.results.nmr import Analysis, Grid, Inversion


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


def run_facts(result: Analysis) -> dict[str, str]:
    """A result's figures, as label and text."""
    kind = result.kind
    time = "T1" if kind == "T1" else "T2"
    facts = {"Experiment": f"{kind}, {result.points} points"}
    if result.recovery:
        facts["Recovery"] = f"{result.recovery}, b = {result.inversion_factor:.3f}"
    for label, value, sd, unit in (
        ("Total signal", result.total, result.total_sd, ""),
        ("Fluid volume", result.fluid_volume_cm3, result.fluid_volume_cm3_sd, "cm3"),
        ("Porosity", result.porosity, result.porosity_sd, ""),
        (f"{time} log mean", result.log_mean_ms, result.log_mean_ms_sd, "ms"),
        ("T1 log mean", result.t1_log_mean_ms, result.t1_log_mean_ms_sd, "ms"),
        ("Single exponential", result.mono_ms, result.mono_ms_sd, "ms"),
    ):
        if value is not None:
            facts[label] = plus_minus(value, sd, unit)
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
    return facts
