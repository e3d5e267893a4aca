import csv

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from corebench.analysis.elastic import (
    Fluid,
    brine,
    dead_oil,
    effective_pressure,
    elastic_moduli,
    fit_stress_law,
    gas,
    gassmann,
    gassmann_dry,
    live_oil,
    mix_fluids,
    saturate,
    voigt_reuss_hill,
)
from corebench.config.errors import ImpossibleError, InputError
from corebench.config.units import Q

RESERVOIR = Q(89, "degC"), Q(25.51, "MPa")
WATER = Fluid(Q(1000, "kg/m3"), Q(2.25, "GPa"))
OIL = Fluid(Q(800, "kg/m3"), Q(1.0, "GPa"))


def gpa(*numbers):
    return [Q(number, "GPa") for number in numbers]


@pytest.mark.parametrize(
    ("dry", "mineral", "porosity", "fluid", "saturated"),
    [
        (12, 36, 0.20, 3.013, 17.601630),
        (12, 36, 0.20, 0.133, 12.293030),
        (10, 37, 0.25, 2.6, 14.880021),
        (40, 76.8, 0.08, 2.25, 45.633953),
    ],
)
def test_a_fluid_stiffens_a_dry_rock_as_gassmann_predicts(dry, mineral, porosity, fluid, saturated):
    assert gassmann(*gpa(dry, mineral, fluid), porosity).m_as("GPa") == pytest.approx(saturated)


@given(st.floats(0, 1), st.floats(20, 95), st.floats(0.01, 3.5), st.floats(0.02, 0.45))
def test_gassmann_stays_within_its_bounds_and_can_be_undone(share, mineral, fluid, porosity):
    dry = share * (1 - porosity) * mineral
    saturated = gassmann(*gpa(dry, mineral, fluid), porosity)
    reuss = 1 / (porosity / fluid + (1 - porosity) / mineral)
    assert (
        reuss - 1e-9 <= saturated.m_as("GPa") <= porosity * fluid + (1 - porosity) * mineral + 1e-9
    )
    undone = gassmann_dry(saturated, *gpa(mineral, fluid), porosity)
    assert undone.m_as("GPa") == pytest.approx(dry, abs=1e-6)


def test_a_rock_softer_than_a_suspension_of_its_grains_is_refused():
    with pytest.raises(ImpossibleError, match="below the Reuss bound"):
        gassmann_dry(*gpa(5, 37, 2.8), 0.05)


@pytest.mark.parametrize(
    ("dry", "porosity", "cause"), [(35, 0.2, "Voigt"), (10, 25, "fraction"), (-1, 0.2, "negative")]
)
def test_an_impossible_frame_is_refused_with_its_cause(dry, porosity, cause):
    with pytest.raises(ImpossibleError, match=cause):
        gassmann(*gpa(dry, 37, 2.25), porosity)


def test_a_modulus_with_no_unit_is_refused():
    with pytest.raises(InputError, match="k_dry needs a unit"):
        gassmann(10, *gpa(37, 2.6), 0.25)


def test_oil_replacing_water_gives_the_same_rock_as_oil_filling_the_dry_frame():
    dry = Q(3500, "m/s"), Q(2200, "m/s"), Q(2.1, "g/cm3")
    rock = {"porosity": 0.2, "k_mineral": Q(37, "GPa")}
    wet = saturate(*dry, fluid=WATER, **rock)
    swapped = saturate(wet.vp, wet.vs, wet.density, fluid=OIL, replacing=WATER, **rock)
    assert swapped.density.m_as("kg/m3") == pytest.approx(2100 + 0.2 * 800)
    assert swapped.vp.m_as("m/s") == pytest.approx(saturate(*dry, fluid=OIL, **rock).vp.m_as("m/s"))


@pytest.mark.parametrize(
    ("fluid", "expected"),
    [
        (brine(*RESERVOIR, Q(0, "ppm")), (978.574714, 1604.177268, 2.518249)),
        (brine(*RESERVOIR, Q(35_000, "ppm")), (1002.505382, 1632.494980, 2.671717)),
        (brine(*RESERVOIR, Q(20, "%")), (1121.650273, 1771.658337, 3.520606)),
        (dead_oil(*RESERVOIR, api=29), (841.446271, 1315.301240, 1.455717)),
        (
            live_oil(*RESERVOIR, api=29, gas_oil_ratio=100, gas_gravity=0.6),
            (740.889887, 1031.358992, 0.788086),
        ),
        (gas(*RESERVOIR, gravity=0.6), (155.177709, 592.842563, 0.054539)),
    ],
)
def test_fluids_agree_with_two_other_implementations_of_batzle_and_wang(fluid, expected):
    found = fluid.density.m_as("kg/m3"), fluid.velocity.m_as("m/s"), fluid.modulus.m_as("GPa")
    assert found == pytest.approx(expected, rel=1e-5)


def test_fluids_that_cannot_exist_are_refused():
    with pytest.raises(ImpossibleError, match="bubble point"):
        live_oil(Q(89, "degC"), Q(5, "MPa"), api=29, gas_oil_ratio=200, gas_gravity=0.6)
    with pytest.raises(ImpossibleError, match="boils"):
        brine(Q(200, "degC"), Q(0.5, "MPa"), Q(0, "ppm"))
    with pytest.raises(InputError, match="temperature"):
        dead_oil(Q(89, "K"), Q(25, "MPa"), api=29)


def test_wood_averages_compliances_and_densities():
    mixed = mix_fluids(WATER, OIL, 0.25)
    assert mixed.modulus.m_as("GPa") == pytest.approx(36 / 31)
    assert mixed.density.m_as("kg/m3") == pytest.approx(850)


def test_a_poisson_solid_has_a_ratio_of_a_quarter():
    moduli = elastic_moduli(Q(2000 * 3**0.5, "m/s"), Q(2, "km/s"), Q(2.5, "g/cm3"))
    found = [modulus.m_as("GPa") for modulus in (moduli.shear, moduli.bulk, moduli.young)]
    assert found == pytest.approx([10, 50 / 3, 25])
    assert moduli.poisson == pytest.approx(0.25)


def test_a_shear_wave_nearly_as_fast_as_p_is_refused():
    with pytest.raises(ImpossibleError, match=r"Vp/Vs is 1\.1,"):
        elastic_moduli(Q([4000, 3300], "m/s"), Q([2000, 3000], "m/s"), Q(2.2, "g/cm3"))


def test_hill_is_halfway_between_voigt_and_reuss():
    assert voigt_reuss_hill([0.5, 0.5], gpa(20, 60)).m_as("GPa") == pytest.approx((40 + 30) / 2)
    with pytest.raises(ImpossibleError, match="add up to 1"):
        voigt_reuss_hill([50, 50], gpa(20, 60))


def test_effective_pressure_is_the_weight_of_sea_and_rock_less_pore_pressure():
    found = effective_pressure(
        pore_pressure=Q(25, "MPa"),
        water_depth=Q(700, "m"),
        reservoir_depth=Q(2700, "m"),
        water_gradient=Q(10, "kPa/m"),
        rock_gradient=Q(23, "kPa/m"),
    )
    assert found.m_as("MPa") == pytest.approx(7 + 46 - 25)


@given(st.floats(2500, 5500), st.floats(0, 6), st.floats(200, 1200), st.floats(0.05, 0.3))
def test_the_stress_law_recovers_its_own_coefficients(a, k, b, d):
    mpa = np.array([3.4, 6.9, 10.3, 13.8, 17.2, 20.7, 27.6, 34.5, 41.4])
    law = fit_stress_law(Q(mpa, "MPa"), Q(a + k * mpa - b * np.exp(-d * mpa), "m/s"))
    assert [law.a.m_as("m/s"), law.b.m_as("m/s"), law.d.m_as("1/MPa")] == pytest.approx(
        [a, b, d], rel=1e-3
    )


def test_the_stress_laws_uncertainty_is_the_scatter_of_repeated_fits():
    mpa, random = np.linspace(3, 41, 9), np.random.default_rng(0)
    true = 3800 + 2 * mpa - 900 * np.exp(-0.1 * mpa)
    noisy = (Q(true + random.normal(0, 10, 9), "m/s") for _ in range(150))
    fits = [fit_stress_law(Q(mpa, "MPa"), v).at(Q(34, "MPa")).m_as("m/s") for v in noisy]
    values, sds = np.array(fits).T
    assert np.sqrt(np.mean(sds**2)) == pytest.approx(values.std(), rel=0.2)


@pytest.mark.parametrize(("mpa", "bias", "rms"), [(40, -3.02, 3.83), (5, -6.04, 7.50)])
def test_gassmann_falls_short_of_ultrasonic_wet_sandstones_by_the_known_amount(
    shared_data, mpa, bias, rms
):
    with (shared_data / "tables/sandstones54.csv").open(encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file) if float(row["pressure_MPa"]) == mpa]
    data = {name: np.array([float(row[name]) for row in rows]) for name in rows[0]}
    wet = saturate(
        Q(data["vp_dry_kms"], "km/s"),
        Q(data["vs_dry_kms"], "km/s"),
        Q(data["rho_dry_gcc"], "g/cm3"),
        porosity=data["porosity"],
        k_mineral=voigt_reuss_hill(
            np.column_stack([1 - data["clay"], data["clay"]]), gpa(36.6, 25)
        ),
        fluid=WATER,
    )
    percent = 100 * (wet.vp.m_as("km/s") / data["vp_sat_kms"] - 1)
    assert (percent.mean(), np.sqrt(np.mean(percent**2))) == pytest.approx((bias, rms), abs=0.01)


def test_a_stress_law_never_slopes_downward():
    random, mpa = np.random.default_rng(5), np.array([5.0, 10, 20, 30, 40])
    for _ in range(20):  # a rock that has stopped stiffening, as a table rounds it
        speeds = np.round(4000 - 400 * np.exp(-mpa / 4) + random.normal(0, 10, 5), -1)
        law = fit_stress_law(Q(mpa, "MPa"), Q(speeds, "m/s"))
        assert np.diff(law(Q(np.arange(80.0), "MPa")).m_as("m/s")).min() >= 0
        assert law.rms.m_as("m/s") < 20
