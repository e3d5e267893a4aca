"""An interpretation as curves for a LAS file."""

import numpy as np

from corebench.analysis.logs.cores import Curves, MatchedPlugs
from corebench.analysis.logs.interpretation import POROSITIES, Interpretation, ZonedWell
from corebench.formats.logs import Curve

_DESCRIPTIONS = {
    "VSHGR": "Shale volume from gamma ray",
    "SWA": "Water saturation (Archie)",
    **{mnemonic: f"Porosity. {method}" for mnemonic, method in POROSITIES.items()},
}
_PLUG_CURVES = (
    ("CPOR", "fraction", "porosity", "Plug porosity"),
    ("CGD", "g/cm3", "grain_density_g_cm3", "Plug grain density"),
    ("CPERM", "mD", "permeability_md", "Plug permeability"),
    ("CNMR", "fraction", "nmr_porosity", "Plug NMR porosity"),
)


def computed_curves(well: ZonedWell, interpretation: Interpretation) -> list[Curve]:
    curves = [
        Curve(mnemonic, "fraction", values, _DESCRIPTIONS[mnemonic])
        for mnemonic, values in well.computed.items()
    ]
    if numbered := list(enumerate(interpretation.facies_names, 1)):
        codes = np.select([well.facies == n for _, n in numbered], [c for c, _ in numbered], np.nan)
        legend = ", ".join(f"{code} = {name}" for code, name in numbered)
        curves.append(Curve("FACIES", "", codes, legend))
    return curves


def plug_curves(curves: Curves, matched: MatchedPlugs) -> list[Curve]:
    """Plugs at the log's nearest depth. Those that share one are averaged."""
    depth, found = curves.depth_m, []
    nearest = np.searchsorted((depth[1:] + depth[:-1]) / 2, matched.depth_m)
    logged = np.isfinite(curves.read(depth, matched.depth_m))
    for mnemonic, unit, name, description in _PLUG_CURVES:
        values = matched.column(name)
        if (known := logged & np.isfinite(values)).any():
            counts = np.bincount(nearest[known], minlength=depth.size)
            sums = np.bincount(nearest[known], values[known], depth.size)
            mean = np.where(counts > 0, sums / np.maximum(counts, 1), np.nan)
            found.append(Curve(mnemonic, unit, mean, f"{description}, depth matched"))
    return found
