"""What logging tools and a routine core analysis would read in a virtual well."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from corebench.config.units import Floats
from corebench.sim.rock.plug import T2_GRID, VirtualPlug
from corebench.sim.rock.well import (
    CORED_LENGTH,
    CORED_TOP,
    EFFECTIVE_PRESSURE,
    MILLIDARCY,
    VirtualWell,
    saturated_density,
    saturated_vp,
)

ROUTINE_HEADINGS = (
    "depth (m)", "core", "porosity (%)", "grain density (g/cm3)", "permeability (mD)", "facies",
)  # fmt: skip
FACIES = "turbidite sand"

_LOG_STEP, _TOOL_BLUR = 0.1524, 0.2  # metres; the blur is a standard deviation
_US_FT = 304_800.0
# Unit, noise and the shale's reading. The neutron log is scaled for this sandstone.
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
}


def water_saturation(well: VirtualWell, depth: float) -> float:
    """Finer sand holds more irreducible water."""
    return 0.06 + 0.08 * float(np.interp(depth, well.depths, well.fines))


def well_logs(well: VirtualWell) -> tuple[Floats, dict[str, tuple[str, Floats]]]:
    """Depths, and each curve's unit and values. Shale lies above and below the sand."""
    fine = well.depths[::2]
    truth = np.array([_readings(well, depth) for depth in fine.tolist()])
    shale = (fine < CORED_TOP - 8) | (fine > CORED_TOP + CORED_LENGTH + 8)
    truth[shale] = [reading for _, _, reading in _CURVES.values()]
    blurred = gaussian_filter1d(truth, _TOOL_BLUR / (fine[1] - fine[0]), axis=0, mode="nearest")
    depths = np.arange(fine[0], fine[-1], _LOG_STEP)
    random = np.random.default_rng([well.seed, 6])
    curves = {}
    for column, (name, (unit, noise, _)) in zip(blurred.T, _CURVES.items(), strict=True):
        values = np.interp(depths, fine, column) + random.normal(0, noise, depths.size)
        curves[name] = unit, np.minimum(values, 1.0) if name == "SW" else values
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


def _readings(well: VirtualWell, depth: float) -> list[float]:
    rock: VirtualPlug = well.rock_at(depth)
    sw = water_saturation(well, depth)
    density = saturated_density(rock, sw)
    vs = rock.vs(EFFECTIVE_PRESSURE) * (rock.dry_density / density) ** 0.5
    return [
        45 + 60 * float(rock.t2_fractions[T2_GRID < 0.033].sum()) * (not rock.concretion),
        density / 1000,
        rock.porosity,
        _US_FT / saturated_vp(rock, sw),
        _US_FT / vs,
        sw,
        0.07 / (rock.porosity * sw) ** 2,
        rock.porosity,
        1000 * rock.t2_log_mean,
    ]
