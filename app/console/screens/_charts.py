"""Draws plots with ECharts. Every word in a chart, tooltips included, goes on its canvas."""

from collections.abc import Callable, Sequence
from typing import Any

from nicegui import events, ui

from corebench.app.console.models.plots import Plot, Range, Series, in_units
from corebench.app.console.widgets import box
from corebench.config.display import Units

Options = dict[str, Any]

_COLOURS = {
    "blue": "#0072b2",
    "orange": "#e69f00",
    "green": "#009e73",
    "red": "#d55e00",
    "ink": "#1c2733",
    "grey": "#8a949e",
}
_MUTED = "#56626e"
_NUMBER = "value => String(+value.toPrecision(7))"
_TOOLTIP = "p => `${p.name || p.seriesName}\\n${p.value.map(v => +v.toPrecision(6)).join(', ')}`"
_PRESS = "event => { event.currentTarget.pressedAt = event.clientX }"
_ZOOM = "event => { const zoom = event.batch?.[0] ?? event; emit(zoom.start, zoom.end) }"
# A drag, which pans, also ends in a click.
_CLICK = """event => {
  const chart = getElement(%d).chart, at = [event.offsetX, event.offsetY];
  if (Math.abs(event.clientX - event.currentTarget.pressedAt) < 4 && chart.containPixel("grid", at))
    emit(...chart.convertFromPixel("grid", at));
}"""


class Chart:
    """A plot under its title. A zoom lasts until the subject changes."""

    def __init__(
        self, classes: str = "", on_click: Callable[[float, float], Any] | None = None
    ) -> None:
        with box(f"plot {classes}") as self.frame:
            with box("caption"):
                self._title = ui.label().classes("heading")
                self._note = ui.label().classes("muted")
            self._canvas = box("canvas")
        self._on_click = on_click
        self._chart: ui.echart | None = None
        self._subject: object = None
        self._zoom: Sequence[float] = ()  # per cent of the axis

    def show(self, plot: Plot, units: Units, subject: object = None) -> None:
        plot = in_units(plot, units)
        self._title.text, self._note.text = plot.title, plot.note
        chart = self._chart_for((plot.x, plot.y, subject), plot.x_range, plot.focus)
        named = any(series.style == "trace" for series in plot.series)
        drawn = [_series(series) for series in plot.series]
        if drawn:
            drawn[0]["markLine"] = _marks(plot)
        options = {
            "grid": {
                "left": 62 if plot.y else 14,
                "right": 82 if named else 62 if plot.right else 20,
            }
            | {"top": 26, "bottom": 42},
            "legend": _legend(plot.series) | {"right": 12},
            "xAxis": _axis(plot.x, 25, plot.x_range)
            | ({"type": "log"} if plot.log_x else {})
            | {"minInterval": int(plot.counts)},
            "yAxis": [_axis(plot.y, 46, plot.y_range) | {"show": bool(plot.y)}]
            + [_axis(plot.right, 46, None) | {"splitLine": {"show": False}}] * bool(plot.right),
            "series": drawn,
        }
        self._draw(chart, options, [{"type": "inside", "filterMode": "none"}])

    def show_tracks(self, tracks: Sequence[Plot], units: Units, subject: object) -> None:
        """Side by side, on one axis of depth."""
        tracks = [in_units(track, units, focus_on_y=True) for track in tracks]
        chart = self._chart_for(
            (len(tracks), tracks[0].y, subject), tracks[0].y_range, tracks[0].focus
        )
        width, every = 88 / len(tracks), list(range(len(tracks)))
        options: Options = {key: [] for key in ("grid", "legend", "xAxis", "yAxis", "series")}
        for index, track in enumerate(tracks):
            left = f"{8 + index * width}%"
            on: Options = {"gridIndex": index}
            depth = _axis("" if index else track.y, 50, track.y_range) | on
            depth["inverse"], depth["axisLabel"]["show"] = True, not index
            across = _axis(track.x, 25, None) | on | {"splitNumber": 3}
            curves = [series for series in track.series if series.style == "line"]
            options["grid"].append(
                {"left": left, "width": f"{width - 3}%", "top": 26, "bottom": 42}
            )
            options["legend"].append(_legend(curves, least=1) | {"left": left})
            options["xAxis"].append(across)
            options["yAxis"].append(depth)
            axes = {"xAxisIndex": index, "yAxisIndex": index}
            options["series"] += [_series(series) | axes for series in track.series]
        zoom = {"yAxisIndex": every, "filterMode": "none"}
        slider = {"type": "slider", "right": 8, "width": 16, "showDetail": False}
        self._draw(
            chart, options, [zoom | {"type": "inside"}, zoom | slider | {"showDataShadow": False}]
        )

    def _chart_for(self, subject: object, whole: Range | None, focus: Range | None) -> ui.echart:
        if self._chart is None or subject != self._subject:
            self._subject, self._zoom = subject, ()
            if whole and focus:
                self._zoom = [100 * (end - whole[0]) / (whole[1] - whole[0]) for end in focus]
            self._canvas.clear()
            with self._canvas:
                self._chart = chart = ui.echart({})
            chart.on("chart:datazoom", self._zoomed, js_handler=_ZOOM, throttle=0.1)
            if on_click := self._on_click:
                chart.classes("clickable").on("pointerdown", js_handler=_PRESS)
                chart.on("click", lambda e: on_click(*e.args), js_handler=_CLICK % chart.id)
        return self._chart

    def _zoomed(self, event: events.GenericEventArguments) -> None:
        self._zoom = event.args

    def _draw(self, chart: ui.echart, options: Options, zooms: list[Options]) -> None:
        if self._zoom:
            options["dataZoom"] = [
                z | {"start": self._zoom[0], "end": self._zoom[1]} for z in zooms
            ]
        tooltip = {"renderMode": "richText", "confine": True, ":formatter": _TOOLTIP}
        chart.options.clear()
        chart.options.update(options, animation=False, tooltip=tooltip)
        chart.update()


def _axis(name: str, gap: int, ends: Range | None) -> Options:
    labels = {"color": _MUTED, "hideOverlap": True, ":formatter": _NUMBER}
    low, high = ends or (None, None)
    return {
        "type": "value",
        "name": name,
        "nameLocation": "middle",
        "nameGap": gap,
        "nameTextStyle": {"color": _MUTED},
        "scale": True,
        "min": low,
        "max": high,
        "axisLabel": labels | ({"showMinLabel": False, "showMaxLabel": False} if ends else {}),
        "axisLine": {"onZero": False, "lineStyle": {"color": "#b8c0c7"}},
        "splitLine": {"lineStyle": {"color": "#edf0f2"}},
    }


def _legend(series: Sequence[Series], least: int = 2) -> Options:
    names = [s.name for s in series if s.style != "trace" and s.points]
    sizes = {"top": 0, "itemWidth": 14, "itemHeight": 8, "textStyle": {"color": _MUTED}}
    return sizes | {"show": len(names) >= least, "data": names, "selectedMode": False}


def _series(series: Series) -> Options:
    colour = _COLOURS[series.colour]
    data: list[Any] = [list(point) if point else [None, None] for point in series.points]
    if series.labels:
        data = [{"name": n, "value": p} for n, p in zip(series.labels, data, strict=True)]
    drawn = {"name": series.name, "data": data, "color": colour, "yAxisIndex": int(series.right)}
    if series.style in ("dots", "rings", "ticks"):
        symbol = {"dots": "circle", "rings": "emptyCircle", "ticks": "rect"}[series.style]
        size = [2, 14] if series.style == "ticks" else 7
        solid = {"itemStyle": {"opacity": 1}, "z": 3}
        return drawn | solid | {"type": "scatter", "symbol": symbol, "symbolSize": size}
    width, layer = (5, 1) if series.style == "band" else (1.5, 2)
    end = {"show": series.style == "trace", "formatter": "{a}", "color": _MUTED, "fontSize": 11}
    return drawn | {
        "type": "line",
        "symbol": "none",
        "silent": True,
        "lineStyle": {"width": width, "opacity": series.opacity},
        "z": layer,
        "endLabel": end,
    }


def _marks(plot: Plot) -> Options:
    return {
        "silent": True,
        "symbol": "none",
        "precision": 4,
        "lineStyle": {"color": _COLOURS["red"], "type": "solid", "width": 1.5},
        "label": {"formatter": "{b}", "position": "insideEndTop", "color": _COLOURS["red"]},
        "data": [{"name": name, "xAxis": x} for name, x in plot.marks],
    }
