"""Figures of waveforms, stress paths, and core against the sonic log."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from corebench.analysis.elastic import Trace
from corebench.analysis.elastic.series import WaveSeries
from corebench.config.display import shown_units
from corebench.config.units import Floats, Q
from corebench.reports.blocks import Picture
from corebench.reports.chapters.elastic.data import ElasticPlug, Shot, SonicStudy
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

_WAVE_COLOURS = {"p": BLUE, "s": ORANGE, "s2": GREEN}
_PRESSURE = "Effective pressure (MPa)"


def _points(series: WaveSeries) -> Floats:
    """A row of pressures, and one of velocities."""
    return np.array([(step.pressure, step.velocity) for step in series.used]).T


def _curve(series: WaveSeries) -> Floats:
    """The fitted law across the measured pressures, or the steps joined up."""
    points = _points(series)
    if series.law is None:
        return points
    fine = np.linspace(points[0, 0], points[0, -1], 50)
    return np.array([fine, series.law(Q(fine, "MPa")).m_as("m/s")])


def stress_overview(
    plugs: Sequence[ElasticPlug], porosities: Sequence[float | None], reservoir_mpa: float | None
) -> Picture:
    loadings = [
        {wave: (_points(series), _curve(series)) for wave, series in plug.series.items()}
        for plug in plugs
    ]
    return _stress_overview(plugs[0].state, loadings, porosities, reservoir_mpa)


@picture
def _stress_overview(
    state: str,
    loadings: Sequence[Mapping[str, tuple[Floats, Floats]]],
    porosities: Sequence[float | None],
    reservoir_mpa: float | None,
) -> tuple[Figure, str]:
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import Normalize

    known = [porosity for porosity in porosities if porosity is not None]
    graded = len(set(known)) > 1
    figure = new_figure(PAGE_WIDTH, 3.8, margins=(0.75, 1.1 if graded else 0.12, 0.48, 0.1))
    panels = figure.subplots(1, 2, gridspec_kw={"wspace": 0.24})
    scale = ScalarMappable(Normalize(min(known, default=0), max(known, default=1)), "viridis")
    for axes, wave in zip(panels, "ps", strict=True):
        for loading, porosity in zip(loadings, porosities, strict=True):
            if wave in loading:
                points, curve = loading[wave]
                colour = GREY if porosity is None else scale.to_rgba(np.array(porosity))
                axes.plot(*curve, color=colour, lw=1)
                axes.plot(*points, "o", color=colour, ms=2.5)
        if reservoir_mpa is not None:
            axes.axvline(reservoir_mpa, color=INK, ls="--", lw=0.8)
        axes.set(xlabel=_PRESSURE, ylabel=f"{state} V{wave} (m/s)")
        axes.set_xlim(left=0)
    if graded:
        beside = panels[1].get_position()
        bar = figure.add_axes((beside.x1 + 0.015, beside.y0, 0.017, beside.height))
        figure.colorbar(scale, cax=bar, label="Porosity")
    line = " The dashed line is the reservoir's pressure." if reservoir_mpa is not None else ""
    return figure, f"{state} velocities on loading, with each plug's fitted stress law.{line}"


@picture
def dispersion_against_pressure(plugs: Sequence[Floats]) -> tuple[Figure, str]:
    """Each plug has rows of pressure, and of Vp and Vs over Gassmann's."""
    figure = new_figure(PAGE_WIDTH, 3.2)
    for column, axes in enumerate(figure.subplots(1, 2, sharey=True), 1):
        wave = "ps"[column - 1]
        for rows in plugs:
            style = {"color": _WAVE_COLOURS[wave], "alpha": max(len(plugs) ** -0.3, 0.2)}
            axes.plot(rows[:, 0], 100 * (rows[:, column] - 1), "o-", ms=2.5, lw=0.8, **style)
        axes.axhline(0, color=INK, lw=0.8)
        axes.set(xlabel=_PRESSURE, ylabel=f"V{wave} above Gassmann's (%)")
        axes.set_xlim(left=0)
    return figure, "Dispersion: each plug's measured wet velocities against Gassmann's."


@picture
def plug_waveforms(plug: ElasticPlug) -> tuple[Figure, str]:
    waves = list(dict.fromkeys(shot.wave for shot in plug.shots))
    most = max((sum(shot.wave == wave for shot in plug.shots) for wave in waves), default=0)
    height = max(3.5, 0.8 + 0.16 * most)
    figure = new_figure(PAGE_WIDTH, height, margins=(0.65, 0.12, 0.48, 0.28))
    figure.subplots_adjust(wspace=0.07 * (len(waves) + 1))
    *gathers, path = figure.subplots(1, len(waves) + 1, squeeze=False)[0]
    for axes, wave in zip(gathers, waves, strict=True):
        _gather(axes, [shot for shot in plug.shots if shot.wave == wave])
        axes.set(title=f"{wave.upper()} wave", xlabel="Time (µs)")
    if gathers:
        gathers[0].set_ylabel(f"Effective pressure ({shown_units().pressure})")
    for wave, series in plug.series.items():
        colour = _WAVE_COLOURS[wave]
        path.plot(*_curve(series), color=colour, label=f"V{wave}")
        for loading in (True, False):
            points = [(s.pressure, s.velocity) for s in series.steps if s.loading == loading]
            face = colour if loading else "white"
            path.plot(*np.reshape(points, (-1, 2)).T, "o", color=colour, mfc=face, ms=3.5)
    path.set(title=f"{plug.state} velocity (m/s)", xlabel=_PRESSURE)
    if plug.series:
        path.legend(loc="center right")
    return figure, (
        f"{plug.name}: waveforms in the order measured, with their picks (a red bar, or a green "
        "diamond if manual) and any rivals (an orange bar). Grey traces and open circles are the "
        "unloading leg."
    )


def _gather(axes: Any, shots: Sequence[Shot]) -> None:
    for row, shot in enumerate(shots):
        shape = np.array(shot.sketch.percent) / 120
        times = np.linspace(shot.sketch.start_us, shot.sketch.stop_us, shape.size)
        axes.plot(times, row - shape, color=INK if shot.loading else GREY, lw=0.7)
    for manual, style in ((False, {"marker": "|", "ms": 11, "mew": 1.4}), (True, {"marker": "D"})):
        picks = [
            (s.arrival_us, row)
            for row, s in enumerate(shots)
            if s.arrival_us and s.manual == manual
        ]
        axes.plot(*np.reshape(picks, (-1, 2)).T, ls="", color=GREEN if manual else RED, **style)
    rivals = [(s.rival_us, row) for row, s in enumerate(shots) if s.rival_us]
    axes.plot(*np.reshape(rivals, (-1, 2)).T, "|", color=ORANGE, ms=11, mew=1.4)
    labels = [shown_units().text(f"{shot.pressure_mpa:.1f} MPa").split()[0] for shot in shots]
    axes.set_yticks(range(len(shots)), labels, fontsize=7.5)
    axes.set_ylim(len(shots), -1)
    axes.margins(x=0)
    axes.grid(False)


@picture
def picked_traces(
    names: Sequence[str],
    traces: Sequence[Trace],
    arrivals_us: Sequence[float | None],
    rivals_us: Sequence[float | None],
) -> tuple[Figure, str]:
    figure = new_figure(PAGE_WIDTH, 2.2 + 0.25 * len(traces))
    axes = figure.subplots()
    found = [arrival for arrival in (*arrivals_us, *rivals_us) if arrival is not None]
    start, stop = (0.5 * min(found), 1.5 * max(found)) if found else (-np.inf, np.inf)
    for row, (trace, arrival) in enumerate(zip(traces, arrivals_us, strict=True)):
        times = trace.times.m_as("us")
        shown = (times >= start) & (times <= stop)
        signal = (np.asarray(trace.amplitudes) - np.median(np.asarray(trace.amplitudes)))[shown]
        axes.plot(times[shown], row - 0.8 * signal / (abs(signal).max(initial=0) or 1), INK, lw=0.7)
        axes.plot([arrival or np.nan] * 2, [row - 0.4, row + 0.4], color=RED, lw=1.4)
        axes.plot([rivals_us[row] or np.nan] * 2, [row - 0.4, row + 0.4], ":", color=ORANGE, lw=1.8)
    axes.set_yticks(range(len(names)), names)
    axes.set(xlabel="Time (µs)", ylim=(len(names), -1))
    axes.margins(x=0)
    axes.grid(False)
    return figure, "The traces, each scaled to its own peak, with their picks and any rivals."


@picture
def core_on_sonic(study: SonicStudy) -> tuple[Figure, str]:
    figure = new_figure(PAGE_WIDTH, 6.4, margins=(0.85, 0.2, 0.48, 0.32))
    figure.subplots_adjust(wspace=0.22, hspace=0.2)
    panels = figure.subplot_mosaic([["track", "cross"], ["track", "trend"]])
    track, cross, trend = panels["track"], panels["cross"], panels["trend"]
    kept = np.array([not reason for reason in study.reasons])
    corrected = study.comparison.corrected_vp.m_as("m/s")
    track.plot(study.log[1], study.log[0], color=INK, lw=0.9, label="Sonic log")
    track.errorbar(
        study.core_vp[kept], study.depth_m[kept], xerr=1.96 * study.core_vp_sd[kept],
        fmt="o", color=BLUE, elinewidth=0.8, label="Plug, kept",
    )  # fmt: skip
    track.plot(study.core_vp[~kept], study.depth_m[~kept], "x", color=RED, ms=6, label="Discarded")
    track.set(xlabel="Saturated Vp (m/s)", ylabel="Log depth (m)")
    track.invert_yaxis()
    track.margins(y=0)
    track.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False)

    if kept.any():
        span = np.array([0.98 * study.log_vp[kept].min(), 1.02 * study.log_vp[kept].max()])
        error = study.measurement_error
        band = span * (1 - error), span * (1 + error)
        cross.fill_between(span, *band, color="#e6e9ec", label=f"Within {100 * error:g} %")
        cross.plot(span, span, color=GREY, lw=0.8)
        cross.plot(study.log_vp[kept], study.core_vp[kept], "o", color=BLUE, label="As measured")
        cross.plot(study.log_vp, corrected, "o", color=ORANGE, mfc="none", label="At log porosity")
        cross.legend()
    cross.set(xlabel="Log Vp (m/s)", ylabel="Core Vp (m/s)")
    trend.plot(study.core_porosity[kept], study.core_vp[kept], "o", color=BLUE, label="Plug")
    trend.plot(study.core_porosity[~kept], study.core_vp[~kept], "x", color=RED, ms=6)
    trend.plot(study.log_porosity, study.log_vp, "s", color=INK, ms=2.5, label="Log at the plug")
    trend.set(xlabel="Porosity", ylabel="Vp (m/s)")
    trend.legend()
    return figure, (
        "Plugs, saturated by Gassmann's equation at reservoir conditions, against the sonic log. "
        "Bars are 95 % intervals."
    )
