"""One look for every figure, without touching matplotlib's global state."""

import functools
import io
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ParamSpec

import numpy as np

from corebench.config.display import shown_units
from corebench.reports.blocks import Picture
from corebench.reports.gallery import OPEN

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Figure
else:  # matplotlib is loaded only once a figure has to be drawn
    Figure = Any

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
    "axes.prop_cycle": f"cycler(color={[BLUE, ORANGE, GREEN, RED, PURPLE, SKY]})",
    "axes.titlesize": 9.5,
    "axes.titley": 1.0,  # finding a place for it takes a fifth of the time
    "figure.constrained_layout.use": True,
    "figure.dpi": _DOTS_PER_INCH,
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

    The picture must depend on the arguments and on `shown_units`, and on nothing else: an open
    gallery keeps it, and may draw it later or in another process.
    """

    @functools.wraps(draw)
    def render(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> Picture:
        if gallery := OPEN.get():
            return gallery.order(render, args, kwargs)
        from matplotlib import style

        from corebench.reports._axes import show_in

        with style.context(["default", _STYLE]):
            figure, caption = draw(*args, **kwargs)
            units = shown_units()
            show_in(figure, units)
            width, height = figure.get_size_inches() * _CSS_PIXELS_PER_INCH
            return Picture(_png(figure), units.text(caption), round(width), round(height))

    return render


def new_figure(
    width: float, height: float, margins: tuple[float, float, float, float] | None = None
) -> Figure:
    """Sizes are in inches. Fixed ``margins`` (left, right, bottom, top) halve the time to draw."""
    from matplotlib.figure import Figure

    if margins is None:
        return Figure((width, height))
    figure = Figure((width, height), layout="none")  # type: ignore[arg-type]
    left, right, bottom, top = margins
    figure.subplots_adjust(left / width, bottom / height, 1 - right / width, 1 - top / height)
    return figure


def log_scale(axes: Any, which: str) -> None:
    """Make the "x" or "y" axis logarithmic, labelled 0.1, 1, 10."""
    axes.set(**{f"{which}scale": "log"})
    axis = getattr(axes, f"{which}axis")
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter("")


def _png(figure: Figure) -> bytes:
    """A palette PNG, a third the size of a full-colour one."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from PIL import Image

    canvas: Any = FigureCanvasAgg(figure)
    canvas.draw()  # savefig would draw it twice
    drawn = np.asarray(canvas.buffer_rgba())
    # Most pixels repeat the one before, so only the first of each run is matched to the palette.
    colours = drawn.view(np.uint32).ravel()
    starts = np.flatnonzero(np.append(True, colours[1:] != colours[:-1]))
    firsts = Image.fromarray(drawn.reshape(1, -1, 4)[:, starts, :3])
    matched = firsts.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
    indices = np.repeat(np.asarray(matched), np.diff(starts, append=colours.size))
    image = Image.fromarray(indices.reshape(drawn.shape[:2]))
    image.putpalette(matched.getpalette() or [])
    image.save(small := io.BytesIO(), "png")
    return small.getvalue()
