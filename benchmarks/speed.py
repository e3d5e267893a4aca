"""Whole commands against those of release 6231fa6, in turns, on a project that the release made.

    python benchmarks/speed.py [--turns 5] [--only report] [--decay FILE] [--log FILE]

Both versions are installed into a temporary folder, and use this environment's libraries. Each
has its own copy of the 12-plug demo. A figure is the ratio of the median times, from the key press
to the exit. Run it on an idle computer. Exits 1 if a target is missed.
"""

import argparse
import json
import math
import os
import shutil
import statistics
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

import tomlkit

RELEASE = "6231fa6"
TURNS = {"nmr": 7, "logs": 7, "show": 7, "demo": 0.5}  # a short command's time is the noisiest
ROOT = Path(__file__).resolve().parents[1]


class Version:
    def __init__(self, folder, commit):
        self.folder, self.project = folder, folder / "project"
        source, archive = folder / "source", folder / "source.tar"
        folder.mkdir()
        subprocess.run(["git", "archive", "-o", archive, commit], cwd=ROOT, check=True)
        with tarfile.open(archive) as tar:
            tar.extractall(source, filter="data")
        install = ["-m", "pip", "install", "--no-deps", "--target", folder / "installed", source]
        subprocess.run([sys.executable, *install], check=True, capture_output=True)

    def run(self, *arguments):
        """The seconds that a command takes."""
        environment = os.environ | {"PYTHONPATH": str(self.folder / "installed")}
        command = [sys.executable, "-m", "corebench.app", *arguments]
        start = time.perf_counter()
        done = subprocess.run(command, env=environment, cwd=self.folder, capture_output=True)
        if done.returncode:
            sys.exit(done.stderr.decode())
        return time.perf_counter() - start

    def anew(self, folders, command, *options):
        for name in folders:
            shutil.rmtree(self.project / name, ignore_errors=True)
        return self.run(command, self.project, *options)


def report_moved_pick(version, turn):
    """A person puts one P pick a little later than at the turn before."""
    stored = json.loads(
        (version.folder.parent / "made/results/P01-ultrasonic-001.json").read_text()
    )
    shot = [shot for shot in stored["result"]["steps"] if shot["wave"] == "p"][2]
    path = version.project / "project.toml"
    settings = tomlkit.parse(path.read_text("utf-8"))
    pick = {str(shot["record"]): f"{shot['arrival_us'][0] + 0.05 * (turn + 1):.2f} us"}
    settings["review"] = {"picks": {"P01-ultrasonic-001": pick}}
    path.write_text(tomlkit.dumps(settings), "utf-8")
    return version.run("report", "project")


def cases(decay, log):
    """Name, target, and what to time, in an order that leaves the project ready for the next."""
    run = "project/runs/P01-cpmg-001.h5"
    return [
        ("process, one job", 2, lambda v, _: v.anew(["results"], "process", "--jobs=1")),
        ("report, first", 2, lambda v, _: v.anew(["report", "results/figures"], "report")),
        ("report, nothing changed", 8, lambda v, _: v.run("report", "project")),
        ("report, one pick moved", 5, report_moved_pick),
        ("nmr", 2, lambda v, _: v.run("nmr", decay or run)),
        ("logs", 2, lambda v, _: v.run("logs", log or "project/well/logs.las")),
        ("show", 2, lambda v, _: v.run("show", run)),
        ("demo", 1, lambda v, turn: v.run("demo", f"demo-{turn}")),
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--turns", type=int, default=5, help="of a report; see TURNS for the rest")
    parser.add_argument("--only", nargs="+", default=[""], help="the cases that start so")
    parser.add_argument("--decay", type=os.path.abspath, help="for `nmr`, instead of a run")
    parser.add_argument("--log", type=os.path.abspath, help="for `logs`, instead of the demo's")
    options = parser.parse_args()
    edited = subprocess.check_output(["git", "stash", "create"], cwd=ROOT, text=True).strip()
    missed = False
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        versions = Version(folder / "release", RELEASE), Version(folder / "now", edited or "HEAD")
        versions[0].run("demo", folder / "made")
        for version in versions:
            shutil.copytree(folder / "made", version.project)
        versions[1].run("report", "project")
        print(f"{'':26}{'release':>9}{'now':>9}{'gain':>7}{'target':>8}")
        for case, target, timed in cases(options.decay, options.log):
            if not case.startswith(tuple(options.only)):
                continue
            turns = math.ceil(options.turns * TURNS.get(case, 1))
            times = [[timed(version, turn) for version in versions] for turn in range(turns)]
            then, now = map(statistics.median, zip(*times, strict=True))
            missed |= (short := then / now < target)
            figures = f"{then:8.2f}s{now:8.2f}s{then / now:7.2f}{target:8}"
            print(f"{case:26}{figures}{'  MISSED' * short}", flush=True)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
