"""An echo train's spectrum with its artefacts allowed for, and what was done."""

from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from corebench.analysis.nmr._artefacts import Examined, Examiner
from corebench.config.units import Floats


class Correction(NamedTuple):
    what: str
    detail: str
    doubt: bool = False  # it is flagged even if it hardly moves the result


class Suspect(NamedTuple):
    train: NDArray[Any]
    start_only: Floats | None  # the train in phase, if nothing but its start is in doubt
    crowded: bool
    noise: float | None
    lam: float | None


def repairs(examiner: Examiner, suspects: list[Suspect]) -> list["Repair | None"]:
    """None for each that turns out to be sound."""
    done: list[Repair | None] = []
    for one in suspects:
        sound = one.start_only is not None and not examiner.starts_badly(one.start_only)
        examined = None if sound else examiner.examine(one.train, crowded=one.crowded)
        done.append(examined and Repair(examiner, examined, one.noise, one.lam))
    return done


class Repair:
    def __init__(
        self, examiner: Examiner, train: Examined, noise: float | None, lam: float | None
    ) -> None:
        found, values, quadrature, angle = train
        self.found, self.angle = found, angle
        self._examiner, self._values, self._lam = examiner, values, lam
        design = examiner.problem(values, found)[0]
        if found.floor:
            noise = found.floor[1]
        elif noise is None and quadrature is not None:
            across = design.without_extras(quadrature)[design.weights > 0]
            across = across[across.size // 2 :] if across.size >= 100 else across
            noise = float(across[abs(across - np.median(across)) <= 6 * across.std()].std(ddof=1))
        self._noise = examiner.look(values, found)[2] if noise is None else noise
        self.solved = examiner.solve(values, found, self._noise, lam)

    @cached_property
    def _parts(self) -> tuple[Floats, Floats, Floats, Floats]:
        design, signal = self._examiner.problem(self._values, self.found)
        return *design.split(signal, self.solved.fitted.amplitudes[0]), design.weights

    @property
    def used(self) -> NDArray[np.bool_]:
        return self._parts[3] > 0

    @property
    def corrected(self) -> Floats:
        """The train less what was fitted beside the spectrum. NaN where an echo is left out."""
        fit, _, residual, weights = self._parts
        return np.where(self.used, fit + residual / np.maximum(weights, 1), np.nan)

    def choices(self) -> Floats:
        """Errors, one a row, from what other choices of first echoes or first bins would give."""
        found, amplitudes = self.found, self.solved.fitted.amplitudes
        skipped, last = found.skipped, found.skipped - 1
        counts = [skipped + 1, 2 * skipped + 1] * bool(skipped)
        counts += [found.doubted] * (found.doubted > skipped)
        if skipped > 1 and self._values[last] > self._parts[0][last] + 3 * self._noise:
            counts.append(last)  # a high echo may be fast fluid after all
        others = [replace(found, skipped=n) for n in counts if 5 * n <= self._values.size]
        others += [replace(found, resolved=False)] * found.resolved
        rows = [
            self._examiner.solve(self._values, other, self._noise, self._lam).fitted.amplitudes
            for other in others
        ]
        return np.asarray(
            (np.vstack([amplitudes[:0], *rows]) - amplitudes) / np.sqrt(len(rows) or 1)
        )

    def _starts_low(self) -> bool:
        later = self._examiner.look(self._values, self.found, self._examiner.seen)[0]
        return bool(self._values[0] < max(later[0], self._values[1]))

    def corrections(self) -> list[Correction]:
        found, sizes, done = self.found, self._parts[1], []
        total, times = self.solved.fitted.amplitudes.sum() or np.inf, self._examiner.decay.times
        if found.skipped and self._examiner.skip is None:
            count, low = found.skipped, self._starts_low()
            which = "The first echo is" if count == 1 else f"The first {count} echoes are"
            cause = (
                "the train starts low, as after imperfect pulses or a slow receiver"
                if low
                else "the train starts high, from ring-down or fluid faster than the echo spacing"
            )
            done.append(Correction(f"{which} skipped", cause, doubt=True))
        if found.doubted:
            what = f"The first {found.doubted} echoes are uneven"
            done.append(
                Correction(what, "they are kept, and the uncertainty allows for skipping them")
            )
        if found.spikes:
            echoes = ", ".join(str(at + 1) for at in found.spikes[:8])
            detail = (
                f"at echo {echoes}{' and more' * (len(found.spikes) > 8)}; look for interference"
            )
            done.append(Correction("Spikes are left out", detail))
        at = int(found.offset)
        for tone in found.tones:
            height, at = np.hypot(*sizes[at : at + 2]), at + (4 if tone * times[-1] > 10 else 2)
            detail = f"{height / total:.2%} of the total, at {tone:.1f} Hz; check the earthing"
            done.append(Correction("Hum above the noise is removed", detail, height > self._noise))
        if found.offset:
            detail = f"{sizes[0] / total:.2%} of the total; check the phase cycling"
            done.append(Correction("A constant offset is removed", detail))
        if found.floor:
            detail = "slow fluid below it is lost; export the real and imaginary parts if you can"
            done.append(Correction("The noise floor of magnitude data is removed", detail, True))
        return done
