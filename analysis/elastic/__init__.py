"""From waveforms to velocities, moduli, fluid substitution and a verdict on core damage."""

from corebench.analysis.elastic._fluids import Fluid, brine, dead_oil, gas, live_oil, mix_fluids
from corebench.analysis.elastic._sonic import (
    Mismatch,
    PorosityOffset,
    SonicComparison,
    WaveComparison,
    compare_with_sonic,
)
from corebench.analysis.elastic._stress import StressLaw, fit_stress_law
from corebench.analysis.elastic.layered import LayeredRock, layered_rock
from corebench.analysis.elastic.moduli import (
    Moduli,
    SaturatedRock,
    effective_pressure,
    elastic_moduli,
    gassmann,
    gassmann_dry,
    saturate,
    voigt_reuss_hill,
)
from corebench.analysis.elastic.picking import Pick, Trace, pick_arrivals, velocity

__all__ = [
    "Fluid",
    "LayeredRock",
    "Mismatch",
    "Moduli",
    "Pick",
    "PorosityOffset",
    "SaturatedRock",
    "SonicComparison",
    "StressLaw",
    "Trace",
    "WaveComparison",
    "brine",
    "compare_with_sonic",
    "dead_oil",
    "effective_pressure",
    "elastic_moduli",
    "fit_stress_law",
    "gas",
    "gassmann",
    "gassmann_dry",
    "layered_rock",
    "live_oil",
    "mix_fluids",
    "pick_arrivals",
    "saturate",
    "velocity",
    "voigt_reuss_hill",
]
