"""Saturated velocities from tables and scope files."""

import numpy as np
import pytest

from corebench.config.errors import InputError
from corebench.config.units import Q
from corebench.formats.tables.velocities import read_velocity_table
from corebench.reports.chapters.elastic.paths import dispersions, stress_path_table
from corebench.workflows.importing import ScopeStep, import_scope_files
from corebench.workflows.process import process
from corebench.workflows.report import report
from corebench.workflows.store.project import Project
from corebench.workflows.studies.evaluation import evaluate

RESERVOIR = """
[reservoir]
effective_pressure = "40 MPa"
pore_pressure = "1 MPa"
temperature = "22 degC"
salinity = "0 ppm"
water_saturation = 1
minerals = { quartz = 1 }
"""
HEAD = "sample,pc (MPa),pp (MPa),vp (m/s),vs (m/s),porosity,dry density (g/cm3)"


def project(folder, table=None, settings="", samples="sample\n"):
    if table:
        (folder / "v.csv").write_text(table, encoding="utf-8")
        settings = f'[ultrasonic]\ntable = "v.csv"\n{settings}'
    (folder / "project.toml").write_text(settings, encoding="utf-8")
    (folder / "samples.csv").write_text(samples, encoding="utf-8")
    return evaluate(Project.open(folder))


def test_a_table_with_pore_pressures_is_never_silently_saturated_twice(tmp_path):
    table = f"{HEAD}\nA,45,5,4200,2400,0.2,2.12\n"
    found = project(tmp_path, table, RESERVOIR)
    assert "moduli are too high" in found.flags[0]
    assert "moduli are too high" in found.plugs[0].flags[0]
    values = project(tmp_path, table, f'table_fluid = "brine"\n{RESERVOIR}').plugs[0].values
    assert not {"vp_dry_m_s", "vp_sat_m_s"} & values.keys()
    bulk = (2120 + 0.2 * 1023) * (4200**2 - 4 / 3 * 2400**2) / 1e9
    assert values["k_wet_gpa"].value == pytest.approx(bulk, rel=0.001)
    found = project(tmp_path, table, f'table_fluid = "dry"\n{RESERVOIR}')
    assert found.flags == []
    assert found.plugs[0].number("vp_dry_m_s") == pytest.approx(4200)


@pytest.mark.parametrize(
    ("heading", "cells", "fluid", "flagged"),
    [
        ("Vp sat (km/s),Vs sat (km/s)", "4.2,2.4", "saturated", False),
        ("Brine Vp (km/s),Brine Vs (km/s)", "4.2,2.4", "brine", False),
        ("Vp (km/s),Vs (km/s),Fluid", "4.2,2.4,kerosene", "oil", False),
        ("Vp (km/s),Vs (km/s),Saturation (%)", "4.2,2.4,100", "saturated", False),
        ("Vp (km/s),Vs (km/s),Saturation (%)", "4.2,2.4,0", "dry", False),
        ("Vp (km/s),Vs (km/s),Saturation (%)", "4.2,2.4,60", None, True),
        ("Vp (km/s),Vs (km/s),State", "4.2,2.4,partly saturated", None, True),
        ("Vp (km/s),Vs (km/s),Fluid,Pp (MPa)", "4.2,2.4,nitrogen,5", "dry", False),
        ("Vp dry (km/s),Vs dry (km/s),Pp (MPa)", "4.2,2.4,5", "dry", False),
        ("Vp (km/s),Vs (km/s),Pc (MPa)", "4.2,2.4,30", "dry", True),
        ("Vp (km/s),Vs (km/s),Pp (MPa),Wet density (g/cc)", "4.2,2.4,5,2.3", "saturated", True),
        ("Vp (km/s),Vs (km/s),Pc (MPa)", "4.2,2.4,20", "dry", False),
    ],
)
def test_a_table_says_its_fluid_in_many_ways(tmp_path, heading, cells, fluid, flagged):
    path, flags = tmp_path / "v.csv", []
    path.write_text(f"Sample,Net stress (MPa),{heading}\nA,20,{cells}\n", encoding="utf-8")
    plug = read_velocity_table(path, flags).get("A")
    assert (plug and plug.fluid, bool(flags)) == (fluid, flagged)
    if plug:
        assert (plug.speeds or plug.wet_speeds)["p"][1] == pytest.approx([4200])
        assert bool(plug.speeds) == (fluid == "dry")


def test_the_gap_to_gassmann_is_dispersion_and_a_shortfall_is_flagged(tmp_path):
    # The frame has K = 10 and G = 8 GPa. With this liquid, Gassmann's K is 14.880021 GPa.
    dry = f"{(62e9 / 3 / 2000) ** 0.5},2000,0.25,2.0,dry"
    vp = ((14.880021e9 + 32e9 / 3) / 2250) ** 0.5
    rows = [f"{HEAD},fluid"]
    for name, gain in (("A", 1.04), ("B", 0.92)):
        rows += [f"{name},40,0,{dry}", f"{name},45,5,{gain * vp},1900,,,brine"]
    liquid = 'fluid_modulus = "2.6 GPa"\nfluid_density = "1 g/cm3"\n'
    a, b = project(tmp_path, "\n".join(rows), liquid + RESERVOIR).plugs
    assert a.number("vp_dispersion") == pytest.approx(0.04, abs=1e-5)
    assert a.number("vs_gassmann_m_s") == pytest.approx((8e9 / 2250) ** 0.5)
    assert a.flags == []
    assert "8.0 % below Gassmann's" in b.flags[0]
    table = stress_path_table([a.elastic])
    place = [column.name for column in table.columns].index("Saturated Vp")
    assert table.rows[0][place] == pytest.approx(a.number("vp_sat_m_s"))


@pytest.mark.parametrize("n", [0.6, 1.0])
@pytest.mark.parametrize("in_turn", [False, True])
def test_two_pore_pressures_give_the_effective_stress_coefficient(tmp_path, n, in_turn):
    steps = [(net, pore) for net in (5, 10, 15, 20, 30, 40) for pore in (2, 12)]
    rows, peak = [f"{HEAD},fluid"], 0
    for net, pore in sorted(steps, key=lambda step: step[1] * in_turn):
        felt = net + (1 - n) * pore
        peak = max(peak, felt)
        cracks = 0.85 * np.exp(-felt / 12) + 0.15 * np.exp(-peak / 12)
        vp = 4200 + 3 * felt - 800 * cracks
        rows.append(f"A,{net + pore},{pore},{vp:.0f},{vp / 1.7:.0f},0.2,2.1,water")
    [plug] = project(tmp_path, "\n".join(rows)).plugs
    found = plug.values["vp_stress_coefficient"]
    assert abs(found.value - n) < 2 * found.sd < (0.7 if in_turn else 0.1)
    assert plug.flags == []


def test_54_real_sandstones_go_through_to_a_report(shared_data, tmp_path):
    table = (shared_data / "tables/sandstones54.csv").read_text(encoding="utf-8")
    found = project(tmp_path, table, f'table_fluid = "water"\n{RESERVOIR}')
    gaps = np.vstack([dispersions(plug.elastic) for plug in found.plugs])
    assert gaps.shape == (270, 3)
    # With each one's clay in its mineral, Gassmann is 6.0 % low at 5 MPa and 3.0 % at 40.
    assert gaps[gaps[:, 0] == 5, 1].mean() > 1.04 > gaps[gaps[:, 0] == 40, 1].mean() > 1.01
    for plug in found.plugs:
        for series in (*plug.elastic.series.values(), *plug.elastic.wet.series.values()):
            assert np.diff(series.law(Q(np.arange(50.0), "MPa")).m).min() >= 0
    assert "Measured saturated" in report(tmp_path).page.read_text(encoding="utf-8")


def test_a_real_saturated_plug_is_imported_as_saturated(shared_data, cli, tmp_path):
    folder = shared_data / "ultrasonic/saturated"
    project(tmp_path, samples="sample,length (mm)\nW,40.40\n")
    delays = "--delay", "p=3.5 us", "--delay", "s=5.99 us", "--delay", "s2=5.99 us"
    cli("import", folder / "steps.csv", "--steps", "--project", tmp_path, "--sample", "W", *delays)
    process(tmp_path, jobs=1)
    [plug] = evaluate(Project.open(tmp_path)).plugs
    assert "taken as saturated" in plug.flags[0]
    assert plug.number("vp_dry_m_s") is None
    vs = plug.elastic.wet.series["s"].used[-1]
    assert vs.doubtful or vs.velocity == pytest.approx(2798, rel=0.06)  # as its authors have it
    assert "polarisations differ" in plug.flags[-1]
    named = '[ultrasonic.fluids]\nW-ultrasonic-001 = "water"'
    [plug] = project(tmp_path, None, named, "sample,length (mm)\nW,40.40\n").plugs
    assert plug.elastic.wet.fluid == "water"
    assert "taken as saturated" not in " ".join(plug.flags)


@pytest.mark.parametrize(("fluid", "cause"), [("dry", "has one fluid"), ("mud", "not 'mud'")])
def test_an_import_has_one_known_fluid(tmp_path, fluid, cause):
    project(tmp_path)
    steps = [ScopeStep(tmp_path / "p.csv", "p", Q("9 MPa"), fluid="brine")]
    with pytest.raises(InputError, match=cause):
        import_scope_files(tmp_path, steps, sample="A", delays={"p": Q("4 us")}, fluid=fluid)
