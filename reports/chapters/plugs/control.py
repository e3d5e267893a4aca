"""The benches' calibrations, and control charts of their check standards."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

from corebench.config.calibration import Calibration, Check
from corebench.reports.blocks import Block, Cell, Chapter, Column, Flags, Table
from corebench.reports.figures import GREY, PAGE_WIDTH, RED, Figure, new_figure, picture

History: TypeAlias = Mapping[str, tuple[Sequence[Calibration], Sequence[Check]]]  # by bench


def control_chapter(history: History) -> Chapter:
    checks = {bench: found for bench, (_, found) in history.items() if found}
    rows: list[list[Cell]] = [
        [bench, c.id, f"{c.date:%Y-%m-%d %H:%M}", standing(c, found)]
        for bench, (calibrations, found) in history.items()
        for c in calibrations
    ]
    headings = [Column(name) for name in ("Bench", "Calibration", "Date (UTC)", "Standing")]
    failed = [check for found in checks.values() for check in found if not check.passed]
    blocks: list[Block] = [control_chart(checks)] if checks else []
    blocks.append(Flags([f"{check.id} failed: {check.failures}." for check in failed]))
    count = sum(map(len, checks.values()))
    finding = f"{count - len(failed)} of {count} check standards passed." if count else ""
    return Chapter(
        "Calibrations and checks", [*blocks, Table("Calibrations", headings, rows)], finding
    )


def standing(calibration: Calibration, checks: Sequence[Check]) -> str:
    if objections := "; ".join(calibration.objections):
        return f"{'Refused' if calibration.held else 'Put in force by a person'}: {objections}"
    own = [check.passed for check in checks if check.calibration == calibration.id]
    return f"Checks passed: {sum(own)} of {len(own)}" if own else "Not checked"


@picture
def control_chart(checks: Mapping[str, Sequence[Check]]) -> tuple[Figure, str]:
    figure = new_figure(PAGE_WIDTH, 2.4)
    panels = figure.subplots(1, len(checks), sharey=True, squeeze=False)[0]
    for axes, (bench, found) in zip(panels, checks.items(), strict=True):
        axes.axhspan(-1, 1, color=GREY, alpha=0.15, linewidth=0)
        for name in dict.fromkeys(result.name for check in found for result in check.results):
            points = [
                (number, max(-3, min(result.error / result.limit, 3)))
                for number, check in enumerate(found, 1)
                for result in check.results
                if result.name == name
            ]
            axes.plot(*zip(*points, strict=True), "o-", label=name)
            if wild := [point for point in points if abs(point[1]) > 1]:
                axes.plot(*zip(*wild, strict=True), "o", color=RED, markersize=9, fillstyle="none")
        axes.set(title=bench, xlabel="Check", xlim=(0.5, len(found) + 0.5), ylim=(-3.3, 3.3))
        axes.xaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)
        axes.legend(loc="upper left")
    panels[0].set_ylabel("Error / limit")
    return figure, "Check standards, in order. One outside the band failed; none is drawn beyond 3."
