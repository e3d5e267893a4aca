"""The rows of a well's tables, as readers give them to the analysis."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class CorePlug:
    """A plug at its driller's depth. Porosities and fluid volumes are fractions of the bulk."""

    sample: str
    depth_m: float
    core: str | None = None
    facies: str | None = None
    porosity: float | None = None
    grain_density_g_cm3: float | None = None
    permeability_md: float | None = None
    nmr_porosity: float | None = None
    t2_log_mean_ms: float | None = None
    free_fluid: float | None = None
    # Further measures of the same quantities, such as a vertical permeability, by heading.
    others: Mapping[str, float] = field(default_factory=dict, compare=False)


@dataclass(frozen=True)
class Zone:
    """A formation or a facies interval, in log depth. The base is NaN if it was not reached."""

    name: str
    top_m: float
    base_m: float


@dataclass(frozen=True)
class Reading:
    """One thermometer reading. What was not recorded is NaN."""

    well: str
    depth_m: float
    temperature_c: float
    shut_in_h: float
    circulation_h: float = math.nan
    diameter_m: float = math.nan
