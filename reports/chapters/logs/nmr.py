"""The chapter on an NMR log against the plugs."""

from typing import Any

import numpy as np

from corebench.analysis.logs.cores import Curves, MatchedPlugs
from corebench.analysis.logs.nmr import NmrLogComparison
from corebench.analysis.logs.t2_bins import T2Bins
from corebench.config.display import shown_units
from corebench.reports.blocks import Block, Cell, Chapter, Column, Flags, Table
from corebench.reports.figures import (
    BLUE,
    GREEN,
    INK,
    ORANGE,
    PAGE_WIDTH,
    PURPLE,
    RED,
    Figure,
    log_scale,
    new_figure,
    picture,
)
from corebench.reports.tracks import (
    Trace,
    Track,
    draw_track,
    heading,
    legend_below,
    one_to_one,
    track_figure,
)

_CONSTANTS = {"SDR": "a", "Timur-Coates": "c"}


def nmr_log_chapter(
    found: NmrLogComparison, curves: Curves, matched: MatchedPlugs, bins: T2Bins | None
) -> Chapter:
    blocks: list[Block] = [
        Flags(
            [f"{name}: {flag}" for name, fit in found.fits.items() for flag in fit.flags]
            + (bins.flags if bins else [])
        ),
        _tracks(found, curves, matched, bins),
    ]
    if found.pairs:
        blocks += [agreement_table(found), _crossplots(found)]
    finding = [
        f"On the NMR log, {name} fits the plugs' permeability to {fit.scatter:.2f} decade with "
        f"{key} = {fit.coefficients[key]:.3g} ± {fit.sd[key]:.2g}."
        for name, fit in found.fits.items()
        for key in [_CONSTANTS[name]]
    ]
    if usual := [name for name in found.permeability_md if name not in found.fits]:
        blocks.append(f"Too few plugs to fit {' or '.join(usual)}: the usual constants are used.")
    return Chapter("NMR log against plugs", blocks, " ".join(finding))


def agreement_table(found: NmrLogComparison) -> Table:
    numbers = [Column(name, "", 3) for name in ("Bias", "±", "rms")]
    columns = [
        Column("Quantity"),
        Column("Plugs", "", 0),
        *numbers,
        Column("In"),
        Column("r", "", 2),
    ]
    rows: list[tuple[Cell, ...]] = [
        (
            name,
            a.count,
            *(scale(number) for number in (a.bias, a.bias_sd, a.rms)),
            scale.unit,
            a.r,
        )
        for name, pair in found.pairs.items()
        for a in [pair.agreement]
        for scale in [shown_units().scale("decades" if pair.logarithmic else "fraction")]
    ]
    note = (
        "Bias is log minus plug; a fitted permeability has none by construction. The log sees oil "
        "and filtrate at reservoir temperature, so its T2 need not equal a brine-filled plug's."
    )
    return Table("NMR log against plugs", columns, rows, note)


@picture
def _tracks(
    found: NmrLogComparison, curves: Curves, matched: MatchedPlugs, bins: T2Bins | None
) -> tuple[Figure, str]:
    depth = curves.depth_m
    logged = matched.depth_m[np.isfinite(curves.at("nmr_porosity", matched.depth_m))]
    logged = logged if logged.size else depth[np.isfinite(curves.values["nmr_porosity"])]
    top, bottom = logged.min() - 3, logged.max() + 3
    if bins and bins.spectra:  # room for the topmost to stand in
        top -= (bottom - top) / 12

    def logs(**colours: str) -> list[Trace]:
        roles = [role for role in colours if curves.has(role)]
        return [Trace(curves.mnemonics[r], depth, curves.values[r], colours[r]) for r in roles]

    def plugs(name: str, label: str, style: str = "dots") -> Trace:
        return Trace(label, matched.depth_m, matched.column(name), INK, style)

    porosity = [plugs("porosity", "Plugs, gas", "rings"), plugs("nmr_porosity", "Plugs, NMR")]
    models = [
        Trace(name, depth, np.where(values > 1e-4, values, np.nan), colour)
        for (name, values), colour in zip(
            found.permeability_md.items(), (RED, ORANGE), strict=False
        )
    ]
    t2 = [*logs(t2_log_mean=PURPLE), plugs("t2_log_mean_ms", "Plugs")]
    tracks = [
        Track("Porosity", logs(nmr_porosity=BLUE, free_fluid=GREEN) + porosity, reverse=True),
        Track("T2 log mean (ms)", t2, logarithmic=True),
        Track("Permeability (mD)", [*models, plugs("permeability_md", "Plugs")], logarithmic=True),
    ]
    tracks = [track for track in tracks if track.shows_something(top, bottom)]
    figure, axes = track_figure([1.1] * len(tracks) + [1.6] * bool(bins), top, bottom, 6.5)
    for panel, track in zip(axes, tracks, strict=False):
        draw_track(panel, track, top, bottom)
    caption = "The NMR log and the permeability computed from it, with the plugs."
    if bins:
        caption += _draw_bins(axes[-1], bins, curves, (top, bottom))
    return figure, caption


def _draw_bins(axes: Any, bins: T2Bins, curves: Curves, window: tuple[float, float]) -> str:
    """The bins as an image, with each plug's spectrum standing on its depth. Returns a caption."""
    known = bins.edges_ms is not None
    edges = np.arange(len(bins.names) + 1) + 0.5 if bins.edges_ms is None else bins.edges_ms
    density = bins.values / np.diff(np.log10(edges) if known else edges)
    depth, rows = curves.depth_m, np.linspace(*window, 900)
    nearest = np.interp(rows, depth, np.arange(depth.size)).round().astype(int)
    logged = abs(depth[nearest] - rows) <= 2 * np.median(np.diff(depth))
    shown = np.where(logged[:, None], density[nearest], np.nan)
    darkest = np.nanpercentile(shown, 99.5) if np.isfinite(shown).any() else 1.0
    axes.pcolormesh(edges, rows, shown[:-1], cmap="Blues", vmin=0, vmax=darkest)
    caption = f" The last track is {bins.names[0]} to {bins.names[-1]}, darker with more porosity"
    heading(axes, "T2 bins (ms)" if known else "T2 bin number")
    if not known:
        return caption + "."
    log_scale(axes, "x")
    axes.minorticks_off()
    spectra = bins.spectra
    height = (window[1] - window[0]) / np.clip(len(spectra), 12, 40)
    for number, (at, times, amplitudes) in enumerate(spectra):
        rise = height * np.array(amplitudes) / max(amplitudes)
        axes.plot(times, at - rise, color=RED, lw=0.9, label=None if number else "Plugs' spectra")
    axes.set(xlim=(edges[0], edges[-1]))
    if spectra:
        legend_below(axes)
    return f"{caption} per decade. The bins' edges are {bins.source}."


@picture
def _crossplots(found: NmrLogComparison) -> tuple[Figure, str]:
    across = len(found.pairs) if len(found.pairs) <= 4 else 3
    down, side = -(-len(found.pairs) // across), PAGE_WIDTH / max(across, 3)
    figure = new_figure(across * side, down * side)
    for number, (name, pair) in enumerate(found.pairs.items(), 1):
        axes = figure.add_subplot(down, across, number, title=name, xlabel="Plug", ylabel="Log")
        if pair.logarithmic:
            for which in "xy":
                log_scale(axes, which)
        else:
            axes.set(xlabel="Plug (fraction)", ylabel="Log (fraction)")
        one_to_one(axes, pair.plugs, np.where(pair.log > 0, pair.log, np.nan))
    return figure, "The log at each plug's depth. T2 is in ms and permeability in mD."
