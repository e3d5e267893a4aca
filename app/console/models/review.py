"""A project's results for the console's review, and the decisions that change them."""

import math
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from corebench.config.errors import InputError
from corebench.config.units import Q, Quantity, magnitude
from corebench.reports.blocks import Column
from corebench.workflows import review
from corebench.workflows.methods.plug import Plug
from corebench.workflows.process import process
from corebench.workflows.report import Report, report
from corebench.workflows.store.project import Project
from corebench.workflows.studies.evaluation import Evaluation, evaluate

_SHOWN = (
    "porosity", "grain_density_g_cm3", "nmr_porosity", "t2_log_mean_ms", "swi",
    "free_fluid_porosity", "coates_permeability_md", "vp_dry_m_s", "vs_dry_m_s", "k_dry_gpa",
    "g_dry_gpa", "vp_sat_m_s",
)  # fmt: skip


@dataclass(frozen=True, eq=False)
class Findings:
    evaluation: Evaluation
    failures: list[str]

    @property
    def plugs(self) -> dict[str, Plug]:
        return {plug.name: plug for plug in self.evaluation.plugs}

    def values(self, name: str) -> dict[str, str]:
        """A plug's main values by their headings, each with its uncertainty and unit."""
        plug, shown = self.plugs.get(name), {}
        for key in _SHOWN:
            if plug and (value := plug.values.get(key)):
                column = Column.of(key)
                if value.sd and math.isfinite(value.sd):  # enough decimals to show it
                    needed = -math.floor(math.log10(value.sd))
                    column = replace(column, decimals=max(column.decimals or 0, min(needed, 6)))
                sd = "" if value.sd is None else f" ± {column.show(value.sd)}"
                unit = "" if column.unit == "fraction" else f" {column.unit}"
                shown[column.name] = f"{column.show(value.value)}{sd}{unit}"
        if self.evaluation.well.log and name in (depths := self.evaluation.well.depths_m):
            shown["Log depth"] = f"{depths[name]:.2f} m"
        return shown


class Reviewer:
    """Its methods are slow, and take turns. An entry of None takes a decision back."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._turn = threading.RLock()

    def look(self) -> Findings:
        with self._turn:
            failures = process(self.folder).failures
            return Findings(
                evaluate(Project.open(self.folder)),
                [f"{run} could not be analysed: {cause}." for run, cause in failures.items()],
            )

    def build_report(self) -> Report:
        with self._turn:
            return report(self.folder)

    def move_pick(self, run: str, record: int, entry: str | None) -> Findings:
        return self._after(review.set_pick, run, record, _quantity(entry, "us", "The arrival"))

    def anchor_series(
        self, run: str, record: int, entry: str | None, series: Sequence[int]
    ) -> Findings:
        """One anchor, in place of any that the ``series`` had. None also resets the record."""
        arrival = _quantity(entry, "us", "The arrival")
        with self._turn:
            review.set_anchor(self.folder, run, record, arrival)
            review.set_pick(self.folder, run, record, None)
            anchors = Project.open(self.folder).settings.review.anchors
            for other in anchors.get(run.removesuffix(".h5"), {}).keys() & (set(series) - {record}):
                review.set_anchor(self.folder, run, other, None)
            return self.look()

    def set_cutoff(self, plug: str, entry: str | None) -> Findings:
        return self._after(review.set_cutoff, plug, _quantity(entry, "ms", "The cutoff"))

    def set_lambda(self, plug: str, entry: str | None) -> Findings:
        value: str | float | None = entry and entry.strip().lower()
        with suppress(TypeError, ValueError):
            value = float(str(value))
        return self._after(review.set_lambda, plug, value)

    def shift_core(self, core: str, entry: str | None) -> Findings:
        return self._after(review.shift_core, core, _quantity(entry, "m", "The shift"))

    def exclude(self, plug: str, reason: str | None) -> Findings:
        if reason is not None and not reason.strip():
            raise InputError("give a reason for excluding the plug; the report states it")
        return self._after(review.exclude_plug, plug, reason and reason.strip())

    def _after(self, decide: Callable[..., None], *arguments: object) -> Findings:
        with self._turn:
            decide(self.folder, *arguments)
            return self.look()


def _quantity(entry: str | None, unit: str, name: str) -> Quantity | None:
    """A bare number is in ``unit``, which its field shows."""
    if entry is None:
        return None
    with suppress(ValueError):
        entry = f"{float(entry)} {unit}"
    return Q(magnitude(entry, unit, name), unit)
