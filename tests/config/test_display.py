"""Expected values: 1 ft = 0.3048 m, 1 in = 25.4 mm, 1 psi = 6894.757 Pa."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from corebench.config.display import Units
from corebench.config.errors import InputError

FIELD = Units.named("field")


@pytest.mark.parametrize(
    ("unit", "value", "shown", "expected"),
    [
        ("m", 3048, "ft", 10_000),
        ("mm", 38.1, "in", 1.5),
        ("MPa", 6.894757, "psi", 1000),
        ("GPa", 6.894757, "Mpsi", 1),
        ("1/GPa", 1, "1/Mpsi", 6.894757),
        ("°C", 100, "°F", 212),
        ("Δ°C", 100, "°F", 180),
        ("°C/km", 18.227, "°F/100 ft", 1),
        ("m/s per MPa", 0.3048 / 0.006894757, "ft/s per psi", 1),
        ("fraction", 0.205, "%", 20.5),
        ("g/cm³", 2.65, "g/cm³", 2.65),
    ],
)
def test_field_units(unit, value, shown, expected):
    scale = FIELD.scale(unit)
    assert (scale.unit, scale(value)) == (shown, pytest.approx(expected, rel=1e-4))


@pytest.mark.parametrize(
    ("written", "shown"),
    [
        ("P at 3.4, 6.9, 10.3 MPa: weak.", "P at 500, 1000, 1500 psi: weak."),
        ("from 304.8 to 609.6 m.", "from 1000.0 to 2000.0 ft."),
        ("plug 12, 304.8 m", "plug 12, 1000.0 ft"),
        ("3048 ± 30 m/s", "10000 ± 98.4 ft/s"),
        ("changes by -5 MPa", "changes by -725 psi"),
        ("33 ms, 5 mD, 2 m³, 50 psig and 0.5 °C", "33 ms, 5 mD, 2 m³, 50 psig and 0.5 °C"),
        ("column “Vp at 30 MPa” or 'at 5 m'", "column “Vp at 30 MPa” or 'at 5 m'"),
    ],
)
def test_a_sentence_is_converted_as_a_person_would(written, shown):
    assert FIELD.text(written) == shown


def test_metric_has_one_unit_of_pressure_and_one_of_porosity():
    assert Units().text("loaded to 5000 psi; within 1.2 pu") == "loaded to 34.47 MPa; within 0.012"


def test_peoples_own_words_stay_as_typed():
    units = FIELD.keeping(["cracked at 30 MPa", "P01"])
    assert units.text("At 6.9 MPa: cracked at 30 MPa") == "At 1000 psi: cracked at 30 MPa"


@given(st.floats(0.01, 9000), st.integers(0, 3))
def test_a_converted_number_is_within_the_rounding_of_the_written_one(metres, decimals):
    written = f"{metres:.{decimals}f}"
    feet = float(FIELD.text(f"{written} m").removesuffix(" ft"))
    assert feet * 0.3048 == pytest.approx(float(written), abs=0.5001 * 10.0**-decimals)


def test_a_single_unit_overrides_the_system_and_a_wrong_one_is_refused():
    assert Units.named("field", depth="m").text("10.0 m, at 6.9 MPa") == "10.0 m, at 1000 psi"
    with pytest.raises(InputError, match="choose from m, ft"):
        Units.named(depth="psi")
