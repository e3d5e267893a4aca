"""What the corrections of a basin's readings amount to."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean

from corebench.analysis.thermal.basin import Series, hole_size


@dataclass(frozen=True)
class MeanCorrection:
    """What a method adds to the highest reading; ``percent`` is of that reading in degC."""

    method: str
    hole_size: str
    series: int
    mean_c: float
    percent: float


def corrections(series: Series) -> dict[str, float]:
    """What each method that applies adds to the highest reading, in degC."""
    static = {
        "line-source": series.line_source.static_c if series.line_source else math.nan,
        "horner": series.horner.static_c if series.horner else math.nan,
        "time-depth": series.time_depth_c,
        "harrison": series.static_c if series.method == "harrison" else math.nan,
    }
    return {name: c - series.highest_c for name, c in static.items() if math.isfinite(c)}


def mean_corrections(every: Sequence[Series]) -> list[MeanCorrection]:
    """By method, for all trusted series and for each hole size that was recorded."""
    groups: dict[tuple[str, float], list[tuple[float, float]]] = defaultdict(list)
    for series in (series for series in every if series.trusted and series.highest_c > 0):
        inches = [] if series.diameter_assumed else [round(series.diameter_m / 0.0254 * 4) / 4]
        for method, added in corrections(series).items():
            for size in (0.0, *inches):
                groups[method, size].append((added, 100 * added / series.highest_c))
    return [
        MeanCorrection(
            method,
            hole_size(0.0254 * size) if size else "all",
            len(pairs),
            *map(fmean, zip(*pairs, strict=True)),
        )
        for (method, size), pairs in sorted(groups.items())
    ]


def circulation_counts(every: Sequence[Series]) -> dict[float, int]:
    """How many series record each circulation time, to the nearest half hour."""
    hours = (round(2 * s.circulation_h) / 2 for s in every if not s.circulation_assumed)
    return dict(sorted(Counter(hours).items()))
