"""Finding what a relaxometer adds to one echo train.

Each artefact is believed only if allowing for it fits the train better than any spectrum can.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from corebench.analysis.nmr._design import Design, Kernel, Solved, Trial
from corebench.analysis.nmr._kernel import decay as exponentials
from corebench.analysis.nmr._models import SLOWEST_FLUID, UNFINISHED, Decay
from corebench.analysis.nmr._screen import (
    FINEST,
    FIRST_ECHOES,
    LEVEL,
    LOW,
    MAINS,
    SPIKE,
)
from corebench.analysis.nmr.signal import MAD_TO_SD, bad_first_echoes, evenly_spaced, gates, phase
from corebench.config.units import Floats

LEAST_ECHOES = 30  # with fewer, an artefact cannot be told from the spectrum
_MOST_TONES, _KEPT_DESIGNS = 6, 16
_SLIGHT = 0.003  # of the signal: a first echo that is low by less is left alone
_NEIGHBOURS = 25  # on each side, against whose scatter a spike must stand out


@dataclass(frozen=True, eq=False)
class Findings:
    skipped: int = 0
    doubted: int = 0  # first echoes that fit badly, but are kept as they may be fast fluid
    spikes: tuple[int, ...] = ()
    tones: tuple[float, ...] = ()  # Hz
    offset: bool = False
    resolved: bool = False  # no fluid is needed that relaxes before the first echo
    gates: Floats | None = None  # echoes in each point
    floor: tuple[Floats, float] | None = None  # of magnitudes: the decay under them, and the noise

    @property
    def any(self) -> bool:
        weighed = self.resolved or self.gates is not None or self.floor is not None
        return bool(
            self.skipped or self.doubted or self.spikes or self.tones or self.offset or weighed
        )


class Examined(NamedTuple):
    found: Findings
    values: Floats  # in phase
    quadrature: Floats | None
    angle: float  # radians, at which the train lay


@dataclass(eq=False)
class Examiner:
    """For trains on one set of echo times. ``skip`` fixes how many first echoes are left out."""

    decay: Decay
    skip: int | None = None
    search: bool = True

    def __post_init__(self) -> None:
        self._designs: dict[tuple[Any, ...], Design] = {}

    def starts_badly(self, train: Floats) -> bool:
        values, found = np.asarray(train, dtype=float), Findings()
        return self._with_start(values, found, *self.look(values, found)).any

    def examine(self, train: NDArray[Any], *, crowded: bool) -> Examined | None:
        """None if the train is sound as it is. A ``crowded`` spectrum runs past the first echo."""
        angle = float(phase(train).angle.m_as("radian")) if np.iscomplexobj(train) else 0.0
        found, turned = Findings(skipped=self.skip or 0), train * 1.0
        complex_ = np.iscomplexobj(train) and bool(train.imag.any() and train.real.any())
        start = angle
        for _ in range(3):  # an offset or a spike also pulls the phase
            if np.iscomplexobj(train):
                turned = train * np.exp(-1j * angle)
            if not self.search:
                break
            found = self._find(np.asarray(turned.real, float), turned.imag if complex_ else None)
            if not complex_ or abs(change := self._turn(turned, found)) < 0.02:
                break
            angle += change
        if crowded and self.search and not (found.skipped or found.doubted):
            real = np.asarray(turned.real, float)
            _, residual, sd = self.look(real, found)
            loss = self._trial(real, found, self.decay.times[0]).squares - residual @ residual
            found = replace(found, resolved=bool(loss < 4 * sd**2))
        if not found.any and angle == start:
            return None
        quadrature = turned.imag if complex_ else None
        return Examined(found, np.asarray(turned.real, float), quadrature, angle)

    def problem(self, values: Floats, found: Findings) -> tuple[Design, Floats]:
        """The design that allows for these findings, and the signal to give it."""
        key = found.skipped, found.spikes, found.tones, found.offset, found.gates is None
        if not found.floor and (known := self._designs.get(key)):
            return known, values
        times, kernel = self.decay.times, Kernel(self.decay.basis, self.decay.kernel.matrix)
        weights, extras = np.ones(times.size), [np.ones(times.size)] if found.offset else []
        for tone in found.tones:  # the ramps let it drift, where there are cycles enough to tell
            waves = [wave(2 * np.pi * tone * times) for wave in (np.cos, np.sin)]
            extras += waves + [
                (2 * times / times[-1] - 1) * wave for wave in waves if tone * times[-1] > 10
            ]
        if found.gates is not None:
            weights, kernel = np.sqrt(found.gates), self._gated_kernel(found.gates)
        extras = [weights * extra for extra in extras]
        if found.floor:
            # A magnitude's square has the mean A^2 + 2 sd^2, which is linearised about the last A.
            under, sd = found.floor
            spread = np.hypot(under, sd)
            values = (values**2 - 2 * sd**2 + under**2) / (2 * under)
            weights, extras = under / spread, [*extras, sd / spread]
        weights[: found.skipped] = weights[list(found.spikes)] = 0
        design = Design(self.decay, kernel, weights, np.reshape(extras, (-1, times.size)))
        if not found.floor:
            kept = self._designs if len(self._designs) < _KEPT_DESIGNS else {}
            self._designs = kept | {key: design}
        return design, values

    def solve(self, values: Floats, found: Findings, noise: float, lam: float | None) -> Solved:
        times = self.decay.times
        shortest = times[0] if found.resolved else times[found.skipped] / 2 * bool(found.skipped)
        return Solved(*self.problem(values, found), noise, lam, (shortest, self.longest(found)))

    def longest(self, found: Findings) -> float:
        """Beside a free level, slower bins would only mimic it."""
        if found.floor:
            return float(self.decay.times[-1])
        return SLOWEST_FLUID if found.offset else np.inf

    @cached_property
    def seen(self) -> float:
        """The T2 from which several echoes see a bin."""
        return 4 * float(self.decay.times[1] - self.decay.times[0] or self.decay.times[1])

    def _gated_kernel(self, counts: Floats) -> Kernel:
        times, grid = self.decay.times, self.decay.grid
        spacing, counts = (times[1] - times[0]) / counts[:2].mean(), counts[:, None]
        starts = np.maximum(times - (counts[:, 0] - 1) / 2 * spacing, 0)
        means = np.expm1(-counts * spacing / grid) / (counts * np.expm1(-spacing / grid))
        left, values, right = np.linalg.svd(exponentials(starts, grid) * means, full_matrices=False)
        rank = int((values > 1e-7 * values[0]).sum())
        return Kernel(left[:, :rank], values[:rank, None] * right[:rank])

    def _trial(self, values: Floats, found: Findings, shortest: float = 0.0) -> Trial:
        design, signal = self.problem(values, found)
        return design.trial(signal, shortest, self.longest(found))

    def look(
        self, values: Floats, found: Findings, shortest: float = 0.0
    ) -> tuple[Floats, Floats, float]:
        """The closest fit, its residual, and a standard deviation that outliers do not raise."""
        design, signal = self.problem(values, found)
        amplitudes = design.trial(signal, shortest, self.longest(found)).amplitudes
        fit, _, residual = design.split(signal, amplitudes)
        used = abs(residual[design.weights > 0])
        usual = used[used <= 10 * used.mean()]
        # The second factor keeps a short train's ill-known noise from raising false alarms.
        spare = max(usual.size - 2 * np.count_nonzero(amplitudes) - len(design.extras), 1)
        sd = np.sqrt(usual @ usual / spare) * (1 + 4 / spare)
        return fit, residual, max(float(sd), FINEST * float(abs(fit).max()), 1e-150)

    def _turn(self, turned: NDArray[Any], found: Findings) -> float:
        """The angle that is left between the decay and the real axis."""
        fit = self.look(turned.real, found)[0]
        design = self.problem(turned.real, replace(found, offset=True))[0]
        shape, level = design.without_extras(fit), design.weights * fit
        if shape @ shape < 0.05 * (level @ level):  # it hardly decays, so a level is signal
            return 0.0
        return float(np.angle(shape @ (design.weights * turned)))

    def _find(self, values: Floats, quadrature: Floats | None) -> Findings:
        found = Findings(skipped=self.skip or 0)
        even = evenly_spaced(self.decay.times)
        if not even:
            found = self._with_gates(values, quadrature, found)
        elif quadrature is None:
            found = self._with_floor(values, found)
        steps = self._with_spikes, self._with_hum, self._with_offset, self._with_start
        look, quiet = self.look(values, found), 0
        for step in 4 * steps:  # a large artefact hides the smaller ones
            if (more := step(values, found, *look)) is not found:
                again = more.spikes != found.spikes or more.tones != found.tones
                found, look, quiet = more, self.look(values, more), -again
            if (quiet := quiet + 1) == len(steps):
                break
        if quadrature is not None and self.skip is None and found.skipped > 1:
            found = _through_transient(found, quadrature)
        return self._with_floor(values, found) if found.floor else found

    def _with_gates(self, values: Floats, quadrature: Floats | None, found: Findings) -> Findings:
        """Points that spread out are means if their noise falls as they do, and else samples."""
        if (counts := gates(self.decay.times)) is None:
            return found
        gated = replace(found, gates=counts)
        if quadrature is None:
            plain, weighed = (self.look(values, each)[1] for each in (found, gated))
        else:
            plain, weighed = quadrature, quadrature * np.sqrt(counts)
        # Twice the log of the likelihoods' ratio, from scales that a few bad points do not sway.
        sizes = [np.quantile(abs(each), 0.8) + 1e-300 for each in (plain, weighed)]
        gain = 2 * values.size * np.log(sizes[0] / sizes[1]) + np.log(counts).sum()
        return gated if gain > 0 else found

    def _with_floor(self, values: Floats, found: Findings) -> Findings:
        """Magnitudes come within the noise of zero, again and again, and never cross it."""
        if values.min() < 0:
            return found
        tail = values[-max(values.size // 8, LEAST_ECHOES // 2) :]
        if not found.floor:
            fit, residual, _ = self.look(values, found)
            rough = residual[-tail.size :].std()
            if rough <= FINEST * fit.max() or np.mean(tail == 0) > 0.05:
                return found
            heights = fit / rough
            crossings = np.exp(-(heights**2) / 2) / (2 + 2 * heights)  # about the normal tail
            if crossings.sum() < 5:
                return found
        sd = min(np.sqrt(np.mean(tail**2) / 2), np.diff(tail).std() / np.sqrt(2 * 0.43))
        fit = self.look(values, found)[0]
        if not found.floor:
            fit = np.sqrt(np.maximum(fit**2 - np.pi / 2 * sd**2, 0))
        for _ in range(6):
            found = replace(found, floor=(np.maximum(fit, 0.02 * sd), float(sd)))
            fit = (fit + 2 * self.look(values, found)[0]) / 3
        return found

    def _with_spikes(
        self, values: Floats, found: Findings, fit: Floats, residual: Floats, sd: float
    ) -> Findings:
        sizes = abs(residual)
        sizes[: found.skipped + 1] = 0  # the first echo has its own test
        # Late echoes are many, and sway the fit little.
        limits = SPIKE + 1.5 * (np.arange(sizes.size) > 200) + 4.0 * bool(found.floor)
        limits[:FIRST_ECHOES] /= 2  # the fit leans towards an early spike
        candidates = np.flatnonzero(sizes > limits * sd)
        spikes, most = list(found.spikes), 2 + values.size // 100
        for at in candidates[np.argsort(-sizes[candidates])][:most].tolist():
            near = residual[max(at - _NEIGHBOURS, 0) : at + _NEIGHBOURS + 1]
            if at >= FIRST_ECHOES:
                scatter = MAD_TO_SD * np.median(abs(near - np.median(near)))
                if abs(residual[at] - np.median(near)) > SPIKE * max(sd, 0.8 * scatter):
                    spikes.append(at)
            elif self._is_early_spike(values, replace(found, spikes=tuple(spikes)), at, sd):
                spikes.append(at)
                break
        if len(spikes) == len(found.spikes) or len(spikes) > most:
            return found
        return replace(found, spikes=tuple(sorted(spikes)))

    def _is_early_spike(self, values: Floats, found: Findings, at: int, sd: float) -> bool:
        """Leaving it out must help much, and more than leaving out the echoes before it."""
        now = self._trial(values, found).squares
        alone = self._trial(values, replace(found, spikes=(*found.spikes, at))).squares
        if now - alone < (SPIKE * sd) ** 2:
            return False
        if at <= found.skipped + 1:
            return (
                self.skip is not None or values[at] < values[at + 1]
            )  # else the start is at fault
        through = self._trial(values, replace(found, skipped=at + 1)).squares
        return alone - through < (LOW**2 + 2 * at) * sd**2

    def _with_hum(
        self, values: Floats, found: Findings, fit: Floats, residual: Floats, sd: float
    ) -> Findings:
        times = self.decay.times
        if len(found.tones) >= _MOST_TONES or found.floor or not evenly_spaced(times):
            return found
        length = times[-1] - times[0]
        lines = _lines(np.clip(residual, -5 * sd, 5 * sd), length / (times.size - 1), sd)
        lines = [f for f in lines if all(abs(f - old) * length > 0.7 for old in found.tones)]
        if lines:
            return replace(found, tones=(*found.tones, *lines)[:_MOST_TONES])
        if found.tones or not 1 < MAINS[0] * length < 10:
            return found
        # Too few cycles make no line, so the mains' own frequencies are tried.
        tried = [replace(found, tones=(tone,)) for tone in MAINS]
        squares = [self._trial(values, each).squares for each in tried]
        best = tried[int(np.argmin(squares))]
        if residual @ residual - min(squares) < 30 * sd**2:
            return found
        left = self.look(values, best)[1]
        return best if _slow_squares(left) < _slow_squares(residual) / 2 else found

    def _with_offset(
        self, values: Floats, found: Findings, fit: Floats, residual: Floats, sd: float
    ) -> Findings:
        if found.offset or found.floor:
            return found
        design, signal = self.problem(values, found)
        without, level = design.trial(signal, 0.0, SLOWEST_FLUID), replace(found, offset=True)
        with_level = self._trial(values, level)
        gain = without.squares - with_level.squares
        left = with_level.amplitudes @ np.exp(-self.decay.times[-1] / self.decay.grid)
        size = self.problem(values, level)[0].split(values, with_level.amplitudes)[1][0]
        believed = (
            gain > max((LEVEL * sd) ** 2, with_level.squares - _scatter(residual))
            and with_level.squares < residual @ residual + 4 * sd**2  # or it is a hot fluid
            and abs(size) > 4 * FINEST * abs(fit).max()
            and left < 4 * UNFINISHED * with_level.amplitudes.sum()
            and with_level.amplitudes.sum() > 0.5 * abs(fit).max()
        )
        return level if believed else found

    def _with_start(
        self, values: Floats, found: Findings, fit: Floats, residual: Floats, sd: float
    ) -> Findings:
        if self.skip is not None:
            return found
        start, now = found.skipped, float(residual @ residual)
        stop = min(start + FIRST_ECHOES, 3 * FIRST_ECHOES, values.size // 5)
        sd = max(sd, float(residual[stop : stop + 40].std()))
        count, best = start, 0.0
        if residual[start:stop].cumsum().min(initial=0) < -sd:
            for tried in range(start + 1, stop + 1):
                gain = (now - self._trial(values, replace(found, skipped=tried)).squares) / sd**2
                if (gain := gain - LOW**2 - 3 * (tried - start - 1)) > best:
                    count, best = tried, gain
                elif gain < best - 6 or (tried > start + 2 and gain < -(LOW**2)):
                    break
        doubted = 0
        if count > start:  # what the first echo lacks, a stimulated echo adds to the second
            doubted = max(count, 2)
            seen = max(self.seen, 2 * self.decay.times[doubted])
            later = self.look(values, replace(found, skipped=doubted), seen)[0]
            low = np.flatnonzero((values < later - max(sd, _SLIGHT * later[0]))[start:count])
            count = max(start + int(low[-1]) + 1, 2) if low[:1].tolist() == [0] else start
        if not start and found.gates is None:
            count = max(count, bad_first_echoes(values, sd))
            count = count or int(not doubted and self._first_is_high(values, found, now, sd))
        if count > start:
            spikes = tuple(at for at in found.spikes if at >= count)
            return replace(found, skipped=count, doubted=0, spikes=spikes)
        return replace(found, doubted=doubted) if doubted > found.doubted else found

    def _first_is_high(self, values: Floats, found: Findings, now: float, sd: float) -> bool:
        """Whether the fastest bins are needed by the first echo, and by no other."""
        seen, without = self.seen, replace(found, skipped=1)
        slow = self._trial(values, without, seen).squares
        if slow - now > 2 * sd**2:
            return False
        return self._trial(values, found, seen).squares - slow > (SPIKE * sd) ** 2


def _through_transient(found: Findings, quadrature: Floats) -> Findings:
    """A bad start lasts as long as the echoes swing from side to side in quadrature."""
    count, noise = found.skipped, np.diff(quadrature[quadrature.size // 2 :]).std() / np.sqrt(2)
    while count < min(FIRST_ECHOES, quadrature.size // 10):
        if abs(quadrature[count]) < 3 * noise or quadrature[count] * quadrature[count - 1] > 0:
            break
        count += 1
    return replace(found, skipped=count, spikes=tuple(at for at in found.spikes if at >= count))


def _scatter(residual: Floats) -> float:
    """The sum of squares that neighbours' differences show to be noise, and a little more."""
    return float((np.diff(residual) ** 2).sum() / 2 * (1 + 6 / np.sqrt(residual.size)))


def _slow_squares(residual: Floats) -> float:
    return float(sum(part.sum() ** 2 / part.size for part in np.array_split(residual, 24)))


def _lines(residual: Floats, spacing: float, sd: float) -> list[float]:
    """The frequencies of narrow lines in the residual, the strongest first."""
    size, lines = residual.size, list[float]()
    padded = 2 ** int(np.ceil(np.log2(1.5 * size)))
    power, per_cycle = abs(np.fft.rfft(residual, padded)) ** 2 / size, padded / size
    slowest = max(8 * per_cycle, min(10 * spacing, 0.1) * padded)  # below 10 Hz it is drift
    searched = np.where(np.arange(power.size) < slowest, 0, power)[:-1]
    least = np.log(size) + 9
    for _ in range(3):
        at, reach = int(searched.argmax()), int(30 * per_cycle)
        around = np.median(power[max(at - reach, 0) : at + reach]) / np.log(2)
        if searched[at] <= least * max(0.5 * sd**2, around):
            break
        if power[at] < max(power[at - 1], power[at + 1]):  # the flank of a drift
            break
        low, middle, high = np.sqrt(power[at - 1 : at + 2])
        cycles = float(at + (low - high) / (2 * (low - 2 * middle + high))) / padded  # an echo
        if cycles < 0.1 or power[at] > size * sd**2 / 4:  # a faint, quick one averages out
            lines.append(cycles / float(spacing))
        searched[max(at - reach // 3, 0) : at + reach // 3] = 0
        searched[searched < 0.01 * power[at]] = 0  # its side lobes
    return lines
