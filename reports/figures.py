"""One look for every figure, without touching matplotlib's global state."""

import functools
import io
from collections.abc import Callable
from typing import Any, ParamSpec

import matplotlib
from cycler import cycler
from matplotlib.figure import Figure
from PIL import Image

from corebench.config.display import shown_units
from corebench.reports._axes import show_in
from corebench.reports.blocks import Picture

# Okabe and Ito's colours, which readers with colour blindness can tell apart.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#CC79A7",
    "#56B4E9",
)
INK, GREY = "#1c2733", "#8a949e"

PAGE_WIDTH = 9.6  # inches: a full-width figure
_DOTS_PER_INCH, _CSS_PIXELS_PER_INCH = 150, 100
_STYLE: Any = {
    "axes.edgecolor": GREY,
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.prop_cycle": cycler(color=[BLUE, ORANGE, GREEN, RED, PURPLE, SKY]),
    "axes.titlesize": 9.5,
    "figure.constrained_layout.use": True,
    "font.size": 9,
    "grid.color": "#e6e9ec",
    "legend.fontsize": 8,
    "lines.linewidth": 1.2,
    "lines.markersize": 4,
    "text.parse_math": False,  # a plug named "$5 or $6" is text; write symbols in Unicode
}

_Arguments = ParamSpec("_Arguments")


def picture(draw: Callable[_Arguments, tuple[Figure, str]]) -> Callable[_Arguments, Picture]:
    """Turn a function that returns a figure and its caption into one that returns a picture.

    The picture depends on the arguments and on `shown_units`, and on nothing else.
    """

    @functools.wraps(draw)
    def render(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> Picture:
        with matplotlib.rc_context(_STYLE):
            figure, caption = draw(*args, **kwargs)
            units = shown_units()
            show_in(figure, units)
            width, height = figure.get_size_inches() * _CSS_PIXELS_PER_INCH
            return Picture(_png(figure), units.text(caption), round(width), round(height))

    return render


def log_scale(axes: Any, which: str) -> None:
    """Make the "x" or "y" axis logarithmic, labelled 0.1, 1, 10."""
    axes.set(**{f"{which}scale": "log"})
    axis = getattr(axes, f"{which}axis")
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter("")


def _png(figure: Figure) -> bytes:
    """A palette PNG, a third the size of a full-colour one."""
    full, small = io.BytesIO(), io.BytesIO()
    figure.savefig(full, format="png", dpi=_DOTS_PER_INCH, pil_kwargs={"compress_level": 0})
    image = Image.open(full).convert("RGB")
    image.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(small, "png")
    return small.getvalue()
