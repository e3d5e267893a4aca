"""The pressure cell: a pump's hydraulics, and the waves through what is mounted, in SI units."""

import math
import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from corebench.config.clock import Clock
from corebench.config.settings.bench import Breakdown
from corebench.config.units import Floats
from corebench.sim.benches._wavelet import RESONANCE, wavelet
from corebench.sim.rock.plug import StressLaw

PSI = 6894.757293168
STRESS_COEFFICIENT = 0.9  # of pore pressure, in the stress that the rock feels
_SQUIRT = 0.5, 0.2  # the share of the cracks' effect on Vp, and on Vs, that a liquid undoes
_PUMP_TIME, _CREEP_TIME, _LEAK_TIME = 1.5, 8.0, 120.0
_COUPLING_SD = 0.03e-6
_GUIDED_PERIODS = 0.04  # from plug to plug; solving the wave equation gives 0.05 or more
_TRANSDUCER_RADIUS = 0.008
_OIL_VOLUME, _OIL_MODULUS, _OIL_EXPANSION = 400e-6, 1.5e9, 7e-4  # in the cell and the pump
_STRETCH = 2e-14  # of the vessel and its tubing, in m3/Pa


class Hydraulics:
    """The pump chases its set point. The rock follows more slowly, because it creeps."""

    def __init__(self, clock: Clock, swallowed: Callable[[], float] | None = None) -> None:
        self._clock, self._time, self._swallowed = clock, clock.now(), swallowed
        self.pressure = self.felt = self.set_point = 0.0
        self.limit = 7500 * PSI
        self.running = self.tripped = False
        self.felt_peak = 0.0  # since the plug was first loaded
        self.peak = self.largest_step = 0.0  # what the pump has ever done, for tests to judge
        self.failure = ""  # "stuck" or "leaking"
        self._partner: Callable[[float], None] | None = None

    def move_with(self, advance: Callable[[float], None]) -> None:
        """From now on ``advance`` is given the time that passes, and calls `step`."""
        self._partner = advance

    def command(self, *, set_point: float | None = None, running: bool | None = None) -> None:
        self.advance()
        self.set_point = self.set_point if set_point is None else set_point
        self.running = not self.failure and (self.running if running is None else running)
        if self.running:
            self.tripped = False
            self.largest_step = max(self.largest_step, abs(self.set_point - self.pressure))

    def advance(self, extra: float = 0.0) -> None:
        now = self._clock.now()
        elapsed, self._time = now - self._time + extra, now
        (self._partner or self.step)(elapsed)

    def step(self, elapsed: float, relief: float = 0.0) -> None:
        """``relief`` is the part of the load that the pores' liquid bears."""
        if self.failure == "leaking":
            self.pressure *= math.exp(-elapsed / _LEAK_TIME)
        if self.running:
            self.pressure -= (self.set_point - self.pressure) * math.expm1(-elapsed / _PUMP_TIME)
            if self.pressure > self.limit:
                self.running, self.tripped = False, True
        self.felt -= (max(self.pressure - relief, 0) - self.felt) * math.expm1(
            -elapsed / _CREEP_TIME
        )
        self.peak = max(self.peak, self.pressure)
        self.felt_peak = max(self.felt_peak, self.felt)

    def delivered(self) -> float:
        return self._swallowed() if self._swallowed else 1e-13 * self.pressure

    def state(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}


class PoreLine(Hydraulics):
    """A second pump, inside the jacket. Both move on the confining pump's time."""

    def __init__(self, clock: Clock, outer: Hydraulics) -> None:
        super().__init__(clock)
        self._outer = outer
        self._breakdowns: list[Breakdown] = []
        self.burst = False
        self.least_net = 1e9  # confining less pore, ever, in a whole jacket with loaded pores
        outer.move_with(self._move_both)

    def expect(self, breakdowns: Sequence[Breakdown]) -> None:
        """Any part that is not listed has been mended."""
        self._breakdowns, parts = list(breakdowns), {breakdown.part for breakdown in breakdowns}
        self.burst &= "jacket" in parts
        self.failure *= "pore_pump" in parts
        self._outer.failure *= "pump" in parts

    def advance(self, extra: float = 0.0) -> None:
        self._outer.advance()

    def _move_both(self, elapsed: float) -> None:
        outer = self._outer
        busy = self.running or self.pressure or self._breakdowns
        count = min(math.ceil(2 * elapsed), 120) if busy else 1
        for _ in range(count):
            outer.step(elapsed / count, STRESS_COEFFICIENT * self.pressure)
            self.step(elapsed / count)
            for breakdown in self._breakdowns:
                if outer.pressure >= breakdown.at.m_as("Pa"):
                    self._break(breakdown)
            if self.burst:
                self.pressure = outer.pressure = (outer if outer.running else self).pressure
            elif self.pressure > 40 * PSI:
                self.least_net = min(self.least_net, outer.pressure - self.pressure)

    def _break(self, breakdown: Breakdown) -> None:
        if breakdown.part == "jacket":
            self.burst = True
        else:
            pump = self._outer if breakdown.part == "pump" else self
            pump.running, pump.failure = False, "leaking" if breakdown.leaks else "stuck"


@dataclass(frozen=True)
class Liquid:
    """What fills a plug, and what of the plug decides its effect."""

    modulus: float  # at no pressure
    density: float
    porosity: float
    mineral_modulus: float
    dry_density: float


@dataclass(frozen=True)
class Specimen:
    name: str
    length: float
    vp: StressLaw
    vs: StressLaw
    lossy: bool = True
    diameter: float = 0.0381
    modulus: float = 76e9  # static, in bulk; this is aluminium's
    quality: float = math.inf  # of the loss that disperses the pulse
    liquid: Liquid | None = None

    def speeds(self, stress: float, peak: float, pore: float = 0.0) -> tuple[float, float]:
        """Liquid has no time to leave the cracks, so it stiffens them, and then the pores."""
        vp, vs = self.vp(stress, peak), self.vs(stress, peak)
        if (wet := self.liquid) is None:
            return vp, vs
        vp += _SQUIRT[0] * (replace(self.vp, b=0)(stress) - vp)
        vs += _SQUIRT[1] * (replace(self.vs, b=0)(stress) - vs)
        biot = 1 - wet.dry_density * (vp**2 - 4 / 3 * vs**2) / wet.mineral_modulus
        storage = (
            wet.porosity / (wet.modulus + 6 * pore) + (biot - wet.porosity) / wet.mineral_modulus
        )
        density = wet.dry_density + wet.porosity * wet.density
        return (
            math.sqrt((wet.dry_density * vp**2 + biot**2 / storage) / density),
            vs * math.sqrt(wet.dry_density / density),
        )

    def strain(self, stress: float) -> float:
        """Of its volume. A third of it is along the axis."""
        return min(stress / self.modulus, 0.5)


@dataclass(frozen=True)
class Drive:
    frequency: float
    cycles: int
    volts: float  # peak to peak
    period: float


@lru_cache(maxsize=4)
def _mounting(seed: int, name: str | None) -> list[float]:
    """The air and the slack that a mounting traps, and the hour at which it is made."""
    random = np.random.default_rng(seed if name is None else [seed, zlib.crc32(name.encode())])
    return list(random.uniform(0, [2e-6, 0.5e-6, 2 * math.pi]).tolist())


class Cell:
    def __init__(self, clock: Clock, random: np.random.Generator) -> None:
        self.hydraulics, self._clock = Hydraulics(clock, self.swallowed), clock
        self.pores = PoreLine(clock, self.hydraulics)
        self.slack_delay = 0.0  # of contacts that close as the pressure rises
        self.delays = {
            "p": random.uniform(4.5e-6, 5.3e-6),
            "s": random.uniform(6.1e-6, 7.0e-6),
            "s2": random.uniform(6.1e-6, 7.0e-6),
        }
        self._grease = int(random.integers(2**32))
        self.specimen: Specimen | None = None
        self.wave: str | None = None  # the transducers that are switched in
        self.drive: Drive | None = None

    def signal(self, times: Floats) -> Floats:
        """Volts at the receiver, without noise."""
        drive, specimen = self.drive, self.specimen
        if drive is None:
            return np.zeros_like(times)
        bursting = (times > 0) & (times < drive.cycles / drive.frequency)
        crosstalk = 0.004 * bursting * np.sin(2 * np.pi * drive.frequency * times)
        total = crosstalk * np.exp(-np.abs(times) * drive.frequency)
        if specimen and self.wave:
            for arrival, amplitude in self._arrivals(specimen, self.wave):
                travel = max(round(arrival - self.delays[self.wave], 6), 0)
                loss = (travel, specimen.quality) if specimen.quality < math.inf else ()
                ticks, shape = wavelet(drive.frequency, drive.cycles, *loss)
                span = slice(*np.searchsorted(times, arrival + ticks[[0, -1]]))
                total[span] += amplitude * np.interp(times[span] - arrival, ticks, shape)
        return np.asarray(drive.volts * total)

    def swallowed(self) -> float:
        """What the pump has delivered: into squeezed oil, air, steel, jacket and specimen."""
        pressure, specimen = self.hydraulics.pressure, self.specimen
        volume, shrunk = 0.0, 0.0
        if specimen:
            volume = math.pi / 4 * specimen.diameter**2 * specimen.length
            shrunk = volume * specimen.strain(self.hydraulics.felt)
        air, jacket, hour = _mounting(self._grease, specimen.name if specimen else None)
        warming = 0.15 * math.sin(hour + self._clock.now() / 600)
        squeeze = math.log1p(10 * max(pressure, 0) / _OIL_MODULUS) / 10 - _OIL_EXPANSION * warming
        slack = air * pressure / (abs(pressure) + 1e5) - jacket * math.expm1(-abs(pressure) / 1.5e6)
        return float((_OIL_VOLUME - volume) * squeeze + _STRETCH * pressure + slack + shrunk)

    def delay_with(self, specimen: Specimen, wave: str) -> float:
        """No two mountings have quite the same film of couplant."""
        film = np.random.default_rng([self._grease, zlib.crc32(f"{specimen.name}{wave}".encode())])
        return float(self.delays[wave] + film.normal(0, _COUPLING_SD))

    def _arrivals(self, specimen: Specimen, wave: str) -> list[tuple[float, float]]:
        """Each pulse's time and height. A shear transducer sends and hears some P as well."""
        self.hydraulics.advance()
        arrivals = self._train(specimen, wave)
        if wave != "p":
            random = np.random.default_rng(zlib.crc32(f"{specimen.name}{wave} leak".encode()))
            leak = random.choice([-1, 1]) * random.uniform(0.15, 0.6) if specimen.length else 0.01
            if specimen.lossy:  # a rock's walls guide S, which shifts it and keeps its shape
                own = np.random.default_rng([self._grease, zlib.crc32(specimen.name.encode()), 1])
                shift = own.normal(0, _GUIDED_PERIODS) / RESONANCE
                arrivals = [(time + shift, height) for time, height in arrivals]
            arrivals += [(time, leak * height) for time, height in self._train(specimen, "p")]
        return arrivals

    def _train(self, specimen: Specimen, wave: str) -> list[tuple[float, float]]:
        """The direct wave, and all that the walls and the end caps make of it."""
        pressure, peak = self.hydraulics.felt, self.hydraulics.felt_peak
        vp, vs = specimen.speeds(pressure, peak, self.pores.pressure)
        length = specimen.length * (1 - specimen.strain(pressure) / 3)
        time = length / (vp if wave == "p" else vs)
        # Grease carries shear only once it is squeezed thin.
        coupling = -math.expm1(-pressure / (1.5e6 if wave == "p" else 5e6))
        quality = 25 + 35 * (1 - math.exp(-pressure / 15e6)) if specimen.lossy else 400
        scattering = max(1 / quality - 1 / specimen.quality, 0)  # takes from all frequencies alike
        strength = 0.04 * coupling * math.exp(-math.pi * RESONANCE * time * scattering)
        strength *= 1.0 if wave == "p" else 1.6
        caps = self.delays[wave]  # through both caps is as far as there and back in one
        pulses = [(time, 1.0), (time + caps, 0.3 if specimen.length else 0.05)]
        if specimen.length:
            random = np.random.default_rng(zlib.crc32(f"{specimen.name}{wave}".encode()))
            later = random.uniform(0.25, 3.0, 14)  # off the side walls, in direct travel times
            echoes = random.normal(0, 0.5 if wave == "p" else 0.25, 14) * np.exp(-later / 1.5)
            pulses += [*zip(time * (1 + later), echoes, strict=True), (time + 2 * caps, 0.1)]
            # The transducer's rim sends a wave of its own, upside down and a little behind. It
            # brings S forward by up to 0.08 period, where the wave equation gives 0.07.
            rim = math.hypot(specimen.length, _TRANSDUCER_RADIUS) / specimen.length
            pulses.append((time * rim, -random.uniform(0, 0.3 if wave == "p" else 0.5)))
            # P that grazes the wall sheds S, which crosses the plug and turns into P again.
            crossing = specimen.diameter * math.sqrt(max(vs**-2 - vp**-2, 0))
            heights = random.uniform(-1, 1, 3) * (0.5 if wave == "p" else 0.14)
            pulses += zip(length / vp + crossing * np.array([0.5, 1, 2]), heights, strict=True)
            if wave != "p":  # and the plug's faces turn a little S into P
                pulses += zip(length / vp * np.array([1, 1.14]), (0.1, -0.05), strict=True)
        delay = self.delay_with(specimen, wave) + self.slack_delay * math.exp(-pressure / 15e6)
        return [(delay + time, strength * height) for time, height in pulses]
