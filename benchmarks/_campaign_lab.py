"""The calibrated projects that the campaign's cases start from."""

import json
import time

import tomlkit

from corebench.workflows.bench._simulation import read_state
from corebench.workflows.measure import open_bench
from corebench.workflows.projects import init

KINDS = ("boyle", "permeability", "cpmg", "ir", "ultrasonic")
SECOND_MODELS = {
    '"keller-30" ': '"mensor-cpt6100" ',
    '"tektronix-mdo3000" ': '"keysight-infiniivision" ',
    '"red-pitaya" ': '"spinsolve" ',
}
SPINSOLVE_MENU = {'recycle_delay = "8 s"': 'recycle_delay = "10 s"', '"8 s"': '"2 s"'}
SLEEVE_PUMP = {
    "\n[nmr]\n": '\n[porosimeter.sleeve]\nmax_pressure = "6500 psi"\n[porosimeter.sleeve_pump]\n'
    'driver = "isco"\naddress = ""\n[nmr]\n',
    "longest_fall =": 'pressures = ["400 psi", "1000 psi"]\nlongest_fall =',
}
PORE_PUMP = (
    '[ultrasonic.pore]\nmax_pressure = "3000 psi"\n[ultrasonic.pore_pump]\ndriver = "isco"\n'
)
WET_RECIPE = 'fluid = "brine"\npore_pressures = ["300 psi", "900 psi"]\nhold ='
SHORT_PATH = {
    '"1000 psi", "1500 psi", "2000 psi", "2500 psi", "3000 psi",': '"1500 psi", "2500 psi",',
    '"5000 psi", "6000 psi",': '"5000 psi",',
    '["4000 psi", "2000 psi", "1000 psi"]': '["2000 psi"]',
}


def edit(path, replacements):
    text = path.read_text(encoding="utf-8")
    for old, new in replacements.items():
        text = text.replace(old, new)
    path.write_text(text, encoding="utf-8")


def build_lab(folder, seed, second_models, saturated, short, kinds):
    """A calibrated project, with each kind's duration and number of requests when all goes well."""
    init(folder, sim=True, seed=seed)
    settings = tomlkit.parse((folder / "project.toml").read_text(encoding="utf-8"))
    for slow in ("neighbours", "temperature_log"):  # no plug's value rests on them
        del settings["well"][slow]
    (folder / "project.toml").write_text(tomlkit.dumps(settings), encoding="utf-8")
    for name in ("bench.toml", "recipes.toml"):
        edit(folder / name, SLEEVE_PUMP)
    edit(folder / "recipes.toml", SHORT_PATH if short else {})
    if saturated:  # on the same controller, or on its own
        pump = PORE_PUMP + ('address = ""' if seed % 2 else 'channel = "B"')
        edit(folder / "bench.toml", {"\n[ultrasonic.source]": f"\n{pump}\n[ultrasonic.source]"})
        edit(folder / "recipes.toml", {'waves = ["p", "s"]\nhold =': WET_RECIPE})
    edit(folder / "bench.toml", {'address = ""': 'timeout = "0.25 s"'})
    if second_models:
        edit(folder / "bench.toml", SECOND_MODELS)
        edit(folder / "recipes.toml", SPINSOLVE_MENU)
    usual = {}
    with open_bench(folder) as bench:
        for kind in ("boyle", "nmr", "ultrasonic") if second_models else ():
            bench.calibrate(kind)
        pump = read_state(folder)["hydraulics"] | {"peak": 0.0}  # forget the calibration's
        with (folder / ".simulation" / "ultrasonic.jsonl").open("a", encoding="utf-8") as log:
            print(json.dumps({"hydraulics": pump}), file=log)
        for kind in ("ultrasonic",) if saturated else kinds:
            began = time.monotonic()
            bench.acquire(kind, "P12").unlink()
            traffic = read_state(folder)["traffic"]
            requests = {name: t["requests"] for name, t in traffic.items() if t["requests"]}
            usual[kind] = time.monotonic() - began, requests
    return folder, usual
