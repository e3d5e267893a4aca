"""What pressure does to a travel time, besides the velocity: it moves the delay and the length."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.interpolate import PchipInterpolator

from corebench.config.calibration import Calibration, Curve
from corebench.config.units import Floats, gauge_pa
from corebench.formats.results.ultrasonic import PickSettings
from corebench.formats.runs import Record

_SLACK_US, _CLOSING_MPA = 0.2, 15.0  # how much a delay may fade where it was not measured, and how
_OIL_MPA, _OIL_ERROR = 1600.0, 0.3  # a confining fluid's modulus, where no rod has measured it
_WARMING_MPA = 0.3  # the pressure that squeezes oil by as much as a third of a kelvin swells it
_BEYOND, _LEAST_SPAN = 0.3, 3.0  # MPa: the reach of a curve past its ends; the least to fit across
_MOST_SHORTENING, _LEAKY = 0.15, 0.004


def confining_mpa(record: Record) -> float:
    return float(gauge_pa(record.data["confining_pressure"], "confining_pressure")) / 1e6


def pore_mpa(record: Record) -> float:
    stated = record.data.get("pore_pressure")
    return 0.0 if stated is None else float(gauge_pa(stated, "pore_pressure")) / 1e6


def effective_mpa(record: Record) -> float:
    return confining_mpa(record) - pore_mpa(record)


def delay_change(calibration: Calibration, wave: str, mpa: float) -> tuple[float, float]:
    """What this pressure adds to the calibration's delay, and its sd, in us."""
    curve = calibration.curves.get(f"delay_{wave}")
    if curve is None:  # a stated delay, whose own sd is all that is known
        return 0.0, 0.0
    nearest = float(np.clip(mpa, curve.mpa[0], curve.mpa[-1]))
    unseen = _SLACK_US * (math.exp(-mpa / _CLOSING_MPA) - math.exp(-nearest / _CLOSING_MPA))
    return float(_on(curve, np.array(mpa))), math.hypot(curve.sd, unseen)


def shortenings(
    records: Sequence[Record], calibration: Calibration, size: PickSettings, flags: list[str]
) -> list[tuple[float, float]]:
    """The share of its length that the plug has lost at each record, and its sd.

    The pump delivers more for a plug than for the standards, by the volume that the plug loses.
    """
    stress = np.array([effective_mpa(record) for record in records])
    loading = np.array([record.labels["leg"] == "loading" for record in records])
    unmeasured = [(0.0, float(sd)) for sd in _unseen(stress)]
    strain, sd = _pumped(records, calibration, size)
    seen = np.isfinite(strain)
    up = np.flatnonzero(seen & loading)
    if not up.size or np.ptp(stress[up]) < _LEAST_SPAN:
        return unmeasured
    up = up[stress[up].argsort()]
    first, last = up[0], up[-1]
    strain, noise = strain - strain[first], math.hypot(sd[first], sd[last] - sd[first])
    if np.diff(strain[up]).min() < -3 * noise or abs(strain[seen]).max() > _MOST_SHORTENING:
        flags.append(
            "The pump's volume is not what a plug would take, so the plug's shortening is not "
            "corrected; was the pump refilled, or the cell changed since its calibration?"
        )
        return unmeasured
    # What does not come back on unloading is a leak, or else lasting compaction.
    back = seen & ~loading
    kept = strain[back] - np.interp(stress[back], stress[up], strain[up])
    doubt = float(abs(kept).max()) if back.any() else abs(strain[last]) / 2
    if back.any() and doubt > _LEAKY:
        flags.append(
            f"The pump did not get its oil back on unloading, by {100 * doubt:.1f} % of the plug's "
            "length: the cell leaks, or the plug has compacted."
        )
    slope = max(strain[last], 0) / (stress[last] - stress[first])
    start = slope * stress[first]  # the jacket's slack hides the first of the strain
    nearest = np.clip(stress, stress[first], stress[last])
    strain = np.where(seen, strain + start, slope * stress)
    unseen = ~seen * (_unseen(stress) - _unseen(nearest))
    sds = np.sqrt(noise**2 + (start / 2) ** 2 + (doubt * stress / stress[last]) ** 2 + unseen**2)
    return list(zip(strain.tolist(), sds.tolist(), strict=True))


def _unseen(mpa: Floats) -> Floats:
    """The sd of a shortening that was not measured: that of a weak sand, which stiffens."""
    return np.asarray(abs(mpa) / (1500 + 15 * abs(mpa)) / 3)


def _pumped(
    records: Sequence[Record], calibration: Calibration, size: PickSettings
) -> tuple[Floats, Floats]:
    """Shortening from any origin, and its sd; NaN where the pump or the standards do not tell."""
    cell, oil = calibration.curves.get("pumped_cm3"), calibration.curves.get("oil_strain")
    mpa = np.array([confining_mpa(record) for record in records])
    if cell is None or size.length_mm is None or size.diameter_mm is None:
        return mpa * np.nan, mpa * np.nan
    volume = math.pi / 4000 * size.diameter_mm**2 * size.length_mm
    displaced = volume - float(calibration.conditions["standard_volume_cm3"])
    pumped = np.array(
        [r.data["pumped"].m_as("cm3") if "pumped" in r.data else np.nan for r in records]
    )
    pumped[(mpa < cell.mpa[0] - _BEYOND) | (mpa > cell.mpa[-1] + _BEYOND)] = np.nan
    squeeze = _on(oil, mpa) if oil else mpa / _OIL_MPA
    lost = pumped - _on(cell, mpa) + displaced * squeeze
    warming = _WARMING_MPA * np.ptp(cell.values) / np.ptp(cell.mpa)
    sd = warming + abs(displaced) * (0 if oil else _OIL_ERROR) * (mpa - mpa.min()) / _OIL_MPA
    return lost / volume / 3, sd / volume / 3


def _on(curve: Curve, mpa: Floats) -> Floats:
    """Level beyond its ends."""
    if len(curve.mpa) == 1:
        return np.full_like(mpa, curve.values[0])
    reached = np.clip(mpa, curve.mpa[0] - _BEYOND, curve.mpa[-1] + _BEYOND)
    return np.asarray(PchipInterpolator(curve.mpa, curve.values)(reached))
