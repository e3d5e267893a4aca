"""Breaks simulated runs in every way we know, resumes them, and judges what was stored.

    python benchmarks/campaign.py [--cases 500] [--seed 0] [--jobs 1] [--first 0] [--only TROUBLE]
        [--saturated] [--short]

Each run is measured by a child process, which is killed, terminated, cut off from power or given a
faulty link. Or it is stopped with a pulser that a person must switch off, or killed under load
while another process works a second bench. The seed fixes each case, but not where a kill lands.
With --saturated, every run has two pore pressures, and the jacket or a pump may give way too.
Exits with 1 if any promise is broken.
"""

import argparse
import gc
import json
import math
import os
import shutil
import sys
import tempfile
import traceback
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

for _name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(_name, "1")

from _campaign_case import BREAKDOWNS, CONTEXT, CRASHES, TROUBLES, Case  # noqa: E402
from _campaign_lab import KINDS, build_lab  # noqa: E402

PROMISES = (
    "records lost",
    "wrong values",
    "limit passed",
    "margin broken",
    "left unsafe",
    "incomplete",
    "inaccurate",
)
CASES_A_LAB = 42
gc.set_threshold(50_000, 20, 20)  # as in a command


def play(labs, root, options, number):
    scratch = root / f"case-{number}"
    case = Case(*labs[number // CASES_A_LAB], scratch, options, number)
    try:
        case.play()
    except Exception:
        case.fail("incomplete", [traceback.format_exc()])
    shutil.rmtree(scratch, ignore_errors=True)
    beyond = [f"{c} is {share:.2f} tolerances off" for c, share in case.errors.items() if share > 1]
    for problem in case.problems + beyond:
        where = f"case {number} ({case.trouble}, {case.kind}, {case.sample})"
        print(f"{where}: {problem}", file=sys.stderr, flush=True)
    history = "resumed" if case.counts["resumed"] else "unbroken"
    errors = {f"{column}, {history}": share for column, share in case.errors.items()}
    return case.trouble, case.counts + Counter(cases=1), errors


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    for name, default in (("cases", 500), ("first", 0), ("seed", 0), ("jobs", 1)):
        parser.add_argument(f"--{name}", type=int, default=default)
    parser.add_argument("--only", choices=sorted({*TROUBLES, *BREAKDOWNS}))
    parser.add_argument("--saturated", action="store_true")
    parser.add_argument("--short", action="store_true", help="stress paths of 6 steps, not 12")
    parser.add_argument("--kind", choices=KINDS, help="for the troubles that any run can have")
    parser.add_argument("--json", action="store_true")
    parser.add_argument(
        "--ignore-syncs", action="store_true", help="a disk that lies: the campaign must then fail"
    )
    options = parser.parse_args()
    options.saturated |= options.only in BREAKDOWNS
    numbers = range(options.first, options.first + options.cases)
    totals = {trouble: Counter() for trouble in (*TROUBLES, *BREAKDOWNS, "all")}
    errors = defaultdict(list)
    with tempfile.TemporaryDirectory() as name:
        root = Path(name)
        labs = {
            index: build_lab(
                root / f"lab-{index}",
                1000 * options.seed + index,
                index % 3 == 2,
                options.saturated,
                options.short,
                [options.kind] if options.kind and options.only in CRASHES else KINDS,
            )
            for index in sorted({number // CASES_A_LAB for number in numbers})
        }
        with ProcessPoolExecutor(options.jobs, CONTEXT) as pool:
            each = pool.map if options.jobs > 1 else map
            for trouble, counts, found in each(partial(play, labs, root, options), numbers):
                totals[trouble] += counts
                totals["all"] += counts
                for column, share in found.items():
                    errors[column].append(share)
    return report(totals, errors, options.json)


def print_table(corner, rows):
    headings = next(iter(rows.values()), {})
    print(f"| {corner} | {' | '.join(headings)} |\n{'|---' * (len(headings) + 1)}|")
    for name, row in rows.items():
        print(f"| {name} | {' | '.join(map(str, row.values()))} |")
    print()


def report(totals, errors, as_json):
    columns = ("cases", "injected", "resumed", "records", *PROMISES)
    table = {
        trouble: {c: counts[c] for c in columns} for trouble, counts in totals.items() if counts
    }
    accuracy = {
        column: {
            "runs": len(shares),
            "rms error / tolerance": round(math.hypot(*shares) / math.sqrt(len(shares)), 2),
            "worst error / tolerance": round(max(shares), 2),
            "single runs beyond it": sum(share > 1 for share in shares),
        }
        for column, shares in sorted(errors.items())
    }
    if as_json:
        print(json.dumps(table | {"accuracy": accuracy}))
    else:
        print_table("trouble", table)
        print_table("result", accuracy)
    too_far = any(row["rms error / tolerance"] > 1 for row in accuracy.values())
    return int(too_far or any(table["all"][promise] for promise in PROMISES))


if __name__ == "__main__":
    sys.exit(main())
