"""A bench's calibration, the one that it holds back, and the chart of its check standards."""

from dataclasses import dataclass
from pathlib import Path

from corebench.app.console.models.plots import Colour, Plot, Point, Series
from corebench.config.calibration import Calibration, Check
from corebench.workflows.measure import Bench, CalibrationState
from corebench.workflows.store.calibrations import list_calibrations, list_checks
from corebench.workflows.store.project import Project

_COLOURS: tuple[Colour, ...] = ("blue", "green", "ink", "orange")
_WIDEST = 3.0  # limits


@dataclass(frozen=True)
class Control:
    state: CalibrationState
    refused: Calibration | None
    chart: Plot | None


def controls(bench: Bench) -> list[Control]:
    project, found = Project.open(bench.folder), []
    for state in bench.calibrations():
        newest = list_calibrations(project, state.kind, held=True)[-1:]
        refused = next((calibration for calibration in newest if calibration.held), None)
        checks = list_checks(project, state.kind)
        found.append(Control(state, refused, _chart(checks) if checks else None))
    return found


def accept(folder: Path, kind: str, by: str, why: str) -> Calibration:
    bench = Bench(folder, None, [])
    bench.by = by
    return bench.accept_calibration(kind, why=why)


def _chart(checks: list[Check]) -> Plot:
    errors: dict[str, list[Point]] = {}
    for number, check in enumerate(checks, 1):
        for result in check.results:
            share = max(-_WIDEST, min(result.error / result.limit, _WIDEST))
            errors.setdefault(result.name, []).append((number, share))
    ends = 0.0, len(checks) + 1.0
    limits: list[Point] = [(ends[0], 1), (ends[1], 1), None, (ends[0], -1), (ends[1], -1)]
    series = [
        Series(name, own, "dots", _COLOURS[place % len(_COLOURS)])
        for place, (name, own) in enumerate(errors.items())
    ]
    return Plot(
        "Check standards",
        "Check",
        "Error / limit",
        [*series, Series("limit", limits, colour="red", opacity=0.5)],
        f"{sum(check.passed for check in checks)} of {len(checks)} passed",
        counts=True,
        x_range=ends,
        y_range=(-_WIDEST - 0.3, _WIDEST + 0.3),
    )
