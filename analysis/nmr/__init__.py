"""NMR relaxation: spectra and maps, and the fluids, permeability and pore sizes they imply."""

from corebench.analysis.nmr._inversion import LCurve, default_grid, invert_t1, invert_t2, l_curve
from corebench.analysis.nmr._map import RelaxationMap, invert_t1_t2
from corebench.analysis.nmr._mono import Exponential, fit_exponential
from corebench.analysis.nmr._signal import Phased, phase, signal_to_noise
from corebench.analysis.nmr._spectrum import Spectrum

__all__ = [
    "Exponential",
    "LCurve",
    "Phased",
    "RelaxationMap",
    "Spectrum",
    "default_grid",
    "fit_exponential",
    "invert_t1",
    "invert_t1_t2",
    "invert_t2",
    "l_curve",
    "phase",
    "signal_to_noise",
]
