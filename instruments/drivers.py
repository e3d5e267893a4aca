"""Finds a driver by the name that bench.toml gives it.

Another package adds one with an entry point in the group ``corebench.drivers``.
"""

from importlib.metadata import EntryPoint, entry_points

from corebench.config.errors import InputError
from corebench.instruments.roles import Instrument

__all__ = ["driver_names", "find_driver"]

_GROUP = "corebench.drivers"
_OURS = {
    "isco": "isco:IscoPump",
    "keller-30": "keller:KellerGauge",
    "keysight-33500": "keysight_33500:Keysight33500",
    "keysight-infiniivision": "infiniivision:InfiniiVision",
    "manual-balance": "manual:ManualBalance",
    "manual-gauge": "manual:ManualGauge",
    "manual-valves": "manual:ManualValves",
    "manual-pulser": "manual:ManualPulser",
    "manual-pump": "manual:ManualPump",
    "mensor-cpt6100": "mensor:MensorGauge",
    "mettler-sics": "mettler:MettlerBalance",
    "numato": "numato:NumatoRelays",
    "red-pitaya": "red_pitaya:RedPitaya",
    "spinsolve": "spinsolve:Spinsolve",
    "tektronix-mdo3000": "tektronix:TektronixScope",
}


def driver_names() -> list[str]:
    """Ours, and those of every installed package."""
    return sorted({*_OURS, *entry_points(group=_GROUP).names})


def find_driver(name: str) -> type[Instrument]:
    if name in _OURS:
        point = EntryPoint(name, f"corebench.instruments.models.{_OURS[name]}", _GROUP)
    elif name in (installed := entry_points(group=_GROUP)).names:
        point = installed[name]
    else:
        raise InputError(f"there is no driver {name!r}; choose from {', '.join(driver_names())}")
    try:
        driver = point.load()
    except Exception as error:
        raise InputError(f"the driver {name!r} ({point.value}) fails to load: {error}") from error
    if not (isinstance(driver, type) and issubclass(driver, Instrument)):
        raise InputError(f"the driver {name!r} ({point.value}) must be a subclass of a role")
    return driver
