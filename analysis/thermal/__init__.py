"""Formation temperature from bottom-hole readings, and caved beds from temperature logs."""

from corebench.analysis.thermal._anomaly import CavedBed, TemperatureAnomalies, find_caved_beds
from corebench.analysis.thermal._bottom_hole import (
    Extrapolation,
    Gradient,
    TimeDepthScheme,
    geothermal_gradient,
    harrison_correction,
    hermanrud_circulation,
    horner,
    line_source,
)
from corebench.analysis.thermal._runs import JoinedRuns, WellCorrelation, correlate_wells, join_runs
from corebench.analysis.thermal.mud import (
    best_logging_time,
    cave_anomaly,
    half_time,
    mud_temperature,
    pivot_depth,
)

__all__ = [
    "CavedBed",
    "Extrapolation",
    "Gradient",
    "JoinedRuns",
    "TemperatureAnomalies",
    "TimeDepthScheme",
    "WellCorrelation",
    "best_logging_time",
    "cave_anomaly",
    "correlate_wells",
    "find_caved_beds",
    "geothermal_gradient",
    "half_time",
    "harrison_correction",
    "hermanrud_circulation",
    "horner",
    "join_runs",
    "line_source",
    "mud_temperature",
    "pivot_depth",
]
