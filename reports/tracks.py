"""Log tracks: curves and plugs against depth, side by side."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from corebench.config.units import Floats
from corebench.reports.figures import INK, PAGE_WIDTH, Figure, log_scale, new_figure


@dataclass(frozen=True, eq=False)
class Trace:
    label: str
    depth_m: Floats
    values: Floats
    colour: str
    style: str = "line"  # or "dots", or "rings"


@dataclass(frozen=True)
class Track:
    title: str
    traces: Sequence[Trace] = field(default_factory=list)
    logarithmic: bool = False
    reverse: bool = False
    limits: tuple[float, float] | None = None

    def shows_something(self, top: float, bottom: float) -> bool:
        return any(_window(trace, top, bottom)[1].size for trace in self.traces)


def _window(trace: Trace, top: float, bottom: float) -> tuple[Floats, Floats]:
    inside = (trace.depth_m >= top - 1) & (trace.depth_m <= bottom + 1)
    if not np.isfinite(trace.values[inside]).any():
        return np.empty(0), np.empty(0)
    return trace.depth_m[inside], trace.values[inside]


def track_figure(
    widths: Sequence[float], top: float, bottom: float, height: float
) -> tuple[Figure, list[Any]]:
    """Empty tracks that share a depth axis."""
    figure = new_figure(min(PAGE_WIDTH, 1.2 + 2.6 * sum(widths)), height)
    axes = figure.subplots(1, len(widths), sharey=True, squeeze=False, width_ratios=widths)[0]
    axes[0].set(ylim=(bottom, top), ylabel="Log depth (m)")
    return figure, list(axes)


def draw_track(axes: Any, track: Track, top: float, bottom: float) -> None:
    shown = []
    for trace in track.traces:
        depth, values = _window(trace, top, bottom)
        if not depth.size:
            continue
        values = np.where(values > 0, values, np.nan) if track.logarithmic else values
        shown.append(values[np.isfinite(values)])
        if trace.style == "line":
            steps = np.diff(depth)
            gaps = 1 + np.flatnonzero(steps > (4 * np.median(steps) if steps.size else 0))
            depth, values = np.insert(depth, gaps, np.nan), np.insert(values, gaps, np.nan)
            axes.plot(values, depth, color=trace.colour, linewidth=0.8, label=trace.label)
        else:
            axes.plot(
                values,
                depth,
                "o",
                color=trace.colour,
                markerfacecolor="none" if trace.style == "rings" else trace.colour,
                markeredgewidth=0.6,
                markersize=1.8 if depth.size > 200 else 2.8 if depth.size > 50 else 4,
                label=trace.label,
            )
    if track.logarithmic:
        log_scale(axes, "x")
        axes.xaxis.get_major_locator().set_params(numticks=3)
        axes.minorticks_off()
    else:
        axes.locator_params(axis="x", nbins=3)
    if limits := track.limits or _limits(shown, track.logarithmic):
        axes.set_xlim(limits[::-1] if track.reverse else limits)
    heading(axes, track.title)
    if shown:
        legend_below(axes)


def heading(axes: Any, title: str) -> None:
    axes.xaxis.tick_top()
    axes.tick_params(axis="x", labelsize=7.5)
    axes.set_title(title, fontsize=8.5, color=INK, pad=20)


def legend_below(axes: Any, **options: Any) -> None:
    place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0)}
    axes.legend(**place, frameon=False, fontsize=7.5, handlelength=1.1, borderpad=0, **options)


def _limits(shown: list[Floats], logarithmic: bool) -> tuple[float, float] | None:
    """A range that a few spikes do not stretch."""
    ends = [np.percentile(v, [0.3, 99.7] if v.size > 300 else [0, 100]) for v in shown if v.size]
    if not ends:
        return None
    low, high = np.min(ends), np.max(ends)
    if logarithmic:
        return 10 ** np.floor(np.log10(low)), 10 ** np.floor(np.log10(high) + 1)
    margin = 0.08 * (high - low) or 0.1
    return low - margin, high + margin


def one_to_one(axes: Any, plugs: Floats, logs: Floats, **style: Any) -> None:
    """A crossplot on equal scales, with the line of agreement."""
    axes.plot(plugs, logs, "o", markersize=2.2 if plugs.size > 100 else 4, alpha=0.7, **style)
    ends = [*axes.get_xlim(), *axes.get_ylim()]
    span = min(ends), max(ends)
    axes.plot(span, span, color=INK, linewidth=0.7)
    axes.set(xlim=span, ylim=span, box_aspect=1)
    axes.minorticks_off()
    if axes.get_xscale() == "linear":
        axes.locator_params(nbins=4)
