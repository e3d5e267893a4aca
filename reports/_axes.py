"""A drawn figure's axes and words in the units that are shown. Its data are not touched.

An axis is known by the unit that ends its label, or else its panel's title, as in "Depth (m)".
"""

import re
from collections.abc import Sequence
from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, Formatter, Locator

from corebench.config.display import Scale, Units

_UNIT = re.compile(r"\(([^()]+)\)$")
_SHARE = re.compile(r"(porosity|saturation|shale volume)( \(\w+\))?$", re.IGNORECASE)


def show_in(figure: Figure, units: Units) -> None:
    for axes in figure.axes:
        untitled = True
        for axis in (axes.xaxis, axes.yaxis):
            label = axis.label
            if not label.get_text() and untitled:
                label, untitled = axes.title, False
            _convert(axis, label, units)
        legend = axes.get_legend()
        for text in (axes.title, *axes.texts, *(legend.get_texts() if legend else ())):
            text.set_text(units.text(text.get_text()))


def _convert(axis: Any, label: Any, units: Units) -> None:
    locator, text = axis.get_major_locator(), label.get_text()
    if isinstance(locator, FixedLocator):  # its ticks are words
        places = locator()
        words = axis.get_major_formatter().format_ticks(places)
        if (shown := [units.text(word) for word in words]) != words:
            axis.set_ticklabels(shown)
        return
    stated = _UNIT.search(text)
    if stated and (scale := units.scale(stated[1])).unit != stated[1]:
        relabelled = f"{text[: stated.start()]}({scale.unit})"
    elif _SHARE.search(text) and (scale := units.scale("fraction")).factor != 1:
        relabelled = f"{text} ({scale.unit})"
    else:
        return
    if axis.get_scale() == "linear":
        label.set_text(relabelled)
        if scale.factor != 1 and not isinstance(locator, _Round):  # as when it is shared
            axis.set_major_locator(_Round(locator, scale))
            axis.set_major_formatter(_Shown(scale))


class _Round(Locator):
    """Ticks at round numbers of the shown unit."""

    def __init__(self, plain: Locator, scale: Scale) -> None:
        self._plain, self._scale = plain, scale

    def __call__(self) -> Sequence[float]:
        assert self.axis is not None
        ends = map(self._scale, self.axis.get_view_interval())
        return [self._scale.back(tick) for tick in self._plain.tick_values(*ends)]


class _Shown(Formatter):
    def __init__(self, scale: Scale) -> None:
        self._scale = scale

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self.fix_minus(f"{round(self._scale(x), 9):z.8g}")
