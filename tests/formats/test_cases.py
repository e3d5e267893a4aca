"""Small made-up files, each with a fault of real ones, and what they plainly hold."""

from pathlib import Path

import pytest
from numpy.testing import assert_allclose

from corebench.config.errors import InputError
from corebench.config.settings.well import CoreSettings
from corebench.formats.logs import read_log
from corebench.formats.tables.core import read_core_table
from corebench.formats.tables.mercury import read_mercury
from corebench.formats.tables.samples import read_samples
from corebench.formats.tables.velocities import read_velocity_table

CASES = Path(__file__).parent / "cases"
MD_IN_UM2 = 9.869233e-4


def case(name):
    return next(CASES.glob(f"{name}.*"))


@pytest.mark.parametrize(
    ("name", "depths", "role", "mnemonic", "values", "flag"),
    [
        ("rhom-matrix-as-bulk", [1000, 1000.5], "density", "RHO", [2.25, 2.31], None),
        ("neutron-sandstone-scale", [1000, 1000.5], "neutron", "NPHI_LIM", [0.2, 0.22], None),
        ("neutron-nphiss", [1000, 1001], "neutron", "NPHISS", [0.24, 0.26], None),
        ("tvd-index", [1000, 1000.5], "vertical_depth", "TVD", [900, 900.4], None),
        ("depth-equals-null", [999, 999.25, 999.5], "gamma_ray", "GR", [50, 51, None], None),
        ("cyrillic-depth-unit", [1000, 1001], "gamma_ray", "GR", [50, 51], None),
        ("date-first-column", [1000, 1000.5], "gamma_ray", "GR", [50, 51], None),
        ("single-quoted-text", [1000, 1001], "gamma_ray", "GR", [50, 51], None),
        ("las3-tab-text", [1000, 1001], "gamma_ray", "GR", [50, 51], None),
        ("las3-several-sets", [1000, 1001], "gamma_ray", "GR", [50, 51], "1 (DEPT INC)"),
        (
            "touching-columns",
            [1000, 1000.5, 1001],
            "resistivity",
            "RT",
            [46.011, 123456.789, 12.5],
            None,
        ),
        (
            "vsh-over-one",
            range(1000, 1007),
            "shale_volume",
            "VSH",
            [0.1, 0.3, 0.6, 0.9, 1.2, 1.3, 1.4],
            "3 values outside",
        ),
    ],
)
def test_a_log(name, depths, role, mnemonic, values, flag):
    log = read_log(case(name))
    assert_allclose(log.depth_m, depths)
    assert log.roles[role] == mnemonic
    assert_allclose(log.curves[mnemonic].values, [v or float("nan") for v in values])
    assert [flag in found for found in log.flags] == [True] * bool(flag)


def test_what_else_the_logs_state(cli):
    assert read_log(case("las12-well-name")).well == "ALDER 4-2"
    assert read_log(case("neutron-sandstone-scale")).neutron_matrix == "limestone"
    assert read_log(case("neutron-nphiss")).neutron_matrix == "sandstone"
    assert "Drilling data and no log" in cli("logs", case("las3-named-set")).err
    assert_allclose(read_log(case("las3-named-set"), frame="Drilling").depth_m, [1524, 1524.3048])


@pytest.mark.parametrize(
    ("name", "field", "values", "flag"),
    [
        ("perm-microdarcy", "permeability_md", [0.15, 0.021], None),
        ("perm-power-of-ten", "permeability_md", [0.15 / MD_IN_UM2, 0.021 / MD_IN_UM2], None),
        ("perm-m2-no-unit", "permeability_md", [0.25 / MD_IN_UM2, 0.04 / MD_IN_UM2], "in m2"),
        ("perm-under-group-heading", "permeability_md", [0.4, 0.2], None),
        ("tight-porosity", "porosity", [0.0031, 0.0042, 0.0025], "as labelled"),
        ("grain-density-unrecognised", "grain_density_g_cm3", [2.68, 2.7], None),
        ("depth-intervals", "depth_m", [4921.5 * 0.3048, 4922.5 * 0.3048], None),
        ("five-row-header", "depth_m", [1500, 1500.3, 1500.6], None),
        ("five-row-header", "permeability_md", [0.4, 0.2, 0.3], None),
        ("five-row-header", "porosity", [0.081, 0.072, 0.077], None),
        ("schedule-sheet", "porosity", [0.1, 0.11, 0.12], None),
        (
            "other-wells-plugs",
            "porosity",
            [0.2, 0.15],
            "of well Birch-9, but the log is of Alder-1",
        ),
    ],
)
def test_a_core_table(name, field, values, flag):
    table = read_core_table(case(name), CoreSettings(), read_log(case("cored")))
    assert_allclose([getattr(plug, field) for plug in table.plugs], values, rtol=1e-6)
    assert [flag in found for found in table.flags] == [True] * bool(flag)


@pytest.mark.parametrize("name", ["bht-wide", "bht-td-column", "bht-clock-time", "bht-md-over-tvd"])
def test_a_series_of_bottom_hole_temperatures(cli, name):
    (series,) = cli("bht", case(name), "--json").json["series"]
    assert (series["readings"], series["static_c"]) == (2, pytest.approx(92.4, abs=0.05))
    assert series["depth_m"] == {"bht-td-column": 3490, "bht-md-over-tvd": 2500}.get(name, 3500)


def test_bottom_hole_temperatures_with_no_times(cli):
    result = cli("bht", case("bht-no-shut-in"), "--json").json
    assert len(result["series"]) == 4
    assert result["gradient_before_c_km"] == pytest.approx(24.8, abs=0.05)


def test_a_bit_size_in_fractions_of_an_inch():
    from corebench.config.settings.well import BottomHoleSettings
    from corebench.formats.tables.bottom_hole import read_bottom_hole

    table = read_bottom_hole(case("bht-fraction-bit"), BottomHoleSettings())
    assert_allclose([reading.diameter_m for reading in table.readings], 12.25 * 0.0254)


def test_the_sample_tables():
    flags = []
    plug = read_samples(case("samples-abbreviations"), flags=flags)["P1"]
    found = plug.diameters[0].m_as("mm"), plug.dry_mass.m_as("g"), plug.permeability.m_as("mD")
    assert found == (37.9, 118, 12)
    plug = read_samples(case("samples-power-of-ten"), flags=flags)["P1"]
    assert plug.permeability.m_as("mD") == pytest.approx(152, abs=0.05)
    assert (
        read_samples(case("samples-sample-number"), flags=flags)["1"].lengths[0].m_as("mm") == 50.1
    )
    assert flags == []


def test_net_stress_is_the_effective_pressure():
    mpa, _ = read_velocity_table(case("velocity-net-stress"), [])["S1"].speeds["p"]
    assert_allclose(mpa, [6.89, 20.68], atol=0.005)


def test_two_oil_brine_curves_are_not_one_of_mercury():
    with pytest.raises(InputError, match="2 samples"):
        read_mercury(case("mercury-oil-brine"))
    with pytest.raises(InputError, match="oil-brine"):
        read_mercury(case("mercury-oil-brine"), sample="2")
    flags = []
    pressure, filled = read_mercury(case("mercury-oil-brine"), sample="2", flags=flags)
    assert_allclose(pressure.m_as("psi"), [8.85, 88.5, 885], rtol=2e-3)  # 371.5 over 42 mN/m
    assert_allclose(filled, [0, 0.1, 0.6])
    assert "oil-brine" in flags[0]
