"""An NMR log's T2 bins: which curves they are, and the T2 that each spans."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from corebench.config.errors import InputError
from corebench.config.units import Floats

_NUMBERED = re.compile(r"(.*?)[\[_(]?(\d+)[\])]?")
_BINS = re.compile(r"cbp|bin|t2_?(d|b|p)|^m?p$|^tp$|^dist", re.IGNORECASE)
_CMR_EDGES_MS = (0.3, 1, 3, 10, 33, 100, 300, 1000, 3000)  # of CBP1 to CBP8
_LEAST_BINS, _LEAST_DEPTHS = 4, 20
_APART = 1.5  # the factor between the bins' log mean and the log's own that is flagged

Spectra = Mapping[str, tuple[Sequence[float], Sequence[float]]]  # by plug: ms, and amplitudes


@dataclass(frozen=True, eq=False)
class T2Bins:
    names: Sequence[str]
    values: Floats  # (depths, bins), in the curves' unit
    edges_ms: Floats | None  # None if they are not known
    source: str = ""  # of the edges
    flags: list[str] = field(default_factory=list)
    spectra: Sequence[
        tuple[float, Sequence[float], Sequence[float]]
    ] = ()  # with the log depth first


def find_t2_bins(
    curves: Mapping[str, Floats], log_mean_ms: Floats | None, edges_ms: Sequence[float] = ()
) -> T2Bins | None:
    """The longest run of numbered curves that are named as bins are.

    Their edges are those given, else the usual ones of CBP1 to CBP8, else the logarithmic scale
    that best gives the log's own log mean. That curve also checks them.
    """
    families: dict[str, dict[int, str]] = {}
    for name in curves:
        if (found := _NUMBERED.fullmatch(name)) and _BINS.search(found[1]):
            families.setdefault(found[1].upper(), {})[int(found[2])] = name
    runs = {k: v for k, v in families.items() if _LEAST_BINS <= len(v) == max(v) - min(v) + 1}
    if not runs:
        return None
    family = max(runs, key=lambda key: (len(runs[key]) + 1 == len(edges_ms), len(runs[key])))
    names = [name for _, name in sorted(runs[family].items())]
    values, span = np.column_stack([curves[name] for name in names]), f"{names[0]} to {names[-1]}"
    usable = (values >= 0).all(axis=1) & (values.sum(axis=1) > 0)
    if not usable.any():
        return None
    usable &= False if log_mean_ms is None else log_mean_ms > 0
    shares = values[usable] / values[usable].sum(axis=1, keepdims=True)
    logs = np.empty(0) if log_mean_ms is None else np.log(log_mean_ms[usable])
    edges: Floats | None
    if edges_ms:
        if len(edges_ms) != len(names) + 1 or (np.diff(edges_ms) <= 0).any():
            raise InputError(f"t2_bin_edges must be {len(names) + 1} rising times, for {span}")
        edges, source = np.array(edges_ms, dtype=float), "as set"
    elif (family, len(names)) == ("CBP", 8):
        edges, source = np.array(_CMR_EDGES_MS, dtype=float), "the usual ones of a CMR log"
    else:
        edges, source = _fitted_edges(shares, logs), "fitted to the log's T2 log mean"
    cure = "set t2_bin_edges under [well]"
    if edges is None:
        return T2Bins(names, values, None, flags=[f"The T2 of {span} is not known; {cure}."])
    flags = []
    if logs.size:
        factor = np.exp(np.median(shares @ np.log(edges[:-1] * edges[1:]) / 2 - logs))
        if not 1 / _APART < factor < _APART:
            flags.append(f"{span} give {factor:.2g} times the log's own T2 log mean; {cure}.")
    return T2Bins(names, values, edges, source, flags)


def _fitted_edges(shares: Floats, logs: Floats) -> Floats | None:
    """ln T2lm is a straight line in the mean bin number, if the bins are evenly spaced in ln T2."""
    numbers = shares @ np.arange(shares.shape[1])
    if logs.size < _LEAST_DEPTHS or not (np.ptp(numbers) and np.ptp(logs)):
        return None
    if np.corrcoef(numbers, logs)[0, 1] < 0.98:
        return None
    line = np.polyfit(numbers, logs, 1)
    return np.asarray(np.exp(np.polyval(line, np.arange(shares.shape[1] + 1) - 0.5)))
