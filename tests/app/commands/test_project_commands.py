import csv
import subprocess
import sys

import numpy as np
import pytest

from corebench.config.units import Q
from corebench.formats.logs import Curve, write_las


@pytest.fixture
def project(cli, tmp_path):
    assert cli("init", tmp_path).code == 0
    return tmp_path


def plugs(folder):
    with (folder / "plugs.csv").open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def test_help_loads_no_scientific_library():
    script = "import sys, corebench.app._main; print({'numpy', 'pint', 'h5py'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


def test_a_new_project_reports_nothing_without_complaint(cli, project):
    assert cli("report", project, "--json").json["flags"] == []
    assert plugs(project / "report") == []
    assert cli("init", project).code == 2


@pytest.mark.parametrize(
    ("addition", "cause"),
    [
        ('[reservoir]\npore_presure = "25 MPa"', "did you mean pore_pressure"),
        ("[reservoir]\npore_pressure = 25", "reservoir.pore_pressure: the value needs a unit"),
        ('[reservoir]\npore_pressure = "25 m"', "cannot be converted"),
        ('[reservoir]\npore_pressure = "25,5 MPa"', "decimal point"),
        ('[reservoir]\npore_pressure = "25 MPa"', "reservoir.minerals is missing"),
        ("[reservoir]\npore_pressure = 25 MPa", "line"),
    ],
)
def test_a_mistake_in_the_settings_names_the_file_and_the_cure(cli, project, addition, cause):
    with (project / "project.toml").open("a", encoding="utf-8") as file:
        file.write(f"\n{addition}\n")
    outcome = cli("process", project)
    assert outcome.code == 2
    assert "project.toml" in outcome.err
    assert cause in outcome.err


def test_a_project_from_a_later_release_is_refused_with_the_cure(cli, project):
    (project / "project.toml").write_text("[project]\nformat = 2\n[new]\n", "utf-8")
    assert "upgrade corebench" in cli("process", project).err


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("sample,length (mm)\nA,50\nA,51\n", "row 3: A is listed twice"),
        ("sample,length (mm)\nA,-50\n", "row 2"),
        ("sample,length\nA,50\n", "no known unit"),
    ],
)
def test_a_mistake_in_the_sample_table_is_placed(cli, project, table, cause):
    (project / "samples.csv").write_text(table, "utf-8")
    outcome = cli("process", project)
    assert outcome.code == 2
    assert cause in outcome.err


def test_weighings_alone_give_porosity_and_a_plugs_name_stays_text(cli, project):
    (project / "project.toml").write_text(
        '[porosity]\nbrine_density = "1 g/cm3"\nwater_density = "1 g/cm3"\n', "utf-8"
    )
    (project / "samples.csv").write_text(
        "sample,dry mass (g),saturated mass (g),immersed mass (g),flask with water (g),"
        "flask with sample (g),length 1 (mm),length 2 (mm),diameter (mm)\n"
        "<b>x</b>,64.544,67.740,40.671,,,,,\n"
        "=1+1,26.5,,,150,166.5,39.9,40.1,20\n",
        "utf-8",
    )
    assert cli("report", project).code == 0
    immersed, crushed = plugs(project / "report")
    assert float(immersed["porosity"]) == pytest.approx(0.1181, abs=5e-5)
    assert float(crushed["grain_density_g_cm3"]) == pytest.approx(2.65)
    assert float(crushed["porosity"]) == pytest.approx(1 - 10 / (4 * np.pi))
    assert crushed["sample"] == "'=1+1"
    assert "<b>x" not in (project / "report/index.html").read_text("utf-8")


def test_a_vendors_file_imports_and_reports_the_vendors_log_mean(cli, project, shared_data):
    [run] = cli(
        "import", shared_data / "nmr/geospec/CPMG_bunter.txt", "--project", project, "--json"
    ).json["runs"]
    assert cli("verify", run, "--json").json["status"] == "complete"
    assert cli("report", project).code == 0
    assert float(plugs(project / "report")[0]["t2_log_mean_ms"]) == pytest.approx(12.777, rel=0.03)


@pytest.mark.parametrize(("log_vp", "verdict"), [(3506, "no damage"), (3800, "damage")])
def test_velocities_from_another_lab_are_judged_against_the_log(cli, tmp_path, log_vp, verdict):
    # K_dry 10 and G 9 GPa, porosity 0.25 and a 37 GPa mineral. With water of 2.52 GPa and
    # 979 kg/m3, Gassmann gives 14.74 GPa, so 3506 m/s at a dry density of 1930 kg/m3.
    vp, vs = np.sqrt(22e9 / 1930), np.sqrt(9e9 / 1930)
    rows = [
        f"S{n},{1000 + n},{mpa + 7},7,{vp + 5 * (mpa - 30):.1f},{vs + 3 * (mpa - 30):.1f},25,1.93\n"
        for n in range(5)
        for mpa in (20, 30, 40)
    ]
    heading = "plug,depth (m),confining pressure (MPa),pore pressure (MPa),"
    heading += "Vp (m/s),Vs (m/s),porosity (%),dry density (g/cm3)\n"
    (tmp_path / "v.csv").write_text(heading + "".join(rows), "utf-8")
    depth = np.arange(990, 1020, 0.15)
    curves = [
        Curve("DT", "us/ft", 0 * depth + 304800 / log_vp),
        Curve("NPHI", "v/v", 0 * depth + 0.25),
    ]
    write_las(tmp_path / "w.las", Q(depth, "m"), curves)
    (tmp_path / "r.toml").write_text(
        '[reservoir]\neffective_pressure = "30 MPa"\npore_pressure = "25.51 MPa"\n'
        'water_saturation = 1\ntemperature = "89 degC"\n'
        'salinity = "0 ppm"\nminerals = { quartz = 1 }\n',
        "utf-8",
    )
    files = {"velocities": "v.csv", "logs": "w.las", "settings": "r.toml", "out": "out"}
    options = [word for option, name in files.items() for word in (f"--{option}", tmp_path / name)]
    assert cli("sonic", *options, "--json").json["verdict"] == verdict
    assert float(plugs(tmp_path / "out")[0]["vp_sat_m_s"]) == pytest.approx(3506, abs=2)
