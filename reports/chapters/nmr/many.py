"""Several measurements together: one table, their spectra overlaid, and drainage curves."""

from collections.abc import Mapping, Sequence

import numpy as np

from corebench.formats.results.nmr import Distribution, Inversion
from corebench.reports.blocks import Block, Cell, Column, Picture, Table
from corebench.reports.chapters.nmr import _panels as plots
from corebench.reports.chapters.nmr.data import Drainage, plus_minus
from corebench.reports.figures import BLUE, GREY, ORANGE, PAGE_WIDTH, Figure, new_figure, picture

_NAMED = 16  # curves up to which each is named
_PANELS = 12


def overlays(results: Mapping[str, Inversion]) -> dict[str, Picture]:
    """By the name that each is saved under. A map has a spectrum in both."""
    t2 = {name: (r.spectrum, r) for name, r in results.items() if r.kind != "T1" and r.total > 0}
    t1 = {
        name: (r.t1_spectrum or r.spectrum, r)
        for name, r in results.items()
        if r.kind != "T2" and r.total > 0
    }
    both = (("spectra", "T2", t2), ("t1-spectra", "T1", t1))
    return {file: _overlay(time, spectra) for file, time, spectra in both if spectra}


@picture
def _overlay(
    time: str, spectra: Mapping[str, tuple[Distribution, Inversion]]
) -> tuple[Figure, str]:
    from matplotlib import colormaps

    totals = np.array([result.fluid_volume_cm3 or 0 for _, result in spectra.values()])
    name = "Fluid volume, cm³"
    if not totals.all():
        totals, name = np.array([result.total for _, result in spectra.values()]), "Signal"
    if totals.max() > 20 * totals.min():  # on different scales
        totals, name = np.full(totals.size, 100.0), "Share of each total, %"
    figure = new_figure(PAGE_WIDTH, 5.4)
    top, bottom = figure.subplots(2, sharex=True, height_ratios=[3, 2])
    colours = colormaps["turbo"](np.linspace(0.08, 0.92, totals.size))
    spans = []
    for (label, (spectrum, _)), total, colour in zip(spectra.items(), totals, colours, strict=True):
        logs, heights = plots.density(spectrum, total)
        step = logs[1] - logs[0]
        top.plot(logs, heights, color=colour, label=label[-40:].lstrip("_"))
        bottom.plot(logs + step / 2, np.cumsum(heights) * step, color=colour)
        spans.append(logs)
    top.set(ylabel=f"{name} per decade", ylim=(0, None))
    bottom.set(xlabel=f"{time} (ms)", ylabel="Cumulative", ylim=(0, None))
    plots.decades(bottom, "x", *plots.span(spans))
    if totals.size > _NAMED:
        return figure, f"The {time} distributions, from blue to red in the order of the table."
    figure.legend(loc="outside right upper", frameon=False)
    return figure, f"The {time} distributions."


def drainage_blocks(series: Sequence[Drainage]) -> list[Block]:
    rows: list[list[Cell]] = [
        [
            one.name,
            pressure,
            plus_minus(one.saturations[at], one.sds[at]),
            plus_minus(one.inlet[0][at], one.inlet[1][at]) if one.inlet else None,
            plus_minus(*one.cutoff_ms) if one.cutoff_ms and pressure == one.pressures[-1] else "",
        ]
        for one in series
        for at, pressure in enumerate(one.pressures.tolist())
    ]
    columns = [Column("Plug"), Column("Capillary pressure", "MPa"), Column("Saturation")]
    columns += [Column("At the inner face"), Column("T2 cutoff", "ms")]
    if not any(one.inlet for one in series):
        columns, rows = columns[:3] + columns[4:], [row[:3] + row[4:] for row in rows]
    note = "The cutoff is where the saturated cumulative curve reaches what the last step left."
    return [drainage_curves(series[:_PANELS]), Table("NMR drainage", columns, rows, note)]


@picture
def drainage_curves(series: Sequence[Drainage]) -> tuple[Figure, str]:
    figure, axeses = plots.panels(len(series), 3.0)
    logs = [np.log10(one.pressures[1:]) for one in series]
    low, high = np.floor(plots.span(logs)[0] - 0.7), np.ceil(plots.span(logs)[1] + 0.7)
    for axes, one, heights in zip(axeses, series, logs, strict=True):
        if one.mercury:
            label = f"Mercury, as {one.fluids}"
            axes.plot(one.mercury[1], np.log10(one.mercury[0]), color=GREY, label=label)
        axes.errorbar(
            one.saturations[1:], heights, xerr=one.sds[1:], fmt="o-", color=BLUE, label="NMR"
        )
        if one.inlet:
            values, sds = (each[1:] for each in one.inlet)
            axes.errorbar(values, heights, xerr=sds, fmt="s-", color=ORANGE, label="Inner face")
        axes.set(xlim=(0, 1.05))
        plots.decades(axes, "y", low, high)
        plots.name_panel(axes, one.name, "right")
    figure.supxlabel("Wetting saturation", size=9)
    figure.supylabel("Capillary pressure (MPa)", size=9)
    max(axeses, key=lambda axes: len(axes.get_legend_handles_labels()[1])).legend(loc="lower left")
    return figure, "Drainage: what NMR finds left at each pressure, with one standard uncertainty."
