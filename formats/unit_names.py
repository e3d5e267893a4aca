"""Units as tables and logs spell them: parsed into a size and a dimension.

pint is not used for this. It needs the right case, takes "pc" for a parsec, and is slow to load.
"""

# ruff: noqa: RUF001

import math
import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from corebench.config.errors import InputError


class _Unit(NamedTuple):
    size: float
    powers: tuple[int, ...]  # of each of _BASES
    zero: float = 0.0


_BASES = ("m", "kg", "s", "K", "ohm", "V", "deg", "gAPI", "cps", "b/e")
_ATMOSPHERE_PA = 101_325.0
_DARCY_M2 = 1e-7 / _ATMOSPHERE_PA
_PRESSURE = {"kg": 1, "m": -1, "s": -2}


def _of(size: float, zero: float = 0.0, **powers: int) -> _Unit:
    return _Unit(size, tuple(powers.get(base.replace("/", ""), 0) for base in _BASES), zero)


# Each unit's usual spelling, what it is, and its other spellings in lower case without blanks.
_NAMED: dict[str, tuple[_Unit, str]] = {
    "m": (
        _of(1, m=1),
        "meter metre metro metri mètre mtr mts mmd mrkb mkb mrt mdrt mbrt mbsf mah mtvd mbgl "
        "mtvdss "
        "mbdf mbkb mcd м метр метры метров 米",
    ),
    "ft": (
        _of(0.3048, m=1),
        "feet foot fts ftmd ftkb ftrkb fttvd ' pied pie pies pés fuß фут футы",
    ),
    "km": (_of(1e3, m=1), "км"),
    "cm": (_of(1e-2, m=1), "см"),
    "mm": (_of(1e-3, m=1), "мм"),
    "um": (_of(1e-6, m=1), "micron мкм"),
    "in": (_of(0.0254, m=1), "inch inches ins \" '' zoll pouce pulg pulgada pol polegada дюйм"),
    "s": (_of(1, s=1), "sec second seg sek сек"),
    "ms": (_of(1e-3, s=1), "мс"),
    "us": (_of(1e-6, s=1), "мкс"),
    "ns": (_of(1e-9, s=1), ""),
    "min": (_of(60, s=1), "mins minute minuten minuto мин"),
    "h": (_of(3600, s=1), "hr hrs hour hh:mm h:mm hora heure stunden uur ч час"),
    "day": (_of(86400, s=1), "days tage jour dias сут"),
    "g": (_of(1e-3, kg=1), "gm gms gram gramme gramm grm г"),
    "kg": (_of(1, kg=1), "кг"),
    "lb": (_of(0.45359237, kg=1), "lbs lbm"),
    "cm3": (_of(1e-6, m=3), "cc ccm ml"),
    "g/cm3": (_of(1e3, kg=1, m=-3), "g/c3 gr/cc gcc gcm3 gr/cm3 gm/c3 g/c t/m3 gr/c3 grcc g/cucm"),
    "kg/m3": (_of(1, kg=1, m=-3), "k/m3 kgm3"),
    "%": (
        _of(0.01),
        "percent percnt perc pct pc pu lpu spu dpu %bv %pv vol% %vol %v/v porosityunits prozent "
        "procent pourcent",
    ),
    "fraction": (
        _of(1),
        "frac fract fr v/v v/vdecimal dec decp decimal cfcf m3/m3 ft3/ft3 vol/vol fractional де "
        "долиед fraccion fracción fração",
    ),
    "wt%": (_of(0.01), "%wt"),
    "ppm": (_of(1e-6), ""),
    "mD": (_of(1e-3 * _DARCY_M2, m=2), "mdarcy mds мд"),
    "uD": (_of(1e-6 * _DARCY_M2, m=2), "мкд"),
    "nD": (_of(1e-9 * _DARCY_M2, m=2), ""),
    "darcy": (_of(_DARCY_M2, m=2), "darcies darcie дарси"),
    "m2": (_of(1, m=2), "sqm"),
    "um2": (_of(1e-12, m=2), ""),
    "us/ft": (_of(1e-6 / 0.3048, s=1, m=-1), "uspf usft"),
    "us/m": (_of(1e-6, s=1, m=-1), "uspm"),
    "m/s": (_of(1, m=1, s=-1), "mps м/с"),
    "km/s": (_of(1e3, m=1, s=-1), "kms км/с"),
    "ft/s": (_of(0.3048, m=1, s=-1), "fps"),
    "degC": (
        _of(1, 273.15, K=1),
        "°c celsius centigrade degreesc degreec dgc oc degreescelsius c° gradc °с degcelsius",
    ),
    "degF": (
        _of(5 / 9, 459.67 * 5 / 9, K=1),
        "°f fahrenheit degreesf degreef dgf f° degreesfahrenheit",
    ),
    "K": (_of(1, K=1), "degk kelvin °k"),
    "ohm.m": (
        _of(1, ohm=1, m=1),
        "ohmm ohm-m ohm*m ohm/m ohms ohm ωm ω-m ohm-meter ohm-metre ohmm2/m омм ом*м",
    ),
    "mmho/m": (_of(1e-3, ohm=-1, m=-1), "mmho mmhos mmhos/m mmo/m"),
    "gAPI": (_of(1, gAPI=1), "api api-gr apiunits"),
    "cps": (_of(1, cps=1), "cpm counts counts/s cts/s cnts c/s napi api-n"),
    "b/e": (_of(1, be=1), "barns/e barn/e b/elec barns/electron"),
    "deg": (_of(1, deg=1), "degree degs dega ° grad graus grados град"),
    "rad": (_of(180 / math.pi, deg=1), "radian"),
    "V": (_of(1, V=1), "volt"),
    "mV": (_of(1e-3, V=1), ""),
    "cP": (_of(1e-3, kg=1, m=-1, s=-1), "centipoise mpas mpa*s"),
    "Pa.s": (_of(1, kg=1, m=-1, s=-1), "pa*s"),
    "uPa.s": (_of(1e-6, kg=1, m=-1, s=-1), "upa*s"),
    "Pa": (_of(1, **_PRESSURE), "pascal па"),
    "GPa": (_of(1e9, **_PRESSURE), "гпа"),
    "atm": (_of(_ATMOSPHERE_PA, **_PRESSURE), "атм"),
    "kgf/cm2": (_of(98_066.5, **_PRESSURE), "kg/cm2"),
    **{
        name + datum: (
            _of(size, _ATMOSPHERE_PA * (datum == "g"), **_PRESSURE),
            "" if datum else also,
        )
        for name, size, also in (
            ("psi", 6894.757293168364, "lb/in2 lbf/in2"),
            ("bar", 1e5, "bars бар"),
            ("kPa", 1e3, "кпа"),
            ("MPa", 1e6, "мпа"),
        )
        for datum in ("", "a", "g")
    },
}
_SPELLINGS = {
    spelling: name
    for name, (_, others) in _NAMED.items()
    for spelling in (name.lower().replace(".", ""), *others.split())
    if spelling != "k"
}
_PREFIXES = {"kilo": 1e3, "deci": 0.1, "centi": 1e-2, "milli": 1e-3, "mili": 1e-3}
_PREFIXES |= {"micro": 1e-6, "nano": 1e-9, "mega": 1e6, "giga": 1e9}
_PREFIXES |= {"k": 1e3, "m": 1e-3, "u": 1e-6, "n": 1e-9}
# The one-letter prefixes that each spelling takes. Any other would make units of words: Kh, No.
_TAKES = {"m": "n", "sec": "mun", "g": "m", "darcy": "mun", "v": "u", "volt": "mu"}
_TAKES |= {"psi": "k", "bar": "km", "ft": "k"}
_AS_WRITTEN = (
    "lb",
    "wt%",
    "ppm",
    "mmho/m",
    "cps",
    "b/e",
    "deg",
    "rad",
)  # no curve is converted to these
_NO_UNIT = {"", "-", "none", "unitless", "unknown", "unkn", "n/a", "na", "nan", "dimensionless"}
# A single letter means different things for different quantities.
_LETTERS = {"f": ("ft", "degF"), "c": ("degC",), "k": ("K",), "d": ("darcy", "day"), "v": ("V",)}
_FOR_PINT = {"fraction": "", "ohm.m": "ohm*m", "gAPI": ""}
# Words that stand beside a unit, or in its place, and say of what or from where it is measured.
_REMARK = re.compile(
    r"md|tvd\w*|ss|r?kb|b?rt|b?df|b?gl|a?msl|bsf|ah|below|above|sub\w*|sea\w*|floor|level|ground|"
    r"drill\w*|log\w*|core|plug|meas\w*|calc\w*|corr\w*|uncorr\w*|depth|top|base|bottom|of|to|at|"
    r"by|the|bv|pv|vb|vp|bulk|pore|vol\w*|air|gas|he|helium|n2|nitrogen|brine|water|oil|liq\w*|"
    r"klink\w*|abs|net|eff\w*|total|decimal|lime\w*|ls|sand\w*|dol\w*|matrix|hor\w*|vert\w*|amb\w*|"
    r"ncs|nob|ob|overburden|stress\w*|confin\w*|boyle\w*|law|dry|wet|sat\w*|max\w*|mean|avg|nmr|hg|"
    r"gau?ge|absolute|mercury|units?|situ|routine|lab|raw"
)
_POWER = r"(?:[x*]\s*)?(?:10\s*(?:\^|\*\*|e)\s*\(?([-+]?\d\d?)\)?|10\s*(-\d\d?)|1?e([-+]?\d\d?))"
_MULTIPLE = r"(0?\.\d+)|1/(8|10|16|32|64|100|1000)|(8|10|16|32|64)(?:th|nd)s?(?: of an?)?"
_SUPERSCRIPTS = re.compile("[⁻⁰¹²³⁴-⁹]+")
_LONGEST = 48


def _folded(written: str) -> str:
    text = _SUPERSCRIPTS.sub(r"^\g<0>", written.replace("º", "°").replace("˚", "°"))
    text = unicodedata.normalize("NFKC", text).lower().strip()
    return text.translate(str.maketrans("μ−–×∙⋅", "u--x··"))


def _plain(folded: str) -> str:
    return re.sub(r"[\s._^·()\[\]]", "", folded)


def _spelled(plain: str) -> str | None:
    """The usual spelling of a named unit. A long name may be in the plural."""
    singular = plain.removesuffix("s") if len(plain) > 4 else plain
    return _SPELLINGS.get(plain) or _SPELLINGS.get(singular)


def _single(plain: str) -> _Unit | None:
    """A named unit, with any prefix."""
    if name := _spelled(plain):
        return _NAMED[name][0]
    for prefix, factor in _PREFIXES.items():
        stem = plain.removeprefix(prefix).lstrip("-")
        spelt_out = len(prefix) > 1 and (len(stem) > 2 or stem == "d")
        if plain.startswith(prefix) and (spelt_out or prefix in _TAKES.get(stem, "")):
            name = _spelled(stem) or _LETTERS.get(stem, (None,))[0]
            if name:
                return _NAMED[name][0]._replace(size=_NAMED[name][0].size * factor)
    return None


def _product(text: str) -> _Unit | None:
    """Units multiplied, divided and raised to powers: "g cm-3", "usec/f", "lb per ft3"."""
    if unit := _single(_plain(text)):
        return unit
    size, powers, bare = 1.0, [0] * len(_BASES), 0
    for place, side in enumerate(re.split(r"/| per ", text.replace("**", "^"))):
        factors = re.split(r"[\s*·.]+", side.strip(" ()[]."))
        for factor in factors:
            match = re.fullmatch(r"(\D+?)\^?(-?[123])?", factor)
            unit = match and _single("ft" if match[1] == "f" else match[1])
            if not match or not unit:
                return None
            bare += not match[2] and len(factors) > 1
            power = int(match[2] or 1) * (-1 if place else 1)
            size *= unit.size**power
            powers = [total + power * own for total, own in zip(powers, unit.powers, strict=True)]
    return _Unit(size, tuple(powers)) if bare < 2 else None  # "m MD" is no product


def _scaled(text: str) -> _Unit | None:
    """A unit with a power of ten or a share before it, or a power of ten after it."""
    if found := re.fullmatch(rf"{_POWER}[\s*·x]*(?P<unit>[^\d\s].*)", text) or re.fullmatch(
        rf"(?=(?P<unit>.+?)[\s,]*\(?[x*]\s*1)(?P=unit)[\s,]*\(?{_POWER}\)?", text
    ):
        exponent = next(g for g in found.groups() if g and re.fullmatch(r"[-+]?\d+", g))
        factor = 10.0 ** int(exponent)
    elif found := re.fullmatch(rf"(?:{_MULTIPLE})\s*(?P<unit>[^\d\s].*)", text):
        factor = float(found[1]) if found[1] else 1 / int(found[2] or found[3])
    else:
        return _product(text)
    unit = _product(found["unit"])
    return unit._replace(size=unit.size * factor) if unit and factor else None


@lru_cache(maxsize=4096)
def _parse(written: str) -> tuple[_Unit, ...]:
    """What the text may mean: nothing, one unit, or for a letter several."""
    if len(written) > _LONGEST:
        return ()
    text = _folded(written)
    text = text[1:-1].strip() if text[:1] + text[-1:] in ("()", "[]") else text
    if _plain(text) in _LETTERS:
        return tuple(_NAMED[name][0] for name in _LETTERS[_plain(text)])
    while not (unit := _scaled(text)):
        shorter = re.fullmatch(r"(.*?[^\s,_(-])[\s,_(-]+([^\W_]+)[.)]*", text)
        if not shorter or not _REMARK.fullmatch(shorter[2]) or shorter[1] == "in":
            return ()
        text = shorter[1]
    return (unit,)


def is_unit(written: str) -> bool:
    """Whether the text is a unit."""
    return bool(_parse(written))


def is_remark(written: str) -> bool:
    """Whether text in a unit's place is something else: "(air)", "(at 800 psi)" or a footnote."""
    text = re.sub(r"\d+ ?(psi[ag]?|[km]pa|bar|°[cf])\b|\bin.situ|'s\b", " ", _folded(written))
    words = re.findall(r"[^\W_]+", text)
    footnote = bool(re.fullmatch(r"\W*\d{0,4}\W*", text))
    return footnote or all(_REMARK.fullmatch(word) or word in "hv" for word in words)


def standard_unit(written: str) -> str:
    """The usual spelling of a unit: "" for none, and the text itself if it has no name."""
    plain = _plain(_folded(written))
    if plain in _NO_UNIT or plain in _LETTERS:
        return "" if plain in _NO_UNIT else written.strip()
    names = (name for unit in _parse(written) for name in _NAMED if _same(unit, _NAMED[name][0]))
    name = _spelled(plain) or next(names, None)
    return written.strip() if name is None or name in _AS_WRITTEN else name


def _same(one: _Unit, other: _Unit) -> bool:
    return one[1:] == other[1:] and math.isclose(one.size, other.size, rel_tol=1e-9)


def known_conversion(written: str, unit: str) -> tuple[float, float] | None:
    """As `conversion`, among the units that are parsed here."""
    targets = (_NAMED[unit][0],) if unit in _NAMED else _parse(unit or "fraction")
    for source in _parse(written):
        for target in targets:
            if source.powers == target.powers:
                factor, offset = source.size / target.size, source.zero - target.zero
                return float(f"{factor:.13g}"), float(f"{offset / target.size:.13g}")
    return None


def conversion(written: str, unit: str) -> tuple[float, float] | None:
    """The factor and offset that take numbers from one unit to another, if there are any."""
    found = known_conversion(written, unit)
    if found or (is_unit(written) and unit in _NAMED):
        return found
    from corebench.config.units import Q, magnitudes  # for the rarer units, spelt as pint does

    for source in _LETTERS.get(written.lower(), (standard_unit(written),)):
        try:
            span = Q([0.0, 1.0], _FOR_PINT.get(source, source))
            zero, one = magnitudes(span, _FOR_PINT.get(unit, unit), "")
        except InputError:
            continue
        return float(f"{one - zero:.13g}"), float(f"{zero:.13g}")
    return None
