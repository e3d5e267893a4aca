"""Which station and procedure each kind of run uses, and which role each instrument plays."""

from typing import Any

from corebench.acquisition.nmr.relaxation import CpmgRun, NmrCalibration, RecoveryRun
from corebench.acquisition.nmr.station import Spectrometer
from corebench.acquisition.porosimeter.boyle import BoyleCalibration, BoyleRun
from corebench.acquisition.porosimeter.station import Porosimeter
from corebench.acquisition.procedure import Procedure, Station
from corebench.acquisition.ultrasonic.station import PressureCell
from corebench.acquisition.ultrasonic.stress_path import DelayCalibration, StressPath
from corebench.instruments import roles

# By its table in bench.toml, the quickest to make safe first: its class and its calibration.
STATIONS: dict[str, tuple[type[Station], str]] = {
    "nmr": (Spectrometer, "nmr"),
    "porosimeter": (Porosimeter, "boyle"),
    "ultrasonic": (PressureCell, "ultrasonic"),
}

PROCEDURES: dict[str, tuple[str, type[Procedure[Any, Any]]]] = {
    "boyle": ("porosimeter", BoyleRun),
    "boyle-calibration": ("porosimeter", BoyleCalibration),
    "cpmg": ("nmr", CpmgRun),
    "ir": ("nmr", RecoveryRun),
    "ir-cpmg": ("nmr", RecoveryRun),
    "nmr-calibration": ("nmr", NmrCalibration),
    "ultrasonic": ("ultrasonic", StressPath),
    "ultrasonic-calibration": ("ultrasonic", DelayCalibration),
}

ROLES: dict[str, type] = {
    "gauge": roles.Gauge,
    "valves": roles.Relays,
    "balance": roles.Balance,
    "console": roles.Relaxometer,
    "pump": roles.Pump,
    "source": roles.Source,
    "scope": roles.Scope,
    "switch": roles.Relays,
}
