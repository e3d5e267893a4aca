"""From a relaxation run to its result: all that the report shows."""

import functools
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from corebench.analysis.nmr import phase
from corebench.config.calibration import Calibration
from corebench.config.errors import InputError
from corebench.config.settings.nmr import NmrSettings
from corebench.config.units import magnitude
from corebench.formats.results.nmr import (
    Amplitude,
    Background,
    Inversion,
    InversionSettings,
    TooShort,
)
from corebench.formats.runs import Run, is_run, read_run
from corebench.workflows.methods.nmr.calibration import water_volume
from corebench.workflows.methods.nmr.conditions import to_calibrated
from corebench.workflows.methods.nmr.inversion import REDUCTIONS, log_means, rounded
from corebench.workflows.methods.nmr.quick import reduce_quick
from corebench.workflows.methods.nmr.signal import KIND_NAMES, QUICK, Signal, average, import_nmr


def nmr_run_settings(
    settings: NmrSettings, sample_id: str, folder: Path = Path()
) -> InversionSettings:
    """The settings on which `reduce_nmr` depends for this plug."""
    background = None
    if settings.background is not None:
        path = folder / settings.background
        if not path.exists():
            raise InputError(f"{path}: this NMR background is missing; correct its path")
        background = _background(path, path.stat().st_mtime_ns)
    return InversionSettings(
        regularisation=settings.of_plug(sample_id, "regularisation"),
        skip_echoes=settings.of_plug(sample_id, "skip_echoes"),
        hydrogen_index=settings.of_plug(sample_id, "hydrogen_index"),
        shortest_s=None if settings.shortest is None else settings.shortest.m_as("s"),
        longest_s=None if settings.longest is None else settings.longest.m_as("s"),
        bins=settings.bins,
        inversion_factor=settings.inversion_factor,
        background=background,
        regions=settings.regions or None,
    )


@functools.lru_cache(maxsize=4)
def _background(path: Path, _changed: int) -> Background:
    """The empty probe's train, phased, and averaged in spans so that it adds little noise."""
    run = open_nmr(path)
    if KIND_NAMES.get(run.header.kind) != "T2" or not run.records:
        raise InputError(f"{path}: an NMR background must be a CPMG run with data")
    signal = average("T2", run.records)
    phased = phase(signal.values)
    times, values = log_means(np.array([signal.echo_times, phased.real]), 60)[0]
    return Background(
        run=path.name,
        times_s=rounded(times, 7),
        signal=rounded(values),
        last_s=float(signal.echo_times[-1]),
        noise=float(phased.noise),
        receiver_gain_db=signal.receiver_gain_db,
    )


def open_nmr(path: Path, **hints: Any) -> Run:
    """A run file, or the run that importing a vendor's file would make."""
    if is_run(path):
        return read_run(path)
    header, records = import_nmr(path, path.stem, **hints)
    return Run(path, header, records, [], "complete", "", None, "")


def reduce_nmr(
    run: Run, calibration: Calibration | None, settings: InversionSettings, *, l_curve: bool = False
) -> Inversion | Amplitude | TooShort:
    if run.header.kind == QUICK:
        return _reduce_quick(run, calibration, settings)
    if not (kind := KIND_NAMES.get(run.header.kind)):
        raise InputError(f"{run.path} is a {run.header.kind} run, not an NMR measurement of a plug")
    state = run.header.recipe.get("state", "saturated")
    flags = list((run.header.source or {}).get("flags", []))
    signal = average(kind, run.records) if run.records else None
    if signal is None or min(signal.values.shape) < 4:
        flags.append("The run has too few points to analyse.")
        return TooShort(kind=kind, state=state, points=0, total=None, flags=flags)
    if not np.isfinite(signal.values).all():
        raise InputError(f"{run.path}: its signal has values that are not finite numbers")
    if state == "background":
        settings = settings.model_copy(update={"background": None})
        signal = replace(signal, recycle_delay=None)
    with threadpool_limits(1, "blas"):  # the matrices are small, and threads only slow them
        result = REDUCTIONS[kind](signal, settings, l_curve or settings.regularisation == "l-curve")
    flags += signal.flags + result.pop("flags")
    volume, doubts = _volume(run, result, signal, calibration, settings)
    if state == "background":  # little or no signal is what it should show
        flags, doubts = signal.flags, []
    choice, pressure = settings.regularisation, run.header.recipe.get("capillary_pressure")
    if pressure is not None:
        result["capillary_pressure_mpa"] = magnitude(pressure, "MPa", "capillary_pressure")
    if signal.receiver_gain_db is not None:
        result["receiver_gain_db"] = signal.receiver_gain_db
    if whole := volume["fluid_volume_cm3"]:
        for part in result.get("regions", {}).values():
            errors = part["share_sd"] * whole, part["share"] * volume["fluid_volume_cm3_sd"]
            part |= {"volume_cm3": part["share"] * whole, "volume_cm3_sd": float(np.hypot(*errors))}
    return Inversion(
        **result,
        **volume,
        kind=kind,
        state=state,
        points=signal.values.size,
        scans=signal.scans,
        frequency_mhz=signal.frequency and signal.frequency / 1e6,
        lambda_choice=choice if isinstance(choice, str) else "fixed",
        flags=flags + doubts,
    )


def _reduce_quick(
    run: Run, calibration: Calibration | None, settings: InversionSettings
) -> Amplitude | TooShort:
    state = run.header.recipe.get("state", "saturated")
    if not run.records:
        return TooShort(kind="FID", state=state, points=0, total=None, flags=["The run is empty."])
    signal = average("T2", run.records)
    result = reduce_quick(signal, run.records)
    flags = signal.flags + result.pop("flags")
    volume, doubts = _volume(run, result, signal, calibration, settings)
    return Amplitude(
        **result,
        **volume,
        kind="FID",
        state=state,
        points=signal.values.size,
        scans=signal.scans,
        frequency_mhz=signal.frequency and signal.frequency / 1e6,
        flags=signal.flags if state == "background" else flags + doubts,
    )


def _volume(
    run: Run,
    result: dict[str, Any],
    signal: Signal,
    fit: Calibration | None,
    settings: InversionSettings,
) -> tuple[dict[str, Any], list[str]]:
    volume = sd = None
    flags: list[str] = []
    if fit is not None:
        # A vendor's own calibration is taken as it stands.
        scale, error = (1.0, 0.0) if run.header.source else to_calibrated(run.records, fit)
        total = scale * result["total"]
        totals = total, float(np.hypot(scale * result["total_sd"], error * total))
        water, water_sd, flags = water_volume(fit, signal, *totals, offset=not result["background"])
        volume, sd = water / settings.hydrogen_index, water_sd / settings.hydrogen_index
        if volume < -3 * sd:
            flags.append("The signal is less than the empty probe's, so there is no volume.")
            volume = sd = None
    return {"fluid_volume_cm3": volume, "fluid_volume_cm3_sd": sd}, flags
