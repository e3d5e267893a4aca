"""Plots as plain data, for the console to draw."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from corebench.analysis.elastic import Trace
from corebench.config.display import Scale, Units
from corebench.config.units import Floats

Point: TypeAlias = tuple[float, float] | None  # None is a gap
Range: TypeAlias = tuple[float, float]
Style: TypeAlias = Literal["line", "band", "trace", "dots", "rings", "ticks"]
Colour: TypeAlias = Literal["blue", "orange", "green", "red", "ink", "grey"]

_MOST_POINTS = 1000


@dataclass(frozen=True)
class Series:
    """A ``trace`` is a line that is named at its end, and not in the legend."""

    name: str
    points: list[Point]
    style: Style = "line"
    colour: Colour = "blue"
    opacity: float = 1.0
    labels: Sequence[str] = ()  # of the points, for their tooltips
    right: bool = False  # on the second y axis


@dataclass(frozen=True)
class Plot:
    """With no ``y`` title, the y axis is hidden."""

    title: str
    x: str
    y: str
    series: Sequence[Series]
    note: str = ""
    log_x: bool = False
    x_range: Range | None = None
    y_range: Range | None = None
    marks: Sequence[tuple[str, float]] = ()  # named upright lines
    focus: Range | None = None  # makes the plot zoomable, and is what it shows at first
    counts: bool = False  # x is in whole numbers
    right: str = ""  # the title of a second y axis, in the unit of the first


def in_units(plot: Plot, units: Units, *, focus_on_y: bool = False) -> Plot:
    """A plot is made in the catalogue's units, which end its axes' titles in brackets."""
    (x, across), (y, up) = _axis(plot.x, units), _axis(plot.y, units)
    series = [
        replace(
            s,
            name=units.text(s.name) if s.style == "trace" else s.name,
            points=[point and (across(point[0]), up(point[1])) for point in s.points],
        )
        for s in plot.series
    ]
    return replace(
        plot,
        title=units.text(plot.title),
        x=x,
        y=y,
        right=_axis(plot.right, units)[0],
        series=series,
        note=units.text(plot.note),
        x_range=_range(plot.x_range, across),
        y_range=_range(plot.y_range, up),
        marks=[(name, across(at)) for name, at in plot.marks],
        focus=_range(plot.focus, up if focus_on_y else across),
    )


def _axis(title: str, units: Units) -> tuple[str, Scale]:
    if not (match := re.fullmatch(r"(.*) \((.+)\)", title)):
        return title, Scale("")
    scale = units.scale(match[2])
    return f"{match[1]} ({scale.unit})", scale


def _range(ends: Range | None, scale: Scale) -> Range | None:
    return ends and (scale(ends[0]), scale(ends[1]))


def points(x: ArrayLike, y: ArrayLike) -> list[Point]:
    """Pairs, short enough to send. One that is not finite becomes a gap."""
    return [
        (float(f"{a:.7g}"), float(f"{b:.7g}")) if math.isfinite(a + b) else None
        for a, b in zip(np.ravel(x).tolist(), np.ravel(y).tolist(), strict=True)
    ]


def thinned(x: Floats, y: Floats, most: int = _MOST_POINTS) -> list[Point]:
    """The ends, and the lowest and highest point of each span, so that no spike is lost."""
    if y.size <= most:
        return points(x, y)
    spans = np.array_split(np.arange(y.size), most // 2 - 1)
    extremes = [span[index] for span in spans for index in (y[span].argmin(), y[span].argmax())]
    kept = np.unique([0, *extremes, y.size - 1])
    return points(x[kept], y[kept])


@dataclass(frozen=True)
class Shot:
    label: str
    trace: Trace
    arrival_us: float | None
    period_us: float | None
    manual: bool = False
    rival_us: float | None = None


def around_picks(shots: Sequence[Shot]) -> Range:
    """The microseconds in which the first breaks lie, or the whole record if there are none."""
    arrivals = [us for shot in shots for us in (shot.arrival_us, shot.rival_us) if us is not None]
    if not arrivals:
        start, stop = shots[0].trace.times.m_as("us")[[0, -1]]
        return float(start), float(stop)
    period = np.median([shot.period_us for shot in shots if shot.period_us] or [2.0])
    return float(np.floor(min(arrivals) - 2 * period)), float(np.ceil(max(arrivals) + 3 * period))


def waterfall(title: str, shots: Sequence[Shot], *, chosen: int = -1, note: str = "") -> Plot:
    """Waveforms one above another, the first at the bottom, each scaled to its own peak."""
    start, stop = around_picks(shots)
    series = []
    for place, shot in enumerate(shots):
        times, volts = shot.trace.times.m_as("us"), np.asarray(shot.trace.amplitudes, dtype=float)
        shown = (times >= start) & (times <= stop)
        shape = volts[shown] - np.median(volts)
        heights = place + 0.7 * shape / (abs(shape).max(initial=0) or 1)
        colour: Colour = "blue" if place == chosen % len(shots) else "grey"
        series.append(Series(shot.label, thinned(times[shown], heights, 240), "trace", colour))
    for manual in sorted({shot.manual for shot in shots}):
        picks: list[Point] = [
            (shot.arrival_us, place)
            for place, shot in enumerate(shots)
            if shot.arrival_us is not None and shot.manual == manual
        ]
        name = "Manual pick" if manual else "Pick"
        series.append(Series(name, picks, "ticks", "green" if manual else "red"))
    if rivals := [(s.rival_us, place) for place, s in enumerate(shots) if s.rival_us is not None]:
        series.append(Series("Rival", list(rivals), "ticks", "orange"))
    heights_shown = -1, max(len(shots), 4)
    return Plot(title, "Time (µs)", "", series, note, x_range=(start, stop), y_range=heights_shown)
