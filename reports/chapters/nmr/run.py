"""The page of one NMR measurement."""

import numpy as np

from corebench.formats.results.nmr import Analysis
from corebench.reports.blocks import Chapter, Column, Flags, Picture, Table
from corebench.reports.chapters.nmr import _panels as plots
from corebench.reports.chapters.nmr.data import run_facts
from corebench.reports.figures import (
    BLUE,
    GREEN,
    GREY,
    INK,
    PAGE_WIDTH,
    SKY,
    Figure,
    new_figure,
    picture,
)


def run_pictures(result: Analysis) -> dict[str, Picture]:
    """By the name that each is saved under."""
    pictures = {"spectrum": _spectrum(result), "fit": _fit(result)}
    if result.map:
        pictures = {"map": _map(result)} | pictures
    if result.l_curve:
        pictures["l-curve"] = _l_curve(result)
    return pictures


def run_chapter(result: Analysis, pictures: list[Picture]) -> Chapter:
    columns = [Column("Quantity"), Column("Value")]
    note = "± is one standard uncertainty."
    table = Table("Results", columns, list(run_facts(result).items()), note)
    return Chapter(f"{result.kind} analysis", [Flags(result.flags), table, *pictures])


@picture
def _spectrum(result: Analysis) -> tuple[Figure, str]:
    figure = new_figure(PAGE_WIDTH, 3.8)
    axes, time = figure.subplots(), "T1" if result.kind == "T1" else "T2"
    volume = result.fluid_volume_cm3
    total, name = (volume, "Fluid volume, cm³") if volume else (result.total, "Signal")
    logs, heights = plots.density(result.spectrum, total)
    sds = plots.density(result.spectrum, total, sd=True)[1]
    if result.cutoff_ms and result.clay_cutoff_ms:
        plots.shade_fluids(axes, logs, heights, result.clay_cutoff_ms, result.cutoff_ms)
    else:
        axes.fill_between(logs, heights, color=SKY, alpha=0.6, lw=0)
    band = np.maximum(heights - sds, 0), heights + sds
    axes.fill_between(logs, *band, color=INK, alpha=0.15, lw=0, label="± 1 sd")
    axes.plot(logs, heights, color=INK)
    if mean := result.log_mean_ms:
        axes.axvline(np.log10(mean), color=INK, ls="--", lw=0.8, label=f"Log mean, {mean:.4g} ms")
    axes.set(xlabel=f"{time} (ms)", ylabel=f"{name} per decade", ylim=(0, None))
    plots.decades(axes, "x", logs[0], logs[-1])
    right = axes.twinx()
    step = logs[1] - logs[0]
    right.plot(logs + step / 2, np.cumsum(heights) * step, color=GREEN, label="Cumulative")
    right.set(ylabel=f"{name}, cumulative", ylim=(0, None))
    right.grid(False)
    figure.legend(loc="outside upper center", ncols=6, frameon=False)
    return figure, f"The {time} distribution."


@picture
def _fit(result: Analysis) -> tuple[Figure, str]:
    figure = new_figure(PAGE_WIDTH, 4.2)
    top, bottom = figure.subplots(2, sharex=True, height_ratios=[3, 1])
    logs = plots.draw_curve(top, result)
    top.set(ylabel="Signal, phased")
    top.legend()
    bottom.axhspan(-2 * result.noise, 2 * result.noise, color=GREY, alpha=0.25, lw=0)
    bottom.plot(logs, result.curve.residual, "o", ms=2.5, color=BLUE)
    time = "Recovery time" if result.kind == "T1" else "Echo time"
    bottom.set(xlabel=f"{time} (ms)", ylabel="Residual")
    low, high = plots.span([logs])
    plots.decades(bottom, "x", low - 0.05, high + 0.05)
    which = "The train after the longest recovery" if result.map else "The signal"
    caption = f"{which}, and its fit. The grey band is twice the noise."
    if result.kind != "T1" and len(logs) > 60:
        caption += " Later echoes are averaged in groups, with residuals scaled to one echo's."
    return figure, caption


@picture
def _map(result: Analysis) -> tuple[Figure, str]:
    figure = new_figure(6.4, 5.8)
    layout = [["t2", "."], ["map", "t1"]]
    axes = figure.subplot_mosaic(layout, width_ratios=[5, 1], height_ratios=[1, 5])  # type: ignore[arg-type]
    plots.draw_map(axes["map"], result)
    axes["map"].set(xlabel="T2 (ms)", ylabel="T1 (ms)")
    axes["t2"].fill_between(*plots.density(result.spectrum, 1), color=SKY)
    assert result.t1_spectrum is not None
    axes["t1"].fill_betweenx(*plots.density(result.t1_spectrum, 1), color=SKY)
    axes["t2"].set(xlim=axes["map"].get_xlim(), ylim=(0, None), xticks=[], yticks=[])
    axes["t1"].set(ylim=axes["map"].get_ylim(), xlim=(0, None), xticks=[], yticks=[])
    return figure, f"The T1-T2 map and its two projections. {plots.MAP_CAPTION}"


@picture
def _l_curve(result: Analysis) -> tuple[Figure, str]:
    figure = new_figure(5.6, 3.8)
    axes = figure.subplots()
    plots.draw_l_curve(axes, result)
    axes.set(xlabel=plots.L_CURVE_LABELS[0], ylabel=plots.L_CURVE_LABELS[1])
    return figure, "The L-curve: the spectrum's size against its misfit as λ grows."
