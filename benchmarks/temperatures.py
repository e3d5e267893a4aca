"""How `bht` grows with its table, and how often temperature logs are read wrongly side by side.

Run: python benchmarks/temperatures.py. It exits 1 if ten times the readings take over 14 times
as long.
"""

import csv
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from corebench.analysis.thermal import TemperatureAnomalies, correlate_wells, find_caved_beds
from corebench.config.units import Floats, Q
from corebench.sim.rock.thermal import BHT_HEADINGS, basin_rows, temperature_log
from corebench.workflows.thermal import correct_temperatures

READINGS, WORST_GROWTH = 10_000, 14
SEEDS = range(100, 130)


def bht_seconds() -> list[float]:
    rows, seconds = basin_rows(0, wells=READINGS * 36 // 100, readings=READINGS), []
    with tempfile.TemporaryDirectory() as folder:
        for copies in (1, 10):
            path = Path(folder, "bht.csv")
            with path.open("w", newline="", encoding="utf-8") as file:
                named = ((f"{row[0]}/{copy}", *row[1:]) for copy in range(copies) for row in rows)
                csv.writer(file).writerows([BHT_HEADINGS, *named])
            start = time.process_time()
            correct_temperatures(path)
            seconds.append(time.process_time() - start)
    return seconds


def anomalies(depth: Floats, celsius: Floats) -> TemperatureAnomalies:
    return find_caved_beds(Q(depth, "m"), Q(celsius, "degC"))


def side_by_side() -> None:
    logs = [temperature_log(seed) for seed in SEEDS]
    plain = [anomalies(log.depth_m, log.temperature_c) for log in logs]
    paired = wrong = warm = 0
    for seed, log, found in zip(SEEDS, logs, plain, strict=True):
        random, there = np.random.default_rng(seed), temperature_log(seed, mud_c=60.0)
        stretch, offset = random.uniform(0.92, 1.08), random.uniform(-100, 100)
        wander = 5 * np.sin(there.depth_m / 150)  # beds do not all thicken alike
        depth = offset + stretch * there.depth_m + wander
        pairs = correlate_wells(found, anomalies(depth, there.temperature_c)).pairs
        paired += bool(pairs)
        wrong += sum(abs(np.interp(a.top_m, log.depth_m, depth) - b.top_m) > 5 for a, b in pairs)
        fresh = 5 * np.exp((log.depth_m - log.depth_m[-1]) / 40)
        warm += abs(anomalies(log.depth_m, log.temperature_c + fresh).warm_bottom_c - 5) < 1
    unrelated = sum(bool(correlate_wells(plain[i - 1], run).pairs) for i, run in enumerate(plain))
    false = sum(np.isfinite(run.warm_top_m) for run in plain)
    print(f"Of {len(logs)}: {paired} related wells correlated, with {wrong} beds paired wrongly,")
    print(f"and {unrelated} unrelated; {warm} warm bottoms found to 1 degC, and {false} false ones")


if __name__ == "__main__":
    usual, tenfold = bht_seconds()
    print(
        f"{READINGS} readings: {usual:.1f} s; ten times as many: {tenfold / usual:.1f} times that"
    )
    side_by_side()
    sys.exit(tenfold / usual > WORST_GROWTH)
