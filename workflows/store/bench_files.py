"""The commented bench.toml and recipes.toml of a new project."""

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
"""

_BENCH = """
# supply --fill-- reference cell (gauge) --expand-- holder --vent-- room
[porosimeter]
gas = "helium"                # or "nitrogen"
max_pressure = "140 psig"     # the regulator sets the charge; above this a run stops
atmosphere = "1.01325 bara"   # in the room; it matters for a gauge that reads "gauge"
mass_sd = "1 mg"
fill_relay = 0
expand_relay = 1
vent_relay = 2
calibration_lasts = "7 day"

[porosimeter.gauge]
driver = "keller-30"          # or "mensor-cpt6100"
address = ""                  # such as "COM4" or "/dev/ttyUSB0"
reads = "absolute"            # or "gauge"

[porosimeter.valves]
driver = "numato"
address = ""

[porosimeter.balance]
driver = "mettler-sics"       # or "manual-balance"
address = ""

[nmr]
frequency = "2 MHz"           # roughly; calibration finds both
pulse_90 = "20 us"
max_duty_cycle = 0.3          # of the amplifier, within an echo train
max_pulse = "100 us"
calibration_lasts = "7 day"

[nmr.console]
driver = "red-pitaya"         # or "spinsolve"
address = ""                  # "TCPIP::HOST::1001::SOCKET"

[ultrasonic]
max_pressure = "7000 psi"     # of the weakest part: cell, jacket, tubing or pump
max_ramp = "600 psi/min"
rest_pressure = "15 psi"      # where the pump stops; it cannot hold zero
max_amplitude = "10 V"        # peak to peak
relays = { p = 0, s = 1 }     # the relay that connects each pair of transducers
calibration_lasts = "30 day"

[ultrasonic.pump]
driver = "isco"               # or "manual-pump"
address = ""

[ultrasonic.source]
driver = "keysight-33500"     # or "manual-pulser"
address = ""                  # a VISA resource, such as "TCPIP::HOST::INSTR"

[ultrasonic.scope]
driver = "tektronix-mdo3000"  # or "keysight-infiniivision"
address = ""
channel = 1                   # the receiving transducer
trigger_channel = 2           # the source's sync output

[ultrasonic.switch]
driver = "numato"
address = ""
"""

_RECIPES = """\
# How each kind of run is measured. `corebench acquire KIND --dry-run` shows the steps.

[boyle]
holder = "cup"                # for grain volume; "hassler" for pore volume
purges = 2
repeats = 3
equilibrium = "0.01 psi/min"  # settled, once the pressure changes more slowly
leak_test = "1 min"

[cpmg]
echo_spacing = "200 us"
echoes = 10000
recycle_delay = "8 s"         # five times the longest T1
target_snr = 200              # scans go on until this, or until max_scans
max_scans = 64

[ir]
shortest_recovery = "0.2 ms"
longest_recovery = "8 s"
recovery_steps = 21
recycle_delay = "8 s"
scans = 4

[ir-cpmg]
recovery_steps = 21
echoes = 10000
scans = 4

[ultrasonic]
pressures = [
    "500 psi", "1000 psi", "1500 psi", "2000 psi", "2500 psi", "3000 psi",
    "4000 psi", "5000 psi", "6000 psi",
]
unloading = ["4000 psi", "2000 psi", "1000 psi"]
waves = ["p", "s"]
hold = "1 min"                # at each pressure, before its waveforms
frequency = "500 kHz"
averages = 64

# A named recipe changes its kind's table: `corebench acquire desaturated --sample P01`.
[desaturated]
kind = "cpmg"
state = "desaturated"

[hassler]
kind = "boyle"
holder = "hassler"
"""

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
    { length = "50 mm", sd = "0.01 mm", vp = "6320 m/s", vs = "3130 m/s", velocity_sd = "10 m/s" },
"""


def bench_files(well: "VirtualWell | None") -> dict[str, str]:
    """Each file's text by its name: for a simulated bench that measures ``well``, or a real one."""

    def example(text: str) -> str:
        return text if well else "".join(f"# {line}" for line in text.splitlines(keepends=True))

    heading = _REAL
    if well:
        heading = _SIMULATED.format(
            seed=well.seed, plugs=well.plug_count, cracks=float(well.cracks)
        )
    invitation = "" if well else "\n# Enter your own standards in place of these examples."
    calibrations = (
        f"{invitation}\n[boyle-calibration]\nrepeats = 2\n{example(_BOYLE_STANDARDS)}"
        f"\n[nmr-calibration]\n{example(_NMR_STANDARDS)}"
        '\n[ultrasonic-calibration]\npressure = "1000 psi"\nstandards = [\n'
        f'    {{ length = "0 mm" }},      # face to face\n{example(_ROD)}]\n'
    )
    return {BENCH_FILE: heading + _BENCH, RECIPES_FILE: _RECIPES + calibrations}
