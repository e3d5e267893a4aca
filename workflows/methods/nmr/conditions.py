"""What changes a signal besides the fluid's volume: temperature, coil loading and salt."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from corebench.analysis.brine import hydrogen_index, salt_of
from corebench.config.calibration import Fit
from corebench.config.settings.nmr import NmrSettings
from corebench.formats.runs import Record

if TYPE_CHECKING:
    from corebench.config.settings.project import ProjectSettings

# Standard uncertainties of what was not measured.
_UNREAD_KELVIN, _UNTUNED_LOADING, _UNKNOWN_BRINE = 2.0, 0.015, 0.01
_KNOWN_BRINE = 0.001


def temperature(records: Sequence[Record]) -> tuple[float, float] | None:
    """In kelvin, with its sd, if it was read."""
    if not all("sample_temperature" in record.data for record in records):
        return None
    kelvin = np.mean([record.data["sample_temperature"].m_as("K") for record in records])
    return float(kelvin), float(records[0].data["temperature_sd"].m_as("K"))


def to_calibrated(records: Sequence[Record], calibration: Fit) -> tuple[float, float]:
    """What turns a run's signal into that of the standards' conditions, and its relative sd.

    Signal goes as 1/T (Curie), and as 1/t90: a coil hears as well as it transmits (reciprocity).
    """
    factor, errors = 1.0, [_UNREAD_KELVIN / 300, _UNTUNED_LOADING]
    if (read := temperature(records)) and "temperature_k" in calibration.conditions:
        factor *= read[0] / float(calibration.conditions["temperature_k"])
        errors[0] = read[1] / read[0]
    if "pulse_90" in calibration.constants and all("pulse_90_sd" in r.data for r in records):
        pulse, sd = (
            np.mean([record.data[name].m_as("s") for record in records])
            for name in ("pulse_90", "pulse_90_sd")
        )
        calibrated, calibrated_sd = calibration.estimate("pulse_90").m_as("s")
        if (error := math.hypot(sd, calibrated_sd) / pulse) < _UNTUNED_LOADING:
            factor, errors[1] = factor * pulse / calibrated, error
    return float(factor), math.hypot(*errors)


def with_brine(settings: "ProjectSettings") -> NmrSettings:
    """With the hydrogen index that the salinity gives, unless one is stated."""
    nmr, salinity = settings.nmr, settings.porosity.salinity
    if salinity is None or "hydrogen_index" in nmr.model_fields_set:
        return nmr
    return nmr.model_copy(update={"hydrogen_index": hydrogen_index(salinity.m_as("ppm") / 1e6)})


def brine_error(settings: "ProjectSettings", plug: str) -> float:
    """The hydrogen index's relative sd. A dense brine of no stated salinity may be far from 1."""
    own = getattr(settings.nmr.plugs.get(plug), "hydrogen_index", None)
    stated = own or "hydrogen_index" in settings.nmr.model_fields_set
    if stated or settings.porosity.salinity is not None:
        return _KNOWN_BRINE
    salt = salt_of(settings.porosity.brine_density.m_as("g/cm3"))
    return max(_UNKNOWN_BRINE, 1 - hydrogen_index(salt))
