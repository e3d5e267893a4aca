"""Which station and procedure each kind of run uses, and which role each instrument plays."""

from typing import Any

from corebench.acquisition._boyle import BoyleCalibration, BoyleRun
from corebench.acquisition._cell import PressureCell
from corebench.acquisition._nmr import CpmgRun, NmrCalibration, RecoveryRun
from corebench.acquisition._porosimeter import Porosimeter
from corebench.acquisition._procedure import Procedure, Station
from corebench.acquisition._spectrometer import Spectrometer
from corebench.acquisition._ultrasonic import DelayCalibration, StressPath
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
