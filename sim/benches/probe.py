"""Protons in a 2 MHz probe, in SI units.

Pulses rotate a set of isochromats that spans the magnet's and the coil's inhomogeneity. Relaxation
multiplies the result. That covers one pulse or an evenly spaced train, after any preparing pulses,
whose own transverse signal is taken to have died away.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from corebench.config.units import Floats

Complexes = NDArray[np.complex128]

_LINE_WIDTH = 2 * math.pi * 400  # standard deviation, rad/s
_COIL_SPREAD = 0.03
_FRINGE = 5e-3  # over which the coil's field fades beyond its uniform part
PROBE_KELVIN = 308.15  # at which the magnet and the standards are kept
_TRACKED_ECHOES = 32  # after which a train has reached its steady state


class Pulse(NamedTuple):
    middle: float
    duration: float
    level: float  # of the console's full output
    phase: float


@dataclass(frozen=True)
class Water:
    volumes: Floats  # of pure water with as many protons
    t2: Floats
    t1: Floats
    kelvin: float = PROBE_KELVIN
    slices: tuple[tuple[float, float], ...] = (
        (1.0, 1.0),
    )  # its shares, and the coil's field there

    @property
    def strength(self) -> Floats:
        """By Curie's law."""
        return self.volumes * PROBE_KELVIN / self.kelvin


def coil_slices(length: float, uniform: float, field: float) -> tuple[tuple[float, float], ...]:
    """A plug in the middle of a coil whose ``field`` holds only over the ``uniform`` length."""
    if length <= uniform:
        return ((1.0, field),)
    beyond = (length - uniform) / 2 * (np.arange(3) + 0.5) / 3
    ends = field * np.exp(-0.5 * (beyond / _FRINGE) ** 2)
    return ((uniform / length, field), *(((1 - uniform / length) / 3, float(b)) for b in ends))


NO_WATER = Water(np.zeros(1), np.ones(1), np.ones(1))


class Probe:
    def __init__(self, random: np.random.Generator) -> None:
        self.larmor = 2e6 + random.uniform(-15e3, 15e3)
        self.pulse_90 = random.uniform(17e-6, 23e-6)  # at half the console's output
        self.gain = random.uniform(800, 1300) * np.exp(2j * np.pi * random.random())  # per m3
        self.noise = 0.4e-6 * abs(self.gain)  # of a 20 us sample, in each part
        self.extra_delay = random.uniform(0.5, 2.0)  # samples, beyond what its console should have
        self.load(NO_WATER)

    def load(self, water: Water) -> None:
        self.water = water
        self._along, self._since = np.ones_like(water.t1), -math.inf

    def play(self, start: float, frequency: float, pulses: Floats, times: Floats) -> Complexes:
        """The signal at rising ``times``. ``pulses`` has a Pulse a row, timed from ``start``."""
        if not len(pulses):
            return np.zeros(len(times), complex)
        offset = 2 * math.pi * (self.larmor - frequency)
        first = _exciting_pulse(pulses, times[0])
        for row in pulses[: first + 1]:
            pulse = Pulse(*row)
            self._recover(start + pulse.middle)
            polarised = self.water.strength * self._along
            tips = [
                (*part, *_tip(offset, self._turn(pulse, part[1]))) for part in self.water.slices
            ]
            self._along = self._along * sum(share * along for share, _, _, along in tips)
        if first + 1 == len(pulses):
            since = times - pulse.middle
            decay = np.exp(-np.abs(since)[:, None] / self.water.t2) @ polarised
            seen = sum(share * field * across for share, field, across, _ in tips)  # reciprocity
            signal = seen * decay * (since > 0)
        else:
            signal, since = self._echoes(offset, pulse, pulses[first + 1 :], polarised, times)
            self._along, self._since = 0 * self._along, start + pulses[-1, 0]
        since = since.astype(np.float32)  # ten times as quick, and far finer than the noise
        shape, angle = np.empty(since.size, np.complex64), np.float32(offset) * since
        shape.real, shape.imag = np.cos(angle), np.sin(angle)
        shape *= np.exp(-0.5 * (_LINE_WIDTH * since) ** 2)
        return np.asarray(self.gain * signal * shape)

    def _echoes(
        self, offset: float, excite: Pulse, train: Floats, polarised: Floats, times: Floats
    ) -> tuple[Complexes, Floats]:
        """For each time, the nearest echo's amplitude and the time since its centre."""
        refocus, count = Pulse(*train[0]), len(train)
        tau = refocus.middle - excite.middle
        spacing = train[1, 0] - refocus.middle if count > 1 else 2 * tau
        early = np.zeros(_TRACKED_ECHOES, complex)
        for share, field in self.water.slices:
            turns = self._turn(excite, field), self._turn(refocus, field)
            early += share * field * _train(offset, *turns, round(tau, 9), round(spacing, 9))
        coherence = np.concatenate([early, np.full(count, early[-16:].mean())])[:count]
        amplitudes = coherence * echo_decay(polarised, self.water.t2, spacing, count)
        centres = train[:, 0] + np.where(np.arange(count) % 2, spacing - tau, tau)
        ends = np.searchsorted(times, train[1:, 0], side="right")
        nearest = np.repeat(np.arange(count), np.diff(ends, prepend=0, append=times.size))
        return amplitudes[nearest], times - centres[nearest]

    def _turn(self, pulse: Pulse, field: float) -> tuple[float, float, float]:
        """Nutation rate, duration and phase."""
        return math.pi * field * pulse.level / self.pulse_90, pulse.duration, pulse.phase

    def _recover(self, time: float) -> None:
        self._along = 1 - (1 - self._along) * np.exp(-max(time - self._since, 0) / self.water.t1)
        self._since = time


def echo_decay(volumes: Floats, t2: Floats, spacing: float, count: int) -> Floats:
    """The sum of exponentials at each echo. Factored, it needs few calls of exp."""
    side = math.isqrt(count) + 1
    coarse = np.exp(-spacing * side * np.arange(side)[:, None] / t2)
    fine = np.exp(-spacing * np.arange(1, side + 1)[:, None] / t2)
    return np.asarray(((coarse * volumes) @ fine.T).ravel()[:count])


def _exciting_pulse(pulses: Floats, first_sample: float) -> int:
    """The last pulse before the receiver opens, unless that is a longer, refocusing one."""
    last = max(int(np.searchsorted(pulses[:, 0], first_sample)) - 1, 0)
    in_train = last + 1 < len(pulses)
    return last - 1 if last and (in_train or pulses[last, 1] > pulses[last - 1, 1]) else last


@lru_cache(maxsize=1)
def _isochromats() -> tuple[Floats, Floats, Floats]:
    """Offsets, relative coil fields, and weights."""
    (x, wx), (y, wy) = (np.polynomial.hermite_e.hermegauss(n) for n in (7, 15))
    weights = np.outer(wx, wy).ravel()
    return np.repeat(_LINE_WIDTH * x, 15), np.tile(1 + _COIL_SPREAD * y, 7), weights / weights.sum()


def _precess(spins: Floats, angle: Floats) -> Floats:
    turned = (spins[:, 0] + 1j * spins[:, 1]) * np.exp(1j * angle)
    return np.column_stack([turned.real, turned.imag, spins[:, 2]])


def _rotate(spins: Floats, offset: float, turn: tuple[float, float, float]) -> Floats:
    """A pulse about its tilted field, as if it all happened at its middle."""
    (rate, duration, phase), (spread, coil, _) = turn, _isochromats()
    away = offset + spread
    field = np.column_stack([rate * coil * math.cos(phase), rate * coil * math.sin(phase), away])
    size = np.linalg.norm(field, axis=1, keepdims=True)
    axis, angle = field / size, size * duration
    spins = _precess(spins, -away * duration / 2)
    along = axis * (axis * spins).sum(axis=1, keepdims=True)
    spins = along + (spins - along) * np.cos(angle) + np.cross(axis, spins) * np.sin(angle)
    return _precess(spins, -away * duration / 2)


def _at_rest() -> Floats:
    return np.tile([0.0, 0.0, 1.0], (len(_isochromats()[0]), 1))


@lru_cache(maxsize=64)
def _tip(offset: float, turn: tuple[float, float, float]) -> tuple[complex, float]:
    """The transverse and the remaining longitudinal magnetisation after one pulse."""
    x, y, z = _isochromats()[2] @ _rotate(_at_rest(), offset, turn)
    return complex(x, y), float(z)


@lru_cache(maxsize=64)
def _train(
    offset: float,
    excite: tuple[float, float, float],
    refocus: tuple[float, float, float],
    tau: float,
    spacing: float,
) -> Complexes:
    spread, _, weights = _isochromats()
    spins, echoes = _rotate(_at_rest(), offset, excite), []
    for index in range(_TRACKED_ECHOES):
        free = (offset + spread) * (spacing - tau if index % 2 else tau)
        spins = _precess(_rotate(_precess(spins, free), offset, refocus), free)
        echoes.append(weights @ (spins[:, 0] + 1j * spins[:, 1]))
    return np.array(echoes)
