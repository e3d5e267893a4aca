"""The commented bench.toml and recipes.toml of a new project."""

import json
from collections.abc import Mapping
from importlib.resources import files
from typing import TYPE_CHECKING

from corebench.config.settings.bench import BENCH_FILE
from corebench.config.settings.recipes import RECIPES_FILE

if TYPE_CHECKING:
    from corebench.sim.rock.well import VirtualWell

_REAL = """\
# The instruments, and limits that no recipe may pass.
# Nothing is reached until you enter each address. Delete the benches that you do not have, check
# every limit against your own hardware, and then run `corebench check`.
"""

_SIMULATED = """\
# A simulated bench: emulators start by themselves, on loopback, and need no operator.
# For real instruments, delete [simulation] and enter each address.

[simulation]
seed = {seed}
plugs = {plugs}
cracks = {cracks}
# speed = 100      # laboratory seconds in a real second; without it, nothing waits
# prompts = true   # ask you before each thing that the virtual operator does
# leak = 0.002     # the share of the porosimeter's gas that is lost in a minute
# Kinds of fault: timeout, late, garble, split, checksum, busy, unplug, power.
# faults = [{{ instrument = "pump", kind = "unplug", at = 40, lasts = "3 s" }}]
{troubles}
"""
_NO_TROUBLES = '# troubles = ["magnet-drift", "warm-holder=2"]   # see `corebench sim troubles`'

_BOYLE_STANDARDS = """\
cup = [                       # steel billets
    { volume = "0 cm3", sd = "0 cm3" },
    { volume = "14.25 cm3", sd = "0.004 cm3" },
    { volume = "28.51 cm3", sd = "0.006 cm3" },
    { volume = "42.76 cm3", sd = "0.008 cm3" },
    { volume = "57.02 cm3", sd = "0.008 cm3" },
]
hassler = [                   # the bores of steel plugs
    { volume = "0 cm3", sd = "0 cm3" },
    { volume = "12.02 cm3", sd = "0.004 cm3" },
]
"""

_NMR_STANDARDS = """\
standards = [                 # sealed vials of doped water
    { volume = "4 cm3", sd = "0.01 cm3" },
    { volume = "8 cm3", sd = "0.01 cm3" },
    { volume = "12 cm3", sd = "0.02 cm3" },
    { volume = "18 cm3", sd = "0.02 cm3" },
]
"""

_ROD = """\
    { length = "50 mm", sd = "0.01 mm", diameter = "38.1 mm", vp = "6320 m/s", vs = "3130 m/s" },
"""


def template(name: str, *, simulated: bool) -> str:
    """Its lines that are marked "#> " hold for the virtual lab, and are comments for a real one."""
    text = (files("corebench.workflows") / "templates" / name).read_text("utf-8")
    return text.replace("#> ", "" if simulated else "# ")


def bench_files(
    well: "VirtualWell | None", troubles: Mapping[str, float] | None = None
) -> dict[str, str]:
    """Each file's text by its name: for a simulated bench that measures ``well``, or a real one."""

    def example(text: str) -> str:
        return text if well else "".join(f"# {line}" for line in text.splitlines(keepends=True))

    heading, listed = _REAL, json.dumps([f"{n}={s:g}" for n, s in (troubles or {}).items()])
    if well:
        heading = _SIMULATED.format(
            seed=well.seed,
            plugs=well.plug_count,
            cracks=float(well.cracks),
            troubles=f"troubles = {listed}" if troubles else _NO_TROUBLES,
        )
    invitation = "" if well else "\n# Enter your own standards in place of these examples."
    calibrations = (
        f"{invitation}\n[boyle-calibration]\nrepeats = 2\n{example(_BOYLE_STANDARDS)}"
        f"\n[nmr-calibration]\n{example(_NMR_STANDARDS)}"
        '\n[ultrasonic-calibration]\npressure = "1000 psi"\n'
        'pressures = ["500 psi", "2000 psi", "3500 psi", "6000 psi"]   # span those of the plugs\n'
        "standards = [\n"
        f'    {{ length = "0 mm" }},      # face to face\n{example(_ROD)}]\n'
    )
    return {
        BENCH_FILE: heading + template(BENCH_FILE, simulated=well is not None),
        RECIPES_FILE: template(RECIPES_FILE, simulated=well is not None) + calibrations,
    }
