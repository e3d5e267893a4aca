"""How far a first break outruns its pulse in a lossy rock. Times are in seconds.

With a constant Q, a wave that travels for a time t is filtered by exp(t* f (-pi + 2 i ln(f/f0))),
where t* = t/Q. Its phase at f0 is on time, and the higher frequencies, which make the first
break, are early. So the reference pulse, filtered and shifted, is fitted to the arrival's front.
The shift gives the lead, and so does t*.

Diffraction and the walls' echoes reshape a pulse too, but not as loss does. So both answers are
taken from three lengths of front, and the more they differ, the less they are believed.
"""

from collections.abc import Sequence

import numpy as np

from corebench.analysis.elastic._breaks import Sampled
from corebench.config.units import Floats

_FINE, _THIN = 96, 4  # the models' samples in a period; one in so many of them is compared
_QUIET, _FRONTS = 0.6, (0.5, 0.8, 1.2)  # periods that are compared, before and after the break
_LOSSES = np.linspace(0, 0.9, 31)  # t*, in periods
_SHIFTS = np.arange(-12, 56)  # of the phase behind the break, in the models' samples
_LEAD_PER_LOSS = 0.65  # ln(8)/pi: a break is made of frequencies some eight times the pulse's
_USUAL, _USUAL_SD = 0.008, 0.012  # of the travel time, in rocks at large: a Q of about 80
_MODEL_ERROR = 0.4  # of the lead: no rock's Q is quite constant


def phase_leads(
    traces: Sequence[Sampled],
    breaks: Floats,
    reference: Sampled,
    delay: float,
    period: float,
    frequency: float,
) -> tuple[Floats, Floats]:
    """How long after each break the phase at ``frequency`` arrives, and the sd of that."""
    cycles = np.arange(-4 * _FINE, 12 * _FINE) / _FINE
    pulse = _in_cells(reference, delay + period * cycles)
    pulse -= np.mean(pulse[(cycles > -_QUIET) & (cycles < -0.1)])
    pulse *= np.clip(8 * cycles + 2, 0, 1) * np.clip(4 - cycles, 0, 1)
    f = np.maximum(np.fft.rfftfreq(cycles.size, 1 / _FINE), 1e-9)
    loss = np.exp(_LOSSES[:, None] * f * (-np.pi + 2j * np.log(f / (frequency * period))))
    models = np.fft.irfft(np.fft.rfft(pulse) * loss)
    answers = []
    for front in _FRONTS:
        window = np.arange(-round(_QUIET * _FINE), round(front * _FINE), _THIN)
        shapes = _normalised(models[:, 4 * _FINE + window - _SHIFTS[:, None]])
        grids = breaks[:, None] + period * window / _FINE
        found = _normalised(np.array(list(map(_in_cells, traces, grids))))
        misfits = 1 + 1e-9 - np.maximum(shapes @ found.T, 0) ** 2  # by loss, shift and trace
        weights = (misfits.min(axis=(0, 1)) / misfits) ** 4  # as for eight independent samples
        weights /= weights.sum(axis=(0, 1))
        answers += [
            period * _SHIFTS / _FINE @ weights.sum(axis=0),
            period * _LEAD_PER_LOSS * _LOSSES @ weights.sum(axis=1),
        ]
    travel, spread = breaks - delay, np.std(answers, axis=0)
    belief = 1 / (1 + (spread / (_USUAL_SD * travel)) ** 2)
    leads = belief * np.mean(answers, axis=0) + (1 - belief) * _USUAL * travel
    return leads, np.hypot(spread * np.sqrt(belief), _MODEL_ERROR * leads)


def _normalised(shapes: Floats) -> Floats:
    level = shapes - shapes.mean(axis=-1, keepdims=True)
    return np.asarray(level / np.maximum(np.linalg.norm(level, axis=-1, keepdims=True), 1e-300))


def _in_cells(trace: Sampled, grid: Floats) -> Floats:
    """The trace's area in each cell of the grid."""
    times, raw = trace
    fine, half = times[1] - times[0], (grid[1] - grid[0]) / 2
    edges = np.append(times, times[-1] + fine) - fine / 2
    area = np.concatenate([[0.0], np.cumsum(raw - np.median(raw))])
    return np.asarray(np.interp(grid + half, edges, area) - np.interp(grid - half, edges, area))
