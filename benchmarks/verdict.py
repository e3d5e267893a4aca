"""Can the damage verdict be fooled? Sound and cracked virtual wells, with misleading logs.

    python benchmarks/verdict.py [SEEDS] [FIRST]

Each well has 12 plugs, oil or gas, an invaded zone and 1 porosity unit lost to stress. The plugs'
values are the truth with a laboratory's errors, and go through the same study as `corebench sonic`.
It fails if a verdict is the opposite of the truth, or if under nine in ten are conclusive with
every log and no offset. "Faster than the log" counts as opposite for sound and cracked plugs alike.
"""

import sys
from collections import Counter, defaultdict
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from corebench.config.settings.project import ProjectSettings
from corebench.config.toml_files import validate
from corebench.sim.rock.logs import Logging, well_logs
from corebench.sim.rock.well import EFFECTIVE_PRESSURE, VirtualWell
from corebench.workflows.store.project import Project
from corebench.workflows.store.virtual_project import write_log, write_rows
from corebench.workflows.studies.evaluation import evaluate

HEADINGS = (
    "sample", "depth (m)", "porosity", "dry density (g/cm3)", "pressure (MPa)", "vp (m/s)",
    "vs (m/s)",
)  # fmt: skip
CLEAN = "every log, no offset"
# The curves that are missing, the neutron's offset, and the porosity that the plugs really gain.
CASES = {
    CLEAN: [((), 0, 0)],
    "neutron 2 and 4 units off": [((), units, 0) for units in (-4, -2, 2, 4)],
    "no density log, no offset": [(("RHOB",), 0, 0)],
    "no density log, neutron 2 and 4 units off": [(("RHOB",), u, 0) for u in (-4, -2, 2, 4)],
    "no shear log": [(("DTS",), 0, 0)],
    "no Sxo": [(("SXO",), 0, 0)],
    "plugs 1 and 2 units off the beds' porosity": [((), 0, units) for units in (-2, -1, 1, 2)],
}


def plug_rows(well, gained):
    """Half of a laboratory's velocity error is shared by the plugs."""
    random, rows = np.random.default_rng([well.seed, 40]), []
    shared = random.normal(1, [0.003, 0.005])
    for plug in well.plugs.values():
        scale = shared * random.normal(1, [0.003, 0.005])
        scale *= 1 - gained * np.array([8000, 5300]) / [plug.vp.a, plug.vs.a]
        plug = replace(plug, porosity=plug.porosity + gained)
        body = random.normal([plug.porosity, plug.dry_density / 1000], [0.002, 0.004]).tolist()
        depth = plug.depth + well.shifts[plug.core] + random.normal(0, 0.05)
        for pa in (28e6, EFFECTIVE_PRESSURE, 41e6):
            speeds = (scale * [plug.vp(pa), plug.vs(pa)]).tolist()
            rows.append([plug.name, depth, *body, pa / 1e6, *speeds])
    return rows


def judge(folder, well, logs, gas, missing=(), offset=0, gained=0):
    depths, curves = logs
    curves = {name: curve for name, curve in curves.items() if name not in missing}
    curves["NPHI"] = "V/V", curves["NPHI"][1] + offset / 100
    write_log(folder / "logs.las", "Virtual-1", depths, curves)
    write_rows(folder / "dry.csv", HEADINGS, plug_rows(well, gained / 100))
    reservoir = {
        "effective_pressure": "34.47 MPa",
        "pore_pressure": "25.51 MPa",
        "temperature": "89 degC",
        "minerals": {"quartz": 51, "feldspar": 33, "rock_fragments": 16},
    } | ({"hydrocarbon": "gas"} if gas else {"oil_api": 29})
    content = {
        "well": {"logs": "logs.las", "core": {"max_shift": "0.3 m"}},
        "ultrasonic": {"table": "dry.csv"},
        "reservoir": reservoir,
    }
    settings = validate(content, ProjectSettings, "the benchmark")
    return evaluate(Project(folder / "s.toml", settings, {}, has_runs=False)).sonic.comparison


def main(seeds=20, first=0):
    tally = defaultdict(Counter)
    with TemporaryDirectory() as folder:
        for seed, gas in ((s, gas) for s in range(first, first + seeds) for gas in (False, True)):
            logs = well_logs(VirtualWell(seed), Logging(gas=gas, porosity_lost=0.01))
            for cracks, truth in ((0.0, "no damage"), (0.06, "damage")):
                well = VirtualWell(seed, cracks=cracks)
                for name, case in ((name, c) for name, cases in CASES.items() for c in cases):
                    verdict = judge(Path(folder), well, logs, gas, *case).verdict
                    outcome = {truth: "right", "inconclusive": "open"}.get(verdict, "opposite")
                    tally[name, gas][outcome] += 1
                    if outcome == "opposite":
                        print(f"seed {seed}, {gas=}, {cracks=}, {case}: {verdict}", flush=True)
    print(f"{'right, inconclusive, opposite':52}{'oil':16}gas")
    for name in CASES:
        cells = ("{right}, {open}, {opposite}".format_map(tally[name, gas]) for gas in (0, 1))
        print(f"{name:52}" + "".join(f"{cell:16}" for cell in cells))
    clean = tally[CLEAN, False] + tally[CLEAN, True]
    return any(c["opposite"] for c in tally.values()) or clean["right"] < 0.9 * clean.total()


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
