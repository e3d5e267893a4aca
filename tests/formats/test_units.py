import pint
import pytest
from hypothesis import given
from hypothesis import strategies as st

from corebench.formats.unit_names import conversion, is_unit, known_conversion
from corebench.formats.well_names import other_wells, same_well

PINT = pint.UnitRegistry()


@pytest.mark.parametrize(
    ("spellings", "meaning", "unit"),
    [
        ("µD|uD|microdarcies|micro darcy|x10-3 mD", "microdarcy", "mD"),
        ("nD|nanodarcy", "nanodarcy", "mD"),
        ("10-3 μm2|×10⁻³ µm²|10^-15 m^2|1e-15 m2|m2 x10-15|E-15 m2|10**-3 um2", "1e-15 m**2", "mD"),
        ("md air|mD, Klinkenberg|millidarcys|мД", "millidarcy", "darcy"),
        ("m MD|m below sea floor|metres|Meters KB|метр|m (TVD)", "m", "ft"),
        ("ft. RKB|FEET|F|pies", "ft", "m"),
        (".1IN|0.1 in|1/10 in", "0.1 inch", "m"),
        ("1/32 in|32nds inch", "0.03125 inch", "mm"),
        ("g cm-3|g·cm⁻³|GM/CC|г/см3|grams/cc|g per cm3", "g/cm**3", "kg/m3"),  # noqa: RUF001
        ("lb/ft3", "lb/ft**3", "g/cm3"),
        ("USEC/F|microseconds/foot|µs ft-1", "us/ft", "us/m"),
        ("% of BV|p.u.|PU_LS|percent pore volume", "0.01", "fraction"),
        ("kpsi|10^3 psi", "1000 psi", "MPa"),
        ("kft/s", "1000 ft/s", "m/s"),
    ],
)
def test_a_spelling_converts_as_pint_converts_its_meaning(spellings, meaning, unit):
    target = {"mD": "millidarcy", "fraction": ""}.get(unit, unit.replace("3", "**3"))
    expected = PINT.Quantity(meaning).m_as(target)
    for written in spellings.split("|"):
        assert known_conversion(written, unit) == pytest.approx((expected, 0)), written


@pytest.mark.parametrize(
    "text", ["in situ", "Kh", "No", "800 psi", "10-3", "min value", "Sample", "0.1"]
)
def test_words_and_numbers_are_no_units(text):
    assert not is_unit(text)


def test_a_unit_of_another_kind_does_not_convert_and_a_rare_one_does():
    assert conversion("pc", "m") is None  # percent, not parsec
    assert conversion("degF", "degC") == pytest.approx((5 / 9, -160 / 9))
    assert conversion("kHz", "Hz") == (1000, 0)


@given(st.text("mdD1023x^-/. ()ecµ²%", max_size=12))
def test_any_text_converts_by_a_positive_factor_or_not_at_all(text):
    for unit in ("m", "mD", "fraction"):
        assert (known_conversion(text, unit) or (1, 0))[0] > 0


@pytest.mark.parametrize(
    ("one", "other", "same"),
    [
        ("15/9-19 A", "NO 15_9-19A", True),
        ("Alder #01", "ALDER-1", True),
        ("15-191-22591", "15191225910000", True),
        ("Alder-1", "Alder-12", False),
        ("15/9-19", "15/9-19 A", False),
        ("15/9-19", "9-19", False),
        ("Alder-1", "Birch-1", False),
    ],
)
def test_spellings_of_a_wells_name(one, other, same):
    assert same_well(one, other) == same


def test_a_wells_number_does_not_contradict_its_name():
    assert not other_wells(["15-191-22591"], ["Alder-1"])
    assert other_wells(["15-191-22591"], ["Alder-1", "15-191-22590"])
