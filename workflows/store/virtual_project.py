"""The files that a lab would have for the virtual well, and the truth that it would not."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from corebench.config.units import Floats, Q
from corebench.formats.logs import Curve, write_las
from corebench.reports.blocks import Cell, Column, Table
from corebench.reports.chapters.plugs.tables import CORE_COLUMNS
from corebench.reports.sheets import write_csv
from corebench.sim.rock import logs, thermal
from corebench.sim.rock.plug import brine_density
from corebench.sim.rock.well import (
    CORED_LENGTH,
    CORED_TOP,
    EFFECTIVE_PRESSURE,
    MILLIDARCY,
    VirtualWell,
    saturated_vp,
)

SAMPLE_HEADINGS = (
    "sample", "depth (m)", "core", "length (mm)", "diameter (mm)", "dry mass (g)",
    "saturated mass (g)", "permeability (mD)", "mineral modulus (GPa)",
)  # fmt: skip
_SURFACE_C, _RESERVOIR_C = 20.0, 89.0
_GRADIENT_C_KM = 1000 * (_RESERVOIR_C - _SURFACE_C) / (CORED_TOP + CORED_LENGTH / 2)


def write_rows(path: Path, headings: Sequence[str], rows: Sequence[Sequence[Cell]]) -> None:
    write_csv(path, Table(path.stem, [Column(heading) for heading in headings], rows))


def sample_rows(
    well: VirtualWell, salinity: float, chipped: float, *, permeability: bool
) -> list[list[Cell]]:
    """As a technician would measure them. The porosimeter's balance weighs the dry plug."""
    random, brine = np.random.default_rng([well.seed, 8]), brine_density(salinity)
    return [
        [
            plug.name,
            plug.depth,
            plug.core,
            round(1000 * plug.length + random.normal(0, 0.02), 2),
            round(1000 * plug.diameter + random.normal(0, 0.02), 2),
            None,
            round(
                1000 * (plug.dry_mass + brine * plug.pore_volume) + random.normal(0, 0.02),
                2,
            ),
            float(f"{plug.permeability / MILLIDARCY:.3g}") if permeability else None,
            round(plug.mineral_modulus / 1e9 * random.normal(1, 0.05), 1),  # from diffraction
        ]
        for plug in (replace(whole, chipped=chipped) for whole in well.plugs.values())
    ]


def write_well_files(folder: Path, well: VirtualWell) -> None:
    write_log(folder / "logs.las", "Virtual-1", *logs.well_logs(well))
    depths, curves = logs.well_logs(VirtualWell(seed=well.seed + 1_000_003))
    write_log(folder / "neighbour.las", "Virtual-2", depths + 60, curves)
    write_rows(folder / "routine-core.csv", logs.ROUTINE_HEADINGS, logs.routine_core(well))
    heat = {"surface_c": _SURFACE_C, "gradient_c_km": _GRADIENT_C_KM}
    rows = thermal.bottom_hole_rows(well.seed, "Virtual-1", (1200, 1900, 2500, 2960), **heat)
    write_rows(folder / "bottom-hole.csv", thermal.BHT_HEADINGS, rows)
    log = thermal.temperature_log(well.seed, bottom_m=2950, **heat)
    measured = {"TEMP": ("DEGC", log.temperature_c), "CALI": ("IN", log.caliper_in)}
    write_log(folder / "temperature.las", "Virtual-1", log.depth_m, measured)


def write_log(
    path: Path, name: str, depths: Floats, curves: Mapping[str, tuple[str, Floats]]
) -> None:
    listed = [
        Curve(mnemonic, unit, values, logs.DESCRIPTIONS.get(mnemonic, ""))
        for mnemonic, (unit, values) in curves.items()
    ]
    write_las(path, Q(depths, "m"), listed, well=name)


def write_truth(path: Path, well: VirtualWell) -> None:
    rows: list[list[Cell]] = []
    for plug in well.plugs.values():
        vp, vs = plug.vp(EFFECTIVE_PRESSURE), plug.vs(EFFECTIVE_PRESSURE)
        sw = logs.water_saturation(well, plug.depth + well.shifts[plug.core])
        truth = {
            "porosity": plug.porosity,
            "grain_density_g_cm3": plug.grain_density / 1000,
            "nmr_porosity": plug.porosity,
            "t2_log_mean_ms": 1000 * plug.t2_log_mean,
            "vp_dry_m_s": vp,
            "vs_dry_m_s": vs,
            "k_dry_gpa": plug.dry_density * (vp**2 - 4 / 3 * vs**2) / 1e9,
            "g_dry_gpa": plug.dry_density * vs**2 / 1e9,
            "vp_sat_m_s": saturated_vp(plug, sw),
            "klinkenberg_permeability_md": plug.permeability / MILLIDARCY,
        }
        rows.append([plug.name, plug.depth, *map(truth.get, CORE_COLUMNS), int(plug.concretion)])
    write_rows(path, ("sample", "depth_m", *CORE_COLUMNS, "concretion"), rows)
