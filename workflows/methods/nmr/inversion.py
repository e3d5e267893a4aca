"""One signal of each kind to plain data: figures, spectra, and curves thinned for plotting."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from corebench.analysis import nmr
from corebench.analysis.nmr.map import MAP_BINS, phase_map
from corebench.analysis.nmr.signal import evenly_spaced, restore_sign
from corebench.analysis.nmr.spectrum import log_mean, uncertainties
from corebench.config.errors import InputError
from corebench.config.settings.nmr import map_regions
from corebench.config.units import Floats, Q, Quantity
from corebench.formats.results.nmr import Background, InversionSettings
from corebench.workflows.methods.nmr.calibration import recycle_doubts
from corebench.workflows.methods.nmr.signal import Signal, gain_ratio, without_first_echoes

_Fields = dict[str, Any]  # of an Inversion, as they are gathered
_T1_OVER_T2 = 1.5  # usual for brine in rock
_PLOTTED = 200


def _decay(signal: Signal, settings: InversionSettings, with_l_curve: bool) -> _Fields:
    phased, background, flags = nmr.phase(signal.values), settings.background, list[str]()
    values = phased.real if phased.imaginary is None else signal.values
    if background:
        turn = 1 if phased.imaginary is None else np.exp(1j * phased.angle.m_as("radian"))
        values = values - turn * _background(background, signal, flags)
    # In a long real train, neighbours' differences give a noise that drift cannot hide in.
    dense = phased.imaginary is None and values.size >= 200 and evenly_spaced(signal.echo_times)
    times = Q(signal.echo_times, "s")
    grid = _grid(times, "T2", settings, settings.bins)
    spectrum = nmr.invert_t2(
        times,
        values,
        grid=grid,
        regularisation=settings.regularisation,
        noise=phased.noise if dense else None,
        correct=True,
        skip_echoes=None if settings.skip_echoes == "auto" else settings.skip_echoes,
    )
    corrected = spectrum.corrected(values)
    angle = phased.angle if phased.imaginary is None else corrected.angle
    result = _one_dimension(spectrum, signal.echo_times, corrected.real, with_l_curve)
    used, steps = np.isfinite(corrected.real), np.diff(signal.echo_times)
    if background:
        added = background.noise * gain_ratio(signal.receiver_gain_db, background.receiver_gain_db)
        growth = np.hypot(1, added / spectrum.noise) if spectrum.noise else 1.0
        for key in ("total_sd", "log_mean_ms_sd"):
            result[key] = result[key] and float(result[key] * growth)
    flags += spectrum.flags + recycle_doubts(signal, _T1_OVER_T2 * grid.m, spectrum.amplitudes)
    return (
        result
        | _mono(nmr.fit_exponential(times[used], corrected.real[used]), result)
        | {
            "phase_deg": float(angle.m),
            "skipped_echoes": int(spectrum.skipped_echoes),
            "corrections": spectrum.corrections,
            "echo_spacing_ms": 1e3
            * float(np.median(steps) if spectrum.gates is None else steps[0]),
            "background": background and background.run,
            "flags": flags,
        }
    )


def _recovery(signal: Signal, settings: InversionSettings, with_l_curve: bool) -> _Fields:
    phased = nmr.phase(signal.values, recovery=True)
    values, times, flags = phased.real, Q(signal.recovery_times, "s"), []
    inverted = signal.recovery == "inversion"
    if inverted and phased.imaginary is None and _is_magnitude(values):
        values = restore_sign(abs(values))
        flags.append("The recovery was stored as magnitudes; signs before its null are restored.")
    b = settings.inversion_factor if inverted else 1.0
    spectrum = nmr.invert_t1(
        times,
        values,
        inversion_factor=b,
        grid=_grid(times, "T1", settings, settings.bins),
        regularisation=settings.regularisation,
        noise=None if phased.imaginary is None else phased.noise,
    )
    result = _one_dimension(spectrum, signal.recovery_times, values, with_l_curve)
    flags += spectrum.flags + recycle_doubts(signal, spectrum.grid.m, spectrum.amplitudes)
    mono = nmr.fit_exponential(times, values, recovery="inversion", inversion_factor=b)
    return (
        result
        | _mono(mono, result)
        | {
            "phase_deg": float(phased.angle.m),
            "recovery": signal.recovery,
            "inversion_factor": float(spectrum.inversion_factor),
            "inversion_factor_sd": float(spectrum.inversion_factor_sd),
            "background": None,
            "flags": flags,
        }
    )


def _map(signal: Signal, settings: InversionSettings, with_l_curve: bool) -> _Fields:
    phased = phase_map(signal.values)
    skipped, flags = _skip(signal.echo_times, phased.real, settings)
    whole = replace(signal, values=phased.real)
    signal, noise = (
        without_first_echoes(whole, skipped),
        None if phased.imaginary is None else phased.noise,
    )
    delays, echoes = Q(signal.recovery_times, "s"), Q(signal.echo_times, "s")
    b = settings.inversion_factor if signal.recovery == "inversion" else 1.0

    def invert(part: Signal, factor: float | None) -> nmr.RelaxationMap:
        return nmr.invert_t1_t2(
            delays,
            Q(part.echo_times, "s"),
            part.values,
            inversion_factor=factor,
            t1_grid=_grid(delays, "T1", settings, MAP_BINS),
            t2_grid=_grid(echoes, "T2", settings, MAP_BINS),
            regularisation=settings.regularisation,
            noise=noise,
        )

    found = invert(signal, b)
    t1_amplitudes = found.amplitudes.sum(axis=1)
    errors = found.deviations()
    if skipped and whole.echo_times.size > 10 * skipped:  # what another choice would change
        other = invert(without_first_echoes(whole, 2 * skipped + 1), found.inversion_factor)
        errors = np.vstack([errors, [other.amplitudes - found.amplitudes]])
    t1 = _distribution(found.t1_grid.m, t1_amplitudes, errors.sum(axis=2), found.noise)
    t2_amplitudes = found.amplitudes.sum(axis=0)
    result = _distribution(found.t2_grid.m, t2_amplitudes, errors.sum(axis=1), found.noise)
    result |= _quality(found, with_l_curve and found.l_curve())
    return (
        result
        | _mono(nmr.fit_exponential(echoes, signal.values[-1]), result)
        | _map_figures(found, signal, b, settings)
        | {
            "t1_log_mean_ms": t1["log_mean_ms"],
            "t1_log_mean_ms_sd": t1["log_mean_ms_sd"],
            "t1_grid": t1["grid"],
            "t1_spectrum": t1["spectrum"],
            "map": [rounded(row, 3) for row in found.amplitudes],
            "curve": _curve(signal.echo_times, signal.values[-1], found.fitted()[-1]),
            "phase_deg": float(phased.angle.m),
            "skipped_echoes": skipped,
            "echo_spacing_ms": 1e3 * float(np.median(np.diff(signal.echo_times))),
            "recovery": signal.recovery,
            "inversion_factor": found.inversion_factor,
            "inversion_factor_sd": found.inversion_factor_sd,
            "background": None,
            "flags": flags + found.flags + recycle_doubts(signal, found.t1_grid.m, t1_amplitudes),
        }
    )


def _map_figures(
    found: nmr.RelaxationMap, signal: Signal, b: float | None, settings: InversionSettings
) -> _Fields:
    if found.total <= 0:
        return {}
    curve = signal.values[:, :8].mean(axis=1)  # the first echoes hold all the fluid
    delays = Q(signal.recovery_times, "s")
    mono = nmr.fit_exponential(delays, curve, recovery="inversion", inversion_factor=b)
    figures: _Fields = dict(zip(("t1_mono_ms", "t1_mono_ms_sd"), mono.time.m_as("ms"), strict=True))
    figures["peak_t1_ms"], figures["peak_t2_ms"] = (float(time.m_as("ms")) for time in found.peak)
    for name, limits in map_regions(settings.regions or []).items():
        times = {k: (Q(v[0], "s"), Q(v[1], "s")) for k, v in limits.items() if k != "ratio"}
        share, sd = found.share(**times, ratio=limits.get("ratio"))
        figures.setdefault("regions", {})[name] = {"share": share, "share_sd": sd, "limits": limits}
    return figures


REDUCTIONS: dict[str, Callable[[Signal, InversionSettings, bool], _Fields]] = {
    "T2": _decay,
    "T1": _recovery,
    "T1-T2": _map,
}


def _is_magnitude(values: Floats) -> bool:
    sizes, one_sign = abs(values), values.min() >= 0 or values.max() <= 0
    return bool(
        one_sign and sizes.min() < 0.5 * min(sizes[0], sizes[-1]) and sizes[0] > 0.2 * sizes[-1]
    )


def _skip(times: Floats, trains: Floats, settings: InversionSettings) -> tuple[int, list[str]]:
    """A map's bad first echoes are those of the train that its rows share."""
    if settings.skip_echoes != "auto":
        return settings.skip_echoes, []
    curve = trains[:, : max(2, times.size // 16)].mean(axis=1)
    shared = nmr.invert_t2(Q(times, "s"), curve @ trains / (np.linalg.norm(curve) or 1))
    return int(shared.skipped_echoes), [done for done in shared.corrections if "skipped" in done]


def _background(background: Background, signal: Signal, flags: list[str]) -> Floats:
    times, values = background.times_s, background.signal
    if signal.echo_times[0] < 0.99 * times[0] or signal.echo_times[-1] > 1.01 * background.last_s:
        flags.append("The background does not span this run's echo times; its ends are extended.")
    ratio = gain_ratio(signal.receiver_gain_db, background.receiver_gain_db)
    return np.asarray(ratio * np.interp(signal.echo_times, times, values))


def _grid(times: Quantity, kind: str, settings: InversionSettings, bins: int) -> Quantity:
    usual = nmr.default_grid(times, kind, bins).m
    low, high = settings.shortest_s or usual[0], settings.longest_s or usual[-1]
    if low >= high:
        raise InputError(f"the grid would run from {low:g} s back to {high:g} s; set both its ends")
    return Q(np.geomspace(low, high, bins), "s")


def _one_dimension(spectrum: nmr.Spectrum, times: Floats, values: Floats, l_curve: bool) -> _Fields:
    result = _distribution(
        spectrum.grid.m, spectrum.amplitudes, spectrum.deviations(), spectrum.noise
    )
    result["grid"]["first_used_ms"] = float(spectrum.shortest.m_as("ms"))
    used, fitted = np.isfinite(values), spectrum.fitted()
    gates = None if spectrum.gates is None else spectrum.gates[used]
    result["curve"] = _curve(times[used], values[used], fitted[used], gates)
    whole = np.where(used, values, fitted)
    return result | _quality(spectrum, l_curve and nmr.l_curve(spectrum, whole))


def _distribution(grid: Floats, amplitudes: Floats, errors: Floats, noise: float) -> _Fields:
    total_sd, log_mean_sd = uncertainties(grid, amplitudes, errors, noise)
    total = amplitudes.sum()
    below = np.cumsum(amplitudes) / (total or 1)
    below_sd = np.linalg.norm(
        np.cumsum(errors, axis=1) - np.outer(errors.sum(axis=1), below), axis=0
    )
    below_sd = np.where(below > 0, below_sd, total_sd) / (total or 1)  # none seen is not none there
    return {
        "total": float(total),
        "total_sd": total_sd,
        "log_mean_ms": 1e3 * float(log_mean(grid, amplitudes)) if total > 0 else None,
        "log_mean_ms_sd": 1e3 * log_mean_sd if np.isfinite(log_mean_sd) else None,
        "grid": {
            "first_ms": 1e3 * float(grid[0]),
            "last_ms": 1e3 * float(grid[-1]),
            "bins": grid.size,
        },
        "spectrum": {
            "times_ms": rounded(1e3 * grid, 6),
            "amplitudes": rounded(amplitudes, 6),
            "amplitudes_sd": rounded(np.linalg.norm(errors, axis=0), 2),
            "share_below_sd": rounded(below_sd, 2),
        },
    }


def _quality(found: nmr.Spectrum | nmr.RelaxationMap, curve: nmr.LCurve | bool) -> _Fields:
    result: _Fields = {
        "lambda": float(found.regularisation),
        "noise": float(found.noise),
        "residual": float(found.residual),
        "snr": float(found.total / found.noise) if found.noise > 0 else None,
    }
    if isinstance(curve, nmr.LCurve):
        result["l_curve"] = {
            "lambdas": rounded(curve.lambdas),
            "misfits": rounded(curve.misfits, 8),
            "norms": rounded(curve.norms),
            "corner": curve.corner,
        }
    return result


def _mono(fit: nmr.Exponential, result: _Fields) -> _Fields:
    time, sd = fit.time.m_as("ms") if result["total"] > 0 else (None, None)
    return {"mono_ms": time, "mono_ms_sd": sd}


def _curve(times: Floats, values: Floats, fitted: Floats, gates: Floats | None = None) -> _Fields:
    rows = np.array([times, values, fitted, np.ones(times.size) if gates is None else gates])
    (times, values, fitted, gates), counts = log_means(rows, _PLOTTED)
    return {
        "times_ms": rounded(1e3 * times),
        "signal": rounded(values),
        "fit": rounded(fitted),
        "residual": rounded((values - fitted) * np.sqrt(counts * gates), 3),
    }


def log_means(rows: Floats, most: int) -> tuple[Floats, Any]:
    """Means of each row over at most this many spans, of growing length, and those lengths."""
    size = rows.shape[1]
    edges = np.unique(np.geomspace(1, size + 1, most + 1).round().astype(int)) - 1
    edges = np.arange(size + 1) if size <= most else edges
    return np.add.reduceat(rows, edges[:-1], axis=1) / np.diff(edges), np.diff(edges)


def rounded(values: ArrayLike, digits: int = 5) -> list[float]:
    return [float(f"{value:.{digits}g}") for value in np.ravel(values)]
