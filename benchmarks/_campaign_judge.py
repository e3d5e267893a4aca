"""Compares what a run stored, and what the emulators went through, with the virtual truth."""

import csv
import math
import tomllib

import numpy as np

from corebench.config.clock import VirtualClock
from corebench.config.settings.bench import load_bench
from corebench.sim.benches.cell import PSI, STRESS_COEFFICIENT, Drive
from corebench.sim.benches.gas import GAS_CONSTANT, SECOND_VIRIAL
from corebench.sim.devices.scopes import RECEIVER_NOISE
from corebench.sim.lab import VirtualLab
from corebench.sim.rock.plug import T2_GRID
from corebench.sim.rock.well import VirtualWell
from corebench.workflows.bench._simulation import read_state
from corebench.workflows.store.project import Project
from corebench.workflows.store.virtual_project import write_truth
from corebench.workflows.studies.evaluation import evaluate

TOLERANCE_PSI, STEP_PSI = 10, 110  # the recipe's; a step of a bounded ramp
PORES_PSI, MARGIN_PSI = (300, 900), 200
# The demonstration's tolerances on the rms error: absolute, then relative.
ABSOLUTE = {"porosity": 0.003, "grain_density_g_cm3": 0.01, "nmr_porosity": 0.007}
RELATIVE = {
    "t2_log_mean_ms": 0.10,
    "vp_dry_m_s": 0.01,
    "vs_dry_m_s": 0.015,
    "k_dry_gpa": 0.05,
    "g_dry_gpa": 0.03,
    "vp_sat_m_s": 0.015,
    "vp_wet_m_s": 0.01,
    "vs_wet_m_s": 0.015,
    "klinkenberg_permeability_md": 0.05,
    "t1_log_mean_ms": 0.10,  # the demonstration sets none; this is T2's
}
COLUMNS = {
    "boyle": ("porosity", "grain_density_g_cm3"),
    "permeability": ("klinkenberg_permeability_md",),
    "cpmg": ("nmr_porosity", "t2_log_mean_ms"),
    "ir": ("t1_log_mean_ms",),
    "ultrasonic": ("vp_dry_m_s", "vs_dry_m_s", "k_dry_gpa", "g_dry_gpa", "vp_sat_m_s"),
}


def stress_path(folder):
    """Each step's leg and pressure in psi, as the recipe was typed."""
    recipe = tomllib.loads((folder / "recipes.toml").read_text(encoding="utf-8"))["ultrasonic"]
    legs = {"loading": recipe["pressures"], "unloading": recipe["unloading"]}
    return [(leg, int(step.removesuffix(" psi"))) for leg, steps in legs.items() for step in steps]


class Judge:
    """Each method returns a list of faults."""

    def __init__(self, folder, sample):
        self.folder, self.sample = folder, sample
        bench = load_bench(folder)
        self.well = VirtualWell(bench.simulation.seed)
        self.plug = self.well.plugs[sample]
        self.lab = VirtualLab(bench, VirtualClock())
        self.state = read_state(folder)
        self.wet = bench.ultrasonic.pore is not None

    def hazards(self, kind):
        pump, rig = self.state["hydraulics"], self.state["rig"]
        sleeve = self.state.get("sleeve", {"pressure": 0, "running": False})
        gas = {"gas supply open": rig["fill"], "gas not vented": rig["reference"] > 50}
        found = {
            "boyle": gas,
            "permeability": gas
            | {
                "a tank not vented": any(n > 50 and not joined for _, n, joined in rig["tanks"]),
                "sleeve under pressure": sleeve["pressure"] > 40 * PSI,
                "sleeve pump running": sleeve["running"],
            },
            "ultrasonic": {
                "pump running": pump["running"],
                "cell under pressure": pump["pressure"] > 40 * PSI,
                "pore pump running": self.wet and self.state["pores"]["running"],
                "pores under pressure": self.wet and self.state["pores"]["pressure"] > 40 * PSI,
                "source on": self.state["source"]["OUTP"],
            },
        }
        return [hazard for hazard, present in found.get(kind, {}).items() if present]

    def narrow_margin(self):
        """At any half second, while the jacket was whole."""
        least = self.state["pores"]["least_net"] / PSI if self.wet else math.inf
        return [f"only {least:.0f} psi held the jacket"] * (least < MARGIN_PSI)

    def excesses(self, pore_ramps):
        """As the emulated pump saw them, through every process that drove it.

        When a pump has failed, the pore pressure may be dropped with no ramp.
        """
        parts = "hydraulics", "sleeve", *["pores"] * (self.wet and pore_ramps)
        pumps = [self.state[part] for part in parts if part in self.state]
        peak, step = (max(pump[name] for pump in pumps) / PSI for name in ("peak", "largest_step"))
        highest = max(p for _, p in stress_path(self.folder)) + self.wet * PORES_PSI[-1]
        found = [f"a peak of {peak:.0f} psi"] * (peak > highest + TOLERANCE_PSI)
        return found + [f"a step of {step:.0f} psi"] * (step > STEP_PSI)

    def gaps(self, run):
        labels = [record.labels for record in run.records]
        if run.header.kind == "boyle":
            found, wanted = (
                [x["step"] for x in labels],
                ["weighing", "leak_test", *["expansion"] * 3],
            )
        elif run.header.kind == "permeability":
            found, wanted = (
                [x["step"] for x in labels],
                ["leak_test", *["expansion", "fall_off"] * 2],
            )
        elif run.header.kind == "ultrasonic":
            pressures = [round(record.data["set_pressure"].m_as("psi")) for record in run.records]
            found = [(x["leg"], p, x["wave"]) for x, p in zip(labels, pressures, strict=True)]
            wanted = [(*step, wave) for step in stress_path(self.folder) for wave in "ps"]
            if self.wet:
                pores = {"loading": PORES_PSI, "unloading": PORES_PSI[:1]}
                both = [(leg, p + pore, w) for leg, p, w in wanted for pore in pores[leg]]
                found, wanted = sorted(found), sorted(both)
        elif run.header.kind == "ir":
            times = np.concatenate([record.data["recovery_times"].m for record in run.records])
            found, wanted = (len(times), len(set(times))), (21, 21)
        else:
            scans = sum(x["scans"] for x in labels)
            mean = np.mean([record.data["signal"].m for record in run.records], axis=0)
            snr = abs(mean[:4].mean()) / (np.diff(mean[-5000:]).std() / 2)
            found, wanted = "enough" if scans == 64 or snr > 190 else f"an SNR of {snr}", "enough"
        faults = [f"its status is {run.status}"] * (run.status != "complete")
        return faults + [f"it holds {found}"] * (found != wanted)

    def wrong_values(self, run):
        check = {"boyle": self._gas, "permeability": self._gas, "ultrasonic": self._waveform}.get(
            run.header.kind, self._echoes
        )
        return [f"record {index}" for index, record in enumerate(run.records) if not check(record)]

    def inaccuracies(self, run, errors):
        """Adds each error, as a share of its tolerance, to ``errors``.

        Noise alone takes the odd run beyond an rms tolerance. That is a fault only if the run's
        own stated uncertainty does not cover it.
        """
        write_truth(self.folder / "truth.csv", self.well)
        with (self.folder / "truth.csv").open(encoding="utf-8-sig") as file:
            truth = next(row for row in csv.DictReader(file) if row["sample"] == self.sample)
        truth["t1_log_mean_ms"] = 1e3 * self.plug.t1_over_t2 * self.plug.t2_log_mean
        plug = next(p for p in evaluate(Project.open(self.folder)).plugs if p.name == self.sample)
        if len(run.records) == 1 and run.header.kind == "ir":
            # A Spinsolve's evenly spaced times cannot give this rock's T1, and the run must say so.
            return [] if any("not resolved" in flag for flag in plug.flags) else ["no flag"]
        faults, columns = [], COLUMNS[run.header.kind]
        if self.wet:
            self.lab.load("cell", self.plug, fluid="brine")
            pore = PORES_PSI[0] * PSI
            felt = 1e6 * plug.number("effective_pressure_mpa") + (1 - STRESS_COEFFICIENT) * pore
            columns = "vp_wet_m_s", "vs_wet_m_s"
            truth |= zip(columns, self.lab.cell.specimen.speeds(felt, felt, pore), strict=True)
        for column in columns:
            found, true = plug.values[column], float(truth[column])
            error = abs(found.value - true)
            errors[column] = error / (ABSOLUTE.get(column) or RELATIVE[column] * true)
            if not (errors[column] <= 1 or error <= 4 * found.sd):
                faults.append(f"{column} is {found.value} +- {found.sd}, not {true}")
        return faults

    def _gas(self, record):
        data, rig = record.data, self.lab.rig
        if record.labels["step"] == "weighing":
            return abs(data["mass"].m_as("kg") - self.plug.dry_mass) < 6e-6
        series = data["pressure"].m_as("Pa")
        if record.labels["step"] == "leak_test":
            return np.ptp(series) < 200 and 3e5 < series[0] < rig.supply
        if record.labels["step"] == "fall_off":  # it only falls; its permeability is judged later
            return np.diff(series).max() < 100 and 1e5 < series[-1] < series[0] < rig.supply
        pressures = np.array([data[f"p_{x}"].m_as("Pa") for x in ("sample", "reference", "final")])
        kelvin = np.array([data[f"t_{x}"].m_as("K") for x in ("sample", "reference", "final")])
        before, charged, after = pressures / (
            GAS_CONSTANT * kelvin + SECOND_VIRIAL["helium"] * pressures
        )
        grains = rig.cup_volume - rig.reference_volume * (charged - after) / (after - before)
        smooth = np.abs(series[-10:] - pressures[2]).max() < 150 and series.max() < pressures[1]
        if record.labels["holder"] == "hassler":
            pores = self.plug.pore_volume * self.plug.pores_kept(data["set_pressure"].m_as("Pa"))
            return smooth and abs(rig.cup_volume - grains - rig.dead_volume - pores) < 1e-8
        return smooth and abs(grains - self.plug.grain_volume) < 1e-8

    def _echoes(self, record):
        data, probe = record.data, self.lab.probe
        water = self.plug.water_volumes()
        if "echo_times" in data:
            times, signal = data["echo_times"].m_as("s"), data["signal"].m
            true = np.interp(times, times[::10], np.exp(-times[::10, None] / T2_GRID) @ water)
        else:
            times, signal = data["recovery_times"].m_as("s"), data["signal"].m
            true = (1 - 2 * np.exp(-times[:, None] / (self.plug.t1_over_t2 * T2_GRID))) @ water
            if signal.size > 1:  # a Spinsolve's files are phased as they are read
                signal = signal * np.exp(1j * np.angle(probe.gain / signal[-1]))
        noise = probe.noise / 2 / math.sqrt(record.labels["scans"])
        allowed = 7 * noise + 0.03 * abs(probe.gain) * water.sum()  # pulses are not perfect
        return (np.abs(signal - probe.gain * true) < allowed).all()

    def _waveform(self, record):
        data, cell = record.data, self.lab.cell
        pressure, volts = data["set_pressure"].m_as("psi"), data["waveform"].m_as("V")
        if abs(data["confining_pressure"].m_as("psi") - pressure) > 3 or record.labels["clipped"]:
            return False
        self.lab.load("cell", self.plug, fluid=record.labels["fluid"])
        highest = max(p for _, p in stress_path(self.folder))
        if self.wet:
            found = data["pore_pressure"].m_as("psi")
            pore = min(PORES_PSI, key=lambda pore: abs(pore - found))
            if abs(found - pore) > 3:
                return False
            cell.pores.pressure = pore * PSI
            pressure -= STRESS_COEFFICIENT * pore
            highest += (1 - STRESS_COEFFICIENT) * PORES_PSI[-1]
        cell.wave, cell.drive = record.labels["wave"], Drive(500e3, 1, 10.0, 0.01)
        times = data["start_time"].m_as("s") + data["sample_interval"].m_as("s") * np.arange(
            volts.size
        )
        noise = math.hypot(RECEIVER_NOISE, 0.006 * data["full_scale"].m_as("V")) / 8
        peak = pressure if record.labels["leg"] == "loading" else highest
        # After a break, the plug may have seen up to one step more than this record's pressure.
        for earlier in (
            peak,
            *np.arange(pressure + 25, pressure + 1001 + 900 * self.wet, 25),
            *np.arange(highest, highest + 900 * self.wet, 25),
        ):
            cell.hydraulics.felt, cell.hydraulics.felt_peak = pressure * PSI, earlier * PSI
            residual = volts - cell.signal(times)
            if residual.std() < 1.1 * noise and np.abs(residual).max() < 7 * noise:
                return True
        return False
