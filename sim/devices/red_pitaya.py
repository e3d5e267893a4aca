"""A Red Pitaya running pulsed_nmr at 125 MHz, wired to the probe.

The receiver is a 6-stage CIC that decimates by R, then a 441-tap FIR that decimates by 2. The
spins' signal is narrow, so it is only delayed and scaled. A pulse's leak rings through the filters.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from corebench.config.clock import Clock
from corebench.config.units import Floats
from corebench.sim.benches.probe import Complexes, Probe
from corebench.sim.devices.emulator import Emulator

Words = NDArray[np.int64]

_CLOCK = 125e6
_RINGING_TIME = 4e-6
_LEAK = 300  # times the noise, at the full output
_DELAY = 111.5  # samples
_REACH = 114  # samples either side of a pulse that the filters spread it over
_FINE = 8  # steps in a sample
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
        dwell, probe = 2 * self._decimation / _CLOCK, self._probe
        kept, pulses = _plan(self._events, wanted)
        if not len(kept):
            return b""
        # The decimators are not reset as a run starts.
        delay = _DELAY + probe.extra_delay + 0.5 * self.random.integers(2)
        times = (kept + 0.5 - delay) * dwell
        signal = probe.play(
            self.clock.now(), self._frequency, pulses[pulses[:, 0] < times[-1]], times
        )
        signal *= _response((probe.larmor - self._frequency) * dwell)
        signal += probe.noise * (3 + 2j + _LEAK * _leak(self._events, wanted, dwell, delay))
        noise = self.random.standard_normal(2 * len(kept), np.float32).view(np.complex64)
        samples = np.zeros((len(kept), 2), "<c8")
        gain = _cic_gain(self._decimation) / _cic_gain(1250)
        samples[:, 0] = gain * (signal + noise * (probe.noise * math.sqrt(20e-6 / dwell)))
        self.delay = float((kept[-1] + 1) * dwell)
        return samples.tobytes()


def _cic_gain(decimation: int) -> float:
    """R^6 over the next power of two, which nothing corrects."""
    return float(decimation**6 / 2 ** math.ceil(6 * math.log2(decimation)))


@lru_cache(maxsize=1)
def _impulse_response() -> tuple[Floats, Floats]:
    """Of both filters, less their delay, against time in samples. It sums to one."""
    times = np.arange(-110 * _FINE, 110 * _FINE + 1) / _FINE
    response = np.sinc(0.9 * times) * np.kaiser(times.size, 7.0)
    for _ in range(6):
        response = np.convolve(response, np.ones(_FINE // 2))
    return (np.arange(response.size) - (response.size - 1) / 2) / _FINE, response / response.sum()


def _response(cycles_a_sample: float) -> float:
    times, response = _impulse_response()
    passed = abs(cycles_a_sample) < 1
    return float(response @ np.cos(2 * np.pi * cycles_a_sample * times)) * passed


@lru_cache(maxsize=4)
def _plan(events: bytes, wanted: int) -> tuple[Words, Floats]:
    """The samples that are sent, and the pulses."""
    codes, payloads = _split(events)
    kept = _kept_samples(payloads[codes == 9], wanted)
    if len(kept) < wanted:
        kept = kept[: len(kept) // 2048 * 2048]  # a part block is never sent
    return kept, _pulses(codes, payloads)


@lru_cache(maxsize=4)
def _leak(events: bytes, wanted: int, dwell: float, delay: float) -> Complexes:
    """What the kept samples see of the pulses, and of the probe's ringing after each."""
    kept, pulses = _plan(events, wanted)
    total = np.zeros(len(kept), complex)
    middle, duration, level, phase = pulses.T
    start = np.round(((middle - duration / 2) / dwell + delay - 0.5) * _FINE).astype(np.int64)
    shapes = np.round(duration / dwell * _FINE).astype(np.int64) * _FINE + start % _FINE
    ticks, response = _impulse_response()
    for shape in np.unique(shapes):
        steps, late = divmod(int(shape), _FINE)
        ringing = np.exp(-(np.arange(8 * _FINE) + 0.5) * dwell / _FINE / _RINGING_TIME)
        filtered = np.convolve(np.concatenate([np.ones(steps), ringing]), response)
        axis = ticks[0] + (np.arange(filtered.size) + late + 0.5) / _FINE
        kernel = np.interp(np.arange(-_REACH, _REACH + steps // _FINE), axis, filtered, 0, 0)
        # The first may be an inversion, long before the train.
        for alike in filter(len, np.split(np.flatnonzero(shapes == shape), [1])):
            heights = level[alike] * np.exp(1j * phase[alike])
            total += _superposed(kept, start[alike] // _FINE, heights, kernel)
    return total


def _superposed(kept: Words, starts: Words, heights: Complexes, kernel: Floats) -> Complexes:
    """A kernel at each start, read at the kept samples. An even train needs only its ends."""
    gaps = np.unique(np.diff(starts))
    if len(starts) > 2 * _REACH and len(gaps) == 1 and (heights == heights[0]).all():
        gap = int(gaps[0])
        cut = (len(starts) - 2 * (kernel.size // gap + 2)) * gap  # where it only repeats itself
        middle = starts[0] + (kernel.size // gap + 2) * gap
        folded = np.where(kept < middle + cut, middle - gap + (kept - middle) % gap, kept - cut)
        count = len(starts) - cut // gap
        kept, starts, heights = (
            np.where(kept < middle, kept, folded),
            starts[:count],
            heights[:count],
        )
    first = starts[0] - _REACH
    train = np.zeros(starts[-1] - starts[0] + 1, complex)
    train[starts - starts[0]] = heights
    summed = np.concatenate([[0], np.convolve(train, kernel), [0]])
    return np.asarray(summed[np.clip(kept - first + 1, 0, summed.size - 1)])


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
