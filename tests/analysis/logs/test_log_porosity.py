import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from corebench.analysis.logs import (
    FaciesNetwork,
    Point,
    Shale,
    archie_saturation,
    density_neutron_porosity,
    density_porosity,
    m_and_n,
    matrix_point,
    shale_volume,
    wyllie_porosity,
)
from corebench.config.errors import InputError
from corebench.config.units import Q

SHALE = Point(0.36, Q("2.45 g/cm3"))
MATRIX = Point(0.0421, Q("2.79 g/cm3"))


def logs_of(porosity, shale):
    solid = 1 - porosity - shale
    density = porosity + shale * 2.45 + solid * 2.79
    return porosity + shale * 0.36 + solid * 0.0421, Q(density, "g/cm3")


def test_textbook_values():
    assert density_porosity(Q("2320 kg/m3")) == pytest.approx(0.2)
    assert wyllie_porosity(Q("82.2 us/ft")) == pytest.approx(0.2)
    assert shale_volume([10, 45, 200], clean=20, shale=120) == pytest.approx([0, 0.25, 1])
    water = Q("0.05 ohmm")
    assert archie_saturation(Q([20, 1], "ohmm"), 0.2, water_resistivity=water) == pytest.approx(
        [0.25, 1]
    )


@given(st.floats(0, 0.4))
def test_m_and_n_of_limestone_do_not_depend_on_porosity(porosity):
    slowness, density = 47.6 + 141.4 * porosity, 2.71 - 1.71 * porosity
    m, n = m_and_n(Q(slowness, "us/ft"), Q(density, "g/cm3"), porosity)
    assert (m, n) == pytest.approx((0.827, 0.585), abs=5e-4)


@given(st.floats(0, 0.35), st.floats(0, 0.6))
def test_density_neutron_porosity_undoes_the_mixing_law(porosity, shale):
    found = density_neutron_porosity(*logs_of(porosity, shale), matrix=MATRIX, shale=SHALE)
    assert found == pytest.approx(porosity, abs=1e-12)


def test_a_shale_point_on_the_clean_line_is_refused():
    with pytest.raises(InputError, match="too near"):
        density_neutron_porosity(*logs_of(0.1, 0), matrix=MATRIX, shale=Point(*logs_of(0.2, 0)))


@given(st.lists(st.tuples(st.floats(0, 0.35), st.floats(0, 0.45)), min_size=3, max_size=30))
def test_the_matrix_point_is_exact_at_any_porosity_and_shale(rocks):
    porosity, shale = np.array(rocks).T
    found = matrix_point(
        *logs_of(porosity, shale), grain_density=MATRIX.density, shale=Shale(SHALE, shale)
    )
    assert found.point.neutron == pytest.approx(0.0421, abs=1e-9)


def test_a_third_of_foreign_points_do_not_move_the_matrix_point():
    neutron, density = logs_of(np.linspace(0.05, 0.2, 300), 0)
    neutron += np.random.default_rng(0).normal(0, 0.005, 300) + 0.08 * (np.arange(300) % 3 == 0)
    found = matrix_point(neutron, density, grain_density=MATRIX.density)
    assert found.point.neutron == pytest.approx(0.0421, abs=0.002)


def test_an_untrained_network_names_minerals_shale_and_gaps():
    network = FaciesNetwork.train([], Q([], "g/cm3"), [])
    neutron, density = [0.17, 0.1, 0.17, 0.35, np.nan], Q([2.32, 2.54, 2.67, 2.44, 2.3], "g/cm3")
    zones = network.zone(neutron, density, shale=Shale(SHALE))
    assert zones == ["quartz", "calcite", "dolomite", "shale", ""]
