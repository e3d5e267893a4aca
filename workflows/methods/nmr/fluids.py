"""Bound and free fluid from a stored result, so that a new cutoff needs no new inversion."""

import numpy as np

from corebench.analysis.nmr import measured_cutoff, split_fluids
from corebench.config.units import Floats, Q, Quantity
from corebench.formats.results.nmr import Inversion


def spectrum_of(result: Inversion) -> tuple[Quantity, Floats]:
    """The grid, and each bin's share of the total."""
    amplitudes = np.array(result.spectrum.amplitudes)
    return Q(np.array(result.spectrum.times_ms), "ms"), amplitudes / amplitudes.sum()


def fluid_shares(
    result: Inversion, cutoff: Quantity, clay_cutoff: Quantity
) -> dict[str, tuple[float, float]]:
    """Each fluid's share of the total, and its sd."""
    clay_cutoff = min(clay_cutoff, cutoff)
    fluids = split_fluids(*spectrum_of(result), cutoff=cutoff, clay_cutoff=clay_cutoff)
    clay_sd, bound_sd = _share_sd(result, clay_cutoff), _share_sd(result, cutoff)
    return {
        "clay_bound": (float(fluids.clay_bound), clay_sd),
        "capillary_bound": (float(fluids.capillary_bound), float(np.hypot(clay_sd, bound_sd))),
        "bound": (float(fluids.bound), bound_sd),
        "free_fluid": (float(fluids.free), bound_sd),
    }


def own_cutoff(saturated: Inversion, desaturated: Inversion) -> tuple[float, float, float]:
    """A plug's cutoff in ms, its sd, and the sd of the share that desaturation left."""
    share, share_sd = desaturated.share_of(saturated)
    spectrum = spectrum_of(saturated)
    cutoff = measured_cutoff(*spectrum, share)
    sd = np.hypot(share_sd, _share_sd(saturated, cutoff))
    low, high = (
        measured_cutoff(*spectrum, np.clip(share + step, 1e-6, 1 - 1e-6)) for step in (-sd, sd)
    )
    return cutoff.m_as("ms"), (high - low).m_as("ms") / 2, float(share_sd)


def _share_sd(result: Inversion, time: Quantity) -> float:
    spectrum = result.spectrum
    centres = np.log(spectrum.times_ms)
    tops = centres + (centres[1] - centres[0]) / 2
    return float(np.interp(np.log(time.m_as("ms")), tops, spectrum.share_below_sd))
