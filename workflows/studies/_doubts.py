"""Checks that span a plug's runs: the right plug, a bench in control, and plausible values."""

import itertools
import math
from collections.abc import Iterator, Sequence
from datetime import datetime

from corebench.config.calibration import Check
from corebench.config.quantities import QUANTITIES
from corebench.formats.results import Result
from corebench.formats.results.nmr import Inversion
from corebench.reports.blocks import Chapter
from corebench.workflows.kinds import BENCHES, KINDS
from corebench.workflows.methods.plug import Drawing, Plug, RunResult
from corebench.workflows.store.calibrations import list_calibrations, list_checks
from corebench.workflows.store.project import Project

_SAME_LENGTH_MM = 0.12
_REPEATS = (("fluid_volume_cm3", "fluid volume", 0.03), ("log_mean_ms", "log mean", 0.1))


def add_doubts(project: Project, plugs: Sequence[Plug]) -> Drawing:
    """Flag the plugs, and return the chapter of control charts."""
    benches = {bench.calibration: bench.title for bench in BENCHES.values() if project.has_runs}
    checks = {kind: list_checks(project, kind) for kind in benches}
    for plug in plugs:
        used = {run for value in plug.values.values() for run in value.runs}
        for run in (run for run in plug.results if run.run in used):
            plug.flags += _another_plug(run, plug, plugs, project)
            plug.flags += _out_of_control(run, checks[KINDS[run.kind].bench.calibration])
        plug.flags += [*_unequal_repeats(plug), *_implausible(plug)]

    def draw(_: object) -> list[Chapter]:
        from corebench.reports.chapters.plugs.control import control_chapter

        history = {
            title: (list_calibrations(project, kind, held=True), checks[kind])
            for kind, title in benches.items()
        }
        return [control_chapter(history)] if any(map(any, history.values())) else []

    return draw


def _another_plug(
    run: RunResult[Result], plug: Plug, plugs: Sequence[Plug], project: Project
) -> list[str]:
    loaded, listed = run.result.loaded_length_mm, plug.body.length_mm
    if loaded is None or listed is None:
        return []
    caliper = project.settings.porosity.caliper_sd.m_as("mm")
    spread = max(plug.sample.lengths) - min(plug.sample.lengths)
    allowed = max(_SAME_LENGTH_MM, 4 * math.hypot(caliper, listed.s), spread.m_as("mm"))
    if abs(loaded - listed.n) <= allowed:
        return []
    alike = [p.name for p in plugs if abs(loaded - (p.number("length_mm") or 0)) <= allowed]
    return [
        f"{run.run} had a plug {loaded:.2f} mm long, and this one is {listed.n:.2f} mm; "
        f"was it {' or '.join(alike[:3]) or 'another plug'}?"
    ]


def _out_of_control(run: RunResult[Result], checks: Sequence[Check]) -> list[str]:
    """A bench is in doubt from its last good check until its next."""
    started = datetime.fromisoformat(run.started)
    own = [check for check in checks if check.calibration == run.calibration]
    before = [check for check in own if check.date <= started][-1:]
    after = [check for check in own if check.date > started][:1]
    return [
        f"{run.run} was made {when} the failed check {check.id}: {check.failures}."
        for when, found in (("after", before), ("before", after))
        for check in found
        if not check.passed
    ][:1]


def _unequal_repeats(plug: Plug) -> Iterator[str]:
    runs = [run for run in plug.results_of(Inversion) if run.result.state == "saturated"]
    for old, new in itertools.combinations(runs, 2):
        for name, label, allowed in _REPEATS if old.result.kind == new.result.kind else ():
            a, b, a_sd, b_sd = (
                getattr(run.result, name + end) for end in ("", "_sd") for run in (old, new)
            )
            if a and b and abs(a - b) > max(allowed * b, 4 * math.hypot(a_sd or 0, b_sd or 0)):
                yield (
                    f"{old.run} and {new.run} disagree on the {label} ({a:.3g} and {b:.3g}): one "
                    "measured another plug, or the plug changed. Set one aside."
                )
                break


def _implausible(plug: Plug) -> Iterator[str]:
    numbers = {name: (value.value, value.sd or 0.0) for name, value in plug.values.items()}
    for name, given in (
        ("permeability_md", plug.sample.permeability),
        ("mineral_modulus_gpa", plug.sample.mineral_modulus),
    ):
        if given is not None:
            numbers.setdefault(name, (given.m_as(QUANTITIES[name].unit), 0.0))
    for name, (number, sd) in numbers.items():
        measure = QUANTITIES[name]
        (low, high), slack = measure.plausible, min(2 * sd, 0.05 * measure.plausible[1])
        if not low - slack <= number <= high + slack:
            unit = f" {measure.unit}".replace(" fraction", "").rstrip()
            yield (
                f"{measure.label} is {number:.4g}{unit}, outside the plausible {low:g} to {high:g}"
                f"{unit}; check the readings behind it, and their units."
            )
