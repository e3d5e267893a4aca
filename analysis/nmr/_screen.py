"""Which trains of a batch deserve a closer look. It must cost little beside their inversion."""

import numpy as np
from numpy.typing import NDArray

from corebench.analysis.nmr._kernel import Projection
from corebench.analysis.nmr._models import Decay, Fitted
from corebench.analysis.nmr._newton import Systems
from corebench.analysis.nmr._solver import Mask
from corebench.analysis.nmr.signal import evenly_spaced
from corebench.config.units import Floats

FIRST_ECHOES = 8  # the most that a transient is taken to spoil
MAINS = (50.0, 60.0)  # Hz
LOW, SPIKE, LEVEL = 3.3, 4.7, 3.5  # standard deviations at which each artefact is believed
FINEST = 2e-4  # of the total: no relaxometer is more faithful than this
_HEAD, _TAIL = 200, 1200  # echoes that are looked at one by one, and for hum
_LIKELY = 3.6  # standard deviations at which a level is worth the exact test
_ODD = 4.5  # standard deviations of a sum of squares


def suspects(
    decay: Decay, trains: Floats, projection: Projection, fitted: Fitted
) -> tuple[Mask, Mask]:
    """The trains that may have any artefact, and those that may have a bad start."""
    if decay.times.size < 2 * _HEAD or not evenly_spaced(decay.times):
        return np.ones(len(trains), dtype=bool), np.ones(len(trains), dtype=bool)
    assert projection.spans is not None
    squares, freedom = projection.spans, decay.kernel.spare
    noise = np.sqrt(squares.sum(axis=1) / freedom.sum())
    sd = np.maximum(noise, FINEST * fitted.amplitudes.sum(axis=1)) + 1e-150
    clean = fitted.amplitudes @ decay.kernel.matrix.T
    head = (trains[:, :_HEAD] - clean @ decay.basis[:_HEAD].T) / sd[:, None]
    smooth = projection.outside - squares.sum(axis=1)  # what polynomials fit, but no spectrum
    misfit = np.vecdot(projection.data - clean, projection.data - clean)
    odd = (
        (_excess(squares / sd[:, None] ** 2, freedom) > _ODD).any(axis=1)
        | (_excess((smooth + misfit) / sd**2, decay.times.size - freedom.sum()) > _ODD)
        | (abs(head).max(axis=1) > SPIKE)
        | (fitted.noise > 1.15 * sd)  # the quadrature channel holds more than noise
        | _bad_tail(decay.times, trains, sd, noise)
        | _off_zero(decay, projection.data, clean, fitted, sd)
    )
    return odd, _bad_start(decay, head, (projection.data - clean) / sd[:, None], fitted, sd)


def _excess(squares: Floats, freedom: Floats | NDArray[np.int_]) -> Floats:
    """Chi-squared as a normal deviate (Wilson and Hilferty 1931)."""
    variance = 2 / (9 * np.maximum(freedom, 1))
    return np.asarray(
        (np.cbrt(squares / np.maximum(freedom, 1)) - 1 + variance) / np.sqrt(variance)
    )


def _bad_start(decay: Decay, head: Floats, left: Floats, fitted: Fitted, sd: Floats) -> Mask:
    """The first echoes lie below the fit, or the fit has bins that only they can have asked for."""
    counts = np.arange(1, FIRST_ECHOES + 1)
    sums = head[:, :FIRST_ECHOES].cumsum(axis=1)
    bad = (sums / np.sqrt(counts)).min(axis=1) < -0.6 * LOW
    # The fit follows these echoes, so their residuals scatter less than the noise. Fitting the
    # residual once more takes the smoothing's bias out of it.
    probes, matrix = decay.basis[:FIRST_ECHOES].cumsum(axis=0).T, decay.kernel.matrix
    penalty = np.maximum(fitted.regularisation[bad], 1e-6 * decay.linear.solver.scale) ** 2
    grams = (matrix * (fitted.amplitudes[bad, None] > 0)) @ matrix.T / penalty[:, None, None]
    unfitted = np.linalg.inv(grams + np.eye(len(matrix)))
    once = unfitted @ probes
    sums = sums[bad] - (left[bad, None] @ (probes - once))[:, 0]
    variances = counts - (probes**2).sum(axis=0) + ((unfitted @ once) ** 2).sum(axis=1)
    bad[bad] = (sums < -(LOW + 0.2) * np.sqrt(np.maximum(variances, 1e-6))).any(axis=1)
    fastest = decay.grid[decay.grid < 1.5 * (decay.times[1] - decay.times[0])]
    first, second = (
        head[:, echo] + fitted.amplitudes[:, : fastest.size] @ np.exp(-time / fastest) / sd
        for echo, time in enumerate(decay.times[:2])
    )
    return np.asarray(bad | ((first > SPIKE - 1) & (first > 2 * second)))


def _bad_tail(times: Floats, trains: Floats, sd: Floats, noise: Floats) -> Mask:
    """The last echoes have mains hum, are not as rough as noise, or never fall below zero."""
    count = min(_TAIL, times.size // 2)
    angles = 2 * np.pi * np.outer(times[-count:], np.outer(MAINS, [1, 3]))
    waves = np.hstack([np.cos(angles), np.sin(angles)])
    trend = np.linalg.qr(np.vander(np.linspace(-1, 1, count), 6))[0]
    waves -= trend @ (trend.T @ waves)
    heights = trains[:, -count:] @ (waves / (np.linalg.norm(waves, axis=0) + 1e-6))
    hum = ((heights / sd[:, None]) ** 2).reshape(len(trains), 2, -1).sum(axis=1).max(axis=1) > 25
    last = np.asarray(trains[:, -count // 2 :], dtype=float)
    early, late = last[:, :-1], last[:, 1:]
    squares = np.vecdot(early, early) + (last[:, -1] ** 2 - last[:, 0] ** 2) / 2
    roughness = (squares - np.vecdot(early, late)) / late.shape[1]
    coloured = abs(roughness - noise**2) > _ODD * np.sqrt(3 / late.shape[1]) * sd**2
    floor = (last[:, -8:].min(axis=1) >= 0) & (squares < 9 * late.shape[1] * noise**2)
    floor[floor] = last[floor].min(axis=1, initial=np.inf) >= 0
    return np.asarray(hum | coloured | floor)


def _off_zero(decay: Decay, data: Floats, clean: Floats, fitted: Fitted, sd: Floats) -> Mask:
    """The train ends on a level that no fluid would keep up, or below zero."""
    standing = fitted.amplitudes[:, decay.fluid_bins :].sum(axis=1)
    end = decay.basis[-decay.times.size // 4 :].sum(axis=0)
    doubtful = standing * np.sqrt(decay.times.size) > 3 * LEVEL * sd
    doubtful |= (data - clean) @ end < -LEVEL / 2 * sd * np.linalg.norm(end)
    if not doubtful.any():
        return np.asarray(doubtful)
    # Would a level help the bins of fluid that are in use? Those few rows get the exact test.
    active, lam = fitted.amplitudes[doubtful].T > 0, fitted.regularisation[doubtful]
    active[decay.fluid_bins :], lam = False, np.maximum(lam, 1e-5 * decay.linear.solver.scale)
    step = Systems(decay.kernel.matrix, decay.level).solve(active, lam**2, data[doubtful].T)
    scores = abs(lam * (decay.level @ step.dual)) / np.sqrt(step.probe_norm)
    doubtful[doubtful] = scores > _LIKELY * sd[doubtful]
    for row in np.flatnonzero(doubtful):
        doubtful[row] = decay.offset(data[row])[1] > (LEVEL * sd[row]) ** 2
    return np.asarray(doubtful)
