"""Units as tables and logs spell them."""

import re
import unicodedata

from corebench.config.errors import InputError
from corebench.config.units import Q, magnitudes

_SPELLINGS = {
    "m": "m meter meters metre metres mtr mtrs mmd mrkb mkb mrt mdrt mbrt mbsf mah mtvd mbgl",
    "ft": "ft feet foot fts ftmd ftkb ftrkb fttvd '",
    "km": "km",
    "cm": "cm",
    "mm": "mm",
    "um": "um micron microns",
    "in": 'in inch inches ins "',
    "s": "s sec secs second seconds",
    "ms": "ms msec millisecond milliseconds",
    "us": "us usec microsecond microseconds",
    "ns": "ns",
    "min": "min mins minute minutes",
    "h": "h hr hrs hour hours hh:mm h:mm",
    "day": "day days",
    "g": "g gm gram grams",
    "kg": "kg",
    "cm3": "cm3 cc ccm ml",
    "g/cm3": "g/cm3 g/cc g/c3 gm/cc gr/cc g/ccm gcc gcm3 gcm-3 g/ml gm/cm3 gr/cm3 gms/cc gm/c3 g/c",
    "kg/m3": "kg/m3 k/m3 kgm3 kgm-3",
    "%": "% percent percnt perc pct pc pu lpu spu dpu %bv %pv vol% %vol %v/v porosityunits",
    "fraction": "fraction frac fract fr v/v v/vdecimal dec decp decimal cfcf m3/m3 ft3/ft3 vol/vol",
    "mD": "md millidarcy millidarcys millidarcies mdarcy",
    "darcy": "darcy darcys darcies",
    "m2": "m2",
    "um2": "um2",
    "us/ft": "us/ft us/f usec/ft usec/f uspf usft us/feet us/foot microsec/ft",
    "us/m": "us/m usec/m uspm",
    "m/s": "m/s m/sec mps",
    "km/s": "km/s km/sec kms",
    "ft/s": "ft/s f/s ft/sec fps",
    "degC": "degc °c celsius degreesc degreec dgc oc degreescelsius",
    "degF": "degf °f fahrenheit degreesf degreef dgf",
    "K": "degk kelvin",
    "ohm.m": "ohmm ohm-m ohm*m ohm/m ohms ohm ωm ω-m ohm-meter ohm-metre",
    "gAPI": "gapi api api-gr apiunits",
    "V": "volt volts",
    "mV": "mv",
    **{unit: unit.lower() for unit in ("psi", "psia", "psig", "bar", "bara", "barg", "Pa")},
    **{unit: unit.lower() for unit in ("kPa", "kPaa", "kPag", "MPa", "MPaa", "MPag", "GPa")},
}
_UNITS = {
    spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings.split()
}
_NO_UNIT = {"", "-", "none", "unitless", "unknown", "unkn", "n/a", "na", "nan", "dimensionless"}
# A single letter means different things for different quantities.
_LETTERS = {"f": ("ft", "degF"), "c": ("degC",), "k": ("K",), "d": ("darcy", "day"), "v": ("V",)}
_FOR_PINT = {"fraction": "", "ohm.m": "ohm*m", "gAPI": ""}


def _plain(written: str) -> str:
    text = unicodedata.normalize("NFKC", written.replace("º", "°").replace("˚", "°")).lower()
    return re.sub(r"[\s._^·()\[\]]", "", text).replace("μ", "u").replace("−", "-")


def is_unit(written: str) -> bool:
    """Whether the text is a known spelling of a unit."""
    return _plain(written) in _UNITS or _plain(written) in _LETTERS


def standard_unit(written: str) -> str:
    """The usual spelling of a unit: "" for none, and the text itself if it is not known."""
    plain = _plain(written)
    return "" if plain in _NO_UNIT else _UNITS.get(plain, written.strip())


def conversion(written: str, unit: str) -> tuple[float, float] | None:
    """The factor and offset that take numbers from one unit to another, if there are any."""
    multiple = re.fullmatch(r"\s*(\d*\.\d+)\s*([A-Za-z]+)\s*", written)  # tenths of an inch: .1IN
    scale, written = (float(multiple[1]), multiple[2]) if multiple else (1.0, written)
    for source in _LETTERS.get(_plain(written), (standard_unit(written),)):
        if source == unit:
            return scale, 0.0
        try:
            span = Q([0.0, 1.0], _FOR_PINT.get(source, source))
            zero, one = magnitudes(span, _FOR_PINT.get(unit, unit), "")
        except InputError:
            continue
        return float(f"{scale * (one - zero):.13g}"), float(f"{zero:.13g}")
    return None
