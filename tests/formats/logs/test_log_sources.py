"""A well's logs as they come: in several files, in time, and in formats that are not read."""

import subprocess
import sys
from contextlib import nullcontext
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from corebench.config.errors import InputError
from corebench.config.units import Q
from corebench.formats.logs import Curve, read_log, read_logs, write_las


def rock(depth):
    return 2.4 + 0.1 * np.sin(depth / 1.1) + 0.1 * np.sin(depth / 2.9)


@pytest.fixture
def run(tmp_path):
    def write(name, top, bottom, step, mnemonic="RHOB", unit="g/cm3", read=rock, well="A-1"):
        depth = np.arange(top, bottom, step)
        write_las(tmp_path / name, Q(depth, "m"), [Curve(mnemonic, unit, read(depth))], well=well)
        return tmp_path / name

    return write


def test_runs_are_spliced_and_other_tools_are_put_beside_them(run):
    log = read_logs(
        [
            run("upper.las", 1000, 1060, 0.1),
            run("lower.las", 1040, 1100, 0.1524, "ZDEN", "kg/m3", lambda z: 1000 * rock(z)),
            run("deep.las", 1200, 1210, 0.1),
            run("gamma.las", 1000, 1100, 0.5, "GR", "gAPI", lambda z: z - 950),
        ]
    )
    assert (log.flags, log.roles) == ([], {"density": "RHOB", "gamma_ray": "GR"})
    assert_allclose(log.values("density"), rock(log.depth_m), atol=1e-4)
    assert not ((log.depth_m > 1100) & (log.depth_m < 1200)).any()
    assert_allclose(
        log.values("gamma_ray"),
        np.where(log.depth_m <= 1099.5, log.depth_m - 950, np.nan),
        atol=1e-3,
    )


@pytest.mark.parametrize(
    ("fault", "flag"),
    [
        ({"read": lambda z: rock(z) + 0.08}, "differ by 0.08"),
        ({"read": lambda z: rock(z - 1.2)}, "1.2 m deeper"),
        ({"well": "B-7"}, "of well B-7"),
    ],
)
def test_a_run_that_does_not_repeat_the_first_is_flagged(run, fault, flag):
    log = read_logs([run("a.las", 1000, 1060, 0.1), run("b.las", 1030, 1100, 0.1, **fault)])
    assert [flag in found for found in log.flags] == [True]
    assert_allclose(log.values("density")[:600], rock(log.depth_m[:600]), atol=1e-4)


@pytest.mark.parametrize(
    ("curves", "parameters", "mnemonic", "matrix"),
    [
        ("NPHI.V/V :\nGR. :", "", "NPHI", "unknown"),
        ("NPHI.V/V :\nGR. :", "~Parameter\nMATR. SANDSTONE : Matrix\n", "NPHI", "sandstone"),
        ("CNC.DPU :\nGR. :", "", "CNC", "dolomite"),
        ("NPHI.V/V : Neutron (sand)\nNPHL.V/V :", "", "NPHL", "limestone"),
    ],
)
def test_the_neutrons_scale_is_what_the_file_states(tmp_path, curves, parameters, mnemonic, matrix):
    text = f"~V\nVERS. 2.0 :\n~C\nDEPT.M :\n{curves}\n{parameters}~A\n1 0.24 0.2\n"
    (tmp_path / "a.las").write_text(text, encoding="utf-8")
    log = read_log(tmp_path / "a.las")
    assert (log.roles["neutron"], log.neutron_matrix) == (mnemonic, matrix)


def test_the_flushed_zone_and_the_shear_wave_have_roles_of_their_own(tmp_path):
    text = "depth (m),SXO (%),SW (%),DT (us/m),Shear slowness (us/ft)\n1,80,20,250,130\n"
    (tmp_path / "a.csv").write_text(text, encoding="utf-8")
    log = read_log(tmp_path / "a.csv")
    found = [
        log.values(r)[0] for r in ("flushed_saturation", "water_saturation", "sonic", "shear_sonic")
    ]
    assert_allclose(found, [0.8, 0.2, 76.2, 130])


def test_one_well_is_taken_from_a_table_of_several(tmp_path):
    (tmp_path / "a.csv").write_text("well,depth (m),GR\nA,1,50\nB,1,60\n", encoding="utf-8")
    assert read_log(tmp_path / "a.csv", well="b").values("gamma_ray") == [60]


def test_a_dlis_frame_against_time_is_read_by_its_depth_channel(tmp_path, monkeypatch):
    dlis = pytest.importorskip("dlisio.dlis")
    units = {"TIME": "ms", "TDEP": "0.1 in", "GR": "gAPI"}
    rows = np.array(
        [(1, 0, 400_060, 50), (2, 500, 400_000, 60)], [(n, "f8") for n in ("FRAMENO", *units)]
    )
    channels = [SimpleNamespace(name=n, units=u, long_name="") for n, u in units.items()]
    frame = SimpleNamespace(name="1", channels=channels, curves=lambda strict: rows)
    file = SimpleNamespace(origins=[], parameters=[], frames=[frame])
    monkeypatch.setattr(dlis, "load", lambda path: nullcontext([file]))
    (tmp_path / "a.dlis").write_bytes(b"   1V1.00RECORD")
    log = read_log(tmp_path / "a.dlis")
    assert_allclose([*log.depth_m, *log.values("gamma_ray")], [1016, 1016.1524, 60, 50])


@pytest.mark.parametrize(
    ("content", "kind"),
    [
        (b"\x00\x84\x00\x00\x84\x00SERVIC      79/06/15", "a LIS log"),
        (bytes(8) + b"\x90\x00\x00\x00\x00\x84\x00\x00\x84\x00SERVIC", "a LIS log"),
        (b"%PDF-1.4\n1 0 obj", "a PDF"),
        (b"II*\x00\x08\x00", "a picture"),
        (b"\x1f\x8b\x08\x00", "a compressed archive"),
    ],
)
def test_a_foreign_file_is_named_whatever_it_is_called(tmp_path, content, kind):
    for name in ("a.las", "a.dlis"):
        (tmp_path / name).write_bytes(content)
        with pytest.raises(InputError, match=f"this is {kind}"):
            read_log(tmp_path / name)


def test_describing_a_las_file_loads_no_heavy_library(run):
    code = "import sys, corebench.workflows.logs as w; w.describe_log(sys.argv[1])"
    code += "; print(*sys.modules)"
    loaded = subprocess.check_output(
        [sys.executable, "-c", code, run("a.las", 1, 2, 0.5)], text=True
    )
    assert not {"pint", "pydantic", "scipy", "matplotlib", "openpyxl"} & set(loaded.split())


@pytest.mark.parametrize(
    ("curve", "value", "role"),
    [
        ("NPHI.V/V : Thermal Neutron Porosity (original Ratio Method)", 0.2, "neutron"),
        ("RHOB.G/C3 : Bulk density (oil based mud)", 2.3, "density"),
        ("RHOM.G/C3 : Corrected Bulk Density", 2.3, "density"),
        ("ZDNC.G/C3 : Caliper corrected density", 2.3, "density"),
        ("LLD.OHMM : Laterolog Deep, mud corrected", 5, "resistivity"),
        ("DCAL.IN : Density Caliper", 8.5, "caliper"),
        ("DCAL.IN : Differential Caliper", 1.5, None),
        ("DT.US/F : Delta-T Shear", 150, "shear_sonic"),
    ],
)
def test_a_description_counts_against_a_role_only_where_it_names_another_thing(
    tmp_path, curve, value, role
):
    text = f"~V\nVERS. 2.0 :\n~C\nDEPT.M :\n{curve}\n~A\n1 {value}\n"
    (tmp_path / "a.las").write_text(text, encoding="utf-8")
    log = read_log(tmp_path / "a.las")
    assert (list(log.roles), log.flags) == ([role] * bool(role), [])
