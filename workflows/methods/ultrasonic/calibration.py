"""From a run on standards to each pair of transducers' delay and pulse."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import scipy

from corebench.analysis.elastic import Pick, Trace, pick_arrivals
from corebench.analysis.elastic.picking import evenly_sampled, reference_period
from corebench.config.calibration import Calibration, Checked, Constant, Curve, Fit, ReferencePulse
from corebench.config.errors import CorebenchError, ImpossibleError, InputError
from corebench.config.units import Floats, Q, gauge_pa
from corebench.formats.runs import Record, Run, read_run
from corebench.workflows.methods.ultrasonic._loading import confining_mpa
from corebench.workflows.methods.ultrasonic.reduction import (
    by_wave,
    drive_of,
    microseconds,
    reference_of,
    trace_of,
)

_CHECK_US = 0.15
_CURVE_SD_US = 0.01
_LEAST_ROD_CM3, _ROD_MPA = 20.0, 100_000.0  # to measure the oil by; a metal's bulk modulus
# How far standards may differ in their delay, and in its change; the most that is not rock's.
_SAME_US, _SAME_CHANGE_US, _MOST_CHANGE_US = 0.5, 0.3, 1.0
_KEPT = np.arange(-100, 200) / 40  # the periods around its break at which a pulse is stored


def fit_delay_calibration(run: Run, known: Calibration | None = None) -> Fit:
    """Each wave's arrival at zero length, face to face or from rods, and its pulse.

    The picks' shape error is kept apart from the delay's sd, because a plug's picks share it.
    S through a rod is guided by the pulse of the shortest standard, or of a ``known`` calibration.
    """
    constants: dict[str, Constant] = {}
    conditions: dict[str, str | float] = {}
    flags, objections, pulses, curves = [], [], {}, dict[str, Curve]()
    for wave, indices in sorted(by_wave(run.records).items()):
        rows, changes, pulse, guide = [], [], None, None
        if known and (stored := reference_of(known, wave, drive_of(run))):
            guide = _from_break(stored, known.estimate(f"delay_{wave}").m_as("us")[0])
        for metres, records in _by_length(run, indices).items():
            traces = [trace_of(record) for record in records]
            partners = _by_length(run, by_wave(run.records).get("p", [])).get(metres, [])
            guided = wave != "p" and len(partners) == len(records)
            picks = pick_arrivals(
                traces,
                wave="p" if wave == "p" else "s",
                length=Q(metres, "m"),
                delay=Q(0, "us"),
                reference=None if wave == "p" else guide,
                with_p=[trace_of(record) for record in partners] if guided else None,
                p_delay=Q(0, "us"),
            )
            flags += [f"{wave.upper()}: {flag}" for pick in picks for flag in pick.flags]
            main = _at_main_pressure(run, records)
            rows.append(_standard_time(records[0], [picks[i] for i in main]))
            found = np.array([p.arrival.m_as("us")[0] if p.arrival else np.nan for p in picks])
            changes.append(_curve(records, found - np.nanmean(found[main]), _CURVE_SD_US))
            pulse = pulse or ([traces[i] for i in main], float(np.nanmean(found[main])))
            guide = guide or _from_break(pulse[0][0], pulse[1])
        lengths, times, sds, shape_sds = np.array(rows).T
        delay, sd = _intercept(lengths, times, sds)
        if delay < -3 * sd:
            raise ImpossibleError(f"the {wave} delay is {delay:.2f} us; check the rod's velocity")
        constants[f"delay_{wave}"] = Constant(value=delay, sd=sd, unit="us")
        conditions[f"shape_sd_us_{wave}"] = float(shape_sds.mean())
        curves[f"delay_{wave}"] = changes[0]
        objections += _objections(wave, times[lengths == 0], sds[lengths == 0], changes)
        assert pulse
        with suppress(InputError):  # too faint a pulse is no guide, but its delay stands
            pulses[wave] = stored_pulse(*pulse, delay, drive_of(run))
    if not constants:
        raise InputError("the run has no waveform")
    _add_volumes(run, curves, conditions)
    return Fit(
        constants=constants,
        conditions=conditions,
        pulses=pulses,
        curves=curves,
        flags=list(dict.fromkeys(flags)),
        objections=objections,
    )


def check_delay_calibration(run: Run, calibration: Calibration) -> list[Checked]:
    results = []
    for name, found in fit_delay_calibration(run, calibration).constants.items():
        delay, sd = calibration.estimate(name).m_as("us")
        limit = max(4 * np.hypot(sd, found.sd), _CHECK_US)
        label = f"{name.removeprefix('delay_').upper()} arrival"
        results.append(Checked(name=label, error=found.value - delay, limit=limit, unit="us"))
    return results


def _at_main_pressure(run: Run, records: Sequence[Record]) -> list[int]:
    """The places of those at the recipe's ``pressure``, where the delay itself is stated."""
    main = gauge_pa(Q(run.header.recipe.get("pressure", "0 Pa")), "pressure") / 1e6
    away = abs(np.array([_set_mpa(record) for record in records]) - main)
    return [int(place) for place in np.flatnonzero(away == away.min())]


def _set_mpa(record: Record) -> float:
    return float(record.data["set_pressure"].m_as("MPa"))


def _curve(records: Sequence[Record], values: Floats, sd: float = 0.0) -> Curve:
    """The mean at each pressure that was set."""
    points = defaultdict(list)
    for record, value in zip(records, values, strict=True):
        if np.isfinite(value):
            points[_set_mpa(record)].append((confining_mpa(record), value))
    mpa, means = np.array(sorted(np.mean(p, axis=0).tolist() for p in points.values())).T
    return Curve(mpa=mpa.tolist(), values=means.tolist(), sd=sd)


def _objections(wave: str, delays: Floats, sds: Floats, changes: Sequence[Curve]) -> list[str]:
    """``delays`` are those that single standards give, and ``changes`` have every standard's."""
    name, found = wave.upper(), []
    if delays.size and np.ptp(delays) > max(_SAME_US, 6 * sds.max()):
        found.append(
            f"the standards give {name} delays from {delays.min():.2f} to {delays.max():.2f} us"
        )
    spans = np.array([change.values[0] - change.values[-1] for change in changes])
    if abs(spans).max() > _MOST_CHANGE_US or np.ptp(spans) > _SAME_CHANGE_US:
        found.append(
            f"a standard's {name} time changes by {abs(spans).max():.2f} us with pressure, as "
            "only rock's does"
        )
    return found


def _add_volumes(run: Run, curves: dict[str, Curve], conditions: dict[str, str | float]) -> None:
    """What the pump delivers for the shortest standard, and how much less for a rod's volume."""
    found = []
    for metres, records in _by_length(run, range(len(run.records))).items():
        diameter = records[0].data.get("standard_diameter", None if metres else Q(0, "cm"))
        if diameter is not None and all("pumped" in record.data for record in records):
            pumped = np.array([record.data["pumped"].m_as("cm3") for record in records])
            curve = _curve(records, pumped - pumped[0])
            if len(curve.mpa) > 1 and np.diff(curve.values).min() > 0:  # or it was refilled
                found.append((25 * np.pi * diameter.m_as("cm") ** 2 * metres, curve))
    if not found:
        return
    (least, short), (most, long) = found[0], found[-1]
    curves["pumped_cm3"], conditions["standard_volume_cm3"] = short, float(least)
    if most - least > _LEAST_ROD_CM3 and len(long.mpa) == len(short.mpa):
        spared = (np.array(short.values) - long.values) / (most - least)
        strain = spared + (np.array(short.mpa) - short.mpa[0]) / _ROD_MPA
        curves["oil_strain"] = Curve(mpa=short.mpa, values=strain.tolist())


def _by_length(run: Run, indices: Sequence[int]) -> dict[float, list[Record]]:
    """These records by their standard's length in metres, the shortest first."""
    standards = defaultdict(list)
    for record in (run.records[index] for index in indices):
        standards[float(record.data["standard_length"].m_as("m"))].append(record)
    return dict(sorted(standards.items()))


def _from_break(trace: Trace, break_us: float) -> Trace:
    """A pulse moved to break at time zero, as the reference of a pick that has no delay."""
    return Trace(trace.times - Q(break_us, "us"), trace.amplitudes)


def _standard_time(record: Record, picks: list[Pick]) -> tuple[float, float, float, float]:
    """The length of rod whose velocity is unknown, the time left, its sd, and the shape error."""
    found = [(*p.arrival.m_as("us"), microseconds(p.shared_sd)) for p in picks if p.arrival]
    if not found:
        wave = record.labels["wave"]
        raise InputError(f"no {wave} wave came through the standard; check coupling and cables")
    times, sds, shapes = np.array(found).T
    data, metres = record.data, record.data["standard_length"].m_as("m")
    if metres and record.labels["wave"] != "p":  # what a rod does to an S pulse is its own error
        shapes = 0 * shapes
    time, sd = times.mean(), np.sqrt(np.mean(sds**2 - shapes**2) + times.var())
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


def with_pulses(calibration: Calibration, path: Path) -> Calibration:
    """A calibration stored without its pulses or curves has them in its run, if that is kept."""
    if calibration.pulses and calibration.curves:
        return calibration
    pulses, curves = {}, {}
    with suppress(CorebenchError, OSError):
        run = read_run(path)
        if run.checksum != calibration.checksum:
            return calibration
        fit = fit_delay_calibration(run)
        curves = fit.curves
        for wave, pulse in fit.pulses.items():  # the stored delay stands, so the pulse moves to it
            stored, found = (c.estimate(f"delay_{wave}").m_as("us")[0] for c in (calibration, fit))
            pulses[wave] = pulse.model_copy(update={"start_us": pulse.start_us + stored - found})
    added = {"pulses": calibration.pulses or pulses, "curves": curves}
    return calibration.model_copy(update=added) if curves else calibration


def stored_pulse(
    traces: Sequence[Trace], break_us: float, delay_us: float, drive: str = ""
) -> ReferencePulse:
    """The mean of traces that break at ``break_us``, moved to break at ``delay_us``."""
    period = float(reference_period(traces[0], Q(break_us, "us")).m_as("us"))
    step, total = period * (_KEPT[1] - _KEPT[0]), np.zeros(_KEPT.size)
    for seconds, raw in map(evenly_sampled, traces):
        reach = int(step / 2e6 / (seconds[1] - seconds[0]))
        smooth = scipy.ndimage.uniform_filter1d(raw - np.median(raw), 2 * reach + 1)
        total += np.interp(break_us + period * _KEPT, 1e6 * seconds, smooth)
    return ReferencePulse(
        start_us=delay_us + period * _KEPT[0],
        step_us=step,
        per_mille=np.round(1000 * total / abs(total).max()).astype(int).tolist(),
        drive=drive,
    )
