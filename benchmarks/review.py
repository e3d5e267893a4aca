"""How long the console's review takes to answer a change, with 500 plugs over with 12.

    python benchmarks/review.py [--demo DIR] [--plugs 500]

The large project repeats the 12 plugs of a demo under new names, with all their runs. An answer
is the preview, the saving, and all that the page is then sent: the work list, the plug's values
and its plots. Each time is the median of 7, taken turn about. Exits 1 if a ratio is above 2.
"""

import argparse
import csv
import os
import shutil
import statistics
import sys
import tempfile
import time
from pathlib import Path

from corebench.app.console.models import edits
from corebench.app.console.models.picks import pick_view
from corebench.app.console.models.review import Reviewer
from corebench.app.console.models.views import core_view, spectrum_view
from corebench.workflows.process import process
from corebench.workflows.projects import demo
from corebench.workflows.store.project import Project
from corebench.workflows.store.results import read_result, write_result

PLUG, REPEATS, TARGET = "P03", 7, 2.0


def enlarge(small, folder, plugs):
    """A copy's runs are links, and its results name the new plug, so nothing is analysed again."""
    shutil.copytree(small, folder, ignore=shutil.ignore_patterns("report", "figures"))
    with (small / "samples.csv").open(encoding="utf-8-sig", newline="") as file:
        headings, *rows = csv.reader(file)
    project, added = Project.open(folder), []
    runs = {path: read_result(project, path) for path in project.run_paths()}
    for number in range(len(rows), plugs):
        name, (original, depth, *rest) = f"Q{number:03d}", rows[number % len(rows)]
        added.append([name, f"{float(depth) + number / 5000:.4f}", *rest])
        for path, stored in runs.items():
            if stored.header.sample == original:
                os.link(path, copy := path.with_name(path.name.replace(original, name)))
                header = stored.header.model_copy(update={"sample": name})
                write_result(
                    project, stored.model_copy(update={"run": copy.name, "header": header})
                )
    with (folder / "samples.csv").open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([headings, *rows, *added])


def changes(found, turn):
    """Each kind of change: its edits, and the view that shows it."""
    view = pick_view(found, PLUG, "p", 3)
    arrival = f"{view.arrival_us + 0.01:.3f}"
    return {
        "cutoff": (edits.cutoff(PLUG, f"{40 + turn}"), lambda f: spectrum_view(f, PLUG)),
        "lambda": (edits.regularisation(PLUG, f"{1 + turn}"), lambda f: spectrum_view(f, PLUG)),
        "shift": (edits.shift("1", f"{turn / 10}", "m"), lambda f: core_view(f, "1")),
        "exclusion": (edits.exclusion(PLUG, excluded=not turn % 2), lambda f: core_view(f, "1")),
        # Last, since a saved anchor slows every later change of its plug, in both projects.
        "pick": (
            edits.pick(found, view, arrival, series=True),
            lambda f: pick_view(f, PLUG, "p", 3),
        ),
    }


def answer(reviewer, found, kind, turn):
    change, view = changes(found, turn)[kind]
    start = time.process_time()
    preview = reviewer.preview(found, PLUG, change)
    for shown in (preview.findings, found := reviewer.save(preview, "benchmark", "to be timed")):
        [(shown.doubts(name), shown.reviewer(name)) for name in shown.plugs]
        shown.values(PLUG)
        view(shown)
    return found, time.process_time() - start


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--demo", type=Path, help="one that is made already; it is only read")
    parser.add_argument("--plugs", type=int, default=500)
    options, missed = parser.parse_args(), False
    with tempfile.TemporaryDirectory() as scratch:
        small, large = Path(scratch, "small"), Path(scratch, "large")
        shutil.copytree(options.demo, small) if options.demo else demo(small)
        process(small)
        enlarge(small, large, options.plugs)
        reviewers = [Reviewer(small), Reviewer(large)]
        findings = [reviewer.look() for reviewer in reviewers]
        for found in findings:
            runs = sum(len(plug.results) for plug in found.plugs.values())
            print(f"{len(found.plugs)} plugs, {runs} runs: all studied in {found.seconds:.1f} s")
        for kind in changes(findings[0], 0):
            seconds = [], []
            for turn in range(REPEATS):
                for side, reviewer in enumerate(reviewers):
                    findings[side], taken = answer(reviewer, findings[side], kind, turn)
                    seconds[side].append(taken)
            few, many = map(statistics.median, seconds)
            missed |= many > TARGET * few
            print(f"{kind:10}{few:6.2f} s {many:6.2f} s of CPU, a ratio of {many / few:.2f}")
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
