"""The virtual laboratory: three benches, their emulators, and the hands that load them."""

import copy
import math
import threading
import zlib
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, cast

import numpy as np

from corebench.config.clock import Clock
from corebench.config.errors import InputError
from corebench.config.settings.bench import BenchSettings, InstrumentSettings, SimulationSettings
from corebench.config.settings.recipes import LengthStandard, VolumeStandard
from corebench.config.units import ATMOSPHERE_PA
from corebench.sim.benches.cell import PSI, Cell, Hydraulics, Liquid, Specimen
from corebench.sim.benches.gas import GasRig
from corebench.sim.benches.probe import NO_WATER, PROBE_KELVIN, Probe, Water, coil_slices
from corebench.sim.devices.emulator import Emulator
from corebench.sim.devices.generator import GeneratorEmulator
from corebench.sim.devices.isco import IscoEmulator
from corebench.sim.devices.porosimeter import (
    BalanceEmulator,
    KellerEmulator,
    MensorEmulator,
    NumatoEmulator,
)
from corebench.sim.devices.red_pitaya import RedPitayaEmulator
from corebench.sim.devices.scopes import InfiniiVisionEmulator, TektronixEmulator
from corebench.sim.devices.spinsolve import SpinsolveEmulator
from corebench.sim.devices.wire import Wire
from corebench.sim.rock.plug import SEAWATER, T2_GRID, StressLaw, VirtualPlug, brine_density
from corebench.sim.rock.well import MILLIDARCY
from corebench.sim.troubles import sizes_of

Content = VirtualPlug | VolumeStandard | LengthStandard | None

# What each bench saves, besides its instruments.
PARTS = dict(porosimeter=("rig", "sleeve"), nmr=(), ultrasonic=("hydraulics", "pores", "mounted"))  # noqa: C408
_PUMPS = {"pump": "hydraulics", "sleeve_pump": "sleeve", "pore_pump": "pores"}
_BRINE = 2.37e9, 1023.0
_LIQUIDS = {"water": (2.2e9, 998.0), "brine": _BRINE, "saturated": _BRINE, "oil": (1.45e9, 810.0)}
_SAFE_TO_OPEN = 60 * PSI
_TIME_AWAY = 60.0  # seconds that pass between one command and the next
_ALUMINIUM = {"vp": 6320.0, "vs": 3130.0}


class VirtualLab:
    """The seed fixes the instruments' constants; ``visit`` changes only the noise.

    ``state`` is what ``save`` was given on an earlier visit, merged.
    """

    def __init__(
        self,
        bench: BenchSettings,
        clock: Clock,
        *,
        visit: int = 0,
        state: Mapping[str, Any] | None = None,
        save: Callable[[str, Any], None] = lambda part, state: None,
    ) -> None:
        self._bench, self._clock, self._save = bench, clock, save
        self._settings = settings = bench.simulation or SimulationSettings()
        self._noise = np.random.default_rng([settings.seed, 100, visit])
        self._lock = threading.Lock()
        gas = bench.porosimeter.gas if bench.porosimeter else "helium"
        self.rig = GasRig(clock, self._random("rig"), gas, settings.leak)
        self.rig.gap = settings.sleeve_leak * MILLIDARCY
        self.sleeve, self._valves = Hydraulics(clock), 0
        for tank in bench.porosimeter.tanks if bench.porosimeter else ():
            self.rig.add_tank(self._true_volume(VolumeStandard(volume=tank.volume, sd=tank.sd)))
        self.probe = Probe(self._random("probe"))
        self.cell = Cell(clock, self._random("cell"))
        self.balance = BalanceEmulator(clock, self._noise)
        self.troubles = sizes_of(settings.troubles)
        self.rig.holder_excess = self.troubles["warm-holder"]
        self.probe.larmor += 1e3 * self.troubles["magnet-drift"]
        self.cell.slack_delay = 1e-6 * self.troubles["delay-with-pressure"]
        self._contents: dict[str, Content] = {}
        self.wires: dict[str, Wire] = {}
        self._mounted: dict[str, Any] = {"name": "", "peaks": {}}
        for station in bench.stations.values():
            for name, instrument in station.instruments.items():
                self._add(name, instrument)
        self._restore(state or {})

    def close(self) -> None:
        for wire in self.wires.values():
            wire.close()
        traffic = {n: {"requests": w.requests, "faults": w.injected} for n, w in self.wires.items()}
        self._save("traffic", traffic)

    def load(
        self, place: str, content: Content, *, desaturated: bool = False, fluid: str = ""
    ) -> None:
        """Put a plug or a standard on the balance, or in the cup, hassler, probe or cell."""
        if isinstance(content, VirtualPlug):
            content = replace(content, chipped=self.troubles["chipped-plug"])
        with self._lock:
            self._contents[place] = content
            if place == "balance":
                self.balance.load(self._mass(content))
            elif place == "probe":
                self.probe.load(self._water(content, desaturated))
            elif place == "cell":
                self._mount(content, fluid)
            else:
                self._fill_holder(place, content)

    def happens(self, chance: float) -> bool:
        return bool(chance and self._noise.random() < chance)

    def thermometer(self, place: str) -> float:
        """What one held to the holder, the reference cell or what is in the probe shows."""
        bench = self._bench.nmr if place == "probe" else self._bench.porosimeter
        error = self._noise.normal(0, bench.temperature_sd.m_as("delta_degC") if bench else 0)
        if place == "probe":
            return float(self.probe.water.kelvin + error)
        return float(self.rig.temperature() + self.rig.holder_excess * (place != "gauge") + error)

    def caliper(self, place: str) -> float:
        content = self._contents.get(place)
        length = content.length if isinstance(content, VirtualPlug) else 0.0
        return float(length + self._noise.normal(0, 0.02e-3))

    def pump(self, name: str) -> Hydraulics:
        others = {"sleeve_pump": self.sleeve, "pore_pump": self.cell.pores}
        return others.get(name, self.cell.hydraulics)

    def pump_by_hand(self, pascals: float, name: str = "pump") -> None:
        hydraulics = self.pump(name)
        hydraulics.advance()
        hydraulics.pressure = pascals * self._noise.normal(1, 0.003)
        hydraulics.advance(1e-6)
        self._save_pump(name)

    def turn_valves(self, relays: Mapping[int, bool], *, outlet: bool | None = None) -> None:
        """By hand."""
        mask = self._valves
        for relay, on in relays.items():
            mask = mask & ~(1 << relay) | on << relay
        self._set_valves(mask, outlet)
        self._save("rig", self.rig.state())

    def _add(self, name: str, instrument: InstrumentSettings) -> None:
        options, cell = instrument.model_extra or {}, self._bench.ultrasonic
        if name == "pore_pump" and cell and cell.shares_a_controller and "pump" in self.wires:
            controller = cast(IscoEmulator, self.wires["pump"].emulator)
            controller.pumps[options.get("channel", "A")] = self.cell.pores
            return
        zero = ATMOSPHERE_PA if options.get("reads") == "gauge" else 0.0
        common = (self._clock, self._noise)
        switched = self._set_valves if name == "valves" else self._set_switch
        makers: dict[str, Callable[[], Emulator]] = {
            "isco": lambda: IscoEmulator(*common, self.pump(name), options.get("channel", "A")),
            "keller-30": lambda: KellerEmulator(
                *common, self.rig, zero=zero, echo=bool(options.get("echo"))
            ),
            "keysight-33500": lambda: GeneratorEmulator(*common, self.cell),
            "keysight-infiniivision": lambda: InfiniiVisionEmulator(*common, self.cell),
            "mensor-cpt6100": lambda: MensorEmulator(*common, self.rig, zero=zero),
            "mettler-sics": lambda: self.balance,
            "numato": lambda: NumatoEmulator(*common, switched),
            "red-pitaya": lambda: RedPitayaEmulator(*common, self.probe),
            "spinsolve": lambda: SpinsolveEmulator(*common, self.probe),
            "tektronix-mdo3000": lambda: TektronixEmulator(*common, self.cell),
        }
        if instrument.driver in makers:
            self.wires[name] = Wire(
                makers[instrument.driver](),
                faults=[fault for fault in self._settings.faults if fault.instrument == name],
                lock=self._lock,
                served=partial(self._served, name),
            )

    def _served(self, name: str) -> None:
        if state := self.wires[name].emulator.state():
            self._save(name, state)
        if name in _PUMPS:
            self._save_pump(name)
        if name == "valves":
            self._save("rig", self.rig.state())

    def _save_pump(self, name: str) -> None:
        """The cell's two move together."""
        for own in [name] if name == "sleeve_pump" else ["pump", "pore_pump"]:
            self._save(_PUMPS[own], self.pump(own).state())

    def _restore(self, state: Mapping[str, Any]) -> None:
        tanks = self.rig.tanks
        vars(self.rig).update(copy.deepcopy(state.get("rig", {})))
        if [tank[0] for tank in tanks] != [tank[0] for tank in self.rig.tanks]:
            self.rig.tanks = tanks
        for name, part in _PUMPS.items():
            vars(self.pump(name)).update(state.get(part, {}))
        self.cell.pores.expect(self._settings.breakdowns)
        self._mounted.update(state.get("mounted", {}))
        for name, wire in self.wires.items():
            wire.emulator.restore(state.get(name, {}))
        for name in _PUMPS:
            self.pump(name).advance(_TIME_AWAY)
        self.rig.advance(_TIME_AWAY)

    def _set_valves(self, mask: int, outlet: bool | None = None) -> None:
        self._valves = mask
        if wiring := self._bench.porosimeter:
            on = {name: bool(mask >> relay & 1) for name, relay in wiring.relays.items()}
            self.rig.set_valves(
                fill=on["fill"],
                expand=on["expand"],
                vent=on["vent"] != wiring.vent_normally_open,
                outlet=on.get("outlet", self.rig.outlet if outlet is None else outlet),
                tanks=[joined for name, joined in on.items() if name.startswith("tank")],
            )

    def _sleeve_stress(self) -> float:
        self.sleeve.advance()
        return self.sleeve.felt

    def _set_switch(self, mask: int) -> None:
        relays = self._bench.ultrasonic.relays if self._bench.ultrasonic else {}
        waves = [wave for wave, relay in relays.items() if mask >> relay & 1]
        self.cell.wave = waves[0] if len(waves) == 1 else None

    def _mass(self, content: Content) -> float:
        if not isinstance(content, VirtualPlug):
            return 0.0
        wet = self.troubles["damp-plug"] * content.pore_volume
        return content.dry_mass + brine_density(0) * wet

    def _fill_holder(self, holder: str, content: Content) -> None:
        if isinstance(content, VirtualPlug):
            seconds = 1 + min(8.0, (100 * MILLIDARCY / content.permeability) ** 0.5)
            if content.bulk_volume > self.rig.cup_volume:
                raise InputError(f"{content.name} is too large for the simulated cup")
            wet = self.troubles["damp-plug"] * content.pore_volume
            self.rig.load(holder, content.grain_volume + wet, content.pore_volume - wet, seconds)
            if share := self.troubles["tight-pores"]:
                self.rig.tighten(share, min(600, 60 / share))
            if holder == "hassler":
                self.rig.sleeve(content, self._sleeve_stress)
            return
        volume = self._true_volume(content) if isinstance(content, VolumeStandard) else 0.0
        if volume >= self.rig.cup_volume:
            raise InputError("that standard is too large for the simulated cup, of about 75 cm3")
        self.rig.load(holder, *((volume, 0.0) if holder == "cup" else (0.0, volume)))

    def _water(self, content: Content, desaturated: bool) -> Water:
        if isinstance(content, VirtualPlug):
            troubles, ppm = self.troubles, self.troubles["salty-brine"] or SEAWATER
            protons = (1 - ppm / 1e6) * brine_density(ppm) / brine_density(0)
            uniform = (49 - troubles["long-plug"]) / 1e3 if troubles["long-plug"] else math.inf
            return Water(
                protons * content.water_volumes(desaturated=desaturated),
                T2_GRID,
                content.t1_over_t2 * T2_GRID,
                PROBE_KELVIN - troubles["cold-plug"],
                coil_slices(content.length, uniform, 1 - troubles["coil-loading"]),
            )
        if isinstance(content, VolumeStandard):  # doped, so that it relaxes quickly
            return Water(np.array([self._true_volume(content)]), np.array([0.08]), np.array([0.1]))
        return NO_WATER

    def _mount(self, content: Content, fluid: str) -> None:
        specimen, hydraulics = self._specimen(content), self.cell.hydraulics
        if specimen and isinstance(content, VirtualPlug) and fluid in _LIQUIDS:
            rock = content.porosity, content.mineral_modulus, content.dry_density
            specimen = replace(specimen, liquid=Liquid(*_LIQUIDS[fluid], *rock))
        name, old = specimen.name if specimen else "", self._mounted["name"]
        if name != old:
            hydraulics.advance()
            if hydraulics.pressure > _SAFE_TO_OPEN:
                raise InputError(f"the cell holds {old} under pressure; run `corebench safe`")
            peaks = self._mounted["peaks"] | {old: hydraulics.felt_peak}
            self._mounted = {"name": name, "peaks": peaks}
            hydraulics.pressure = hydraulics.felt = self.cell.pores.pressure = 0.0
            hydraulics.felt_peak = peaks.get(name, 0.0)
            self._save_pump("pump")
            self._save("mounted", self._mounted)
        self.cell.specimen = specimen

    def _specimen(self, content: Content) -> Specimen | None:
        if isinstance(content, VirtualPlug):
            dynamic = content.dry_density * (content.vp(2e7) ** 2 - 4 / 3 * content.vs(2e7) ** 2)
            return Specimen(
                content.name,
                content.length,
                content.vp,
                content.vs,
                diameter=content.diameter,
                modulus=1e9 * self.troubles["soft-plug"] or 0.7 * dynamic,
                quality=self.troubles["lossy-plug"] or math.inf,
            )
        if not isinstance(content, LengthStandard):
            return None
        name, stated = f"a standard of {content.length:~}", content.length.m_as("m")
        random = self._random(name)
        laws = []
        for wave, usual in _ALUMINIUM.items():
            speed = usual if getattr(content, wave) is None else getattr(content, wave).m_as("m/s")
            laws.append(StressLaw(random.normal(speed, content.velocity_sd.m_as("m/s")), 0, 0, 0))
        length = random.normal(stated, content.sd.m_as("m")) if stated else 0.0
        diameter = 0.0381 if content.diameter is None else content.diameter.m_as("m")
        return Specimen(name, length, laws[0], laws[1], lossy=False, diameter=diameter)

    def _true_volume(self, standard: VolumeStandard) -> float:
        """A standard is off by its stated uncertainty, and by the same amount every time."""
        stated = float(standard.volume.m_as("m3"))
        error = self._random(f"{stated:.6e}").normal(0, standard.sd.m_as("m3"))
        return float(stated + error) if stated else 0.0

    def _random(self, name: str) -> np.random.Generator:
        return np.random.default_rng([self._settings.seed, 101, zlib.crc32(name.encode())])
