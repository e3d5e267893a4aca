"""What a log's curves are, and the units they are kept in."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from corebench.config.units import Floats
from corebench.formats.unit_names import conversion, is_unit, standard_unit


@dataclass(frozen=True, eq=False)
class Curve:
    """One curve of a log, NaN where it is null."""

    mnemonic: str
    unit: str
    values: Floats
    description: str = ""

    @property
    def count(self) -> int:
        return int(np.isfinite(self.values).sum())

    @property
    def median(self) -> float:
        return float(np.nanmedian(self.values)) if self.count else float("nan")


@dataclass(frozen=True)
class RawLog:
    """A log as its file has it. The first curve is the depth."""

    well: str
    curves: list[Curve]
    flags: list[str]


@dataclass(frozen=True)
class Role:
    unit: str
    low: float
    high: float
    mnemonics: str  # the best first
    described: str = ""  # a pattern for the description, or a table's heading
    other_unit: tuple[str, float] | None = None  # and the median above which it is the likelier


_PERCENT = ("%", 1.0)
ROLES: Mapping[str, Role] = {
    "gamma_ray": Role(
        "gAPI", 0, 3000, "GR GRC GRD GRS ECGR HGR EHGR SGR HSGR GRGC GRTO GRR GAM GAMMA GSGR CGR",
        r"^(natural |total )?gamma( ray)?\b",
    ),
    "density": Role(
        "g/cm3", 1.0, 4.5, "RHOB RHOZ DEN DENS ZDEN ZDNC RHO8 RHOM DENB BDEN HDEN DLDN SBD2 RHO",
        r"bulk dens|^(compensated |formation )?density$", ("kg/m3", 100),
    ),
    "neutron": Role(
        "fraction", -0.15, 1.0,
        "NPHI TNPH NPOR NPHL NPRL NPLS CNLS CNC CNCF CNL CN CNPOR NEU PHIN NCNPL APLC HNPO SNP "
        "NEUT NPHS NPSS CNSS",
        r"neutron por|^neutron$", _PERCENT,
    ),
    "sonic": Role(
        "us/ft", 30, 250, "DT DTC DTCO DT4P DTP AC ACTC DT24 DTLN DTLF DT35 SON",
        r"^(?!.*(shear|stoneley)).*(compressional|sonic|transit time)", ("us/m", 160),
    ),
    "shear_sonic": Role(
        "us/ft", 55, 900, "DTS DTSM DT4S DTSH ACS", r"shear (sonic|slowness)", ("us/m", 320)
    ),
    "p_velocity": Role("m/s", 1200, 10000, "VP VELP PVEL"),
    "s_velocity": Role("m/s", 300, 6000, "VS VELS SVEL"),
    "resistivity": Role(
        "ohm.m", 1e-3, 1e6,
        "RT RDEP RD RESD LLD ILD RILD RILDC AT90 AHT90 AF90 RT90 RLA5 HLLD IDPH IDID M2R9 RES",
        r"deep.*(resist|induct|laterolog)|(true|formation) resist|^resistivity$",
    ),
    "water_resistivity": Role("ohm.m", 1e-3, 100, "RW"),
    "caliper": Role(
        "in", 1, 50, "CALI CAL CALIPER HCAL CALS CALX DCAL C1 CLDC DLCL", "calip", ("mm", 50)
    ),
    "bit_size": Role("in", 1, 50, "BS BIT BITSIZE", "^bit size", ("mm", 50)),
    "photoelectric": Role("b/e", 0, 50, "PEF PE PEFZ PEFC PDPE DLPE", "photo.?electric"),
    "temperature": Role(
        "degC", -30, 450, "TEMP TEMPERATURE MTEM WTEP TMP BHT GTEM FTEMP TEM",
        r"^(borehole |mud |fluid |well )?temperature$",
    ),
    "water_saturation": Role(
        "fraction", 0, 1.001, "SW SWT SWE SUWI", "^water saturation", ("%", 1.5)
    ),
    "shale_volume": Role(
        "fraction", 0, 1.001, "VSH VCL VSHALE VCLAY", "shale volume|volume of shale", _PERCENT
    ),
    "porosity": Role("fraction", -0.15, 1, "PHIT PHIF PHIE PHI POR POROSITY", "", _PERCENT),
    "nmr_porosity": Role(
        "fraction", -0.05, 1, "TCMR MPHS MSIG MRP MPHI CMRP PHINMR", "nmr porosity", _PERCENT
    ),
    "free_fluid": Role("fraction", -0.05, 1, "CMFF MFFI FFI FFV MBVM", "^free fluid", _PERCENT),
    "bound_fluid": Role("fraction", -0.05, 1, "BFV BVI MBVI", "^bound fluid", _PERCENT),
    "t2_log_mean": Role("ms", 0.01, 1e5, "T2LM T2GM T2ML", "t2 log"),
    "permeability": Role("mD", 0, 1e6, "KLOGH PERM KINT KTIM KSDR MPERM", "^permeability"),
}  # fmt: skip
_KEEP_THEIR_UNIT = ("caliper", "bit_size")
_POROSITY = re.compile(r"PHI|POR|^[ND]P[HRLSD]|POROSITY|SATURATION", re.IGNORECASE)
_DIFFERENCE = re.compile(r"^D|DIFF|GRAD|DELTA", re.IGNORECASE)
_NULLS = (-999.25, -999.0, -999.99, -9999.0, -9999.25, -9999.99, -99999.0, -32767.0, -32768.0)


def without_nulls(values: Floats) -> tuple[Floats, set[float]]:
    """Values with the usual null values as NaN, and which of those were met."""
    rounded = np.round(np.clip(values, -1e29, 1e29), 2)  # DLIS holds them in single precision
    null = np.isin(rounded, (*_NULLS, 999.25, 9999.25)) | (np.abs(values) >= 1e29)
    for value in np.unique(rounded[null]):
        near = values[~null & (np.abs(values - value) < 5)]
        if (near < value).any() and (near > value).any():  # a curve that runs through the value
            null &= rounded != value
    return np.where(null, np.nan, values), set(values[null & np.isfinite(values)].tolist())


def _rank(curve: Curve, role: Role) -> int | None:
    """How well the curve's name suits the role: the lower, the better."""
    names = role.mnemonics.split()
    name = curve.mnemonic.upper()
    stem = re.split(r"[._:\[\s-]", name)[0]
    qualified = re.search(r"[._](FLAG|QC|SD|ERR|UNC|MIN|MAX|MA|FL|SH|CORE)\b", name)
    for level, form in enumerate((name, stem, stem.rstrip("0123456789"))):
        if form in names and not qualified:
            return 100 * level + names.index(form)
    texts = (curve.description.lstrip("0123456789 "), name.replace("_", " "))
    if role.described and any(re.search(role.described, text.lower()) for text in texts):
        return None if re.search("corr?ection|quality|error", texts[0].lower()) else 300
    return None


def in_role(curve: Curve, name: str) -> tuple[Curve, str] | None:
    """The curve in the role's unit, with any doubt about its own; None if it cannot be one."""
    role = ROLES[name]
    written, doubt = standard_unit(curve.unit), ""
    if role.unit in ("gAPI", "b/e"):  # relative scales, whatever they are called
        convertible = written not in ("m", "ft", "in", "ohm.m", "g/cm3", "us/ft")
        return (replace(curve, unit=written), "") if convertible else None
    likely = role.unit
    if role.other_unit and _typical(curve, role) > role.other_unit[1]:
        likely = role.other_unit[0]
    if not written:
        written = likely
        if role.unit not in ("fraction", "g/cm3"):  # for these the values leave no doubt
            doubt = f"{curve.mnemonic} has no unit; it is taken to be in {likely}."
    elif (role.other_unit or name == "temperature") and _is_unknown(written, role):
        doubt = f"{curve.mnemonic}'s unit {written} is not known; it is taken to be {likely}."
        written = likely
    elif written != likely and {written, likely} in ({"fraction", "%"}, {"g/cm3", "kg/m3"}):
        doubt = f"{curve.mnemonic} is labelled {curve.unit}, but its values are in {likely}."
        written = likely
    found = None if written == "gAPI" else conversion(written, role.unit)
    if found is None:
        return None
    if name in _KEEP_THEIR_UNIT:
        return replace(curve, unit=written), doubt
    return replace(curve, unit=role.unit, values=curve.values * found[0] + found[1]), doubt


def _is_unknown(unit: str, role: Role) -> bool:
    counts = re.search("cps|count|cnt|api", unit, re.IGNORECASE)
    return not (counts or is_unit(unit) or conversion(unit, role.unit))


def _typical(curve: Curve, role: Role) -> float:
    """A value that tells the unit. A tight rock reads under 1 % over much of its depth."""
    if role.unit != "fraction" or not curve.count:
        return curve.median
    return float(np.nanpercentile(curve.values, 90)) / 1.2


def role_values(curve: Curve, name: str) -> Floats:
    """A role's curve in the role's unit, without the values that no rock gives."""
    role, values = ROLES[name], curve.values
    if name in _KEEP_THEIR_UNIT:
        values = values * (conversion(curve.unit, role.unit) or (1.0, 0.0))[0]
    return np.where((values >= role.low) & (values <= role.high), values, np.nan)


def best_for(name: str, curves: list[Curve]) -> Curve | None:
    """The best named of the curves that have the role's dimension and a fair share of values."""
    candidates = []
    for curve in curves:
        rank = _rank(curve, ROLES[name])
        if rank is not None and curve.count and (converted := in_role(curve, name)):
            plausible = int(np.isfinite(role_values(converted[0], name)).sum())
            if 2 * plausible > curve.count or rank == 0:
                candidates.append((rank, plausible, curve))
    most = max((count for _, count, _ in candidates), default=0)
    ample = [candidate for candidate in candidates if 4 * candidate[1] >= most]
    return min(ample, key=lambda candidate: candidate[0])[2] if ample else None


def standardised(curve: Curve) -> Curve:
    """A curve that has no role, in the unit in which its kind is kept."""
    unit = standard_unit(curve.unit)
    names = (curve.mnemonic, curve.description)
    target = {"kg/m3": "g/cm3", "us/m": "us/ft", "degF": "degC"}.get(unit)
    if unit == "%" and (
        "pu" in curve.unit.lower().replace(".", "")
        or any(_POROSITY.search(name) for name in names)
        or any(r.unit == "fraction" and _rank(curve, r) is not None for r in ROLES.values())
    ):
        target = "fraction"
    if target is None or (found := conversion(unit, target)) is None:
        return replace(curve, unit=unit)
    offset = 0.0 if any(_DIFFERENCE.search(name) for name in names) else found[1]
    return replace(curve, unit=target, values=curve.values * found[0] + offset)
