"""Bound and free fluid. A spectrum is a grid and its amplitudes, with bins on the last axis."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from corebench.config.errors import ImpossibleError, InputError
from corebench.config.units import Floats, Q, Quantity, magnitude, magnitudes


@dataclass(frozen=True)
class Fluids:
    """Parts of a spectrum, in the unit of its amplitudes."""

    clay_bound: Any
    capillary_bound: Any
    free: Any

    @property
    def bound(self) -> Any:
        """BVI: everything below the cutoff, clay-bound water included."""
        return self.clay_bound + self.capillary_bound

    @property
    def irreducible_saturation(self) -> Any:
        """Swi = BVI / (BVI + FFI)."""
        return self.bound / (self.bound + self.free)


def split_fluids(
    grid: Quantity,
    amplitudes: ArrayLike,
    *,
    cutoff: Quantity = Q("33 ms"),
    clay_cutoff: Quantity = Q("3 ms"),
) -> Fluids:
    """Split T2 spectra at two cutoffs. 33 ms is usual for sandstone and 90 ms for carbonate.

    Valid for brine-saturated, water-wet rock. A bin that holds a cutoff is shared out.
    """
    upper, lower = magnitude(cutoff, "s", "cutoff"), magnitude(clay_cutoff, "s", "clay_cutoff")
    if not 0 < lower <= upper:
        raise InputError("clay_cutoff must be above zero, and not above cutoff")
    edges, values = log_edges(grid, amplitudes)
    clay, bound = (
        values @ np.clip((np.log(time) - edges[:-1]) / np.diff(edges), 0, 1)
        for time in (lower, upper)
    )
    return Fluids(clay, np.maximum(bound - clay, 0), np.maximum(values.sum(axis=-1) - bound, 0))


def measured_cutoff(grid: Quantity, saturated: ArrayLike, desaturated_total: float) -> Quantity:
    """The T2 at which the saturated cumulative curve reaches what desaturation left."""
    edges, values = log_edges(grid, saturated)
    cumulative = np.concatenate([[0.0], np.cumsum(values)])
    if not 0 < desaturated_total < cumulative[-1]:
        raise ImpossibleError(
            f"the desaturated plug holds {desaturated_total:.4g}, which is not between zero and "
            f"the saturated plug's {cumulative[-1]:.4g}; check which run is which"
        )
    return Q(float(np.exp(np.interp(desaturated_total, cumulative, edges))), "s")


def log_edges(grid: Quantity, amplitudes: ArrayLike) -> tuple[Floats, Floats]:
    """The bins' edges as ln(T / 1 s), and the amplitudes, checked against each other."""
    times, values = magnitudes(grid, "s", "grid"), np.asarray(amplitudes, dtype=float)
    if times.ndim != 1 or times.size < 2 or times[0] <= 0 or (np.diff(times) <= 0).any():
        raise InputError("grid must be two or more positive times in rising order")
    if values.shape[-1:] != times.shape or (values < 0).any():
        raise InputError("amplitudes must have one value of zero or more for each time of the grid")
    centres = np.pad(np.log(times), 1, mode="reflect", reflect_type="odd")
    return (centres[:-1] + centres[1:]) / 2, values
