"""An NMR log against the plugs' porosity, NMR and permeability."""

import contextlib
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from corebench.analysis.logs._sampling import Agreement, agreement
from corebench.analysis.logs.cores import Curves, MatchedPlugs
from corebench.analysis.nmr import (
    PermeabilityFit,
    coates_permeability,
    fit_coates,
    fit_sdr,
    sdr_permeability,
)
from corebench.config.errors import InputError
from corebench.config.units import Floats, Q

_LEAST_BOUND = 0.02


@dataclass(frozen=True, eq=False)
class Pair:
    """A log and the plugs that it should agree with. A logarithmic pair agrees in decades."""

    log: Floats
    plugs: Floats
    logarithmic: bool = False

    @property
    def agreement(self) -> Agreement:
        if not self.logarithmic:
            return agreement(self.log, self.plugs)
        return agreement(*(np.log10(np.where(v > 0, v, np.nan)) for v in (self.log, self.plugs)))


@dataclass(frozen=True, eq=False)
class NmrLogComparison:
    permeability_md: Mapping[str, Floats]  # each model's curve, fitted if the plugs allow
    fits: Mapping[str, PermeabilityFit]
    pairs: Mapping[str, Pair]


def compare_nmr_log(curves: Curves, matched: MatchedPlugs) -> NmrLogComparison | None:
    """Compare at the plugs' depths, and fit each permeability model's constant to the plugs."""
    if not curves.has("nmr_porosity"):
        return None
    depth, measured = matched.depth_m, matched.column("permeability_md")
    total, at_plugs = curves.values["nmr_porosity"], curves.at("nmr_porosity", depth)
    pairs = {
        "Porosity, against gas": Pair(at_plugs, matched.column("porosity")),
        "Porosity, against plug NMR": Pair(at_plugs, matched.column("nmr_porosity")),
        "Free fluid": Pair(curves.at("free_fluid", depth), matched.column("free_fluid")),
        "T2 log mean": Pair(
            curves.at("t2_log_mean", depth), matched.column("t2_log_mean_ms"), True
        ),
    }
    models, fits = {}, {}
    if curves.has("t2_log_mean"):
        with contextlib.suppress(InputError):  # too few plugs
            fits["SDR"] = fit_sdr(at_plugs, Q(pairs["T2 log mean"].log, "ms"), Q(measured, "mD"))
        fitted = fits["SDR"].coefficients if "SDR" in fits else {}
        models["SDR"] = sdr_permeability(total, Q(curves.values["t2_log_mean"], "ms"), **fitted)
    if curves.has("bound_fluid") or curves.has("free_fluid"):
        bound = curves.values.get("bound_fluid", total - curves.values.get("free_fluid", np.nan))
        bound = np.clip(bound, _LEAST_BOUND, 1)
        with contextlib.suppress(InputError):
            fits["Timur-Coates"] = fit_coates(
                at_plugs, curves.read(bound, depth), Q(measured, "mD")
            )
        fitted = fits["Timur-Coates"].coefficients if "Timur-Coates" in fits else {}
        models["Timur-Coates"] = coates_permeability(total, bound, **fitted)
    permeability = {name: np.asarray(model.m_as("mD")) for name, model in models.items()}
    for name, curve in permeability.items():
        pairs[f"Permeability, {name}"] = Pair(curves.read(curve, depth), measured, True)
    compared = {name: pair for name, pair in pairs.items() if pair.agreement.count}
    return NmrLogComparison(permeability, fits, compared)
