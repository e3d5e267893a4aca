"""The double-cell gas porosimeter."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from corebench.analysis.porosity.gases import GASES, gas_name
from corebench.config.errors import ImpossibleError, InputError
from corebench.config.units import Estimate, Floats, Quantity, absolute_pa, magnitude


def expansion_ratio(
    p_sample: Quantity,
    p_reference: Quantity,
    p_final: Quantity,
    *,
    temperatures: tuple[Quantity, Quantity, Quantity] | None = None,
    gas: str = "ideal",
    pressure_sd: Quantity | None = None,
) -> Estimate:
    """The holder's gas space over the reference volume, from one expansion.

    Gas is conserved, so x = (n1 - n2)/(n2 - n0), with molar density n = P/(Z R T) in the holder
    before (0), the charged reference cell (1) and both after (2). For an ideal gas at one
    temperature that is (P1 - P2)/(P2 - P0). Z = 1 + B n holds to a few MPa. Each pressure's
    unit must say gauge or absolute; ``temperatures`` are in the order of the pressures.
    """
    given = {"p_sample": p_sample, "p_reference": p_reference, "p_final": p_final}
    pressures = np.array([float(absolute_pa(value, name)) for name, value in given.items()])
    kelvin = np.array([magnitude(t, "K", "temperature") for t in temperatures or ("25 degC",) * 3])
    before, charged, after = GASES[gas_name(gas)].molar_density(pressures, kelvin)
    if not (min(before, charged) < after < max(before, charged) and pressures.min() >= 0):
        raise ImpossibleError(
            f"the final pressure ({p_final:.4f~}) is not between the holder's ({p_sample:.4f~}) "
            f"and the reference cell's ({p_reference:.4f~}); a valve stuck, or gas escaped"
        )
    ratio = (charged - after) / (after - before)
    reading_sd = 0.0 if pressure_sd is None else magnitude(pressure_sd, "Pa", "pressure_sd")
    gain = np.sqrt(1 + ratio**2 + (1 + ratio) ** 2) / abs(pressures[2] - pressures[0])
    return Estimate.of(float(ratio), float(reading_sd * gain))


@dataclass(frozen=True)
class Standard:
    """Steel in the cup, or the bore of a steel plug in the Hassler holder, and its mean ratio."""

    holder: Literal["cup", "hassler"]
    volume: Estimate
    ratio: Estimate


@dataclass(frozen=True)
class CellVolumes:
    """``volumes`` has "reference_volume", and "cup_volume" or "dead_volume" or both."""

    volumes: dict[str, Estimate]
    correlation: Floats  # between the volumes, in their order
    flags: list[str]


def calibrate_cells(standards: Sequence[Standard]) -> CellVolumes:
    """Regress known volumes on their ratios: V = V_cup - V_ref x, or V_ref x - V_dead.

    Each standard is weighted by its own uncertainty and its ratio's. Where they scatter about the
    line by more than that, the uncertainties grow to match.
    """
    in_cup = np.array([standard.holder == "cup" for standard in standards], dtype=bool)
    volume, volume_sd = np.array([s.volume.m_as("cm3") for s in standards]).reshape(-1, 2).T
    ratio, ratio_sd = np.array([s.ratio.m_as("") for s in standards]).reshape(-1, 2).T
    columns = {
        "reference_volume": np.where(in_cup, -ratio, ratio),
        "cup_volume": 1.0 * in_cup,
        "dead_volume": -1.0 * ~in_cup,
    }
    columns = {name: column for name, column in columns.items() if column.any()}
    if len(set(zip(in_cup, volume, strict=True))) < max(2, len(columns)):
        raise InputError("a holder needs at least two standards of different volume")
    design = np.column_stack(list(columns.values()))
    rough_reference = np.linalg.lstsq(design, volume)[0][0]
    sd = np.maximum(np.hypot(volume_sd, rough_reference * ratio_sd), 1e-6)
    weighted = design / sd[:, None]
    solution = np.linalg.lstsq(weighted, volume / sd)[0]
    if solution[0] <= 0 or ("cup_volume" in columns and solution[1] <= 0):
        raise ImpossibleError("the standards give a negative cell volume; were they swapped?")

    residuals, spare = volume - design @ solution, len(standards) - len(columns)
    excess = float(np.sum((residuals / sd) ** 2)) / spare if spare else 0.0
    covariance = np.linalg.inv(weighted.T @ weighted) * max(excess, 1.0)
    sds = np.sqrt(np.diag(covariance))
    flags = [] if spare else ["There are too few standards to check one against the others."]
    if excess > 9 and abs(residuals).max() > 0.005:
        flags.append(
            f"The standards miss a straight line by up to {abs(residuals).max():.3f} cm3; "
            "check their volumes and look for a leak."
        )
    volumes = {
        name: Estimate.of(float(value), float(error), "cm3")
        for name, value, error in zip(columns, solution, sds, strict=True)
    }
    return CellVolumes(volumes, covariance / np.outer(sds, sds), flags)


def grain_volume(ratio: Estimate, cells: CellVolumes) -> Estimate:
    """Vg = V_cup - V_ref x, for a plug in the grain cup."""
    return _volume("grain", "cup_volume", -1.0, ratio, cells)


def pore_volume(ratio: Estimate, cells: CellVolumes) -> Estimate:
    """Vp = V_ref x - V_dead, for a plug in the Hassler holder."""
    return _volume("pore", "dead_volume", 1.0, ratio, cells)


def _volume(what: str, holder: str, sign: float, ratio: Estimate, cells: CellVolumes) -> Estimate:
    if holder not in cells.volumes:
        raise InputError(f"the calibration has no {holder}; calibrate that holder")
    x, x_sd = ratio.m_as("")
    values, sds = np.array([volume.m_as("cm3") for volume in cells.volumes.values()]).T
    weights = np.array([{"reference_volume": x, holder: -1.0}.get(n, 0.0) for n in cells.volumes])
    volume = sign * float(weights @ values)
    if volume <= 0:
        raise ImpossibleError(
            f"the {what} volume comes out as {volume:.3f} cm3; the holder was empty or leaking, "
            "or the calibration is not this cell's"
        )
    variance = (weights * sds) @ cells.correlation @ (weights * sds)
    variance += (cells.volumes["reference_volume"].m_as("cm3")[0] * x_sd) ** 2
    return Estimate.of(volume, float(np.sqrt(variance)), "cm3")
