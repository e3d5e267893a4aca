"""A project's results for the console's review, and the decisions that change them.

A change is tried on its own plug alone, so it is answered as quickly in a large project.
"""

import math
import threading
import time
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeAlias

from corebench.app.console.models.plugs import RunSummary, list_runs
from corebench.config.display import Units
from corebench.config.errors import InputError
from corebench.reports.blocks import Column
from corebench.reports.chapters.nmr.data import NmrStudy
from corebench.reports.units import column_in
from corebench.workflows import review
from corebench.workflows.methods.nmr.values import add_permeability
from corebench.workflows.methods.plug import Plug
from corebench.workflows.process import process
from corebench.workflows.report import Report, people_kept, report
from corebench.workflows.store.decisions import Decision, Key, decide, read_log, tried
from corebench.workflows.store.jobs import Job, Planner
from corebench.workflows.store.project import Project, load_settings
from corebench.workflows.store.results import Stored, read_result
from corebench.workflows.store.workers import run_here
from corebench.workflows.studies.evaluation import Part, evaluate
from corebench.workflows.studies.record import REVIEWED, reviewed_mark, words
from corebench.workflows.studies.well import WellStudy

Edits: TypeAlias = Mapping[Key, Any]  # by place in project.toml; None takes a decision back

_SHOWN = (
    "porosity", "grain_density_g_cm3", "klinkenberg_permeability_md", "nmr_porosity",
    "t2_log_mean_ms", "swi", "free_fluid_porosity", "coates_permeability_md", "vp_dry_m_s",
    "vs_dry_m_s", "k_dry_gpa", "g_dry_gpa", "vp_sat_m_s",
)  # fmt: skip
_FITTED = ("sdr_permeability_md", "coates_permeability_md")  # across plugs
_MOVES_THE_WELL = {("review", "excluded"), ("review", "shifts")}


@dataclass(frozen=True, eq=False)
class Findings:
    project: Project
    plugs: dict[str, Plug]
    well: WellStudy
    units: Units
    runs: Mapping[str, Sequence[RunSummary]]  # by plug
    failures: Mapping[str, str]  # by run
    flags: Sequence[str]  # of the project
    marks: Mapping[str, Decision]  # of review, by plug
    seconds: float  # that it took to study all plugs
    unsettled: bool = False  # the depth matches, and what rests on them, are from before a change

    def values(self, name: str, columns: Sequence[str] = _SHOWN) -> dict[str, str]:
        """A plug's main values by their headings, each with its uncertainty and unit."""
        plug = self.plugs.get(name)
        shown = {
            Column.of(key).name: self.shown(key, value.value, value.sd)
            for key in columns
            if plug and (value := plug.values.get(key))
        }
        if columns is _SHOWN and self.well.log and name in (depths := self.well.depths_m):
            shown["Log depth"] = self.units.say(
                depths[name] + self.moved(self.core_of(name)), "m", 2
            )
        return shown

    def shown(self, key: str, value: float, sd: float | None) -> str:
        scale = self.units.scale(Column.of(key).unit)
        column, sd = column_in(Column.of(key), scale), sd and sd * scale.factor
        if sd and math.isfinite(sd):  # enough decimals to show it
            needed = -math.floor(math.log10(sd))
            column = replace(column, decimals=max(column.decimals or 0, min(needed, 6)))
        spread = "" if sd is None else f" ± {column.show(sd)}"
        return f"{column.show(scale(value))}{spread}{scale.suffix}"

    def core_of(self, name: str) -> str:
        homes = zip(self.well.matched.plugs, self.well.matched.core_names, strict=True)
        return next((core for plug, core in homes if plug.sample == name), "")

    def moved(self, core: str) -> float:
        """The metres by which a person has shifted a core since the well was studied."""
        shift, matched = self.project.settings.review.shifts.get(core), self.well.shifts_m
        return 0.0 if shift is None or core not in matched else shift.m_as("m") - matched[core]

    def doubts(self, name: str) -> list[str]:
        runs = (run.path.name for run in self.runs.get(name, ()) if run.aside is None)
        lost = [
            f"{run} could not be analysed: {self.failures[run]}."
            for run in runs
            if run in self.failures
        ]
        return [*self.plugs[name].flags, *lost]

    def reviewer(self, name: str) -> str:
        """Who marked the plug as reviewed, if it has the same runs as then."""
        mark = self.marks.get(name)
        return mark.who if mark and mark.value == reviewed_mark(self.plugs[name]) else ""

    def work_list(self) -> list[str]:
        """Plugs with flags come first, and those with nothing to review last."""
        return sorted(
            self.plugs,
            key=lambda n: (not self.doubts(n), not self.plugs[n].values, not self.plugs[n].results),
        )


@dataclass(frozen=True, eq=False)
class Preview:
    """What the findings would be. Nothing is on disk yet."""

    saved: Findings
    findings: Findings
    edits: Edits
    words: list[str]


class Reviewer:
    """Its methods are slow, and take turns."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._turn = threading.RLock()
        self._redone: dict[Path, Stored] = {}  # with settings that results/ has not seen

    def look(self) -> Findings:
        with self._turn:
            failures, self._redone = process(self.folder).failures, {}
            start, project, log = time.monotonic(), Project.open(self.folder), read_log(self.folder)
            found, runs = evaluate(project), defaultdict[str, list[RunSummary]](list)
            for run in list_runs(project)[0]:
                runs[run.sample] += [run] * (run.path.parent.name == "runs")
            known = {run.path.name for own in runs.values() for run in own}
            lost = [
                f"{r} could not be analysed: {why}."
                for r, why in failures.items()
                if r not in known
            ]
            return Findings(
                project,
                {plug.name: plug for plug in found.plugs},
                found.well,
                people_kept(project.settings.report.shown, found, log),
                dict(runs),
                failures,
                [*lost, *found.flags, *log.flags],
                {key[-1]: mark for key, mark in log.in_force().items() if key[0] == REVIEWED},
                time.monotonic() - start,
            )

    def build_report(self, *, pdf: bool = False, by: str = "", why: str | None = None) -> Report:
        """With a reason, it is issued."""
        with self._turn:
            return report(self.folder, pdf=pdf, issue=why is not None, by=by, why=why or "")

    def preview(self, saved: Findings, plug: str, edits: Edits) -> Preview | None:
        """None if the edits change nothing."""
        settings, decisions = tried(self.folder, edits)
        if not decisions:
            return None
        found = self._restudied(
            replace(saved, project=replace(saved.project, settings=settings)), plug
        )
        if any(decision.key[:2] in _MOVES_THE_WELL for decision in decisions):
            found = replace(found, unsettled=True)
        said = [*(f"{words(decision)}." for decision in decisions), *_elsewhere(saved, found, plug)]
        return Preview(saved, found, edits, said)

    def save(self, preview: Preview, by: str, why: str) -> Findings:
        excluded = {
            k: why.strip() for k, v in preview.edits.items() if v is not None and k[1] == "excluded"
        }
        if not all(excluded.values()):
            raise InputError("give a reason for excluding the plug; the report states it")
        found, by_hand = (
            preview.findings,
            load_settings(self.folder) != preview.saved.project.settings,
        )
        decide(self.folder, {**preview.edits, **excluded}, by, why)
        plugs = {key[-1]: replace(found.plugs[key[-1]], excluded=why.strip()) for key in excluded}
        return replace(
            found,
            project=replace(found.project, settings=load_settings(self.folder)),
            plugs=found.plugs | plugs,
            unsettled=found.unsettled or by_hand,
        )

    def mark(self, found: Findings, plug: str, by: str) -> Findings:
        """As reviewed, or if it is, as not."""
        value = None if found.reviewer(plug) else reviewed_mark(found.plugs[plug])
        decide(self.folder, {(REVIEWED, plug): value}, by)
        return replace(found, marks={**found.marks, plug: Decision((), value, None, by, "")})

    def assign(self, found: Findings, run: RunSummary, plug: str, by: str, why: str) -> Findings:
        review.assign_run(self.folder, run.path, plug, why, by=by)
        recorded = run.recorded_as or run.sample
        moved = replace(run, sample=plug, recorded_as=recorded * (recorded != plug))
        return self._with_run(found, run, moved)

    def set_aside(self, found: Findings, run: RunSummary, by: str, why: str | None) -> Findings:
        review.set_aside(self.folder, run.path, why, by=by)
        if why is None and read_result(found.project, run.path) is None:
            return self.look()  # it has never been analysed
        return self._with_run(found, run, replace(run, aside=why))

    def _with_run(self, found: Findings, old: RunSummary, new: RunSummary) -> Findings:
        runs = {**found.runs, old.sample: [r for r in found.runs[old.sample] if r.path != old.path]}
        runs[new.sample] = sorted([*runs.get(new.sample, ()), new], key=lambda run: run.started)
        project = replace(found.project, settings=load_settings(self.folder))
        found = replace(found, project=project, runs=runs, unsettled=True)
        for plug in dict.fromkeys([old.sample, new.sample]):
            found = self._restudied(found, plug)
        return found

    def _restudied(self, found: Findings, name: str) -> Findings:
        """One plug afresh, and then the fits that are quick to make across all."""
        project, before = found.project, found.plugs[name]
        part = Part(list(self._results(project, found.runs.get(name, ()))), found.well)
        alone = evaluate(replace(project, samples={name: before.sample}), part).plugs
        plugs = {n: replace(plug, values=dict(plug.values)) for n, plug in found.plugs.items()}
        plugs[name] = next(plug for plug in alone if plug.name == name)
        add_permeability(list(plugs.values()), project.settings.nmr, NmrStudy([], 0.0))
        return replace(found, plugs=plugs)

    def _results(self, project: Project, runs: Sequence[RunSummary]) -> Iterator[Stored]:
        planner = Planner(project)
        for path in (run.path for run in runs if run.aside is None):
            if (stored := read_result(project, path)) is None:
                continue
            inputs = planner.inputs(path, stored.header)
            known = (s for s in (stored, self._redone.get(path)) if s and s.inputs == inputs)
            if (result := next(known, None)) is None:
                ((_, outcome),) = run_here(iter([Job(path, stored.stamp, stored.header, inputs)]))
                if isinstance(outcome, str):
                    raise InputError(f"{path.name} could not be analysed so: {outcome}")
                result = self._redone[path] = outcome
            yield result


def _elsewhere(before: Findings, after: Findings, name: str) -> list[str]:
    """What a change does to the other plugs."""
    moves: dict[str, float] = {}
    for other in before.plugs.keys() - {name}:
        for column in _FITTED:
            old, new = (found.plugs[other].number(column) for found in (before, after))
            if old and new and abs(new / old - 1) >= 0.005:
                moves[other] = max(moves.get(other, 0), abs(new / old - 1))
    if not moves:
        return []
    return [
        f"It refits the NMR permeability of {len(moves)} other plugs, by up to "
        f"{100 * max(moves.values()):.0f} %."
    ]
