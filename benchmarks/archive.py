"""How reprocessing scales with the archive and the workers, and how quickly the command starts.

    python benchmarks/archive.py [--runs 300 3000]

The archives repeat the runs of a small demo, a quarter each of Boyle, CPMG, inversion recovery
and ultrasonic. Every pass is the whole command, with its start-up. Exits 1 if a target is missed.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

COREBENCH = [sys.executable, "-m", "corebench.app"]


def timed(command):
    """Seconds, the peak memory of the process and its children in MB, and its output."""
    start, peak = time.perf_counter(), 0
    with psutil.Popen(command, stdout=subprocess.PIPE) as process:
        while True:
            with suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(member.memory_info().rss for member in family))
            with suppress(psutil.TimeoutExpired):
                process.wait(0.25)
                return time.perf_counter() - start, peak / 1e6, process.stdout.read()


def start_up(command):
    def once():
        start = time.perf_counter()
        subprocess.run(command, check=True, capture_output=True)
        return time.perf_counter() - start

    return min(once() for _ in range(10))


def make_archive(demo, folder, size):
    shutil.copytree(demo, folder, ignore=shutil.ignore_patterns("*.h5", "results", "report"))
    runs = sorted(demo.glob("runs/*.h5"))
    for number in range(size):
        os.link(runs[number % len(runs)], folder / "runs" / f"run-{number:05d}.h5")


def one_pass(folder, jobs, expected):
    if expected:
        shutil.rmtree(folder / "results", ignore_errors=True)
    seconds, megabytes, output = timed(
        [*COREBENCH, "process", folder, "--jobs", str(jobs), "--json"]
    )
    counts = json.loads(output)
    assert (counts["processed"], counts["failed"]) == (expected, 0), counts
    print(
        f"{folder.name:>6} runs, {expected:5} new, {jobs} jobs {seconds:6.1f} s {megabytes:5.0f} MB"
    )
    return seconds, megabytes


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, nargs=2, default=(300, 3000))
    few, many = parser.parse_args().runs
    with tempfile.TemporaryDirectory() as scratch:
        demo, small, large = (Path(scratch, str(name)) for name in ("demo", few, many))
        subprocess.run([*COREBENCH, "demo", demo, "--plugs", "5"], check=True, capture_output=True)
        make_archive(demo, small, few)
        make_archive(demo, large, many)
        small_time, small_memory = one_pass(small, 1, few)
        large_time, large_memory = one_pass(large, 1, many)
        two_time, _ = one_pass(large, 2, many)
        idle_time, _ = one_pass(large, 2, 0)
    imports = start_up([sys.executable, "-c", "import pint, h5py, scipy"])
    ratios = [
        ("time a run, large over small", large_time / many / (small_time / few), 0, 1.2),
        ("peak memory, large over small", large_memory / small_memory, 0, 1.2),
        ("two workers over one, speed", large_time / two_time, 1.6, float("inf")),
        ("nothing to do over a full pass", idle_time / two_time, 0, 0.05),
        (
            "--help over importing pint, h5py, scipy",
            start_up([*COREBENCH, "--help"]) / imports,
            0,
            0.5,
        ),
    ]
    for name, ratio, low, high in ratios:
        target = f"at least {low}" if low else f"at most {high}"
        print(f"{name:42}{ratio:6.3f}  {target}{'' if low <= ratio <= high else '  MISSED'}")
    return int(any(not low <= ratio <= high for _, ratio, low, high in ratios))


if __name__ == "__main__":
    sys.exit(main())
