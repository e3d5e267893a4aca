"""Is each result right or flagged when the bench misbehaves?

    python benchmarks/troubles.py [--plugs 10] [--first-seed 101] [--only NAME]...

Every trouble runs at a half, one and two times its size, each on a well and a bench of its own, and
once more with its defence off, to show the error that it causes. Then come mixed labs, with a small
amount of every trouble, and calm ones. A plug is *flagged* if it has any flag, *silent* if it
has none and any result is missing or further from the truth than both three of its own sd and its
tolerance, and else *right*. Exits 1 if a target is missed.
"""

import argparse
import csv
import sys
import tempfile
from collections import Counter
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

import numpy as np
from loky import get_reusable_executor

from corebench.config.cores import ONE_THREAD
from corebench.sim.troubles import TROUBLES

# Each column's tolerance, whether that is relative, and the run that it needs.
RESULTS = {
    "porosity": (0.003, False, "boyle"),
    "grain_density_g_cm3": (0.01, False, "boyle"),
    "nmr_porosity": (0.007, False, "cpmg"),
    "t2_log_mean_ms": (0.10, True, "cpmg"),
    "vp_dry_m_s": (0.01, True, "ultrasonic"),
    "vs_dry_m_s": (0.015, True, "ultrasonic"),
}
EVERY_KIND = ("boyle", "cpmg", "ultrasonic")
KINDS = {"ultrasonic": ("boyle", "ultrasonic"), "all": EVERY_KIND}
MOST_SILENT, MOST_FALSE_ALARMS, COVERAGE = 0.02, 0.05, (0.90, 0.99)
MIXED_LABS, CALM_LABS = 3, 10
MILDER_WHEN_LARGER = ("soft-plug", "lossy-plug")

_METHODS = "corebench.workflows.methods."
_WAVES = _METHODS + "ultrasonic.reduction."
# What turns a correction off. The other troubles are met by flags, which change no number.
DEFENCES = {
    "tight-pores": (_METHODS + "porosity.boyle.still_to_come", lambda *_: (0.0, 0.0)),
    "warm-holder": ("corebench.acquisition.procedure.Station.read_by_hand", lambda *_: False),
    "cold-plug": ("corebench.acquisition.procedure.Station.read_by_hand", lambda *_: False),
    "magnet-drift": ("corebench.acquisition.nmr.relaxation._PlugRun._retune", lambda _: None),
    "coil-loading": ("corebench.acquisition.nmr.relaxation._PlugRun._retune", lambda _: None),
    "salty-brine": ("corebench.workflows.kinds.with_brine", lambda settings: settings.nmr),
    "delay-with-pressure": (_WAVES + "delay_change", lambda *_: (0.0, 0.0)),
    "soft-plug": (_WAVES + "shortenings", lambda records, *_: [(0.0, 0.0)] * len(records)),
    "lossy-plug": (_WAVES + "leads_of_breaks", lambda traces, *_: [None] * len(traces)),
    "wrong-standard": (
        "corebench.workflows.measure.Bench.calibrate.__kwdefaults__",
        {"overrides": None, "force": True},
    ),
}


@dataclass(frozen=True)
class Case:
    label: str
    troubles: tuple[str, ...]
    seed: int
    plugs: int
    kinds: tuple[str, ...] = EVERY_KIND
    undefended: bool = False


@dataclass(frozen=True)
class Plug:
    flags: list[str]
    errors: dict[str, tuple[float, float]]  # by column: error and sd, relative if the tolerance is

    @property
    def outcome(self):
        if self.flags:
            return "flagged"
        good = all(abs(e) <= max(3 * sd, RESULTS[c][0]) for c, (e, sd) in self.errors.items())
        return "right" if good else "silent"


def case_of(name, scale, seed, plugs, *, undefended=False):
    trouble = TROUBLES[name]
    label = f"{name}={scale * trouble.size:g}"
    kinds = KINDS.get(trouble.bench, ("boyle", "cpmg"))
    return Case(label + ", defence off" * undefended, (label,), seed, plugs, kinds, undefended)


def mixed(seed, plugs):
    """A tenth to a quarter of each trouble; of those that are or are not, a twentieth."""
    random, sizes = np.random.default_rng(seed), {}
    for name, trouble in TROUBLES.items():
        share = 0.05 if trouble.bench == "all" else random.uniform(0.1, 0.25)
        sizes[name] = trouble.size / share if name in MILDER_WHEN_LARGER else trouble.size * share
    sizes["salty-brine"] += 35_000
    return Case("mixed", tuple(f"{name}={size:g}" for name, size in sizes.items()), seed, plugs)


def run(case):
    from corebench.sim.rock.well import VirtualWell
    from corebench.workflows import projects
    from corebench.workflows.process import process
    from corebench.workflows.store.project import Project
    from corebench.workflows.store.virtual_project import write_truth
    from corebench.workflows.studies.evaluation import evaluate

    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        name = case.troubles[0].partition("=")[0] if case.undefended else ""
        if name in DEFENCES:
            stack.enter_context(mock.patch(*DEFENCES[name]))
        well = VirtualWell(case.seed, case.plugs)
        projects._start(folder, well, case.troubles)
        projects._measure(folder, well, case.kinds)
        process(folder, jobs=1)
        found = evaluate(Project.open(folder)).plugs
        write_truth(folder / "truth.csv", well)
        with (folder / "truth.csv").open(encoding="utf-8-sig") as file:
            truths = list(csv.DictReader(file))
    plugs = []
    for plug, truth in zip(found, truths, strict=True):
        errors = {}
        for column, (_, relative, kind) in RESULTS.items():
            if kind in case.kinds:
                true, value = float(truth[column]), plug.values.get(column)
                scale = true if relative else 1
                errors[column] = (
                    ((value.value - true) / scale, value.sd / scale) if value else (np.nan, np.nan)
                )
        plugs.append(Plug(plug.flags, errors))
    return plugs


def worst(plugs):
    """The result whose rms error is the most tolerances."""
    rms = {}
    for column in plugs[0].errors:
        errors = np.array([plug.errors[column][0] for plug in plugs])
        if (errors := errors[np.isfinite(errors)]).size:
            rms[column] = np.sqrt(np.mean(errors**2)), errors.mean()
    column = max(rms, key=lambda c: rms[c][0] / RESULTS[c][0])
    style = ".1%" if RESULTS[column][1] else ".4f"
    return f"{column} {rms[column][0]:{style}} (mean {rms[column][1]:+{style}})"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plugs", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=101)
    parser.add_argument("--only", action="append", choices=[*TROUBLES, "mixed", "calm"])
    parser.add_argument("--flags", action="store_true", help="print each row's first flags too")
    options = parser.parse_args()
    seeds, plugs, cases = iter(range(options.first_seed, 10**9)), options.plugs, []
    for name in TROUBLES:
        cases += [case_of(name, scale, next(seeds), plugs) for scale in (0.5, 1, 2)]
        cases += [case_of(name, 10, next(seeds), plugs)] if name == "tight-pores" else []
        cases.append(case_of(name, 1, next(seeds), min(plugs, 5), undefended=True))
    cases += [mixed(next(seeds), plugs) for _ in range(MIXED_LABS)]
    cases += [Case("calm", (), next(seeds), plugs) for _ in range(CALM_LABS)]
    cases = [c for c in cases if not options.only or c.label.partition("=")[0] in options.only]

    pool = get_reusable_executor(env=ONE_THREAD)
    rows, troubled = {}, Counter()
    for case, found in zip(cases, pool.map(run, cases), strict=True):
        rows.setdefault(case.label, []).extend(found)
        if case.troubles and not case.undefended:
            troubled.update(plug.outcome for plug in found)
    print(f"{'':40}{'right':>6}{'flagged':>8}{'silent':>7}  worst rms error")
    for label, found in rows.items():
        n = Counter(plug.outcome for plug in found)
        print(f"{label:40}{n['right']:6}{n['flagged']:8}{n['silent']:7}  {worst(found)}")
        for flag in [flag for plug in found for flag in plug.flags][: 2 * options.flags]:
            print(f"    {flag}")

    missed = []
    if total := troubled.total():
        print(f"{total} plugs in trouble:", *(f"{n / total:.1%} {k}" for k, n in troubled.items()))
        missed += ["silent errors"] * (troubled["silent"] > MOST_SILENT * total)
    if calm := rows.get("calm"):
        missed += ["false alarms"] * (
            sum(bool(p.flags) for p in calm) > MOST_FALSE_ALARMS * len(calm)
        )
        for column, (tolerance, _, _) in RESULTS.items():
            error, sd = np.array([plug.errors[column] for plug in calm]).T
            held, rms = np.mean(abs(error) <= 1.96 * sd), np.sqrt(np.mean(error**2))
            print(f"calm {column:22} held {held:.0%}, rms {rms:.4f}, mean {error.mean():+.4f}")
            missed += [column] * (not (COVERAGE[0] <= held <= COVERAGE[1] and rms <= tolerance))
    print(f"Missed: {', '.join(missed)}" if missed else "Every target is met.")
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
