import pickle

import pytest
from hypothesis import given
from hypothesis import strategies as st

from corebench.config.errors import InputError
from corebench.config.units import Estimate, Q, absolute_pa, gauge_pa, magnitude


@pytest.mark.parametrize(
    ("text", "unit", "expected"),
    [
        ("1000 mD", "um2", 0.986923),
        ("1 D", "mD", 1000),
        ("22.5 pu", "", 0.225),
        ("25 degC", "K", 298.15),
        ("5000 psi", "MPa", 34.473786),
        ("2in", "mm", 50.8),
        ("2.65 g/cm3", "kg/m3", 2650),
        ("4.8 µs", "s", 4.8e-6),
    ],
)
def test_units_mean_what_a_core_laboratory_means_and_survive_pickling(text, unit, expected):
    assert pickle.loads(pickle.dumps(Q(text))).m_as(unit) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    "value", ["1,5 MPa", "5000", 5000, "5 furlongz", "5 kg", "nan MPa", "1 500 psi"]
)
def test_an_ambiguous_bare_or_wrong_quantity_is_refused_by_name(value):
    with pytest.raises(InputError, match="limit"):
        magnitude(value, "Pa", "limit")


def test_gauge_and_absolute_pressure_differ_by_one_atmosphere():
    assert absolute_pa("0 psig", "p") == pytest.approx(101_325)
    assert gauge_pa("2 bara", "p") == pytest.approx(200_000 - 101_325)
    assert gauge_pa("2 barg", "p") == pytest.approx(gauge_pa("2 bar", "p"))


def test_an_uncertainty_in_degrees_converts_as_a_difference():
    assert Estimate.of(100, 2, "degC").m_as("degF") == pytest.approx((212, 3.6))


@given(st.text("0123456789.,e-+ mgsPa/()%", max_size=10))
def test_any_text_gives_a_quantity_or_a_message(text):
    try:
        quantity = Q(text)
    except InputError:
        return
    assert isinstance(quantity.magnitude, float)
