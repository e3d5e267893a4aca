import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from corebench.analysis.porosity import (
    Standard,
    calibrate_cells,
    cylinder_volume,
    darcy_permeability,
    expansion_ratio,
    grain_volume,
    immersion,
    pore_volume,
    porosity,
    pycnometer_grain_volume,
    saturation_index,
)
from corebench.config.errors import ImpossibleError, InputError
from corebench.config.units import Estimate, Q

REFERENCE, CUP, DEAD = 50.0, 100.0, 4.0


def standard(holder, volume, error=0.0):
    space = CUP - volume if holder == "cup" else DEAD + volume
    ratio = Estimate.of((space + error) / REFERENCE, 1e-5)
    return Standard(holder, Estimate.of(volume, 0.002, "cm3"), ratio)


CELLS = calibrate_cells([*(standard("cup", v) for v in (0, 20, 40, 60)), standard("hassler", 0)])


@given(grains=st.floats(5, 90), charge=st.floats(2, 15))
def test_boyles_law_gives_back_the_grain_volume(grains, charge):
    final = (charge * REFERENCE + 1.0 * (CUP - grains)) / (REFERENCE + CUP - grains)
    ratio = expansion_ratio(Q(1, "bara"), Q(charge, "bara"), Q(final, "bara"))
    assert grain_volume(ratio, CELLS).m_as("cm3")[0] == pytest.approx(grains)


def test_gauge_readings_give_the_textbook_formula_and_a_plain_unit_is_refused():
    ratio = expansion_ratio(Q(0, "psig"), Q(100, "psig"), Q(40, "psig"))
    assert grain_volume(ratio, CELLS).m_as("cm3")[0] == pytest.approx(150 - 50 * 100 / 40)
    with pytest.raises(InputError, match="gauge or absolute"):
        expansion_ratio(Q(0, "psi"), Q(100, "psi"), Q(40, "psi"))


def test_the_hassler_holder_gives_pore_volume_less_dead_volume():
    assert pore_volume(Estimate.of(0.3, 0), CELLS).m_as("cm3")[0] == pytest.approx(15 - DEAD)


def test_warming_during_the_expansion_is_corrected():
    temperatures = Q(300, "K"), Q(300, "K"), Q(303, "K")
    ratio = expansion_ratio(Q(1, "bara"), Q(7, "bara"), Q(4.04, "bara"), temperatures=temperatures)
    assert ratio.m_as("")[0] == pytest.approx(1)


def test_helium_at_ten_bar_is_half_a_percent_less_dense_than_an_ideal_gas():
    ratio = expansion_ratio(Q(0, "bara"), Q(10, "bara"), Q(0.01, "bara"), gas="helium")
    assert 1000 / (ratio.m_as("")[0] + 1) == pytest.approx(1.0048, abs=2e-4)


def test_a_pressure_that_no_expansion_could_give_is_refused():
    with pytest.raises(ImpossibleError, match="not between"):
        expansion_ratio(Q(1, "bara"), Q(7, "bara"), Q(0.9, "bara"))


def test_a_mislabelled_billet_is_flagged_and_widens_the_uncertainty():
    cells = calibrate_cells([standard("cup", v, error=0.3 * (v == 20)) for v in (0, 20, 40, 60)])
    assert "miss a straight line" in cells.flags[0]
    assert cells.volumes["cup_volume"].m_as("cm3")[1] > 0.05
    assert CELLS.flags == []


def test_one_billet_cannot_calibrate_two_volumes():
    with pytest.raises(InputError, match="two standards"):
        calibrate_cells([standard("cup", 20)] * 3)


def test_real_weighings_give_the_published_porosity_and_densities():
    found = immersion(Q(64.544, "g"), Q(67.740, "g"), Q(40.671, "g"), Q(1, "g/cm3"))
    assert found.porosity.m_as("")[0] == pytest.approx(0.1181, abs=5e-5)
    assert found.dry_density.m_as("g/cm3")[0] == pytest.approx(2.38, abs=5e-3)
    assert found.grain_density.m_as("g/cm3")[0] == pytest.approx(2.70, abs=5e-3)


def test_quartz_in_a_pycnometer_displaces_its_own_volume_of_water():
    found = pycnometer_grain_volume(Q(26.5, "g"), Q(150, "g"), Q(166.5, "g"), Q(1, "g/cm3"))
    assert found.m_as("cm3")[0] == pytest.approx(10)


def test_any_two_volumes_give_the_same_porosity():
    volumes = {
        "bulk_volume": Q(50, "cm3"),
        "grain_volume": Q(40, "cm3"),
        "pore_volume": Q(10, "ml"),
    }
    for left_out in volumes:
        found = porosity(**{name: v for name, v in volumes.items() if name != left_out})
        assert found.m_as("")[0] == pytest.approx(0.2)
    with pytest.raises(ImpossibleError, match="exceeds the bulk volume"):
        porosity(bulk_volume=Q(40, "cm3"), grain_volume=Q(50, "cm3"))


def test_an_error_in_diameter_counts_twice():
    volume, sd = cylinder_volume(Q(5, "cm"), Estimate.of(2, 0.02, "cm")).m_as("cm3")
    assert (volume, sd / volume) == pytest.approx((5 * np.pi, 0.02))


def test_saturation_is_brine_volume_over_pore_volume():
    found = saturation_index(Q(100, "g"), Q(109.9, "g"), Q(1.1, "g/cm3"), Q(10, "cm3"))
    assert found.m_as("")[0] == pytest.approx(0.9)


def test_the_darcy_is_as_defined():
    found = darcy_permeability(
        flow_rate=Q(1, "cm3/s"),
        viscosity=Q(1, "cP"),
        length=Q(1, "cm"),
        diameter=Q(2 / np.pi**0.5, "cm"),
        pressure_drop=Q(1, "atm"),
    )
    assert found.m_as("mD")[0] == pytest.approx(1000)
