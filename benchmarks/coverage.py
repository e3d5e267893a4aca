"""Do the error bars hold? Measures 200 virtual plugs and compares plugs.csv with the truth.

    python benchmarks/coverage.py [--wells 20] [--plugs 10] [--first-seed 1]

Each well has its own bench and calibrations, whose errors its plugs share, so many small wells
test the intervals better than a few large ones. Exits 1 if a target is missed.
"""

import argparse
import csv
import sys
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np
from loky import get_reusable_executor

from corebench.config.cores import ONE_THREAD

# Each column's limit on the rms error within one well, and whether that limit is relative.
LIMITS = {
    "porosity": (0.003, False),
    "grain_density_g_cm3": (0.01, False),
    "nmr_porosity": (0.007, False),
    "t2_log_mean_ms": (0.10, True),
    "vp_dry_m_s": (0.01, True),
    "vs_dry_m_s": (0.015, True),
    "k_dry_gpa": (0.05, True),
    "g_dry_gpa": (0.03, True),
    "vp_sat_m_s": (0.015, True),
}
COVERAGE = (0.90, 0.99)


def columns(path, names):
    with path.open(encoding="utf-8-sig") as file:
        return np.array([[float(row[n] or "nan") for n in names] for row in csv.DictReader(file)])


def measure(seed, plugs):
    from corebench.workflows.projects import demo

    undrawn = mock.patch("corebench.reports.gallery.Gallery.finish")
    with tempfile.TemporaryDirectory() as folder, undrawn:
        found = demo(folder, plugs=plugs, seed=seed).with_name("plugs.csv")
        sds = columns(found, [f"{name}_sd" for name in LIMITS])
        return columns(found, LIMITS), sds, columns(Path(folder, "truth.csv"), LIMITS)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--wells", type=int, default=20)
    parser.add_argument("--plugs", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=1)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.wells)
    pool = get_reusable_executor(env=ONE_THREAD)
    wells = np.array(list(pool.map(measure, seeds, [options.plugs] * len(seeds))))
    found, sd, truth = wells.transpose(1, 3, 0, 2)  # each by column, well and plug

    print(f"{options.wells} wells of {options.plugs} plugs")
    print(f"{'':20}{'held':>8}{'mean z':>8}{'rms z':>8}{'rms':>9}{'worst well':>12}{'limit':>8}")
    missed = []
    for i, (name, (limit, relative)) in enumerate(LIMITS.items()):
        z = (found[i] - truth[i]) / sd[i]
        error = (found[i] - truth[i]) / (truth[i] if relative else 1)
        held, by_well = np.mean(abs(z) <= 1.96), np.sqrt(np.mean(error**2, axis=1))
        style = ".2%" if relative else ".4f"
        print(
            f"{name:20}{held:8.1%}{z.mean():8.2f}{np.sqrt(np.mean(z**2)):8.2f}"
            f"{np.sqrt(np.mean(error**2)):9{style}}{by_well.max():12{style}}{limit:8{style}}"
        )
        if not (COVERAGE[0] <= held <= COVERAGE[1] and by_well.max() <= limit):
            missed.append(name)
    print(f"Missed: {', '.join(missed)}" if missed else "Every target is met.")
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
