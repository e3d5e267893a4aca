"""Accuracy of the log and temperature methods over many synthetic wells and basins.

Run: python benchmarks/wells.py
"""

import math

import numpy as np

from corebench.analysis.logs import match_core
from corebench.analysis.logs.cores import Curves, match_plugs
from corebench.analysis.logs.interpretation import interpret
from corebench.analysis.thermal import find_caved_beds
from corebench.analysis.thermal.basin import correct_basin
from corebench.config.settings.well import BottomHoleSettings, WellSettings
from corebench.config.units import Q
from corebench.config.well_rows import CorePlug, Reading
from corebench.sim.rock.facies import TWO_FACIES, FaciesWell, facies_well
from corebench.sim.rock.thermal import basin_rows, temperature_log

SEEDS = range(50)
ROLES = {"gamma_ray": "GR", "density": "RHOB", "neutron": "NPHI"}


def curves_of(well: FaciesWell) -> Curves:
    return Curves("", well.depth_m, {r: well.curves[m][1] for r, m in ROLES.items()}, ROLES)


def facies_errors(seed: int) -> tuple[float, float, float]:
    """The share zoned wrong, and the worse facies' errors of matrix and mean porosity."""
    cored, uncored = facies_well(seed), facies_well(seed + 100)
    random, grains = np.random.default_rng(seed), {f.name: f.density for f in TWO_FACIES}
    plugs = [
        CorePlug(
            str(i),
            cored.depth_m[i] - 1.3,
            "1",
            name,
            cored.porosity[i] + random.normal(0, 0.005),
            grains[name] + random.normal(0, 0.01),
        )
        for i in range(100, 1200, 4)
        if (name := cored.facies[i]) in grains
    ]
    matched = match_plugs(curves_of(cored), plugs, max_shift=Q("10 m"), shifts_m={})
    found = interpret(curves_of(cored), matched, [curves_of(uncored)], WellSettings())
    zoned, truth = found.neighbours[0], np.array(uncored.facies)
    matrix = [found.matrices[f.name].matrix.point.neutron - f.neutron for f in TWO_FACIES]
    porosity = [
        zoned.computed["PHINDC"][zoned.facies == name].mean()
        - uncored.porosity[truth == name].mean()
        for name in grains
    ]
    return np.mean(zoned.facies != truth), np.abs(matrix).max(), np.abs(porosity).max()


def shifted_by_chance(seed: int) -> tuple[bool, bool]:
    """Whether a core from another well is shifted, and whether that passes with no flag."""
    well, unrelated = facies_well(seed), facies_well(seed + 1000)
    plugs = slice(300, 480, 2)
    depth, density = Q(well.depth_m, "m"), well.curves["RHOB"][1]
    match = match_core(depth, density, depth[plugs], unrelated.curves["RHOB"][1][plugs])
    return match.method == "correlation", not match.flags


def gradient_errors(seed: int) -> tuple[float, float, float]:
    """Between the two corrections, of the worse against the truth, and with no correction."""
    readings = [
        Reading(well, depth, read, shut_in, circulation or math.nan, 0.0254 * inches)
        for well, depth, inches, circulation, shut_in, read in basin_rows(seed, gradient_c_km=24)
    ]
    result = correct_basin(readings, BottomHoleSettings())
    fitted, schemed = (line.c_km for line in result.self_check)
    worse = max(abs(fitted - 24), abs(schemed - 24))
    return abs(schemed / fitted - 1), worse / 24, abs(result.gradient_before.c_km / 24 - 1)


def cave_counts(seed: int) -> tuple[int, int, int]:
    """Without a caliper: caves outside the blind zone, those found to 2 m, and false beds."""
    log = temperature_log(seed)
    beds = find_caved_beds(Q(log.depth_m, "m"), Q(log.temperature_c, "degC")).beds
    picks, caves = np.array([(bed.top_m, bed.bottom_m) for bed in beds]), np.array(log.caves)
    visible = np.abs(caves[:, 0] - log.pivot_m) > 305
    found = np.abs(picks[:, None] - caves).max(axis=2).min(axis=0) < 2
    overlaps = (picks[:, None, 0] < caves[:, 1]) & (picks[:, None, 1] > caves[:, 0])
    return visible.sum(), (found & visible).sum(), (~overlaps.any(axis=1)).sum()


def summarise(errors: list[tuple[float, ...]], marks: dict[str, float]) -> None:
    for (name, mark), values in zip(marks.items(), np.transpose(errors), strict=True):
        print(
            f"{name}: median {np.median(values):.4f}, worst {values.max():.4f}; "
            f"{(values <= mark).sum()} of {values.size} within {mark}"
        )


def main() -> None:
    marks = {"Zoned wrong": 0.05, "Matrix neutron porosity": 0.0032, "Mean porosity": 0.0041}
    summarise([facies_errors(seed) for seed in SEEDS], marks)
    shifted, unflagged = np.sum([shifted_by_chance(seed) for seed in range(200)], axis=0)
    print(f"Unrelated cores shifted: {shifted} of 200, {unflagged} of them with no flag")
    gradients = ("Gradients apart", "Gradient from the truth", "Uncorrected gradient")
    summarise([gradient_errors(seed) for seed in SEEDS], dict.fromkeys(gradients, 0.03))
    caves, found, false = np.sum([cave_counts(seed) for seed in SEEDS], axis=0)
    print(f"Caves found: {found} of {caves}, with {false} false beds")


if __name__ == "__main__":
    main()
