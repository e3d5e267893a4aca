"""The figures of the NMR chapter. Each is one picture, however many plugs there are."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from corebench.config.display import shown_units
from corebench.config.units import Floats
from corebench.formats.results.nmr import Inversion
from corebench.reports.chapters.nmr import _panels as plots
from corebench.reports.chapters.nmr.data import ModelFit, NmrPlug
from corebench.reports.figures import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PAGE_WIDTH,
    RED,
    Figure,
    new_figure,
    picture,
)

Plugs = Sequence[NmrPlug]
_NAMED = 40  # plugs up to which each is named on an axis


def _label(plug: NmrPlug) -> str:
    return plug.name + (" (excluded)" if plug.excluded else "")


def _in_porosity(plugs: Plugs) -> bool:
    return all("nmr_porosity" in plug.values for plug in plugs)


def _totals(plugs: Plugs) -> tuple[list[float], str]:
    if _in_porosity(plugs):
        scale = shown_units().scale("fraction")
        return [scale(plug.number("nmr_porosity")) for plug in plugs], f"Porosity ({scale.unit})"
    return [100.0] * len(plugs), "Share of the fluid (%)"


def _filled_span(curves: Sequence[tuple[Floats, Floats]]) -> tuple[float, float]:
    """A range that holds all but the faint tails of each curve."""
    shares = [np.cumsum(y) / y.sum() for _, y in curves]
    low, high = plots.span(
        x[np.searchsorted(share, [0.003, 0.99])]
        for (x, _), share in zip(curves, shares, strict=True)
    )
    return low - 0.45, high + 0.45


@picture
def spectra(plugs: Plugs, clay_cutoff_ms: float) -> tuple[Figure, str]:
    figure, axeses = plots.panels(len(plugs), 1.45)
    totals, name = _totals(plugs)
    curves = [plots.density(p.t2.spectrum, t) for p, t in zip(plugs, totals, strict=True)]
    top, limits = 1.1 * max(heights.max() for _, heights in curves), _filled_span(curves)
    for axes, plug, total, curve in zip(axeses, plugs, totals, curves, strict=True):
        plots.shade_fluids(axes, *curve, clay_cutoff_ms, plug.number("t2_cutoff_ms"))
        axes.plot(*curve, color=INK, lw=0.9)
        axes.axvline(
            np.log10(plug.number("t2_log_mean_ms")), color=INK, ls="--", lw=0.7, label="Log mean"
        )
        if drained := plug.results.get("desaturated"):
            left = plots.density(drained.spectrum, total * drained.share_of(plug.t2)[0])
            axes.plot(*left, color=RED, lw=1, label="Desaturated")
        depth = "" if plug.depth_m is None else f"\n{plug.depth_m:.2f} m"
        plots.name_panel(axes, _label(plug) + depth)
        plots.decades(axes, "x", *limits)
        axes.set_ylim(0, top)
    _finish(figure, axeses, "T2 (ms)", f"{name} per decade")
    return figure, "T2 distributions, shaded by fluid."


def _finish(figure: Figure, axeses: list[Any], x: str, y: str, *, legend: bool = True) -> None:
    width, height = figure.get_size_inches()
    figure.supxlabel(x, size=9, y=0.05 / height)
    figure.supylabel(y, size=9, x=0.08 / width)
    entries = {
        label: handle
        for axes in axeses
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if legend:
        figure.legend(
            entries.values(), entries, loc="upper center", ncols=5, frameon=False, borderaxespad=0.1
        )


@picture
def overview(plugs: Plugs) -> tuple[Figure, str]:
    """One row a plug: its spectrum in colour, and its fluids."""
    count = len(plugs)
    figure = new_figure(PAGE_WIDTH, min(8.0, 1.4 + 0.2 * count))
    left, right = figure.subplots(1, 2, sharey=True, width_ratios=[3, 2])
    totals, name = _totals(plugs)
    curves = [plots.density(plug.t2.spectrum, 1) for plug in plugs]
    low, high = _filled_span(curves)
    x, rows = np.linspace(low, high, 240), np.arange(count)
    image = [np.interp(x, *curve, left=0, right=0) / curve[1].max() for curve in curves]
    extent = (low, high, count - 0.5, -0.5)
    left.imshow(image, cmap="YlGnBu", aspect="auto", extent=extent, interpolation="nearest")
    for column, marker, colour, label in (
        ("t2_log_mean_ms", "o", RED, "Log mean"),
        ("t2_cutoff_ms", "|", INK, "Cutoff"),
    ):
        logs = np.log10([plug.number(column) for plug in plugs])
        left.plot(logs, rows, marker, color=colour, ms=5 if count <= _NAMED else 1.5, label=label)
    plots.decades(left, "x", low, high)
    left.set(xlabel="T2 (ms)")
    left.grid(False)
    start, edges = np.zeros(count), np.arange(count + 1) - 0.5
    for key, (label, colour) in plots.FLUIDS.items():
        end = start + np.array(totals) * [plug.shares[key] for plug in plugs]
        right.stairs(
            end,
            edges,
            baseline=start,
            orientation="horizontal",
            fill=True,
            color=colour,
            label=label,
        )
        start = end
    gas = np.array([shown_units().scale("fraction")(plug.number("porosity")) for plug in plugs])
    if _in_porosity(plugs) and np.isfinite(gas).any():
        right.plot(
            gas, rows, "D", color=INK, ms=3.5 if count <= _NAMED else 1, label="Gas porosity"
        )
    if count <= _NAMED:
        right.hlines(edges, 0, start.max(), color="white", lw=1.5)
    right.set(xlabel=name, xlim=(0, None), ylim=extent[2:])
    right.grid(False, axis="y")
    named = rows[:: -(-count // _NAMED)]
    depths = ["" if plugs[i].depth_m is None else f", {plugs[i].depth_m:.1f} m" for i in named]
    left.set_yticks(
        named, [_label(plugs[i]) + d for i, d in zip(named, depths, strict=True)], size=8
    )
    figure.legend(loc="outside upper center", ncols=6, frameon=False)
    return figure, "Each plug's T2 distribution, scaled to its peak, and its bound and free fluid."


@picture
def cross_plots(plugs: Plugs, models: Sequence[ModelFit], with_gas: bool) -> tuple[Figure, str]:
    count = with_gas + len(models)
    figure = new_figure(PAGE_WIDTH * max(count, 1.4) / 3, 3.4)
    axeses = list(figure.subplots(1, count, squeeze=False)[0])
    kept, captions = np.array([not plug.excluded for plug in plugs]), []
    if with_gas:
        axes = axeses.pop(0)
        x, y = (np.array([p.number(c) for p in plugs]) for c in ("porosity", "nmr_porosity"))
        sds = 2 * np.array([plug.sd("nmr_porosity") for plug in plugs])
        axes.vlines(x, y - sds, y + sds, color=GREY, lw=0.8)
        _against(axes, x, y, kept, margin=0.01)
        axes.set(xlabel="Gas porosity", ylabel="NMR porosity")
        captions.append(
            "NMR against gas porosity, with two standard uncertainties; the band is ± 1 pu."
        )
    for axes, model in zip(axeses, models, strict=True):
        pairs = np.array([(p.permeability_md or np.nan, p.number(model.column)) for p in plugs])
        x, y = np.log10(np.where(pairs > 0, pairs, np.nan)).T
        limits = _against(axes, x, y, kept, margin=np.log10(2))
        plots.decades(axes, "x", *limits)
        plots.decades(axes, "y", *limits)
        axes.set(xlabel="Measured permeability (mD)", ylabel=f"{model.name} permeability (mD)")
    if models:
        captions.append("NMR against measured permeability; the band is a factor of 2.")
    return figure, " ".join(captions) + ("" if kept.all() else " Open marks are excluded plugs.")


def _against(axes: Any, x: Floats, y: Floats, kept: Any, margin: float) -> tuple[float, float]:
    low, high = plots.span([x, y])
    line = np.array([low - 2 * margin, high + 2 * margin])
    axes.fill_between(line, line - margin, line + margin, color=GREY, alpha=0.18, lw=0)
    axes.plot(line, line, color=GREY, lw=0.8)
    size = 4.5 if x.size <= _NAMED else 2.5
    axes.plot(x[kept], y[kept], "o", color=BLUE, ms=size)
    axes.plot(x[~kept], y[~kept], "o", color=RED, ms=size, mfc="none")
    axes.set(xlim=line, ylim=line)
    return line[0], line[1]


@picture
def t1_spectra(plugs: Plugs) -> tuple[Figure, str]:
    figure, axeses = plots.panels(len(plugs), 1.3)
    drawn = []
    for axes, plug in zip(axeses, plugs, strict=True):
        found = plug.results
        t1 = found["T1"].spectrum if "T1" in found else found["T1-T2"].t1_spectrum
        t2 = plug.t2.spectrum if plug.t2_role else None
        for spectrum, colour, label in ((t2, BLUE, "T2"), (t1, ORANGE, "T1")):
            if spectrum:
                drawn.append(plots.density(spectrum, 100))
                axes.plot(*drawn[-1], color=colour, label=label)
        plots.name_panel(axes, _label(plug))
    for axes in axeses:
        plots.decades(axes, "x", *_filled_span(drawn))
        axes.set_ylim(0, 1.1 * max(heights.max() for _, heights in drawn))
    _finish(figure, axeses, "Relaxation time (ms)", "Share (%) per decade")
    return figure, "T1 distributions, beside those of T2 where both were measured."


@picture
def maps(plugs: Plugs) -> tuple[Figure, str]:
    figure, axeses = plots.panels(len(plugs), 2.2, share_y=False)
    for axes, plug in zip(axeses, plugs, strict=True):
        plots.draw_map(axes, plug.results["T1-T2"])
        axes.tick_params(labelbottom=True)
        plots.name_panel(axes, _label(plug))
    _finish(figure, axeses, "T2 (ms)", "T1 (ms)", legend=False)
    return figure, f"T1-T2 maps. {plots.MAP_CAPTION}"


@picture
def fits(runs: Sequence[tuple[str, Inversion]]) -> tuple[Figure, str]:
    figure, axeses = plots.panels(len(runs), 1.25)
    logs = [plots.draw_curve(a, r, 1 / r.total) for a, (_, r) in zip(axeses, runs, strict=True)]
    lowest = min(min(result.curve.signal) / result.total for _, result in runs)
    low, high = plots.span(logs)
    for axes, (name, result) in zip(axeses, runs, strict=True):
        plots.name_panel(axes, name, "left" if result.kind == "T1" else "right")
        plots.decades(axes, "x", low - 0.1, high + 0.1)
        axes.set_ylim(min(lowest, 0) - 0.05, 1.1)
    _finish(figure, axeses, "Time (ms)", "Signal over its total")
    return figure, "The phased signals and their fits. Later echoes are averaged in groups."


@picture
def l_curves(runs: Sequence[tuple[str, Inversion]]) -> tuple[Figure, str]:
    figure, axeses = plots.panels(len(runs), 2.0, share_y=False)
    for axes, (name, result) in zip(axeses, runs, strict=True):
        plots.draw_l_curve(axes, result)
        axes.tick_params(labelbottom=True)
        axes.get_legend().set_title(name)
    _finish(figure, axeses, *plots.L_CURVE_LABELS, legend=False)
    return figure, "L-curves of the runs whose λ is their corner."


@picture
def pores(plugs: Plugs) -> tuple[Figure, str]:
    from matplotlib.collections import LineCollection

    injected = [plug for plug in plugs if plug.mercury is not None][:6]
    figure = new_figure(PAGE_WIDTH if injected else 6.4, 3.4)
    axeses = figure.subplots(1, 1 + bool(injected), squeeze=False)[0]
    sized = [(plug, plug.pores) for plug in plugs if plug.pores]
    curves = [(np.log10(sizes.radii.m_as("um")), _cumulative(plug)) for plug, sizes in sized]
    alpha = max(0.1, min(1.0, 8 / len(curves)))
    lines = LineCollection([np.column_stack(c) for c in curves], colors=BLUE, lw=1, alpha=alpha)
    axeses[0].add_collection(lines)
    limits = _filled_span(
        [(x, np.where(np.isfinite(x), np.gradient(y) + 1e-12, 0)) for x, y in curves]
    )
    plots.decades(axeses[0], "x", *limits)
    axeses[0].set(
        xlabel="Pore radius (µm)", ylabel="Pore volume in smaller pores (%)", ylim=(0, 102)
    )
    caption = "Pore sizes from T2, one line a plug."
    if injected:
        axes, logs = axeses[1], []
        for plug, colour in zip(injected, (BLUE, ORANGE, GREEN, RED, INK, GREY), strict=False):
            radii, filled = plug.mercury or (np.empty(0), np.empty(0))
            mapped = 2e-3 * plug.mercury_relaxivity * np.array(plug.t2.spectrum.times_ms)
            logs.append(np.log10(radii))
            axes.plot(logs[-1], 100 * (1 - filled), "o", ms=2.5, color=colour)
            label = f"{plug.name}, {plug.mercury_relaxivity:.3g} µm/s"
            axes.plot(np.log10(mapped), _cumulative(plug), color=colour, label=label)
        plots.decades(axes, "x", *plots.span(logs))
        axes.set(xlabel="Throat radius (µm)", ylim=(0, 102))
        axes.legend()
        caption += " Right: mercury injection (dots), and T2 mapped by r = 2 ρ T2 (lines)."
    return figure, caption


def _cumulative(plug: NmrPlug) -> Floats:
    amplitudes = np.array(plug.t2.spectrum.amplitudes)
    return np.asarray(100 * (np.cumsum(amplitudes) - amplitudes / 2) / amplitudes.sum())
