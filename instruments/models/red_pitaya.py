"""A Red Pitaya running pulsed_nmr, as of pavel-demin/red-pitaya-notes commit e0222ffb.

The board only plays lists of events, so the pulse sequences are compiled here. It acknowledges
nothing: the count of samples that it returns is the only sign that all is well.

Its filters come before the gate that keeps or discards samples, so the signal is over a hundred
samples late. That delay is measured. Their gain changes with the decimation, which is kept fixed.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from pydantic import Field

from corebench.config.errors import InputError
from corebench.config.toml_files import Delay
from corebench.config.units import Floats, Q
from corebench.instruments.links import LinkError, VisaLink
from corebench.instruments.roles import Decay, DriverOptions, PulseSequence, Relaxometer, Setup

_FREQUENCY, _DECIMATION, _CLEAR, _TRANSMIT, _PHASE, _RECEIVE, _RUN = (
    code << 60 for code in (0, 1, 6, 7, 8, 9, 10)
)
_SYNC, _GATE, _KEEP = 1 << 40, 1 << 41, 1 << 40
_QUARTER_TURN = 1 << 28
_BLOCK = 2048  # samples that the server sends at once
_DWELL = 10e-6
_ECHO_SAMPLES = 12  # at most
_FID_SAMPLES, _FID_STRIDE, _FID_POINTS = 6, 3, 34
_USUAL_DELAY = 111.5  # samples: a 6-stage CIC, then 441 taps at twice the rate
_LEAK_AT, _LEAK_SAMPLES, _LEAK_RUNS = 32, 512, 4
_LEAK_OFFSET = 150_000  # Hz from resonance, which puts the sample's signal outside the filters


@dataclass(frozen=True)
class _Program:
    words: NDArray[np.uint64]
    phase_word: int  # the index of the exciting pulse's phase
    times: Floats
    samples: int
    seconds: float
    width: int  # samples in a point
    stride: int

    def points(self, samples: NDArray[np.complex64]) -> NDArray[np.complex128]:
        """A taper, unlike a plain mean, keeps out the filters' ringing after each pulse."""
        taper = np.sin(np.pi * (np.arange(self.width) + 0.5) / self.width) ** 2
        windows = sliding_window_view(samples, self.width)[:: self.stride]
        return np.asarray(windows @ (taper / taper.sum()))


class RedPitaya(Relaxometer):
    class Options(DriverOptions):
        clock_mhz: Literal["125", "122.88"] = "125"
        level: Annotated[float, Field(gt=0, le=1)] = 0.5  # of the full output
        dead_time: Delay = Q("20 us")  # while the probe rings after a pulse
        receiver_delay: Delay = Q("0 us")  # for a board that sees no leak; zero: as in its source
        visa_library: str = ""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self.link = VisaLink(setup, library=self.options.visa_library)
        self._rate = float(self.options.clock_mhz) * 1e6
        self._dwell = 2 * round(self._ticks(_DWELL) / 2)  # ticks
        self._delay: int | None = None  # ticks
        self._quiet_since: float | None = None

    def identify(self) -> str:
        self._listen()
        return "Red Pitaya pulsed_nmr (it returned samples; it states no identity)"

    def require(self, sequence: PulseSequence) -> None:
        self._compile(sequence, 0)

    def play(self, sequence: PulseSequence, watch: Callable[[Decay], None]) -> Decay:
        """Alternating the exciting pulse's sign cancels offsets and the other pulses' ringing."""
        if self._delay is None:
            self._delay = self._measure_delay(sequence)
        program = self._compile(sequence, self._delay)
        times, rest = Q(program.times, "s"), sequence.recycle_delay.m_as("s")
        total = np.zeros(len(program.times), complex)
        for scan in range(sequence.scans):
            program.words[program.phase_word] = _PHASE | (3 if scan % 2 else 1) * _QUARTER_TURN
            samples = self.link.attempt(partial(self._scan, program, rest))
            total += (-1) ** scan * program.points(samples)
            if scan % 2:
                watch(Decay(times, Q(total / (scan + 1), ""), scan + 1))
        return Decay(times, Q(total / sequence.scans, ""), sequence.scans)

    def rf_off(self) -> None:
        self.link.close()  # the only way to abort a sequence
        self._listen()

    def _listen(self) -> None:
        """Replace the event lists by one that only receives, and run it."""
        words = [
            _CLEAR,
            _DECIMATION | self._dwell // 2,
            _TRANSMIT,
            _RECEIVE | _KEEP | 15,
            _RUN | 16,
        ]
        self.link.attempt(lambda: self._run(np.array(words, np.uint64), 16, 0.0))

    def _measure_delay(self, sequence: PulseSequence) -> int:
        """From when a pulse's own leak into the receiver comes out of the filters."""
        hertz, dwell = round(sequence.frequency.m_as("Hz")) + _LEAK_OFFSET, self._dwell
        half = max(self._ticks(sequence.pulse_90.m_as("s") / 2), 1)
        before = _LEAK_AT * dwell
        words = [_CLEAR, _FREQUENCY | hertz << 30 | hertz, _DECIMATION | dwell // 2]
        words += [_gap(before) | _SYNC, self._pulse(2 * half), _gap(_LEAK_SAMPLES * dwell)]
        words += [_RECEIVE | _KEEP | _LEAK_SAMPLES - 1, _RUN | _LEAK_SAMPLES]
        run = partial(self._run, np.array(words, np.uint64), _LEAK_SAMPLES, _LEAK_SAMPLES * _DWELL)
        power = np.zeros(_LEAK_SAMPLES)
        for _ in range(_LEAK_RUNS):  # the decimators' phase differs from run to run
            samples = self.link.attempt(run)
            power += abs(samples - np.median(samples.real) - 1j * np.median(samples.imag)) ** 2
        if not power.max() > 30 * np.median(power):
            delay = self._ticks(self.options.receiver_delay.m_as("s")) or _USUAL_DELAY * dwell
            self.setup.report(
                f"No pulse leaks into the receiver, so its delay is taken as {delay / dwell:.1f} "
                "samples; check the cables, or set receiver_delay."
            )
            return round(delay)
        leak = np.where(power > power.max() / 20, power, 0)
        delay = (np.average(np.arange(_LEAK_SAMPLES), weights=leak) + 0.5) * dwell - before - half
        self.setup.report(f"The receiver's delay is {delay / dwell:.1f} samples.")
        return max(round(float(delay)), 0)

    def _scan(self, program: _Program, rest: float) -> NDArray[np.complex64]:
        """It waits out the recycle delay first, and so is safe to repeat."""
        clock = self.setup.clock
        clock.sleep(rest if self._quiet_since is None else self._quiet_since + rest - clock.now())
        started = clock.now()
        try:
            return self._run(program.words, program.samples, program.seconds)
        finally:
            self._quiet_since = max(clock.now(), started + program.seconds)

    def _run(self, words: NDArray[np.uint64], count: int, seconds: float) -> NDArray[np.complex64]:
        self.link.write(words.astype("<u8").tobytes())
        data = bytearray()
        while len(data) < 16 * count:
            self.link.wait(seconds)
            data += self.link.read(min(16 * count - len(data), 16 * _BLOCK))
        if not (np.abs(np.frombuffer(data, "<f4")) < 1e12).all():
            raise LinkError("samples that are not numbers")
        return np.frombuffer(data, "<c8")[::2]

    def _compile(self, sequence: PulseSequence, delay: int) -> _Program:
        hertz = round(sequence.frequency.m_as("Hz"))
        if hertz >= self._rate / 2:
            raise InputError(f"a Red Pitaya cannot work at {sequence.frequency:~}")
        half = max(round(sequence.pulse_90.m_as("s") * self._rate / 2), 1)  # ticks in 45 degrees
        dead, dwell = self._ticks(self.options.dead_time.m_as("s")), self._dwell
        if sequence.echoes:
            # A whole number of samples, so that the windows cannot drift.
            period = max(round(self._ticks(sequence.echo_spacing.m_as("s")) / dwell), 1)
            spacing = period * dwell
            width = stride = kept = min(_ECHO_SAMPLES, (spacing - 4 * half - 2 * dead) // dwell)
            if kept < 1:
                raise InputError(
                    f"echo_spacing {sequence.echo_spacing:~} leaves no time between the pulses "
                    "and the console's dead_time; lengthen it"
                )
            opens = spacing - kept * dwell // 2  # after the middle of the exciting pulse
            times = spacing * np.arange(1.0, sequence.echoes + 1)
        else:
            width, stride = _FID_SAMPLES, _FID_STRIDE
            kept, opens = width + stride * (_FID_POINTS - 1), half + dead
            times = opens + dwell * (stride * np.arange(_FID_POINTS) + width / 2)

        inversion, before = self._inversion(sequence, half)
        to_window = before + half + opens + delay
        skipped = to_window // dwell + 1
        words = [_CLEAR, _FREQUENCY | hertz << 30 | hertz, _DECIMATION | dwell // 2]
        words += [_gap(skipped * dwell - to_window) | _SYNC, *inversion, self._pulse(2 * half)]
        phase_word = len(words)
        words += [_PHASE, _RECEIVE | skipped - 1]
        window = _RECEIVE | _KEEP | kept - 1
        if sequence.echoes:
            words.append(_gap(spacing // 2 - 3 * half))
            echo = [self._pulse(4 * half), _gap(spacing - 4 * half), window]
            echo.append(_RECEIVE | period - kept - 1)
        else:
            echo = [_gap(dead + kept * dwell), window]
        repeats = max(sequence.echoes, 1)
        train = np.tile(np.array(echo, np.uint64), repeats)
        run = np.array([_RUN | kept * repeats], np.uint64)
        return _Program(
            words=np.concatenate([np.array(words, np.uint64), train, run]),
            phase_word=phase_word,
            times=times / self._rate,
            samples=kept * repeats,
            seconds=(before + float(times[-1]) + delay) / self._rate,
            width=width,
            stride=stride,
        )

    def _inversion(self, sequence: PulseSequence, half: int) -> tuple[list[int], int]:
        """The events before the exciting pulse, and their ticks."""
        if sequence.recovery_time is None:
            return [], 0
        gap = self._ticks(sequence.recovery_time.m_as("s")) - 3 * half
        if not 0 < gap < 1 << 40:
            raise InputError(f"a recovery time of {sequence.recovery_time:.3g~} cannot be played")
        return [self._pulse(4 * half), _gap(gap)], 4 * half + gap

    def _pulse(self, ticks: int) -> int:
        return int(_gap(ticks) | _GATE | round(32766 * self.options.level) << 44)

    def _ticks(self, seconds: float) -> int:
        return round(seconds * self._rate)


def _gap(ticks: int) -> int:
    return _TRANSMIT | ticks - 1
