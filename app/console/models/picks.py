"""What the review shows of a plug's waveforms."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from corebench.analysis.elastic.series import Step
from corebench.app.console.models._live import step_label
from corebench.app.console.models.plots import (
    Plot,
    Point,
    Series,
    Shot,
    around_picks,
    points,
    thinned,
    waterfall,
)
from corebench.app.console.models.review import Findings
from corebench.config.errors import CorebenchError
from corebench.config.units import Quantity
from corebench.formats.results.ultrasonic import PickedStep, Picks
from corebench.formats.runs import Record, read_run
from corebench.workflows.methods.plug import RunResult
from corebench.workflows.methods.ultrasonic.reduction import trace_of
from corebench.workflows.methods.ultrasonic.series import anchored, runs_by_wave
from corebench.workflows.store.project import Project


@dataclass(frozen=True)
class PickView:
    waves: list[str]
    wave: str
    steps: list[str]
    step: int
    run: str
    record: int
    records: list[int]  # all of this wave's
    arrival_us: float | None
    manual: bool
    waveform: Plot
    stack: Plot
    velocities: Plot


def pick_view(
    findings: Findings,
    name: str,
    wave: str,
    step: int,
    saved: Findings | None = None,
    *,
    series: bool = True,
) -> PickView | None:
    """The wave and step asked for, or else the nearest that the plug has."""
    project, runs = findings.project, runs_by_wave(findings.plugs[name])
    if not runs:
        return None
    wet = runs_by_wave(findings.plugs[name], wet=True)
    runs |= {f"{own} wet": run for own, run in wet.items() if runs.get(own) is not run}
    chosen = wave if wave in runs else min(runs)
    run, wave = runs[chosen], chosen.split()[0]
    records = read_run(project.folder / "runs" / run.run).records
    own = [pick.record for pick in run.result.steps if pick.wave == wave]
    review, stem = project.settings.review, run.run.removesuffix(".h5")
    anchors, moved = dict(review.anchors.get(stem, {})), dict(review.picks.get(stem, {}))
    picks, refusal = _picks(project, run, anchors)
    every = {i: _shot(records[i], pick, moved.get(i), i in anchors) for i, pick in picks.items()}
    shots, step = [every[record] for record in own], min(step, len(own) - 1)
    record = own[step]
    partners = [picks[record].p_record, *(i for i in picks if picks[i].p_record == record)]
    other = next(((picks[i].wave, every[i]) for i in partners if i is not None), None)
    note = "click to try a pick; scroll to zoom"
    anchor_saved = bool(review.anchors.get(stem, {}).keys() & own)
    return PickView(
        sorted(runs),
        chosen,
        [shot.label for shot in shots],
        step,
        run.run,
        record,
        own,
        every[record].arrival_us,
        record in review.picks.get(stem, {}) or (series and anchor_saved),
        _waveform(wave, shots, step, other, refusal or note),
        waterfall("All steps", shots, chosen=step, note="click to choose one"),
        _velocities(findings, name, wave, run.run, saved),
    )


def _picks(
    project: Project, run: RunResult[Picks], anchors: Mapping[int, Quantity]
) -> tuple[dict[int, PickedStep], str]:
    """By record, and why the anchors could not be followed, if so."""
    try:
        run, refusal = anchored(project, run, anchors), ""
    except CorebenchError as error:
        refusal = str(error)
    return {pick.record: pick for pick in run.result.steps}, refusal


def _shot(record: Record, pick: PickedStep, moved: Quantity | None, anchor: bool) -> Shot:
    label, trace = step_label(record), trace_of(record)
    if moved is not None:
        return Shot(label, trace, moved.m_as("us"), pick.period_us, True)
    arrival = pick.arrival_us[0] if pick.arrival_us else None
    return Shot(label, trace, arrival, pick.period_us, anchor, pick.rival_us)


def _waveform(
    wave: str, shots: Sequence[Shot], step: int, other: tuple[str, Shot] | None, note: str
) -> Plot:
    """One trace, with the other wave of its step beneath it."""
    shot, focus = shots[step], around_picks(shots)
    times, millivolts = shot.trace.times.m_as("us"), 1000 * np.asarray(shot.trace.amplitudes)
    series = [Series(wave.upper(), thinned(times, millivolts, 10_000))]
    marks = [("manual" if shot.manual else "pick", shot.arrival_us), ("rival", shot.rival_us)]
    if other:
        name, trace = other[0].upper(), other[1].trace
        shape = np.asarray(trace.amplitudes) - np.max(np.asarray(trace.amplitudes))
        beneath = millivolts.min() + 0.5 * np.ptp(millivolts) * shape / (np.ptp(shape) or 1)
        series.append(
            Series(f"{name}, scaled", thinned(trace.times.m_as("us"), beneath, 4000), colour="grey")
        )
        marks.append((name, other[1].arrival_us))
        focus = around_picks([*shots, other[1]])
    return Plot(
        f"{wave.upper()} wave at {shot.label}",
        "Time (µs)",
        "Signal (mV)",
        series,
        note,
        x_range=(float(times[0]), float(times[-1])),
        marks=[(name, us) for name, us in marks if us is not None],
        focus=focus,
    )


def _velocities(findings: Findings, name: str, wave: str, run: str, saved: Findings | None) -> Plot:
    def steps(found: Findings) -> Sequence[Step]:
        elastic = found.plugs[name].elastic
        measured = (state.series.get(wave) for state in (elastic.states if elastic else []))
        return next((own.steps for own in measured if own and own.source == run), [])

    def dots(chosen: Sequence[Step]) -> list[Point]:
        return points([step.pressure for step in chosen], [step.velocity for step in chosen])

    now = steps(findings)
    series = [
        Series("Loading", dots([step for step in now if step.loading]), "dots"),
        Series("Unloading", dots([step for step in now if not step.loading]), "rings", "orange"),
    ]
    if saved and (before := dots(steps(saved))) != dots(now):
        series.append(Series("As saved", before, "rings", "grey"))
    return Plot("Velocity", "Pressure (MPa)", f"V{wave} (m/s)", series)
