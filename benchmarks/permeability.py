"""Permeability by fall-off over its whole range, and porosity at stress, against the virtual rock.

    python benchmarks/permeability.py [--labs 12] [--plugs 10] [--first-seed 1]

Each lab has its own bench and calibration, and every third uses nitrogen. Its plugs' permeabilities
are spread evenly in the logarithm from 0.01 to 5000 mD, and one goes along a stress path. Exits 1
if a target is missed.
"""

import argparse
import sys
import tempfile
from dataclasses import replace
from pathlib import Path
from unittest import mock

import numpy as np
from loky import get_reusable_executor

from corebench.config.cores import ONE_THREAD

WITHIN, MOST_FLAGGED, COVERAGE, POROSITY_WITHIN = 0.05, 0.2, (0.90, 0.99), 0.003
SLEEVE = (
    '[porosimeter.sleeve]\nmax_pressure = "6500 psi"\n[porosimeter.sleeve_pump]\ndriver = "isco"'
)
PATH = {"pressures": ["400 psi", "1000 psi", "2000 psi", "4000 psi", "6000 psi"]}


def measure(seed, count):
    """Each plug's true and found permeability, sd and flags; and the error in stressed porosity."""
    from corebench.sim.rock.well import EFFECTIVE_PRESSURE, MILLIDARCY, VirtualWell
    from corebench.workflows.measure import open_bench
    from corebench.workflows.process import process
    from corebench.workflows.projects import init
    from corebench.workflows.store.project import Project
    from corebench.workflows.studies.evaluation import evaluate

    random, plugs = np.random.default_rng(seed), {}
    places = (np.arange(count) + random.random(count)) / count
    for plug, place in zip(VirtualWell(seed).plugs.values(), places, strict=False):
        porosity = 0.05 + 0.24 * place + random.normal(0, 0.01)
        permeability = 0.01 * 5e5**place * MILLIDARCY
        plugs[plug.name] = replace(plug, permeability=permeability, porosity=porosity)
    stressed = plugs[random.choice(list(plugs)[2:])]
    with (
        tempfile.TemporaryDirectory() as name,
        mock.patch("corebench.workflows.bench._simulation.virtual_plug", lambda _, s: plugs[s.id]),
    ):
        init(name, sim=True, seed=seed)
        settings, table = Path(name, "bench.toml"), Path(name, "samples.csv")
        rows = [line.split(",")[:5] for line in table.read_text("utf-8").splitlines()]
        table.write_text("\n".join(map(",".join, rows)), "utf-8")  # its masses are another rock's
        text = settings.read_text("utf-8")
        text = text.replace('"helium" ', '"nitrogen" ') if seed % 3 == 0 else text
        settings.write_text(text, "utf-8")
        with open_bench(name) as bench:
            for plug in (plug for plug in plugs if plug != stressed.name):
                bench.acquire("permeability", plug)
            bench.acquire("boyle", stressed.name)
            settings.write_text(f"{text}\n{SLEEVE}\n", "utf-8")
            bench.acquire("permeability", stressed.name, overrides=PATH)
        process(name, jobs=1)
        found = {plug.name: plug for plug in evaluate(Project.open(name)).plugs}
    results = []
    for plug in plugs.values():
        value = found[plug.name].values.get("klinkenberg_permeability_md")
        numbers = (value.value, value.sd) if value else (np.nan, np.nan)
        results.append((plug.permeability / MILLIDARCY, *numbers, found[plug.name].flags))
    pores = stressed.pore_volume * stressed.pores_kept(EFFECTIVE_PRESSURE)
    number = found[stressed.name].number
    at_stress = stressed.permeability_at(EFFECTIVE_PRESSURE) / MILLIDARCY
    return results, (
        number("porosity_at_stress") - pores / (pores + stressed.grain_volume),
        number("permeability_at_stress_md") / at_stress - 1,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in (("labs", 12), ("plugs", 10), ("first-seed", 1)):
        parser.add_argument(f"--{name}", type=int, default=default)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.labs)
    pool = get_reusable_executor(env=ONE_THREAD)
    labs = list(pool.map(measure, seeds, [options.plugs] * len(seeds)))
    plugs = [plug for found, _ in labs for plug in found]
    true, found, sd = np.array([plug[:3] for plug in plugs]).T
    error, flagged = found / true - 1, np.array([bool(plug[3]) for plug in plugs])
    print(f"{'from mD':>8}{'plugs':>7}{'flagged':>9}{'mean error':>12}{'worst':>8}{'mean sd':>9}")
    for low in 10.0 ** np.arange(-2, 4):
        here = (true >= low) & (true < 10 * low)
        clear = here & ~flagged
        if clear.any():
            figures = error[clear].mean(), abs(error[clear]).max(), (sd / true)[clear].mean()
            figures = f"{figures[0]:+12.1%}{figures[1]:8.1%}{figures[2]:9.1%}"
        print(f"{low:8g}{here.sum():7}{(here & flagged).sum():9}{figures if clear.any() else ''}")
    silent = int((~flagged & ~(abs(error) <= WITHIN)).sum())
    held = np.mean((abs(found - true) <= 1.96 * sd)[np.isfinite(found)])
    porosity, permeability = abs(np.array([at_stress for _, at_stress in labs])).max(axis=0)
    print(f"{silent} silently wrong, {flagged.mean():.0%} flagged, {held:.0%} in the 95 % interval")
    print(f"At stress, the worst errors: porosity {porosity:.4f}, permeability {permeability:.1%}")
    met = not silent and flagged.mean() <= MOST_FLAGGED and porosity <= POROSITY_WITHIN
    return int(not (met and COVERAGE[0] <= held <= COVERAGE[1]))


if __name__ == "__main__":
    sys.exit(main())
