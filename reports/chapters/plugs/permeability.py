"""Permeability against porosity, by facies, and both against stress."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from corebench.formats.results.porosity import StressStep
from corebench.reports.blocks import Block, Cell, Chapter, Column, Table
from corebench.reports.chapters.plugs.tables import PlugRow, page_table
from corebench.reports.figures import PAGE_WIDTH, Figure, log_scale, new_figure, picture

_COLUMNS = (
    "porosity", "klinkenberg_permeability_md", "slip_factor_mpa", "porosity_at_stress",
    "permeability_at_stress_md", "pore_compressibility_per_gpa",
)  # fmt: skip
_FEWEST, _MOST_NAMED = 4, 8


@dataclass(frozen=True)
class FlowPlug:
    row: PlugRow
    facies: str
    permeability_md: float | None  # measured, or else from the sample table
    path: Sequence[StressStep]


@dataclass(frozen=True)
class _Trend:
    facies: str
    porosity: list[float]
    permeability_md: list[float]

    @property
    def line(self) -> tuple[float, float, float] | None:
        """log10 k = intercept + slope x porosity, and the scatter in decades."""
        if len(self.porosity) < _FEWEST or np.ptp(self.porosity) < 0.01:
            return None
        logs = np.log10(self.permeability_md)
        slope, intercept = np.polyfit(self.porosity, logs, 1)
        misfit = logs - intercept - slope * np.array(self.porosity)
        return float(intercept), float(slope), float(misfit.std(ddof=2))


def permeability_chapter(plugs: Sequence[FlowPlug]) -> Chapter:
    kept = [p for p in plugs if p.permeability_md and p.row.excluded is None]
    trends: dict[str, _Trend] = {}
    for plug in (plug for plug in kept if "porosity" in plug.row.values):
        trend = trends.setdefault(plug.facies, _Trend(plug.facies, [], []))
        trend.porosity.append(plug.row.values["porosity"][0])
        trend.permeability_md.append(plug.permeability_md or 0)
    blocks: list[Block] = []
    if sum(len(trend.porosity) for trend in trends.values()) > 1:
        blocks.append(_cross_plot(list(trends.values())))
    rows: list[list[Cell]] = [
        [trend.facies or "none given", len(trend.porosity), *line]
        for trend in trends.values()
        if (line := trend.line)
    ]
    if rows:
        columns = [Column("Facies"), Column("Plugs", "", 0), Column("a", "", 2), Column("b", "", 1)]
        note = "log₁₀ of k in mD = a + b × porosity, with porosity as a fraction."
        blocks.append(Table("Fits", [*columns, Column("Scatter", "decades", 2)], rows, note))
    if paths := [plug for plug in plugs if plug.path]:
        blocks.append(_stress_figure([(plug.row.name, plug.path) for plug in paths]))
    if measured := [p.row for p in plugs if p.row.values.keys() & set(_COLUMNS[1:])]:
        blocks.append(page_table("Permeability", measured, _COLUMNS))
    values, finding = [plug.permeability_md or 0 for plug in kept], ""
    if values:
        show = Column("k").show
        low, high, mean = (
            float(f"{k:.3g}") for k in (min(values), max(values), np.exp(np.log(values).mean()))
        )
        finding = (
            f"It runs from {show(low)} to {show(high)} mD, with a geometric mean of {show(mean)}."
        )
    return Chapter("Permeability", blocks, finding)


@picture
def _cross_plot(trends: Sequence[_Trend]) -> tuple[Figure, str]:
    figure = new_figure(0.65 * PAGE_WIDTH, 3.6)
    axes = figure.subplots()
    for trend in trends:
        label = f"{trend.facies or 'no facies'} ({len(trend.porosity)})"
        [dots] = axes.plot(trend.porosity, trend.permeability_md, "o", label=label)
        if line := trend.line:
            ends = np.array([min(trend.porosity), max(trend.porosity)])
            axes.plot(ends, 10 ** (line[0] + line[1] * ends), color=dots.get_color())
    log_scale(axes, "y")
    axes.set(xlabel="Porosity", ylabel="Permeability (mD)")
    if any(trend.facies for trend in trends):
        axes.legend()
    return (
        figure,
        "Permeability against porosity, with a line for each facies of four plugs or more.",
    )


@picture
def _stress_figure(paths: Sequence[tuple[str, Sequence[StressStep]]]) -> tuple[Figure, str]:
    figure = new_figure(PAGE_WIDTH, 3.0)
    panels = figure.subplots(1, 2)
    for axes, name, label in zip(
        panels, ("pore_volume_cm3", "permeability_md"), ("Pore volume", "Permeability"), strict=True
    ):
        for plug, steps in paths:
            points = [
                (s.stress_mpa, getattr(s, name)[0])
                for s in steps
                if s.stress_mpa and getattr(s, name)
            ]
            stress, values = np.array(points).reshape(-1, 2).T
            axes.plot(stress, values / values[:1], "o-", label=plug)
        axes.set(xlabel="Sleeve pressure (MPa)", ylabel=f"{label}, over the first")
    if len(paths) <= _MOST_NAMED:
        panels[1].legend()
    return figure, "Pore volume and permeability along each stress path."
