"""Signal = gain x volume + offset: fitting it on standards, and applying it."""

from collections import defaultdict

import numpy as np

from corebench.analysis.nmr import invert_t2, phase
from corebench.analysis.nmr.signal import bad_first_echoes
from corebench.analysis.nmr.spectrum import Spectrum
from corebench.config.calibration import Calibration, Checked, Constant, Fit
from corebench.config.errors import ImpossibleError, InputError
from corebench.config.units import Floats, Q
from corebench.formats.runs import Record, Run
from corebench.workflows.methods.nmr.conditions import temperature, to_calibrated
from corebench.workflows.methods.nmr.signal import Signal, average, gain_ratio, without_first_echoes

_WILD, _CHECK = 0.05, 0.015  # shares of the largest standard


def fit_nmr_calibration(run: Run) -> Fit:
    repeats: dict[tuple[float, float], list[Record]] = defaultdict(list)
    for record in _steps(run, "standard"):
        volume, sd = (record.data[f"standard_volume{end}"].m_as("cm3") for end in ("", "_sd"))
        repeats[float(volume), float(sd)].append(record)
    if not any(volume > 0 for volume, _ in repeats):
        raise InputError("it has no standard that holds water; list some in the recipe")
    signals = [average("T2", records) for records in repeats.values()]
    receiver = signals[0].receiver_gain_db
    totals, flags = [], []
    read = [temperature(records) for records in repeats.values()]
    kelvin = None if None in read else float(np.mean([found[0] for found in read if found]))
    for (volume, _), signal, warmth in zip(repeats, signals, read, strict=True):
        spectrum = _spectrum(signal)
        ratio = gain_ratio(receiver, signal.receiver_gain_db)
        # An empty probe's spectrum has few bins, from which its sd comes out too small.
        sd = spectrum.total_sd if volume > 0 else max(spectrum.total_sd, spectrum.noise / 2)
        if kelvin and warmth:
            ratio, sd = (
                ratio * warmth[0] / kelvin,
                np.hypot(sd, spectrum.total * warmth[1] / kelvin),
            )
        totals.append((spectrum.total * ratio, sd * ratio))
        if volume > 0:  # how long a standard's decay lasts does not matter to its total
            doubts = [flag for flag in spectrum.flags if "not finished" not in flag]
            doubts += signal.flags + recycle_doubts(signal, spectrum.grid.m, spectrum.amplitudes)
            flags += [f"Standard of {volume:g} cm3: {doubt}" for doubt in doubts]
    constants, correlation, doubts = _line(np.array(list(repeats)), np.array(totals))
    for tuning in _steps(run, "tuning")[-1:]:
        for name, unit in (("frequency", "Hz"), ("pulse_90", "s")):
            value, sd = (float(tuning.data[name + end].m_as(unit)) for end in ("", "_sd"))
            constants[name] = Constant(value=value, sd=sd, unit=unit)
    conditions: dict[str, str | float] = {"largest_volume_cm3": max(repeats)[0]}
    if receiver is not None:
        conditions["receiver_gain_db"] = receiver
    if kelvin:
        conditions["temperature_k"] = kelvin
    gain, offset = constants["gain"].value, constants["offset"].value
    largest = max(repeats)[0]
    misses = [
        (total - offset) / gain - v for (total, _), (v, _) in zip(totals, repeats, strict=True)
    ]
    worst = max(map(abs, misses))
    return Fit(
        objections=[f"a standard is {worst:.1f} cm3 off the others' line"]
        * bool(worst > _WILD * largest),
        constants=constants,
        correlations={"gain,offset": correlation},
        conditions=conditions,
        flags=flags + doubts,
    )


def check_nmr_calibration(run: Run, calibration: Calibration) -> list[Checked]:
    records = _steps(run, "standard")
    signal, (scale, scale_error) = average("T2", records), to_calibrated(records, calibration)
    spectrum = _spectrum(signal)
    total, total_sd = scale * spectrum.total, scale * spectrum.total_sd
    found, sd, _ = water_volume(calibration, signal, total, total_sd, offset=True)
    known, known_sd = (records[0].data[f"standard_volume{end}"].m_as("cm3") for end in ("", "_sd"))
    limit = max(4 * np.hypot(np.hypot(sd, known_sd) / known, min(scale_error, 0.005)), _CHECK)
    return [Checked(name="volume", error=100 * (found / known - 1), limit=100 * limit, unit="%")]


def _steps(run: Run, step: str) -> list[Record]:
    return [record for record in run.records if record.labels.get("step") == step]


def _spectrum(signal: Signal) -> Spectrum:
    """Standards are inverted as plugs are, so that what bias there is cancels."""
    phased = phase(signal.values)
    signal = without_first_echoes(signal, bad_first_echoes(phased.real, phased.noise))
    return invert_t2(Q(signal.echo_times, "s"), signal.values)


def _line(volumes: Floats, totals: Floats) -> tuple[dict[str, Constant], float, list[str]]:
    """Weighted least squares. Both arguments have a row of value and sd for each standard."""
    (x, x_sd), (y, y_sd), flags = volumes.T, totals.T, []
    design = np.column_stack([x, np.ones(x.size)])
    if np.ptp(x) == 0:
        design = design[:, :1]
        flags.append("There is only one volume of standard, so the offset is taken to be zero.")
    sds = np.hypot(y_sd, x_sd * y.max() / x.max()) + 1e-9 * y.max() + 1e-100
    weighted = design / sds[:, None]
    covariance = np.linalg.inv(weighted.T @ weighted)
    line = covariance @ weighted.T @ (y / sds)
    if line[0] <= 3 * np.sqrt(covariance[0, 0]):
        raise ImpossibleError("the signal does not grow with the standards' volume; check both")
    if freedom := x.size - line.size:
        misfit = y - design @ line
        excess = float(((misfit / sds) ** 2).sum() / freedom)
        covariance *= max(excess, 1.0)
        if excess > 9 and abs(misfit).max() > 0.01 * y.max():
            flags.append(
                f"The standards lie up to {abs(misfit).max() / line[0]:.2f} cm3 off a straight "
                "line; check their volumes, and that each lies wholly inside the coil."
            )
    missing = 2 - line.size
    line, covariance = np.pad(line, (0, missing)), np.pad(covariance, (0, missing))
    gain_sd, offset_sd = np.sqrt(np.diag(covariance))
    constants = {
        "gain": Constant(value=line[0], sd=gain_sd, unit="1/cm3"),
        "offset": Constant(value=line[1], sd=offset_sd),
    }
    return constants, float(covariance[0, 1] / (gain_sd * offset_sd)) if offset_sd else 0.0, flags


def water_volume(
    calibration: Fit, signal: Signal, total: float, total_sd: float, *, offset: bool
) -> tuple[float, float, list[str]]:
    """The cm3 of water that give this total, its sd, and doubts.

    The ``offset`` is the empty probe's signal, so it must not follow a background subtraction.
    """
    gain, gain_sd = calibration.estimate("gain").m_as("1/cm3")
    zero, zero_sd = calibration.estimate("offset").m_as("") if offset else (0.0, 0.0)
    ratio, flags = 1.0, []
    if "receiver_gain_db" in calibration.conditions:
        calibrated = float(calibration.conditions["receiver_gain_db"])
        if (ratio := gain_ratio(calibrated, signal.receiver_gain_db)) != 1:
            flags.append(
                f"The receiver gain is {signal.receiver_gain_db:g} dB, but was {calibrated:g} dB "
                "at calibration; the volume is scaled by the nominal difference."
            )
    if "frequency" in calibration.constants and signal.frequency:
        tuned = calibration.estimate("frequency").m_as("Hz")[0]
        if abs(signal.frequency / tuned - 1) > 0.02:
            flags.append(f"The calibration is for {tuned / 1e6:.3g} MHz; this run is not.")
    volume = (total * ratio - zero) / gain
    variance = (total_sd * ratio) ** 2 + zero_sd**2 + (volume * gain_sd) ** 2
    variance += 2 * calibration.correlation("gain", "offset") * volume * gain_sd * zero_sd
    if volume > 2 * float(calibration.conditions.get("largest_volume_cm3", np.inf)):
        flags.append("The volume is over twice that of the largest standard.")
    return volume, float(np.sqrt(variance) / gain), flags


def recycle_doubts(signal: Signal, t1: Floats, amplitudes: Floats) -> list[str]:
    """Whether the wait between scans was too short for a spectrum on these T1."""
    if signal.recycle_delay is None or signal.recovery == "saturation" or not amplitudes.any():
        return []
    lost = amplitudes @ np.exp(-signal.recycle_delay / t1) / amplitudes.sum()
    if lost <= 0.02:
        return []
    return [
        f"The recycle delay of {signal.recycle_delay:g} s is too short: {lost:.0%} or more of the "
        "signal has not recovered, so the total and the log mean are low."
    ]
