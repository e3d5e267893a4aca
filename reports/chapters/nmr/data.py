"""What the NMR pages are drawn from, and one result in words. Nothing here loads matplotlib."""

import math
from dataclasses import dataclass, field
from typing import Any

from corebench.analysis.nmr import PermeabilityFit, PoreSizes
from corebench.config.units import Floats

Result = dict[str, Any]


@dataclass
class NmrPlug:
    name: str
    depth_m: float | None
    permeability_md: float | None  # measured
    excluded: bool
    results: dict[str, Result] = field(default_factory=dict)  # T2, T1, T1-T2 and desaturated
    values: dict[str, tuple[float, float | None]] = field(default_factory=dict)  # by column
    shares: dict[str, float] = field(default_factory=dict)  # of each fluid
    cutoff_source: str = ""
    pores: PoreSizes | None = None
    mercury: tuple[Floats, Floats] | None = None  # throat radii in um, and the share filled
    mercury_relaxivity: float = math.nan  # um/s
    flags: list[str] = field(default_factory=list)

    @property
    def t2(self) -> Result:
        """The result that has its T2 spectrum; empty if there is none."""
        return self.results.get("T2") or self.results.get("T1-T2") or {}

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


def grid_text(grid: dict[str, float]) -> str:
    return f"{grid['bins']} bins, {grid['first_ms']:.3g} to {grid['last_ms']:.6g} ms"


def run_facts(result: Result) -> dict[str, str]:
    """A result's figures, as label and text."""
    kind = result["kind"]
    time = "T1" if kind == "T1" else "T2"
    facts = {"Experiment": f"{kind}, {result['points']} points"}
    if "recovery" in result:
        facts["Recovery"] = f"{result['recovery']}, b = {result['inversion_factor']:.3f}"
    for label, key, unit in (
        ("Total signal", "total", ""),
        ("Fluid volume", "fluid_volume_cm3", "cm3"),
        ("Porosity", "porosity", ""),
        (f"{time} log mean", "log_mean_ms", "ms"),
        ("T1 log mean", "t1_log_mean_ms", "ms"),
        ("Single exponential", "mono_ms", "ms"),
    ):
        if result.get(key) is not None:
            facts[label] = plus_minus(result[key], result[f"{key}_sd"], unit)
    if "swi" in result:
        clay, cutoff = result["clay_cutoff_ms"], result["cutoff_ms"]
        for label, key, span in (
            ("Clay-bound", "clay_bound_share", f"below {clay:g} ms"),
            ("Capillary-bound", "capillary_bound_share", f"{clay:g} to {cutoff:g} ms"),
            ("Free fluid", "free_fluid_share", f"above {cutoff:g} ms"),
        ):
            facts[label] = f"{100 * result[key]:.1f} ± {100 * result[f'{key}_sd']:.1f} % ({span})"
        facts["Swi"] = f"{result['swi']:.3f} ± {result['swi_sd']:.3f}"
    facts[f"{time} grid"] = grid_text(result["grid"])
    if "t1_grid" in result:
        facts["T1 grid"] = grid_text(result["t1_grid"])
    facts["Lambda"] = f"{result['lambda']:.3g} ({result['lambda_choice']})"
    facts["Residual, noise"] = f"{result['residual']:.3g}, {result['noise']:.3g}"
    if result["snr"] is not None:
        facts["Signal to noise"] = f"{result['snr']:.0f}"
    if result["background"]:
        facts["Background"] = result["background"]
    return facts
