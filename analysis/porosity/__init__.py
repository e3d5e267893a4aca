"""Grain volume, pore volume, grain density and porosity."""

from corebench.analysis.porosity._boyle import (
    CellVolumes,
    Standard,
    calibrate_cells,
    expansion_ratio,
    grain_volume,
    pore_volume,
)
from corebench.analysis.porosity.permeability import (
    gas_permeability,
    slip_free_permeability,
    stressed_porosity,
)
from corebench.analysis.porosity.plug import (
    Immersion,
    cylinder_volume,
    darcy_permeability,
    grain_density,
    immersion,
    porosity,
    pycnometer_grain_volume,
    saturation_index,
)

__all__ = [
    "CellVolumes",
    "Immersion",
    "Standard",
    "calibrate_cells",
    "cylinder_volume",
    "darcy_permeability",
    "expansion_ratio",
    "gas_permeability",
    "grain_density",
    "grain_volume",
    "immersion",
    "pore_volume",
    "porosity",
    "pycnometer_grain_volume",
    "saturation_index",
    "slip_free_permeability",
    "stressed_porosity",
]
