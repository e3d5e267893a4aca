import sys

import lasio
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from corebench.config.errors import InputError
from corebench.config.units import Q
from corebench.formats import logs
from corebench.formats.logs import Curve, read_log, write_las

NAN = float("nan")


def las(curves, data, *, version="2.0", wrap="NO", extra="", well="WELL. 007 : WELL"):
    listed = "".join(f"{curve} : \n" for curve in curves.split())
    return (
        f"~Version\nVERS. {version} :\nWRAP. {wrap} :\n{extra}"
        f"~Well\nNULL. -999.25 :\n{well}\n~Curve\n{listed}~A\n{data}"
    )


@pytest.fixture(scope="module")
def log_of(tmp_path_factory):
    path = tmp_path_factory.mktemp("logs") / "well.las"

    def read(text, encoding="utf-8", **options):
        path.write_bytes(text.encode(encoding))
        return read_log(path, **options)

    return read


@given(
    rows=st.lists(
        st.tuples(st.none() | st.floats(1.8, 3), st.floats(0.02, 0.45), st.floats(45, 140)),
        min_size=2,
        max_size=20,
    ),
    depth=st.sampled_from([("M", 1), ("F", 0.3048), ("FT", 0.3048), (".1IN", 0.00254)]),
    density=st.sampled_from([("G/C3", 1), ("GM/CC", 1), ("K/M3", 1000), ("", 1000)]),
    neutron=st.sampled_from([("V/V", 1), ("PU", 100), ("%", 100), ("None", 100), ("V/V", 100)]),
    sonic=st.sampled_from([("US/F", 1), ("µs/m", 1 / 0.3048)]),
    layout=st.sampled_from(["plain", "wrapped", "comma", "tab", "decimal comma"]),
    null=st.sampled_from(["-999.25", "-9999", "NaN"]),
    descending=st.booleans(),
    encoding=st.sampled_from(["utf-8", "latin-1", "utf-16"]),
)
def test_every_las_dialect_gives_the_same_rock(
    log_of, rows, depth, density, neutron, sonic, layout, null, descending, encoding
):
    rows = [(2.3, 0.2, 80.0), *rows]
    lines = []
    for index, (rho, phi, dt) in enumerate(rows):
        cells = [(1000 + index / 2) / depth[1], rho and rho * density[1], phi * neutron[1]]
        cells = [null if cell is None else f"{cell:.8f}" for cell in (*cells, dt * sonic[1])]
        lines.append(
            {
                "plain": " ".join(cells),
                "wrapped": "{}\n {} {}\n {}".format(*cells),
                "comma": ",".join(cells),
                "tab": "\t".join(cells),
                "decimal comma": " ".join(cells).replace(".", ","),
            }[layout]
        )
    text = las(
        f"DEPT.{depth[0]} RHOZ.{density[0]} tnph.{neutron[0]} DTCO.{sonic[0]}",
        "\n".join(lines[:: -1 if descending else 1]) + "\n",
        wrap="YES" if layout == "wrapped" else "NO",
        version="3.0" if layout in ("comma", "tab") else "2.0",
        extra=f"DLM. {layout.upper()} :\n" if layout in ("comma", "tab") else "",
    )
    log = log_of(text, encoding)
    assert log.well == "007"
    assert_allclose(log.depth_m, 1000 + np.arange(len(rows)) / 2)
    found = np.column_stack([log.values(role) for role in ("density", "neutron", "sonic")])
    assert_allclose(found, np.array(rows, dtype=float), atol=1e-6)


@given(st.data())
def test_a_damaged_las_file_is_read_or_refused_with_a_message(log_of, data):
    text = las("DEPT.M GR.GAPI RHOB.G/C3", "1.0 50 2.3\n1.5 60 2.4\n2.0 70 2.5\n")
    start = data.draw(st.integers(0, len(text)))
    stop = data.draw(st.integers(start, len(text)))
    try:
        log = log_of(text[:start] + data.draw(st.text("~A.:\n 1-#", max_size=4)) + text[stop:])
    except InputError as error:
        message = str(error)
    else:
        assert (np.diff(log.depth_m) >= 0).all()
        return
    assert "well.las" in message


@given(st.lists(st.floats(1e-3, 1e5) | st.just(NAN), min_size=1, max_size=20))
def test_a_written_log_is_read_back_by_lasio(tmp_path_factory, values):
    path = tmp_path_factory.mktemp("written") / "out.las"
    depth = 3000 + 0.5 * np.arange(len(values))
    curve = Curve("K.x y", "mD", np.array(values), "Permeability: grès\n~A")
    write_las(path, Q(depth, "ft"), [curve], well="Grüne 1:A")
    back = lasio.read(path, engine="normal")
    assert (back.version.VERS.value, back.well.WELL.value) == (2.0, "Grune 1;A")
    assert_allclose(back.index, 0.3048 * depth)
    assert_allclose(back["K_X_Y"], values, rtol=1e-6)


def test_las_1_2_has_the_wells_name_after_the_colon(log_of):
    assert log_of(las("DEPT.M", "1\n", version="1.2", well="WELL. WELL : A 1")).well == "A 1"


def test_las_3_sections_other_than_the_log_are_passed_over(log_of):
    log = log_of(
        "~Version\nVERS. 3.0 :\nDLM. COMMA :\n~Well\nNULL. -999.25 :\n"
        "~Core_Definition\nTOP.M :\n~Core_Data | Core_Definition\n5\n"
        "~Log_Definition\nDEPT.M : {F}\nLITH. : {S}\nGR.GAPI : {F}\n"
        '~Log_Data | Log_Definition\n1,"sand, 20 % silt",40\n2,shale,\n~Tops_Data\nA,1\n'
    )
    assert_allclose(log.values("gamma_ray"), [40, NAN])


def test_comments_are_not_taken_for_curves_or_data(log_of):
    text = las("DEPT.M GR.GAPI", "1 50 # repeated\n2 60\n", extra="~Comments\nNone\n~Additional\n")
    assert_allclose(log_of(text).values("gamma_ray"), [50, 60])


def test_an_unknown_unit_of_a_usual_curve_is_told_from_its_values_and_flagged(log_of):
    log = log_of(las("DEPT.M NPHI.PORU", "1 21\n"))
    assert_allclose(log.values("neutron"), [0.21])
    assert "PORU is not known" in log.flags[0]


def test_columns_that_touch_are_parted(log_of):
    log = log_of(las("DEPT.M RHOB.G/C3 GR.GAPI", "1.0 2.310-999.25\n2.0 2.320 50.0\n"))
    assert_allclose(log.values("density"), [2.31, 2.32])


def test_a_short_line_is_refused_rather_than_shifting_the_curves(log_of):
    with pytest.raises(InputError, match="line 13: 2 values for the 3 curves"):
        log_of(las("DEPT.M GR.GAPI DT.US/F", "1 50 80\n2 81\n3 52 82\n"))


@pytest.mark.parametrize("end", ["3.0", "3.0 7"])
def test_a_cut_file_is_flagged_and_its_broken_row_left_out(log_of, end):
    log = log_of(las("DEPT.M GR.GAPI", f"1.0 50.5\n2.0 60.5\n{end}", well="STOP.M 9.0 :"))
    assert_allclose(log.values("gamma_ray"), [50.5, 60.5])
    assert any("cut short" in flag for flag in log.flags)


def test_a_log_against_time_is_refused_unless_it_has_a_depth_curve(log_of):
    with pytest.raises(InputError, match="not a depth"):
        log_of(las("TIME.S GR.GAPI", "1 50\n"))
    assert log_of(las("TIME.S DEPTH.M GR.GAPI", "1 7 50\n")).depth_m == [7]


def test_a_role_goes_to_a_curve_with_the_right_unit_and_can_be_overridden(log_of):
    text = las("DEPT.M NEUT.CPS RHOB.G/C3 XYZ.K/M3 TEMP.DEGF VP.KM/S", "1 900 2.2 2400 212 3.048\n")
    log = log_of(text)
    assert log.values("neutron") is None
    assert_allclose([log.values("temperature"), log.values("sonic")], [[100], [100]])
    assert_allclose(log_of(text, curves={"density": "xyz"}).values("density"), [2.4])
    with pytest.raises(InputError, match="no curve 'ZDEN'"):
        log_of(text, curves={"density": "ZDEN"})


def test_an_impossible_value_is_flagged_and_unused(log_of):
    log = log_of(las("DEPT.M RHOB.G/C3", "1 2.3\n2 0.1\n3 2.4\n"))
    assert_allclose(log.values("density"), [2.3, NAN, 2.4])
    assert "RHOB has 1 value outside" in log.flags[0]


def test_a_table_of_several_wells_is_refused(log_of):
    with pytest.raises(InputError, match="2 wells"):
        log_of("well,depth (m),GR\nA,1,50\nB,1,60\n")


def test_an_oversized_log_is_refused_unread(log_of, monkeypatch):
    monkeypatch.setattr(logs, "MAX_BYTES", 10)
    with pytest.raises(InputError, match="over the limit"):
        log_of(las("DEPT.M", "1\n"))


def test_dlis_without_its_library_names_the_cure(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "dlisio", None)
    (tmp_path / "a.dlis").write_bytes(b"   1V1.00RECORD")
    with pytest.raises(InputError, match="pip install dlisio"):
        read_log(tmp_path / "a.dlis")


def test_a_cut_dlis_file_is_refused(shared_data, tmp_path):
    (tmp_path / "cut").write_bytes(
        (shared_data / "wells/weisweiler/EB1.dlis").read_bytes()[:50_001]
    )
    with pytest.raises(InputError, match="not a readable DLIS"):
        read_log(tmp_path / "cut")
