"""The panels that NMR figures are made of. Each draws on the axes it is given.

Times are plotted as their logarithms on linear axes, which draw several times faster.
"""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from corebench.config.units import Floats
from corebench.formats.results.nmr import Distribution, Inversion
from corebench.reports.figures import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    PAGE_WIDTH,
    PURPLE,
    RED,
    SKY,
    Figure,
    new_figure,
)

_LARGE = {4: "10⁴", 5: "10⁵", 6: "10⁶"}
_LABEL = {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 1}
FLUIDS = {
    "clay_bound": ("Clay-bound", PURPLE),
    "capillary_bound": ("Capillary-bound", ORANGE),
    "free_fluid": ("Free", SKY),
}


def decades(axes: Any, which: str, low: float, high: float) -> None:
    """Span the "x" or "y" axis between two logarithms, and label it 0.1, 1, 10."""
    powers = range(math.ceil(low - 1e-9), math.floor(high + 1e-9) + 1)
    getattr(axes, f"set_{which}ticks")(
        list(powers), [_LARGE.get(power, f"{10.0**power:g}") for power in powers]
    )
    getattr(axes, f"set_{which}lim")(low, high)


def span(logs: Iterable[Floats]) -> tuple[float, float]:
    joined = np.concatenate(list(logs))
    return float(np.nanmin(joined)), float(np.nanmax(joined))


def density(spectrum: Distribution, total: float, *, sd: bool = False) -> tuple[Floats, Floats]:
    """log10 of the times, and the amplitude per decade, scaled so that its area is ``total``."""
    logs = np.log10(spectrum.times_ms)
    scale = total / (sum(spectrum.amplitudes) or 1) / (logs[1] - logs[0])
    return logs, scale * np.array(spectrum.amplitudes_sd if sd else spectrum.amplitudes)


def panels(
    count: int, height: float, *, across: int = 4, share_y: bool = True
) -> tuple[Figure, list[Any]]:
    """Small multiples, with tick labels along the outer edges."""
    across = min(across, count)
    down = math.ceil(count / across)
    width = PAGE_WIDTH if across > 2 else PAGE_WIDTH * (0.5, 0.8)[across - 1]
    height = 0.8 + down * max(height, 2.4 if across < 3 else 0)
    figure = new_figure(width, height, margins=(0.75, 0.2, 0.52, 0.32))
    figure.subplots_adjust(
        wspace=0.06 if share_y else 0.26,
        hspace=0.08 if share_y else 0.16,
    )
    made = [figure.add_subplot(down, across, index + 1) for index in range(count)]
    for index, axes in enumerate(made):
        axes.tick_params(labelbottom=index + across >= count, labelsize=8)
        axes.tick_params(labelleft=not share_y or index % across == 0)
        axes.locator_params("y", nbins=4)
    return figure, made


def name_panel(axes: Any, text: str, side: str = "left") -> None:
    x = 0.03 if side == "left" else 0.97
    axes.text(x, 0.95, text, transform=axes.transAxes, ha=side, va="top", size=8.5, color=INK)


def shade_fluids(
    axes: Any, logs: Floats, heights: Floats, clay_ms: float, cutoff_ms: float
) -> None:
    limits = np.clip(
        [-np.inf, *np.log10([min(clay_ms, cutoff_ms), cutoff_ms]), np.inf], logs[0], logs[-1]
    )
    for (label, colour), low, high in zip(FLUIDS.values(), limits, limits[1:], strict=False):
        x = np.concatenate([[low], logs[(logs > low) & (logs < high)], [high]])
        axes.fill_between(
            x, np.interp(x, logs, heights), color=colour, alpha=0.6, lw=0, label=label
        )


def draw_curve(axes: Any, result: Inversion, scale: float = 1.0) -> Floats:
    """The signal and its fit against log time. Returns those logarithms."""
    curve = result.curve
    times = np.array(curve.times_ms)
    logs = np.log10(np.where(times > 0, times, np.nan))
    size = 2.5 if times.size > 60 else 4
    axes.plot(logs, scale * np.array(curve.signal), "o", ms=size, color=BLUE, label="Measured")
    axes.plot(logs, scale * np.array(curve.fit), color=RED, lw=1, label="Fit")
    return logs


def draw_map(axes: Any, result: Inversion) -> None:
    assert result.t1_spectrum is not None
    t1, t2 = np.log10(result.t1_spectrum.times_ms), np.log10(result.spectrum.times_ms)
    heights = np.array(result.map)
    levels = np.linspace(0.02, 1, 12)
    axes.contourf(t2, t1, heights / (heights.max() or 1), levels, cmap="YlGnBu")
    axes.plot(t2, t2, color=GREY, lw=0.8)
    axes.plot(t2, t2 + 1, color=GREY, lw=0.8, ls=":")
    across, up = np.meshgrid(*(np.linspace(t[0], t[-1], 300) - 3 for t in (t2, t1)))
    logs = {"t1": up, "t2": across, "ratio": up - across}
    for name, region in result.regions.items():
        depths = [np.full(up.shape, 9.0)]  # how far inside the region each point is, in decades
        for key, (low, high) in region.limits.items():
            depths += [logs[key] - np.log10(max(low, 1e-12)), np.log10(high) - logs[key]]
        if (depth := np.min(depths, axis=0)).max() > 0:
            axes.contour(across + 3, up + 3, depth, [0], colors=RED, linewidths=0.7)
            inside = (depth > 0) & (up > across)
            x, y = (3 + each[inside if inside.any() else depth > 0].mean() for each in (across, up))
            axes.text(
                x, y, f"{name}\n{region.share:.0%}", size=7.5, ha="center", va="center", bbox=_LABEL
            )
    decades(axes, "x", t2[0], t2[-1])
    decades(axes, "y", t1[0], t1[-1])


def draw_l_curve(axes: Any, result: Inversion) -> None:
    curve = result.l_curve
    assert curve is not None
    x, y = (np.log10(np.maximum(axis, 1e-300)) for axis in (curve.misfits, curve.norms))
    x, y, at = x - x.min(), y - y.max(), np.log(curve.lambdas)
    axes.plot(x, y, ".-", color=BLUE)
    for label, lam, marker, colour in (
        ("Corner", curve.corner, "s", ORANGE),
        ("Used", result.regularisation, "o", RED),
    ):
        point = (np.interp(np.log(max(lam, 1e-300)), at, values) for values in (x, y))
        axes.plot(
            *point, marker, ms=8, mfc="none", mew=1.5, color=colour, label=f"{label}, λ = {lam:.3g}"
        )
    axes.legend(loc="upper right")


MAP_CAPTION = "The solid line is T1 = T2, and the dotted one T1 = 10 T2."
L_CURVE_LABELS = (
    "log₁₀ relative misfit",
    "log₁₀ relative norm of the spectrum",
)
