"""Figures of bottom-hole temperatures and temperature logs."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from corebench.analysis.thermal import CavedBed, Gradient, TemperatureAnomalies, cave_anomaly
from corebench.analysis.thermal.basin import BasinTemperatures, Series
from corebench.analysis.thermal.corrections import corrections
from corebench.config.settings.well import TemperatureLogSettings
from corebench.config.units import Q
from corebench.reports.chapters.thermal.data import CaveStudy, NeighbourCaves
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
from corebench.reports.tracks import Trace, Track, draw_track, track_figure

_MOST_HORNER_PLOTS = 6


@picture
def temperature_profile(result: BasinTemperatures) -> tuple[Figure, str]:
    figure = new_figure(PAGE_WIDTH, 4.9)
    profile, other = figure.subplots(1, 2)
    every = result.series
    size = 3 if len(every) > 40 else 5
    depth = np.array([s.depth_m for s in every])
    profile.plot(
        [s.highest_c for s in every], depth, "o", color=GREY, ms=size, label="Highest read"
    )
    for label, colour, marker, own in (
        ("Line source", RED, "o", [s for s in every if s.trusted and s.method == "line-source"]),
        ("Time-depth", BLUE, "o", [s for s in every if s.trusted and s.method == "time-depth"]),
        ("Harrison", GREEN, "o", [s for s in every if s.method == "harrison"]),
        ("Doubtful", INK, "x", [s for s in every if not s.trusted and s.method != "none"]),
    ):
        if own:
            static, at, sd = np.array([(s.static_c, s.depth_m, s.static_sd_c) for s in own]).T
            style = {"color": colour, "ms": size, "elinewidth": 0.5, "label": label}
            profile.errorbar(static, at, xerr=sd, fmt=marker, **style)
    _gradient_line(profile, result.gradient_before, depth.max(), GREY, "Before")
    _gradient_line(profile, result.gradient, depth.max(), RED, "After")
    profile.set(xlabel="Temperature (°C)", ylabel="Depth (m)", ylim=(1.06 * depth.max(), 0))
    profile.legend(loc="upper right")
    caption = "Temperature against depth, before and after correction. "
    if result.schemes:
        _scheme_plot(other, result)
        return figure, caption + "Right: each series' A, and the basin's scheme for one reading."
    fitted = sorted((s for s in every if s.horner), key=lambda s: -s.depth_m)[:_MOST_HORNER_PLOTS]
    if not fitted:
        other.remove()
        return figure, caption
    for series in fitted:
        _horner_plot(other, series)
    other.set(xlabel="ln((shut-in + circulation)/shut-in)", ylabel="Temperature (°C)")
    other.set_xlim(left=0)
    other.legend()
    return figure, caption + "Right: Horner's lines; a diamond is the line source's static value."


def _gradient_line(axes: Any, line: Gradient | None, bottom: float, colour: str, name: str) -> None:
    if line is not None:
        ends = [line.surface_c, line.surface_c + line.c_km * bottom / 1e3]
        axes.plot(ends, [0, bottom], color=colour, lw=0.9, label=f"{name}: {line.c_km:.1f} °C/km")


def _scheme_plot(axes: Any, result: BasinTemperatures) -> None:
    fitted = [(s.line_source.strength_c, s.depth_m) for s in result.series if s.line_source]
    strength, depth = np.array(fitted).T
    axes.plot(strength, depth, "o", color=GREY, markersize=3)
    for name, scheme in result.schemes.items():
        along = np.linspace(0, scheme.bottom_m)
        label = "All hole sizes" if name == "all" else name
        axes.plot(scheme.strength_c(Q(along, "m")), along, label=label)
    axes.set(xlabel="A (Δ°C)", ylabel="Depth (m)", ylim=(1.06 * depth.max(), 0))
    axes.set_xlim(0, 1.3 * np.percentile(strength, 95))
    axes.legend(loc="upper right")


def _horner_plot(axes: Any, series: Series) -> None:
    if series.horner is not None:
        x = np.log1p(series.circulation_h / series.shut_in_h)
        label = f"{series.well} {series.depth_m:.0f} m".strip()
        colour = axes.plot(x, series.temperature_c, "o", label=label)[0].get_color()
        ends = np.array([0, x.max()])
        axes.plot(ends, series.horner.static_c - series.horner.strength_c * ends, color=colour)
        axes.plot(0, series.static_c, "D", color=colour, clip_on=False)


@picture
def corrections_by_depth(
    result: BasinTemperatures, circulations: Mapping[float, int]
) -> tuple[Figure, str]:
    figure = new_figure(PAGE_WIDTH if circulations else 5.5, 3.8)
    panels = figure.subplots(1, 1 + bool(circulations), squeeze=False)[0]
    added = [(series.depth_m, corrections(series)) for series in result.series if series.trusted]
    colours = {"line-source": RED, "horner": GREY, "time-depth": BLUE, "harrison": GREEN}
    for method, colour in colours.items():
        if points := [(own[method], depth) for depth, own in added if method in own]:
            style = {"color": colour, "ms": 3 if len(added) > 40 else 5, "mew": 0, "alpha": 0.8}
            panels[0].plot(*zip(*points, strict=True), "o", label=method.capitalize(), **style)
    panels[0].set(xlabel="Added to the highest reading (Δ°C)", ylabel="Depth (m)")
    panels[0].set_ylim(1.06 * max(depth for depth, _ in added), 0)
    panels[0].legend(loc="upper right")
    caption = "Each method's correction against depth."
    if circulations:
        panels[1].bar(list(circulations), list(circulations.values()), width=0.45, color=BLUE)
        panels[1].set(xlabel="Circulation time (h)", ylabel="Series")
        panels[1].set_xlim(0, max(circulations) + 1)
        panels[1].locator_params(axis="y", integer=True)
        caption += " Right: the circulation times that were recorded."
    return figure, caption


def _draw_anomaly(
    axes: Any, run: TemperatureAnomalies, beds: Sequence[CavedBed], title: str
) -> None:
    axes.plot(run.anomaly_c, run.depth_m, color=BLUE, linewidth=0.7)
    for bed in beds:
        axes.axhspan(bed.top_m, bed.bottom_m, color=ORANGE, alpha=0.3, linewidth=0)
    if math.isfinite(run.pivot_m):
        axes.axhspan(*run.blind_m, color=GREY, alpha=0.15, linewidth=0)
    axes.set(title=title, xlabel="Anomaly (Δ°C)")


@picture
def two_runs(study: CaveStudy) -> tuple[Figure, str]:
    assert study.second is not None
    assert study.joined is not None
    figure = new_figure(7, 7)
    left, right = figure.subplots(1, 2, sharey=True)
    own = [bed for bed in study.beds if bed not in study.joined.filled]
    _draw_anomaly(left, study.first, own, "First run")
    _draw_anomaly(right, study.second, study.joined.filled, "Second run")
    left.set(ylabel="Depth (m)")
    left.invert_yaxis()
    return figure, "The beds taken from each run, in orange. A grey band is a run's blind zone."


@picture
def two_wells(found: TemperatureAnomalies, other: NeighbourCaves) -> tuple[Figure, str]:
    figure = new_figure(7, 7)
    left, between, right = figure.subplots(1, 3, sharey=True, width_ratios=[1, 0.5, 1])
    _draw_anomaly(left, found, found.beds, "This well")
    _draw_anomaly(right, other.anomalies, other.anomalies.beds, other.well)
    for here, there in other.correlation.pairs:
        edges = [here.top_m, there.top_m], [here.bottom_m, there.bottom_m]
        between.fill_between([0, 1], *edges, color=ORANGE, alpha=0.5, linewidth=0)
    between.set_xlim(0, 1)
    between.axis("off")
    left.set(ylabel="Depth (m)")
    left.invert_yaxis()
    paired, r = len(other.correlation.pairs), other.correlation.r
    outcome = f"{paired} beds are paired, at r = {r:.2f}" if paired else "no bed is paired"
    return figure, f"The anomalies against those of {other.well}; {outcome}."


@picture
def anomaly_tracks(found: TemperatureAnomalies) -> tuple[Figure, str]:
    depth = found.depth_m
    top, bottom = depth[np.isfinite(found.temperature_c)][[0, -1]]
    measured = Trace("Measured", depth, found.temperature_c, RED)
    tracks = [
        Track("Temperature (°C)", [Trace("Baseline", depth, found.baseline_c, GREY), measured]),
        Track("Anomaly (Δ°C)", [Trace("Measured less baseline", depth, found.anomaly_c, BLUE)]),
    ]
    if found.caliper_in is not None and found.gauge_in is not None:
        gauge = Trace("Gauge", depth, found.gauge_in, GREY)
        tracks.append(Track("Caliper (in)", [gauge, Trace("Hole", depth, found.caliper_in, GREEN)]))
    figure, axes = track_figure([1.1] * len(tracks), top, bottom, 8)
    edges = np.array([(bed.top_m, bed.bottom_m, np.nan) for bed in found.beds]).ravel()
    for panel, track in zip(axes, tracks, strict=True):
        draw_track(panel, track, top, bottom)
        across = panel.get_yaxis_transform()
        panel.fill_betweenx(edges, 0, 1, transform=across, color=ORANGE, alpha=0.3, linewidth=0)
        if math.isfinite(found.pivot_m):
            panel.axhspan(*found.blind_m, color=GREY, alpha=0.15, linewidth=0)
            panel.axhline(found.pivot_m, color=INK, linewidth=0.7, linestyle="--")
    caption = "The temperature log, with the beds picked as caved in orange."
    if math.isfinite(found.pivot_m):
        caption += " The dashed line is the pivot, and the grey band its blind zone."
    return figure, caption


@picture
def timing(gauge_in: float, options: TemperatureLogSettings) -> tuple[Figure, str]:
    figure = new_figure(6.2, 3)
    axes = figure.subplots()
    hours = np.linspace(0, 36, 145)
    for caved in gauge_in * np.array([1.25, 1.5, 2]):
        share = cave_anomaly(
            Q(hours, "h"), Q(gauge_in, "in"), Q(caved, "in"), relaxation=options.relaxation
        )
        axes.plot(hours, 100 * share, label=f"Caved to {caved:.1f} in")
    if options.since_circulation is not None:
        axes.axvline(options.since_circulation.m_as("h"), color=INK, lw=0.8, label="This log")
    axes.set(xlabel="Time since circulation (h)", ylabel="Anomaly (%)", xlim=(0, 36))
    axes.set_ylim(bottom=0)
    axes.legend()
    return figure, (
        f"Guyod's model for a hole of {gauge_in:.1f} in: a cave's anomaly, as a share of the "
        "difference between the formation and the circulating mud."
    )
