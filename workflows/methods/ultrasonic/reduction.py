"""From ultrasonic runs to picks."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from corebench.analysis.elastic import Pick, Trace, pick_arrivals
from corebench.analysis.elastic.picking import leads_of_breaks
from corebench.config.calibration import Calibration
from corebench.config.errors import InputError
from corebench.config.sample import Sample
from corebench.config.settings.elastic import OPEN_PORES_MPA
from corebench.config.units import Q, Quantity
from corebench.formats.results.ultrasonic import PickedStep, Picks, PickSettings, Sketch
from corebench.formats.runs import Record, Run
from corebench.workflows.methods.ultrasonic._loading import (
    delay_change,
    effective_mpa,
    pore_mpa,
    shortenings,
)
from corebench.workflows.store.project import Project

_SKETCH_POINTS = 320
_UNKNOWN_LEAD = 0.01  # of the travel time: how far a break may outrun its pulse, as an sd


def trace_of(record: Record) -> Trace:
    waveform = record.data["waveform"].magnitude
    start, step = (record.data[name].m_as("us") for name in ("start_time", "sample_interval"))
    return Trace(Q(start + step * np.arange(waveform.size), "us"), waveform)


def pick_settings(project: Project, sample: Sample) -> PickSettings:
    length, diameter = (
        float(np.mean([reading.m_as("mm") for reading in readings])) if readings else None
        for readings in (sample.lengths, sample.diameters)
    )
    return PickSettings(length_mm=length, diameter_mm=diameter)


def reduce_ultrasonic(
    run: Run,
    calibration: Calibration | None,
    settings: PickSettings,
    anchors: Mapping[int, Quantity] | None = None,
) -> Picks:
    """Each record's pick, with a sketch of its waveform, and each delay with its errors.

    ``anchors`` are a person's picks, by record, which their waves' series follow.
    """
    if calibration is None or settings.length_mm is None:
        raise InputError(
            "there is no calibration of the delays; run `corebench calibrate ultrasonic`"
            if calibration is None
            else f"{run.header.sample} has no length; add it to the sample table"
        )
    waves, records = by_wave(run.records), run.records
    traces = {index: trace_of(records[index]) for indices in waves.values() for index in indices}
    states = {i: (str(records[i].labels["leg"]), effective_mpa(records[i])) for i in traces}
    delays, steps, picked = {}, [], dict[int | None, Pick]()
    flags: list[str] = []
    strains = shortenings([records[i] for i in traces], calibration, settings, flags)
    shortened = dict(zip(traces, strains, strict=True))
    for wave in sorted(waves):  # P first, as it guides S
        indices, delay = waves[wave], calibration.estimate(f"delay_{wave}")
        guided = wave != "p" and "p" in waves
        partners = [_same_step(i, waves["p"], states) if guided else None for i in indices]
        own = [traces[i] for i in indices]
        reference = reference_of(calibration, wave, drive_of(run))
        picks = pick_arrivals(
            own,
            wave="p" if wave == "p" else "s",
            length=Q(settings.length_mm, "mm"),
            delay=delay.value,
            reference=reference,
            with_p=[None if i is None else traces[i] for i in partners] if guided else None,
            p_delay=calibration.estimate("delay_p").value if guided else None,
            p_picks=[picked.get(index) for index in partners],
            anchors={indices.index(i): at for i, at in (anchors or {}).items() if i in indices},
        )
        picked.update(zip(indices, picks, strict=True))
        # Only a P pick is made as the standard's was, and so shares its shape error.
        shape_sd = calibration.conditions.get("shape_sd_us_p", 0.0) if wave == "p" else 0.0
        delays[wave] = *delay.m_as("us"), shape_sd
        sketches = _sketches(own, picks)
        # An S pick matches the whole pulse, and so is the phase's already.
        leads = [(0.0, 0.0)] * len(own)
        if wave == "p":
            leads = _leads(run, own, picks, reference, delay.value)
        steps += [
            PickedStep(
                record=index,
                wave=wave,
                leg=states[index][0],
                pressure_mpa=states[index][1],
                pore_mpa=pore_mpa(records[index]),
                arrival_us=pick.arrival.m_as("us") if pick.arrival else None,
                shared_sd_us=microseconds(pick.shared_sd),
                period_us=microseconds(pick.period),
                rival_us=microseconds(pick.rival),
                p_record=partner,
                end_us=float(traces[index].times.magnitude[-1]),
                flags=pick.flags,
                sketch=sketch,
                lead_us=lead,
                delay_change_us=delay_change(calibration, wave, states[index][1]),
                shortening=shortened[index],
            )
            for index, partner, pick, sketch, lead in zip(
                indices, partners, picks, sketches, leads, strict=True
            )
        ]
    unsaid = None if any(step.pore_mpa > OPEN_PORES_MPA for step in steps) else "dry"
    fluid: Any = next((r.labels["fluid"] for r in records if "fluid" in r.labels), unsaid)
    return Picks(delays_us=delays, steps=steps, flags=flags, fluid=fluid)


def drive_of(run: Run) -> str:
    """The burst, on which the pulse's shape depends. An imported run does not say."""
    recipe = run.header.recipe
    if "frequency" not in recipe or "cycles" not in recipe:
        return ""
    return f"{recipe['cycles']} x {Q(recipe['frequency']).m_as('kHz'):.4g} kHz"


def reference_of(calibration: Calibration, wave: str, drive: str) -> Trace | None:
    """The calibration's pulse, unless another burst made it."""
    pulse = calibration.pulses.get(wave)
    if pulse is None or pulse.drive != drive:
        return None
    times = pulse.start_us + pulse.step_us * np.arange(len(pulse.per_mille))
    return Trace(Q(times, "us"), pulse.per_mille)


def _leads(
    run: Run,
    traces: Sequence[Trace],
    picks: Sequence[Pick],
    reference: Trace | None,
    delay: Quantity,
) -> list[tuple[float, float]]:
    """Of P breaks over their pulses. An import's reference may be of another burst or cell."""
    if reference is None or run.header.source:
        travels = [p.arrival.m_as("us")[0] - delay.m_as("us") if p.arrival else 0 for p in picks]
        return [(0.0, _UNKNOWN_LEAD * abs(travel)) for travel in travels]
    frequency = run.records[0].data.get("source_frequency")
    found = leads_of_breaks(traces, picks, reference, delay, frequency)
    return [lead.m_as("us") if lead else (0.0, 0.0) for lead in found]


def _same_step(
    index: int, others: Sequence[int], states: Mapping[int, tuple[str, float]]
) -> int | None:
    """Of the records at about this one's pressure, the nearest, on its own leg if there is one."""
    leg, mpa = states[index]
    near = [other for other in others if abs(states[other][1] - mpa) <= max(0.05 * mpa, 1.2)]
    return min(
        near,
        key=lambda i: (states[i][0] != leg, round(abs(states[i][1] - mpa), 1), abs(i - index), i),
        default=None,
    )


def by_wave(records: Sequence[Record]) -> dict[str, list[int]]:
    indices = defaultdict(list)
    for index, record in enumerate(records):
        if "waveform" in record.data:
            indices[str(record.labels["wave"])].append(index)
    return indices


def microseconds(time: Quantity | None) -> float | None:
    return None if time is None else float(time.m_as("us"))


def _sketches(traces: Sequence[Trace], picks: Sequence[Pick]) -> list[Sketch]:
    """The waveforms around their picks, on one time axis, in per cent of each one's peak."""
    arrivals = [pick.arrival.m_as("us")[0] for pick in picks if pick.arrival]
    start, stop = traces[0].times.magnitude[[0, -1]]
    if arrivals:
        period = np.median([pick.period.m_as("us") for pick in picks if pick.period is not None])
        start, stop = min(arrivals) - 3 * period, max(arrivals) + 4 * period
    sketches = []
    for trace in traces:
        axis = np.linspace(start, stop, _SKETCH_POINTS)
        shape = np.interp(axis, trace.times.magnitude, np.asarray(trace.amplitudes, dtype=float))
        shape -= np.median(shape)
        percent = np.round(100 * shape / (abs(shape).max() or 1)).astype(int).tolist()
        sketches.append(Sketch(start_us=start, stop_us=stop, percent=percent))
    return sketches
