"""A project's simulated bench: its emulators, an operator who never tires, and their memory.

Real instruments keep their state when the computer dies. So each change is logged before the
emulator replies, and the next command finds the pump where it was left.
"""

import json
import zlib
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from corebench.config.clock import Clock
from corebench.config.sample import Sample
from corebench.config.settings.bench import BenchSettings, SimulationSettings
from corebench.config.units import Q, Quantity, gauge_pa
from corebench.formats.durable import write_atomically
from corebench.instruments.prompts import Operator, Prompt
from corebench.sim.benches.cell import Drive
from corebench.sim.lab import PARTS, VirtualLab
from corebench.sim.rock.plug import VirtualPlug
from corebench.sim.rock.well import CORED_LENGTH, CORED_TOP, VirtualWell

SIMULATION_FOLDER = ".simulation"


def read_state(folder: Path) -> dict[str, Any]:
    """The simulated instruments as the last commands left them. Each bench has its own log."""
    logs = []
    for path in (folder / SIMULATION_FOLDER).glob("*.jsonl"):
        with suppress(FileNotFoundError):
            logs.append({"visit": 0} | _latest(path.read_bytes().splitlines()))
    logs.sort(key=lambda state: state["visit"])
    return {part: value for state in logs for part, value in state.items()}


def _latest(lines: list[bytes]) -> dict[str, Any]:
    """The first line has every part, and each later line has one."""
    state: dict[str, Any] = {}
    for number, line in reversed(list(enumerate(lines))):
        if not number or line[2:].partition(b'"')[0].decode("latin-1") not in state:
            with suppress(ValueError, TypeError):  # a line that a kill cut short
                state = json.loads(line) | state
    return state


class Simulation:
    """Holds the lab for one command. The caller holds the locks of its ``stations``."""

    def __init__(
        self, folder: Path, bench: BenchSettings, clock: Clock, stations: Collection[str]
    ) -> None:
        self._state = read_state(folder)
        self._state["visit"] = visit = self._state.get("visit", 0) + 1
        self._logs = []
        for name in (name for name in stations if name in bench.stations):
            parts = {"visit", "traffic", *bench.stations[name].instruments, *PARTS[name]}
            own = {part: state for part, state in self._state.items() if part in parts}
            path = folder / SIMULATION_FOLDER / f"{name}.jsonl"
            write_atomically(path, f"{json.dumps(own)}\n".encode(), sync=False)
            self._logs.append((parts, path.open("ab", buffering=0)))
        self.lab = VirtualLab(bench, clock, visit=visit, state=self._state, save=self._save)

    def close(self) -> None:
        self.lab.close()
        for _, log in self._logs:
            log.close()

    def _save(self, part: str, state: Any) -> None:
        if self._state.get(part) != state:
            self._state[part] = state
            for log in (log for parts, log in self._logs if part in parts):
                with suppress(OSError, ValueError):  # a full disk does not stop a real pump either
                    log.write(f"{json.dumps({part: state})}\n".encode())


class VirtualOperator:
    """Does what it is asked. If there is a ``watcher``, each prompt waits for them first."""

    def __init__(
        self,
        lab: VirtualLab,
        settings: SimulationSettings,
        samples: Mapping[str, Sample],
        watcher: Operator | None = None,
    ) -> None:
        self._lab, self._settings, self._samples, self._watcher = lab, settings, samples, watcher
        self._fetched: dict[str, str] = {}  # the plug that was taken, by the one asked for
        self._standards = 0

    def confirm(self, prompt: Prompt) -> None:
        if self._watcher:
            self._watcher.confirm(prompt)
        lab, details = self._lab, prompt.details
        if prompt.topic == "load":
            sample = details["sample"] and self._fetch(details["sample"])
            if details["standard"] and details["state"] != "check" and self._forgets():
                sample = next(iter(self._samples), "P01")
            content = self._plug(sample) if sample else details["standard"]
            state = details["state"]
            lab.load(details["place"], content, desaturated=state == "desaturated", fluid=state)
        elif prompt.topic == "pressure":
            lab.pump_by_hand(
                float(gauge_pa(details["pressure"], "pressure")), details["instrument"]
            )
        elif prompt.topic == "valves":
            lab.turn_valves(details["relays"])
        elif prompt.topic == "outlet":
            lab.turn_valves({}, outlet=details["opens"])
        elif prompt.topic == "pulser":
            burst = details["burst"]
            lab.cell.drive = burst and Drive(500e3, 1, 10.0, burst.period.m_as("s"))
        elif prompt.topic == "wave":
            lab.cell.wave = details["wave"]
        elif prompt.topic == "zero":
            lab.balance.set_zero()

    def enter(self, prompt: Prompt) -> Quantity:
        if prompt.topic == "mass":
            reading = Q(self._lab.balance.shown(), "g")
        elif prompt.topic == "temperature":
            reading = Q(round(self._lab.thermometer(prompt.details["place"]) - 273.15, 2), "degC")
        elif prompt.topic == "length":
            reading = Q(round(1000 * self._lab.caliper(prompt.details["place"]), 2), "mm")
        elif prompt.topic == "gas_pressure":
            step = prompt.details["resolution"].m_as(prompt.unit[:-1])
            shown = Q(self._lab.rig.pressure() / 1e5, "bara").m_as(prompt.unit)
            reading = Q(round(step * round(shown / step), 9), prompt.unit)
        else:
            pascals = self._lab.pump(prompt.details["instrument"]).pressure
            reading = Q(round(Q(pascals, "Pa").m_as("psi")), "psi")
        if self._watcher and not prompt.optional:
            self._watcher.confirm(
                replace(prompt, text=f"{prompt.text} It shows {reading:~}.", unit="")
            )
        return reading

    def _plug(self, name: str) -> VirtualPlug:
        return virtual_plug(self._settings, self._samples.get(name) or Sample(id=name))

    def _fetch(self, name: str) -> str:
        if name not in self._fetched:
            others = [other for other in self._samples if other != name]
            mistaken = bool(others) and self._lab.happens(self._lab.troubles["wrong-plug"])
            neighbour = next((other for other in others if other > name), [*others, name][0])
            self._fetched = {name: neighbour if mistaken else name}
        return self._fetched[name]

    def _forgets(self) -> bool:
        """To take the last plug out."""
        chance, self._standards = self._lab.troubles["wrong-standard"], self._standards + 1
        return bool(chance) and (self._standards == 1 or self._lab.happens(chance))


@lru_cache(maxsize=4)
def _well(seed: int, plugs: int, cracks: float) -> VirtualWell:
    return VirtualWell(seed, plugs, cracks)


def virtual_plug(settings: SimulationSettings, sample: Sample) -> VirtualPlug:
    """The well's plug of that name, or else one cut to the sample's depth and size."""
    well = _well(settings.seed, settings.plugs, settings.cracks)
    if sample.id in well.plugs:
        return well.plugs[sample.id]
    depth = CORED_TOP + CORED_LENGTH * zlib.crc32(sample.id.encode()) / 2**32
    if sample.depth is not None:
        depth = sample.depth.m_as("m") + well.shifts.get(sample.core or "", 0.0)
    sizes: dict[str, Any] = {
        name: float(np.mean([reading.m_as("m") for reading in readings]))
        for name, readings in (("length", sample.lengths), ("diameter", sample.diameters))
        if readings
    }
    return replace(well.rock_at(depth), name=sample.id, **sizes)
