"""Finds the Larmor frequency and the 90-degree pulse from free induction decays."""

import numpy as np

from corebench.config.errors import InstrumentError
from corebench.config.units import Floats, Q
from corebench.formats.runs import Record

_DETECTED = 8.0  # the least ratio of a signal to its noise


class NoSignalError(InstrumentError):
    """A scan shows too little to tune on."""


def fit_frequency(scan: Record) -> tuple[float, float]:
    """The frequency that explains every row of a frequency scan, and its uncertainty, in Hz.

    Only one sense of rotation makes the rows agree, so the receiver's convention does not matter.
    """
    played, times = scan.data["frequencies"].m_as("Hz"), scan.data["times"].m_as("s")
    rows = scan.data["signal"].magnitude.astype(complex)
    taper = np.exp(-3 * (times / times[-1]) ** 2)

    def power(signals: np.ndarray, candidates: Floats) -> Floats:
        common = signals * taper * np.exp(2j * np.pi * np.outer(played - played[0], times))
        waves = np.exp(-2j * np.pi * np.outer(times, candidates - played[0]))
        in_band = np.abs(candidates - played[:, None]) < 0.5 / (times[1] - times[0])
        return np.asarray((np.abs(common @ waves) ** 2 * in_band).sum(axis=0))

    coarse = np.arange(played[0] - 5e3, played[-1] + 5e3, 200.0)
    signals = max((rows, rows.conj()), key=lambda signals: power(signals, coarse).max())
    spectrum = power(signals, coarse)
    fine = coarse[spectrum.argmax()] + np.arange(-200.0, 201.0, 2.0)
    best = float(fine[power(signals, fine).argmax()])

    slow = signals * np.exp(-2j * np.pi * np.outer(best - played, times))
    nearest = slow[np.abs(played - best).argmin()]
    noise = np.abs(np.diff(nearest)).std() / np.sqrt(2 - np.pi / 2) / np.sqrt(2)
    if not abs(nearest @ taper) > _DETECTED * noise * np.linalg.norm(taper):
        raise NoSignalError(
            f"console: no signal between {played[0] / 1e6:.4f} and {played[-1] / 1e6:.4f} MHz; "
            "check that the probe holds water, and the bench's frequency"
        )
    energy = np.maximum((np.abs(slow) ** 2).sum(axis=0) - 2 * len(slow) * noise**2, 0) * taper
    spread = energy @ (times - energy @ times / energy.sum()) ** 2
    return best, float(np.hypot(noise / np.sqrt(spread) / (2 * np.pi), 1.0))


def fit_pulse(scan: Record) -> tuple[float, float]:
    """The 90-degree pulse and its uncertainty, in seconds, from A sin(90 deg x t/t90)."""
    lengths = scan.data["pulse_lengths"].m_as("s")
    starts = scan.data["signal"].magnitude[:, :20].mean(axis=1)
    phased = starts * np.exp(-0.5j * np.angle((starts**2).sum()))
    signal = phased.real
    candidates = np.geomspace(0.7 * lengths[0], 1.5 * lengths[-1], 4000)
    shapes = np.sin(np.pi / 2 * lengths / candidates[:, None])
    amplitudes = shapes @ signal / (shapes**2).sum(axis=1)
    misfits = ((signal - amplitudes[:, None] * shapes) ** 2).sum(axis=1)
    best = int(misfits.argmin())
    pulse, amplitude = candidates[best], amplitudes[best]
    noise = np.sqrt((misfits[best] + phased.imag @ phased.imag) / (2 * len(lengths) - 3))
    if pulse > lengths[-1] / 1.2 or best == 0 or not abs(amplitude) > _DETECTED * noise / 2:
        raise NoSignalError(
            f"console: no 90-degree pulse between {1e6 * lengths[0]:.3g} and "
            f"{1e6 * lengths[-1]:.3g} us; correct the bench's pulse_90, or the console's level"
        )
    angles = np.pi / 2 * lengths / pulse
    jacobian = np.column_stack([np.sin(angles), -amplitude * np.cos(angles) * angles / pulse])
    return float(pulse), float(noise * np.linalg.norm(np.linalg.pinv(jacobian)[1]))


def tuning_record(frequency_scan: Record, pulse_scan: Record) -> Record:
    (hertz, hertz_sd), (pulse, pulse_sd) = fit_frequency(frequency_scan), fit_pulse(pulse_scan)
    data = {
        "frequency": Q(hertz, "Hz"),
        "frequency_sd": Q(hertz_sd, "Hz"),
        "pulse_90": Q(1e6 * pulse, "us"),
        "pulse_90_sd": Q(1e6 * pulse_sd, "us"),
    }
    return Record(data, {"step": "tuning"})
