"""From ultrasonic runs to picks and transducer delays."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from corebench.analysis.elastic import Pick, Trace, pick_arrivals
from corebench.config.calibration import Calibration, Checked, Constant, Fit
from corebench.config.errors import ImpossibleError, InputError
from corebench.config.sample import Sample
from corebench.config.units import Q, Quantity, gauge_pa
from corebench.formats.results.ultrasonic import PickedStep, Picks, PickSettings, Sketch
from corebench.formats.runs import Record, Run
from corebench.workflows.store.project import Project

_SKETCH_POINTS = 320
_CHECK_US = 0.15


def trace_of(record: Record) -> Trace:
    waveform = record.data["waveform"].magnitude
    start, step = (record.data[name].m_as("us") for name in ("start_time", "sample_interval"))
    return Trace(Q(start + step * np.arange(waveform.size), "us"), waveform)


def pick_settings(project: Project, sample: Sample) -> PickSettings:
    millimetres = [length.m_as("mm") for length in sample.lengths]
    return PickSettings(length_mm=float(np.mean(millimetres)) if millimetres else None)


def reduce_ultrasonic(run: Run, calibration: Calibration | None, settings: PickSettings) -> Picks:
    """Each record's pick, with a sketch of its waveform, and each delay with its errors."""
    delays, steps = {}, []
    if calibration is None or settings.length_mm is None:
        raise InputError(
            "there is no calibration of the delays; run `corebench calibrate ultrasonic`"
            if calibration is None
            else f"{run.header.sample} has no length; add it to the sample table"
        )
    for wave, indices in _by_wave(run.records).items():
        delay = calibration.estimate(f"delay_{wave}")
        records = [run.records[index] for index in indices]
        picks = _pick(records, wave, Q(settings.length_mm, "mm"), delay.value)
        shape_sd = calibration.conditions.get(f"shape_sd_us_{wave}", 0.0)
        delays[wave] = *delay.m_as("us"), shape_sd
        for index, record, pick, sketch in zip(
            indices, records, picks, _sketches(records, picks), strict=True
        ):
            pressure = gauge_pa(record.data["confining_pressure"], "confining_pressure")
            pressure -= gauge_pa(record.data.get("pore_pressure", "0 Pa"), "pore_pressure")
            steps.append(
                PickedStep(
                    record=index,
                    wave=wave,
                    leg=str(record.labels["leg"]),
                    pressure_mpa=float(pressure) / 1e6,
                    arrival_us=pick.arrival.m_as("us") if pick.arrival else None,
                    shared_sd_us=_microseconds(pick.shared_sd),
                    period_us=_microseconds(pick.period),
                    end_us=float(trace_of(record).times.m_as("us")[-1]),
                    flags=pick.flags,
                    sketch=sketch,
                )
            )
    return Picks(delays_us=delays, steps=steps)


def fit_delay_calibration(run: Run) -> Fit:
    """Each wave's arrival at zero length: face to face, or from rods.

    The picks' shape error is kept apart from the delay's sd, because a plug's picks share it.
    """
    constants: dict[str, Constant] = {}
    conditions: dict[str, str | float] = {}
    flags = []
    for wave, indices in _by_wave(run.records).items():
        standards: dict[float, list[Record]] = defaultdict(list)
        for record in (run.records[index] for index in indices):
            standards[record.data["standard_length"].m_as("m")].append(record)
        rows = []
        for metres, records in standards.items():
            picks = _pick(records, wave, Q(metres, "m"), Q(0, "us"))
            flags += [f"{wave.upper()}: {flag}" for pick in picks for flag in pick.flags]
            rows.append(_standard_time(records[0], picks))
        lengths, times, sds, shape_sds = np.array(rows).T
        delay, sd = _intercept(lengths, times, sds)
        if delay < -3 * sd:
            raise ImpossibleError(f"the {wave} delay is {delay:.2f} us; check the rod's velocity")
        constants[f"delay_{wave}"] = Constant(value=delay, sd=sd, unit="us")
        conditions[f"shape_sd_us_{wave}"] = float(shape_sds.mean())
    if not constants:
        raise InputError("the run has no waveform")
    return Fit(constants=constants, conditions=conditions, flags=list(dict.fromkeys(flags)))


def check_delay_calibration(run: Run, calibration: Calibration) -> list[Checked]:
    results = []
    for name, found in fit_delay_calibration(run).constants.items():
        delay, sd = calibration.estimate(name).m_as("us")
        limit = max(4 * np.hypot(sd, found.sd), _CHECK_US)
        label = f"{name.removeprefix('delay_').upper()} arrival"
        results.append(Checked(name=label, error=found.value - delay, limit=limit, unit="us"))
    return results


def _standard_time(record: Record, picks: list[Pick]) -> tuple[float, float, float, float]:
    """The length of rod whose velocity is unknown, the time left, its sd, and the shape error."""
    found = [(*p.arrival.m_as("us"), _microseconds(p.shared_sd)) for p in picks if p.arrival]
    if not found:
        wave = record.labels["wave"]
        raise InputError(f"no {wave} wave came through the standard; check coupling and cables")
    times, sds, shapes = np.array(found).T
    time, sd = times.mean(), np.sqrt(np.mean(sds**2 - shapes**2) + times.var())
    data, metres = record.data, record.data["standard_length"].m_as("m")
    if metres == 0 or "standard_velocity" not in data:
        return metres, time, sd, shapes.mean()
    speed = data["standard_velocity"].m_as("m/us")
    length_error = data["standard_length_sd"].m_as("m") / metres
    speed_error = data.get("standard_velocity_sd", Q(0, "m/us")).m_as("m/us") / speed
    travel_sd = metres / speed * np.hypot(length_error, speed_error)
    return 0.0, time - metres / speed, np.hypot(sd, travel_sd), shapes.mean()


def _intercept(lengths: Any, times: Any, sds: Any) -> tuple[float, float]:
    columns = [np.ones_like(lengths), *([lengths] if lengths.any() else [])]
    if np.unique(lengths).size < len(columns):
        raise InputError("one rod gives a delay only with its velocity; state it, or add a rod")
    inverse = np.linalg.pinv(np.column_stack(columns) / sds[:, None])
    # The picks share their method's error, so the delay is no surer than the best of them.
    return float(inverse[0] @ (times / sds)), float(max(np.linalg.norm(inverse[0]), sds.min()))


def _by_wave(records: Sequence[Record]) -> dict[str, list[int]]:
    indices = defaultdict(list)
    for index, record in enumerate(records):
        if "waveform" in record.data:
            indices[str(record.labels["wave"])].append(index)
    return indices


def _pick(records: Sequence[Record], wave: str, length: Quantity, delay: Quantity) -> list[Pick]:
    kind: Literal["p", "s"] = "p" if wave == "p" else "s"
    return pick_arrivals([trace_of(r) for r in records], wave=kind, length=length, delay=delay)


def _microseconds(time: Quantity | None) -> float | None:
    return None if time is None else float(time.m_as("us"))


def _sketches(records: Sequence[Record], picks: Sequence[Pick]) -> list[Sketch]:
    """The waveforms around their picks, on one time axis, in per cent of each one's peak."""
    traces = [trace_of(record) for record in records]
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
