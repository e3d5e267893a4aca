"""Each kind of measurement, declared once: its recipe, procedure, reduction and plug values."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from corebench.acquisition.nmr import relaxation
from corebench.acquisition.nmr.station import Spectrometer
from corebench.acquisition.porosimeter import boyle as gas
from corebench.acquisition.porosimeter.fall_off import PermeabilityRun
from corebench.acquisition.porosimeter.station import Porosimeter
from corebench.acquisition.procedure import Procedure, Station
from corebench.acquisition.ultrasonic import stress_path
from corebench.acquisition.ultrasonic.station import PressureCell
from corebench.config.calibration import Calibration, Checked, Fit
from corebench.config.sample import Sample
from corebench.config.settings import recipes
from corebench.formats.results import Data, Result
from corebench.formats.results.nmr import Amplitude, Inversion, InversionSettings, TooShort
from corebench.formats.results.porosity import Flows, PlugSize, Volumes
from corebench.formats.results.ultrasonic import Picks, PickSettings
from corebench.formats.runs import Run
from corebench.workflows.methods.nmr.calibration import check_nmr_calibration, fit_nmr_calibration
from corebench.workflows.methods.nmr.conditions import with_brine
from corebench.workflows.methods.nmr.reduction import nmr_run_settings, reduce_nmr
from corebench.workflows.methods.nmr.values import study_nmr
from corebench.workflows.methods.plug import Drawing, Plug
from corebench.workflows.methods.porosity import boyle as expansions
from corebench.workflows.methods.porosity.flow import plug_size, reduce_flow
from corebench.workflows.methods.porosity.permeability import study_permeability
from corebench.workflows.methods.porosity.values import study_porosity
from corebench.workflows.methods.ultrasonic import calibration as delays
from corebench.workflows.methods.ultrasonic import reduction as waves
from corebench.workflows.methods.ultrasonic.series import study_waves
from corebench.workflows.store.project import Project


@dataclass(frozen=True)
class BenchType:
    name: str  # its table in bench.toml
    title: str
    station: type[Station]
    calibration: str  # as in `corebench calibrate`
    fit: Callable[[Run], Fit]
    check: Callable[[Run, Calibration], list[Checked]]
    steady: Mapping[str, float]  # how far a constant may move between calibrations, as a share
    # Gives an older calibration what it lacks, from its run on standards.
    complete: Callable[[Calibration, Path], Calibration] = lambda calibration, run: calibration


@dataclass(frozen=True)
class Method:
    """From a run to its result, and from the results to each plug's values and a chapter."""

    version: int  # raise it when the result changes, so that stored ones are redone
    reduce: Callable[[Run, Calibration | None, Any], Result]
    result: TypeAdapter[Any]
    study: Callable[[Project, Sequence[Plug]], Drawing | None]
    settings_type: type[Data] = Data  # all that the result depends on, but the calibration
    settings: Callable[[Project, Sample], Data] = lambda project, sample: Data()


@dataclass(frozen=True)
class Kind:
    """One with no method is its bench's calibration."""

    name: str
    bench: BenchType
    recipe: type[recipes.Recipe]
    procedure: type[Procedure[Any, Any]]
    method: Method | None = None
    in_demo: bool = False


_GAS = BenchType(
    "porosimeter", "Gas porosimeter", Porosimeter, "boyle",
    expansions.fit_boyle_calibration, expansions.check_boyle_calibration,
    {"reference_volume": 0.01, "cup_volume": 0.01, "dead_volume": 0.1},
)  # fmt: skip
_NMR = BenchType(
    "nmr", "NMR relaxometer", Spectrometer, "nmr", fit_nmr_calibration, check_nmr_calibration,
    {"gain": 0.1, "pulse_90": 0.15},
)  # fmt: skip
_CELL = BenchType(
    "ultrasonic", "Ultrasonic cell", PressureCell, "ultrasonic",
    delays.fit_delay_calibration, delays.check_delay_calibration,
    {"delay_p": 0.1, "delay_s": 0.1, "delay_s2": 0.1}, delays.with_pulses,
)  # fmt: skip

_VOLUMES = Method(2, expansions.reduce_boyle, TypeAdapter(Volumes), study_porosity)
_FLOWS = Method(
    1, reduce_flow, TypeAdapter(Flows), study_permeability, PlugSize, lambda _, s: plug_size(s)
)
_SPECTRA = Method(
    2,
    reduce_nmr,
    TypeAdapter(Inversion | Amplitude | TooShort),
    study_nmr,
    InversionSettings,
    lambda project, sample: nmr_run_settings(
        with_brine(project.settings), sample.id, project.folder
    ),
)
_PICKS = Method(
    4, waves.reduce_ultrasonic, TypeAdapter(Picks), study_waves, PickSettings, waves.pick_settings
)

_KINDS = (
    Kind("boyle", _GAS, recipes.BoyleRecipe, gas.BoyleRun, _VOLUMES, in_demo=True),
    Kind("permeability", _GAS, recipes.PermeabilityRecipe, PermeabilityRun, _FLOWS, in_demo=True),
    Kind("cpmg", _NMR, recipes.CpmgRecipe, relaxation.CpmgRun, _SPECTRA, in_demo=True),
    Kind("ir", _NMR, recipes.IrRecipe, relaxation.RecoveryRun, _SPECTRA, in_demo=True),
    Kind("ir-cpmg", _NMR, recipes.IrCpmgRecipe, relaxation.RecoveryRun, _SPECTRA),
    Kind("fid", _NMR, recipes.FidRecipe, relaxation.FidRun, _SPECTRA),
    Kind("ultrasonic", _CELL, recipes.StressRecipe, stress_path.StressPath, _PICKS, in_demo=True),
    Kind("boyle-calibration", _GAS, recipes.BoyleCalibrationRecipe, gas.BoyleCalibration),
    Kind("nmr-calibration", _NMR, recipes.NmrCalibrationRecipe, relaxation.NmrCalibration),
    Kind("ultrasonic-calibration", _CELL, recipes.DelayRecipe, stress_path.DelayCalibration),
)

KINDS: Mapping[str, Kind] = {kind.name: kind for kind in _KINDS}
BENCHES = {bench.name: bench for bench in (_NMR, _GAS, _CELL)}  # the quickest to make safe first
METHODS = tuple(dict.fromkeys(kind.method for kind in _KINDS if kind.method))  # in order of study


def read_recipes(folder: Path) -> recipes.Recipes:
    return recipes.Recipes(folder, {kind.name: kind.recipe for kind in _KINDS})
