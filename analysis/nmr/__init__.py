"""NMR relaxation: spectra and maps, and the fluids, permeability and pore sizes they imply."""

from corebench.analysis.nmr._fluids import Fluids, measured_cutoff, split_fluids
from corebench.analysis.nmr._inversion import LCurve, default_grid, invert_t1, invert_t2, l_curve
from corebench.analysis.nmr._mono import (
    Exponential,
    Extrapolation,
    extrapolate_fid,
    fit_exponential,
)
from corebench.analysis.nmr._permeability import (
    PermeabilityFit,
    coates_permeability,
    fit_coates,
    fit_sdr,
    sdr_permeability,
)
from corebench.analysis.nmr._pores import (
    PoreSizes,
    Relaxivity,
    centrifuge_pressure,
    from_mercury,
    inlet_saturation,
    pore_sizes,
    relaxivity_from_mercury,
    throat_radius,
)
from corebench.analysis.nmr.map import RelaxationMap, invert_t1_t2
from corebench.analysis.nmr.signal import Phased, phase, signal_to_noise
from corebench.analysis.nmr.spectrum import Spectrum

__all__ = [
    "Exponential",
    "Extrapolation",
    "Fluids",
    "LCurve",
    "PermeabilityFit",
    "Phased",
    "PoreSizes",
    "RelaxationMap",
    "Relaxivity",
    "Spectrum",
    "centrifuge_pressure",
    "coates_permeability",
    "default_grid",
    "extrapolate_fid",
    "fit_coates",
    "fit_exponential",
    "fit_sdr",
    "from_mercury",
    "inlet_saturation",
    "invert_t1",
    "invert_t1_t2",
    "invert_t2",
    "l_curve",
    "measured_cutoff",
    "phase",
    "pore_sizes",
    "relaxivity_from_mercury",
    "sdr_permeability",
    "signal_to_noise",
    "split_fluids",
    "throat_radius",
]
