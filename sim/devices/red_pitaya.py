"""A Red Pitaya running pulsed_nmr at 125 MHz, wired to the probe."""

import math

import numpy as np
from numpy.typing import NDArray

from corebench.config.clock import Clock
from corebench.config.units import Floats
from corebench.sim.benches.probe import Complexes, Probe
from corebench.sim.devices.emulator import Emulator

Words = NDArray[np.int64]

_CLOCK = 125e6
_RINGING_TIME = 4e-6
_THIRTY_BITS, _FORTY_BITS = (1 << 30) - 1, (1 << 40) - 1


def _split(request: bytes | bytearray) -> tuple[Words, Words]:
    words = np.frombuffer(bytes(request), "<i8", len(request) // 8)
    return (words >> 60) & 15, words & ((1 << 60) - 1)


class RedPitayaEmulator(Emulator):
    serial = False

    def __init__(self, clock: Clock, random: np.random.Generator, probe: Probe) -> None:
        super().__init__(clock, random)
        self._probe = probe
        self.lose_power()

    def request_size(self, received: bytearray) -> int:
        """Up to a run command; the lists before it only matter then."""
        runs = np.flatnonzero(np.frombuffer(bytes(received[7::8]), np.uint8) >> 4 == 10)
        return 8 * (int(runs[0]) + 1) if len(runs) else 0

    def expects_reply(self, request: bytes) -> bool:
        return True

    def damage(self, reply: bytes) -> bytes:
        """TCP's checksum keeps changed bytes out, so what can go wrong is that some are lost."""
        return reply[: int(self.random.integers(len(reply)))]

    def lose_power(self) -> bytes:
        self._frequency, self._decimation, self._events = 10e6, 50, b""
        return b""

    def answer(self, request: bytes) -> bytes:
        codes, payloads = _split(request)
        for payload in payloads[codes == 0]:
            self._frequency = float(payload & _THIRTY_BITS)
        for payload in payloads[(codes == 1) & (payloads >= 50) & (payloads <= 3125)]:
            self._decimation = int(payload)
        clears = np.flatnonzero(codes == 6)
        self._events = request[8 * clears[-1] :] if len(clears) else self._events + request
        return self._run(int(payloads[-1]))

    def _run(self, wanted: int) -> bytes:
        codes, payloads = _split(self._events)
        dwell = 2 * self._decimation / _CLOCK
        times = (_kept_samples(payloads[codes == 9], wanted) + 0.5) * dwell
        if len(times) < wanted:
            times = times[: len(times) // 2048 * 2048]  # a part block is never sent
        if not len(times):
            return b""
        pulses = _pulses(codes, payloads)
        pulses = pulses[pulses[:, 0] < times[-1]]
        signal = self._probe.play(self.clock.now(), self._frequency, pulses, times)
        signal *= np.sinc((self._probe.larmor - self._frequency) * dwell)
        signal += self._artefacts(pulses, times)
        samples = np.zeros((len(times), 4), "<f4")
        samples[:, :2] = self.random.standard_normal((len(times), 2), np.float32)
        samples *= self._probe.noise * math.sqrt(20e-6 / dwell)
        samples[:, :2] += signal.view(float).reshape(-1, 2)
        self.delay = float(times[-1])
        return samples.tobytes()

    def _artefacts(self, pulses: Floats, times: Floats) -> Complexes:
        """The receiver's offset, and the probe's ringing after each pulse."""
        artefacts = np.full(len(times), (3 + 2j) * self._probe.noise)
        if len(pulses):
            middle, duration, level, phase = pulses.T
            last = np.maximum(np.searchsorted(middle, times) - 1, 0)
            since = np.clip(times - (middle + duration / 2)[last], 0, 50 * _RINGING_TIME)
            ringing = 300 * self._probe.noise * level * np.exp(1j * phase)
            artefacts += ringing[last] * np.exp(-since / _RINGING_TIME)
        return artefacts


def _pulses(codes: Words, payloads: Words) -> Floats:
    events = payloads[codes == 7]
    durations = ((events & _FORTY_BITS) + 1) / _CLOCK
    phases = np.zeros(len(events) + 1)
    owners = np.cumsum(codes == 7)[codes == 8] - 1
    phases[owners] = 2 * np.pi * (payloads[codes == 8] & _THIRTY_BITS) / _THIRTY_BITS
    levels = (events >> 44) / 32766 * ((events >> 41) & 1)
    table = np.column_stack([np.cumsum(durations) - durations / 2, durations, levels, phases[:-1]])
    return np.asarray(table[levels > 0])


def _kept_samples(events: Words, wanted: int) -> Words:
    counts = (events & _FORTY_BITS) + 1
    keep = ((events >> 40) & 1).astype(bool)
    starts, counts = (np.cumsum(counts) - counts)[keep], np.minimum(counts[keep], wanted)
    within = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    return np.asarray(np.repeat(starts, counts) + within)[:wanted]
