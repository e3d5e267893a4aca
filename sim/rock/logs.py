"""What logging tools and a routine core analysis would read in a virtual well."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from corebench.config.units import Floats
from corebench.sim.rock.plug import T2_GRID
from corebench.sim.rock.well import (
    BRINE_DENSITY,
    BRINE_MODULUS,
    CORED_LENGTH,
    CORED_TOP,
    EFFECTIVE_PRESSURE,
    MILLIDARCY,
    OIL_DENSITY,
    OIL_MODULUS,
    VirtualWell,
    p_modulus,
)

ROUTINE_HEADINGS = (
    "depth (m)", "core", "porosity (%)", "grain density (g/cm3)", "permeability (mD)", "facies",
)  # fmt: skip
FACIES = "turbidite sand"

_LOG_STEP, _TOOL_BLUR = 0.1524, 0.2  # metres; the blur is a standard deviation
_US_FT = 304_800.0
# Unit, noise and the shale's reading.
_CURVES = {
    "GR": ("GAPI", 2.0, 135.0),
    "RHOB": ("G/C3", 0.008, 2.44),
    "NPHI": ("V/V", 0.006, 0.34),
    "DT": ("US/F", 0.5, 102.0),
    "DTS": ("US/F", 1.0, 215.0),
    "SW": ("V/V", 0.005, 1.0),
    "RT": ("OHMM", 0.0, 1.6),
    "TCMR": ("V/V", 0.008, 0.12),
    "T2LM": ("MS", 0.0, 2.0),
    "SXO": ("V/V", 0.02, 1.0),
}
DESCRIPTIONS = {"NPHI": "Neutron porosity, limestone matrix"}
# Modulus, density and hydrogen index. The gas is of gravity 0.6 (Batzle and Wang 1992).
_OIL, _GAS = (OIL_MODULUS, OIL_DENSITY, 1.0), (0.054539e9, 155.178, 0.33)


@dataclass(frozen=True)
class Logging:
    """What the tools meet. They read the flushed zone, under the reservoir's stress."""

    gas: bool = False  # in place of oil

    porosity_lost: float | None = None  # to stress; by default, by the rock's own law


def water_saturation(well: VirtualWell, depth: float) -> float:
    """Finer sand holds more irreducible water."""
    return 0.06 + 0.08 * float(np.interp(depth, well.depths, well.fines))


def well_logs(
    well: VirtualWell, logging: Logging = Logging()
) -> tuple[Floats, dict[str, tuple[str, Floats]]]:
    """Depths, and each curve's unit and values. Shale lies above and below the sand."""
    fine = well.depths[::2]
    # How finely the filtrate has mixed, and how far off the interpreted Sxo is, vary by well.
    invasion = np.random.default_rng([well.seed, 9])
    patchiness = invasion.uniform(0, 0.9)
    truth = np.array([_readings(well, depth, logging, patchiness) for depth in fine.tolist()])
    truth[:, -1] += invasion.normal(0, 0.03)
    shale = (fine < CORED_TOP - 8) | (fine > CORED_TOP + CORED_LENGTH + 8)
    truth[shale] = [reading for _, _, reading in _CURVES.values()]
    blurred = gaussian_filter1d(truth, _TOOL_BLUR / (fine[1] - fine[0]), axis=0, mode="nearest")
    depths = np.arange(fine[0], fine[-1], _LOG_STEP)
    random = np.random.default_rng([well.seed, 6])
    curves = {}
    for column, (name, (unit, noise, _)) in zip(blurred.T, _CURVES.items(), strict=True):
        values = np.interp(depths, fine, column) + random.normal(0, noise, depths.size)
        curves[name] = unit, np.minimum(values, 1.0) if name in ("SW", "SXO") else values
    return depths, curves


def routine_core(well: VirtualWell) -> list[tuple[float, str, float, float, float, str]]:
    """A plug every 30 cm, at driller's depth, under `ROUTINE_HEADINGS`."""
    random = np.random.default_rng([well.seed, 7])
    rows = []
    for depth in np.arange(CORED_TOP, CORED_TOP + CORED_LENGTH, 0.3).tolist():
        rock, core = well.rock_at(depth), well.core_at(depth)
        rows.append(
            (
                round(depth - well.shifts[core], 2),
                core,
                round(100 * rock.porosity + random.normal(0, 0.6), 1),
                round(rock.grain_density / 1000 + random.normal(0, 0.006), 3),
                round(rock.permeability / MILLIDARCY * 10 ** random.normal(0, 0.15), 1),
                FACIES,
            )
        )
    return rows


def _readings(well: VirtualWell, depth: float, logging: Logging, patchiness: float) -> list[float]:
    rock, fines = well.rock_at(depth), float(np.interp(depth, well.depths, well.fines))
    pores = rock.porosity * rock.pores_kept(EFFECTIVE_PRESSURE)
    porosity = pores / (pores + 1 - rock.porosity)
    if logging.porosity_lost is not None:
        porosity = rock.porosity - logging.porosity_lost
    rock = replace(rock, porosity=porosity)
    sw, sxo = water_saturation(well, depth), 0.7 + 0.15 * fines
    modulus, fluid_density, hydrogen = _GAS if logging.gas else _OIL
    uniform = 1 / (sxo / BRINE_MODULUS + (1 - sxo) / modulus)
    stiffest = sxo * BRINE_MODULUS + (1 - sxo) * modulus
    density = rock.dry_density + porosity * (sxo * BRINE_DENSITY + (1 - sxo) * fluid_density)
    stiffness = p_modulus(rock, uniform + patchiness * (stiffest - uniform))
    clay = 0.02 + 0.05 * fines
    return [
        45 + 60 * float(rock.t2_fractions[T2_GRID < 0.033].sum()) * (not rock.concretion),
        density / 1000,
        _neutron(porosity, sxo + (1 - sxo) * hydrogen, clay),
        _US_FT / (stiffness / density) ** 0.5,
        _US_FT / (rock.vs(EFFECTIVE_PRESSURE) * (rock.dry_density / density) ** 0.5),
        sw,
        0.07 / (porosity * sw) ** 2,
        porosity,
        1000 * rock.t2_log_mean,
        sxo,
    ]


def _neutron(porosity: float, hydrogen_index: float, clay: float) -> float:
    """On the limestone scale: the pores' hydrogen, less excavation, on quartz's curve, and clay."""
    excavation = (2 * porosity**2 * hydrogen_index + 0.04 * porosity) * (1 - hydrogen_index)
    seen = porosity * hydrogen_index - excavation
    return -0.018 + 0.88 * seen + 0.22 * seen**2 + 0.3 * clay
