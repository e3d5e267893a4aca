import struct

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from corebench.config.errors import InputError
from corebench.formats.nmr import is_vendor_nmr, read_nmr

MS = 0.25 * np.arange(1, 41)
DECAY = 80 * np.exp(-MS / 3)
DELAYS = np.geomspace(1, 1000, 6)
MAP = np.outer(1 - 2 * np.exp(-DELAYS / 60), DECAY) * (0.6 - 0.8j)
MAP_PAR = {
    "experiment": '"T1IRT2"',
    "minTau": 1,
    "maxTau": 1000,
    "tauSteps": 6,
    "logspace": '"yes"',
}


def rows(*columns, separator="\t"):
    return "".join(
        separator.join(f"{v:.10f}" for v in row) + "\n" for row in zip(*columns, strict=True)
    )


def write(path, text):
    path.write_text(text, encoding="utf-8")
    return path


def par(path, **values):
    values = {"experiment": '"CPMG"', "echoTime": 250, "nrEchoes": 40, "b1Freq": "13.24d"} | values
    write(path, "".join(f"{key} = {value}\n" for key, value in values.items()))


def prospa(code, data, axis=()):
    data = np.atleast_2d(data)
    header = struct.pack("<12s5i", b"SORPATAD1.1V", code, data.shape[1], len(data), 1, 1)
    dtype = {500: "<f4", 502: "<f8", 503: "<f4"}.get(code, "<c8")
    return header + np.array(axis, "<f4").tobytes() + data.astype(dtype).tobytes()


def geospec(test, x, y, signal):
    head = f"[GITData]\n;a comment\nTestType={test}\n[Results]\nCalibration=2.5E-4\nAcqNSA=32\n"
    head += f"Dimensions={len(x)},1\n[Data]\nX\tY\tReal\tImaginary\n"
    return head + rows(x, y, signal.real, signal.imag)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("mark", ".,")
def test_a_geospec_export_is_known_by_its_content(tmp_path, encoding, mark):
    text = geospec(3, MS, 0 * MS, 1j * DECAY).replace(".", mark).replace("\n", "\r\n")
    (tmp_path / "any.name").write_bytes(text.encode(encoding))
    found = read_nmr(tmp_path / "any.name")
    assert (found.kind, found.scans, found.flags) == ("cpmg", 32, [])
    assert found.echo_times.m_as("ms") == pytest.approx(MS)
    assert found.signal == pytest.approx(1j * DECAY)
    assert found.volume_per_unit.m_as("cm3") == 2.5e-4


def test_a_geospec_map_has_echo_time_running_fastest(tmp_path):
    text = geospec(106, np.tile(MS, 6), np.repeat(DELAYS, 40), MAP.ravel())
    found = read_nmr(write(tmp_path / "map.txt", text))
    assert found.signal == pytest.approx(MAP)
    assert found.recovery_times.m_as("ms") == pytest.approx(DELAYS)


def test_a_cut_or_unsupported_geospec_export_is_not_taken_for_whole(tmp_path):
    text = geospec(3, MS, 0 * MS, DECAY)
    cut = "\n".join(text.split("\n")[:-11])
    assert "30 of the 40" in read_nmr(write(tmp_path / "a.txt", cut)).flags[0]
    with pytest.raises(InputError, match="line 39"):
        read_nmr(write(tmp_path / "b.txt", cut[:-16]))
    with pytest.raises(InputError, match="TestType is 105"):
        read_nmr(write(tmp_path / "c.txt", geospec(105, MS, MS, DECAY)))


@pytest.mark.parametrize("factor", [1e-3, 1, 1e3])
def test_magriteks_time_unit_follows_from_the_echo_time(tmp_path, factor):
    par(tmp_path / "acqu.par")
    data = write(tmp_path / "data.csv", rows(MS * factor, DECAY, separator=","))
    for place in (tmp_path, data, tmp_path / "acqu.par"):
        assert is_vendor_nmr(place)
        found = read_nmr(place)
        assert found.echo_times.m_as("ms") == pytest.approx(MS)
        assert found.frequency.m_as("MHz") == 13.24


def test_magritek_times_that_fit_no_unit_are_refused(tmp_path):
    par(tmp_path / "acqu.par")
    write(tmp_path / "data.dat", rows(30 * MS, DECAY))
    with pytest.raises(InputError, match=r"echoTime = 250.*--time-unit"):
        read_nmr(tmp_path)


@pytest.mark.parametrize("code", [500, 501, 502, 503, 504])
def test_every_prospa_type_is_read(tmp_path, code):
    par(tmp_path / "acqu.par")
    (tmp_path / "data.1d").write_bytes(prospa(code, DECAY, MS if code > 502 else ()))
    found = read_nmr(tmp_path)
    assert found.signal == pytest.approx(DECAY)
    assert found.echo_times.m_as("ms") == pytest.approx(MS)


def test_a_t1_series_of_fids_skips_their_blank_first_point(tmp_path):
    par(
        tmp_path / "acqu.par",
        experiment='"T1"',
        minDelay=1,
        maxDelay=1000,
        nrSteps=6,
        delaySpacing='"log"',
    )
    fids = MAP * (np.arange(40) > 0)
    (tmp_path / "data.2d").write_bytes(prospa(501, fids))
    found = read_nmr(tmp_path)
    assert found.recovery_times.m_as("ms") == pytest.approx(DELAYS)
    assert found.signal / found.signal[-1] == pytest.approx(MAP[:, 0] / MAP[-1, 0], abs=1e-6)


@pytest.mark.parametrize("separator", [",", " ", "\t"])
def test_a_magritek_map_interleaves_real_and_imaginary(tmp_path, separator):
    par(tmp_path / "acqu.par", **MAP_PAR)
    write(tmp_path / "T1IRT2.dat", rows(*MAP.view(float).T, separator=separator))
    write(tmp_path / "timeT1_s.dat", rows(1e3 * DELAYS))
    found = read_nmr(tmp_path)
    assert found.signal == pytest.approx(MAP)
    assert found.recovery_times.m_as("ms") == pytest.approx(DELAYS)


def test_a_folder_of_two_measurements_and_a_stored_spectrum_are_refused(tmp_path):
    for name in ("a", "b"):
        par(tmp_path / f"{name}.par")
        write(tmp_path / f"{name}.dat", rows(MS, DECAY))
    spectrum = write(tmp_path / "a_T2spec.dat", rows(MS, DECAY))
    with pytest.raises(InputError, match=r"2 measurements \(a.dat, b.dat\)"):
        read_nmr(tmp_path)
    with pytest.raises(InputError, match="not a measurement"):
        read_nmr(spectrum)


def test_a_minispec_file_keeps_its_own_axis_whatever_its_name(tmp_path):
    lines = rows(MS + 0.003, DECAY).splitlines()
    path = write(tmp_path / "x.txt", "".join(f"{i}\t{line}\n" for i, line in enumerate(lines)))
    assert is_vendor_nmr(path)
    assert read_nmr(path).echo_times.m_as("ms") == pytest.approx(MS + 0.003)


@pytest.mark.parametrize(
    "text",
    [
        "time (ms),amplitude\n" + rows(MS, DECAY, separator=","),
        "Zeit [µs];Signal\n" + rows(1e3 * MS, DECAY, separator=";").replace(".", ","),
        "amplitude\ttime_s\n" + rows(DECAY, MS / 1e3),
        "t/ms,M\n" + rows(MS, DECAY, separator=","),
        "Echo,Echo time (ms),Amplitude (a.u.),Fit\n"
        + rows(np.arange(40), MS, DECAY, MS, separator=","),
        "Time (ms),Imaginary,Real\n" + rows(MS, 0 * MS, DECAY, separator=","),
        "# plug 7\n# time in ms\n" + rows(MS, DECAY, separator="  "),
        "Time,Signal\nms,V\n" + rows(MS, DECAY, separator=","),
    ],
)
def test_a_table_is_read_by_its_headings(tmp_path, text):
    path = write(tmp_path / "table.csv", text)
    found = read_nmr(path)
    assert not is_vendor_nmr(path)
    assert (found.kind, found.flags) == ("cpmg", [])
    assert found.echo_times.m_as("ms") == pytest.approx(MS)
    assert found.signal == pytest.approx(DECAY)


def test_a_workbook_is_read_like_a_table(tmp_path):
    book = openpyxl.Workbook()
    for row in [("CPMG of plug 7",), ("Time (ms)", "Amplitude"), *zip(MS, DECAY, strict=True)]:
        book.active.append(row)
    book.save(tmp_path / "decay.xlsx")
    assert read_nmr(tmp_path / "decay.xlsx").signal == pytest.approx(DECAY)


def test_what_a_table_does_not_say_is_asked_for(tmp_path):
    bare = write(tmp_path / "bare.csv", rows(MS, DECAY))
    with pytest.raises(InputError, match="--time-unit"):
        read_nmr(bare)
    assert read_nmr(bare, time_unit="us").echo_times.m_as("us") == pytest.approx(MS)
    flat = write(tmp_path / "flat.csv", rows(MS, 5 + np.sin(99 * MS)))
    with pytest.raises(InputError, match="--kind"):
        read_nmr(flat, time_unit="ms")
    assert read_nmr(flat, time_unit="ms", kind="sr").recovery == "saturation"


@pytest.mark.parametrize(
    ("signal", "recovery"),
    [
        (1 - 2 * DECAY / 80, "inversion"),
        (2 * DECAY / 80 - 1, "inversion"),
        (abs(1 - 2 * DECAY / 80), "inversion"),
        (80 - DECAY, "saturation"),
    ],
)
def test_a_recovery_is_known_by_its_shape(tmp_path, signal, recovery):
    found = read_nmr(write(tmp_path / "t1.txt", rows(MS, signal)), time_unit="ms")
    assert (found.kind, found.recovery) == ("ir", recovery)


FILES = {
    "data.1d": prospa(504, DECAY, MS),
    "data.dat": rows(MS, DECAY, 0 * MS).encode(),
    "export.txt": geospec(3, MS, 0 * MS, DECAY).encode(),
}


@pytest.mark.parametrize("name", FILES)
@given(at=st.floats(0, 1), junk=st.binary(max_size=6), cut=st.booleans())
def test_a_damaged_file_is_read_or_refused_but_never_crashes(tmp_path_factory, name, at, junk, cut):
    folder, content = tmp_path_factory.mktemp("damaged"), FILES[name]
    par(folder / "acqu.par")
    index = int(at**2 * len(content))
    (folder / name).write_bytes(
        content[:index] + junk + (b"" if cut else content[index + len(junk) :])
    )
    try:
        found = read_nmr(folder / name)
    except InputError as error:
        assert name in str(error)  # noqa: PT017
    else:
        assert np.isfinite(found.signal).all()
        assert found.signal.size >= 37 or found.flags
