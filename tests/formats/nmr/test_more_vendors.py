import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from corebench.config.errors import InputError
from corebench.formats.nmr import list_nmr, read_nmr

MS = 0.25 * np.arange(1, 41)
DECAY = 80 * np.exp(-MS / 3)
DELAYS = np.geomspace(1, 1000, 6)
MAP = np.outer(1 - 1.8 * np.exp(-DELAYS / 60), DECAY)
ECHO_SHAPE = np.array([0.5, 1, 1, 0.5]) * 1j


def write(path, **values):
    path.write_text("".join(f"{k} = {v}\n" for k, v in values.items()), encoding="utf-8")


def prospa(data):
    header = struct.pack("<12s5i", b"SORPATAD1.1V", 501, data.shape[1], len(data), 1, 1)
    return header + data.astype("<c8").tobytes()


def tecmag(signal, *texts):
    data = (np.atleast_2d(signal)[..., None] * ECHO_SHAPE).astype("<c8")
    sizes = (data[0].size, len(data), 1, 1)
    head = (b"TNT1.008".ljust(20, b"\0") + struct.pack("<9i", *sizes, *sizes, 4)).ljust(1044, b"\0")
    strings = b"".join(struct.pack("<i", len(text)) + text.encode() for text in texts)
    return head + b"DATA" + struct.pack("<2i", 1, data.nbytes) + data.tobytes() + b"PSEQ" + strings


def helios(signal, delay=0):
    header = np.pad([26, 2.5e-4, 40, 465_000, 16, 0, 50, 0, delay], (0, 31))
    lines = ("\t".join(f"{v:.9g}" for v in row) for row in (header, signal, -signal))
    return "\n".join(lines).encode()


def assert_is_the_map(found):
    assert found.signal / found.signal[-1, 0] == pytest.approx(MAP / MAP[-1, 0], abs=1e-5)
    assert found.echo_times.m_as("ms") == pytest.approx(MS)
    assert found.recovery_times.m_as("ms") == pytest.approx(DELAYS, rel=1e-5)


def test_a_t2_series_of_fids_is_timed_by_its_echoes_a_step(tmp_path):
    write(tmp_path / "acqu.par", experiment='"T2"', echoesperstep=128, techo=500, echoTime=500)
    (tmp_path / "data.2d").write_bytes(prospa(np.outer(DECAY, np.arange(16) > 0)))
    found = read_nmr(tmp_path)
    assert found.echo_times.m_as("ms") == pytest.approx(64 * np.arange(1, 41))
    assert found.signal == pytest.approx(DECAY)


@pytest.mark.parametrize("options", [{}, {"kind": "t2", "time_unit": "ms"}])
@pytest.mark.parametrize("name", ["Proton", "PGSTE", "T2T2"])
def test_another_experiment_is_named_whatever_the_options(tmp_path, name, options):
    write(tmp_path / "acqu.par", experiment=f'"{name}"', echoTime=250)
    (tmp_path / "data.1d").write_bytes(prospa(DECAY[None]))
    with pytest.raises(InputError, match=f"{name} experiment.*not a relaxation measurement"):
        read_nmr(tmp_path, **options)


def test_a_rock_core_analyzers_map_is_known_by_its_parameters(tmp_path):
    times = {"minTau": 1, "maxTau": 1000, "tauSteps": 6, "logspace": '"yes"'}
    write(tmp_path / "acqu.par", expName='"plug 7"', echoTime=250, nrEchoes=40, **times)
    np.savetxt(tmp_path / "T1IRT2.dat", (MAP * 1j).view(float), delimiter=",")
    assert_is_the_map(read_nmr(tmp_path))


def test_a_mouse_profile_has_a_measurement_for_each_depth(tmp_path):
    write(tmp_path / "acqu.par", experiment='"CPMGFast"', echoTime=250)
    for name in ("data-10500um", "data-09500um", "data2D", "T2Axis"):
        np.savetxt(tmp_path / f"{name}.dat", np.c_[MS / 1e3, DECAY, 0 * MS])
    assert [one.path.stem for one in list_nmr(tmp_path)] == ["data-09500um", "data-10500um"]
    with pytest.raises(InputError, match="not a measurement"):
        read_nmr(tmp_path / "data2D.dat")


def test_a_tecmag_files_two_echo_times_are_flagged_until_one_is_given(tmp_path):
    path = tmp_path / "oil.tnt"
    path.write_bytes(tecmag(DECAY, "Echo_Time", "250u", "120u", "Echo_Time", "300u"))
    found = read_nmr(path)
    assert found.echo_times.m_as("ms") == pytest.approx(MS)
    assert "also gives 300 us" in found.flags[0]
    found = read_nmr(path, echo_time="0.5 ms")
    assert (found.echo_times.m_as("ms")[0], found.flags) == (0.5, [])
    path.write_bytes(tecmag(DECAY, "tau", "125u"))
    with pytest.raises(InputError, match="--echo-time"):
        read_nmr(path)


def test_a_tecmag_files_delays_are_the_first_of_its_table(tmp_path):
    table = "\r\n".join(f"{delay:.6f}m" for delay in (*DELAYS, 2000, 3000))
    texts = "ph0", "0 2 1 3 0 2 1 3", "de0:2", table, "TE", "0.25m"
    (tmp_path / "map.tnt").write_bytes(tecmag(MAP, *texts))
    assert_is_the_map(read_nmr(tmp_path / "map.tnt"))
    (tmp_path / "ir.tnt").write_bytes(tecmag(MAP[:, :1], *texts))
    assert read_nmr(tmp_path / "ir.tnt").recovery_times.m_as("ms") == pytest.approx(DELAYS)


def test_helios_files_that_differ_in_their_delay_are_one_map(tmp_path):
    for delay, train in zip(DELAYS, MAP, strict=True):
        (tmp_path / f"a_{delay:.0f}ms.hrd").write_bytes(helios(train, delay))
        (tmp_path / f"a_{delay:.0f}ms_ref.hrd").write_bytes(helios(0 * train, delay))
    assert_is_the_map(read_nmr(tmp_path))
    assert "after an inversion" in read_nmr(tmp_path / "a_1000ms.hrd").flags[0]
    with pytest.raises(InputError, match="holds no signal"):
        read_nmr(tmp_path / "a_1ms_ref.hrd")
    (tmp_path / "plain.hrd").write_bytes(helios(DECAY))
    assert {one.path for one in list_nmr(tmp_path)} == {tmp_path, tmp_path / "plain.hrd"}


@pytest.mark.parametrize("upen", [True, False])
def test_a_matrix_is_read_with_its_two_axes(tmp_path, upen):
    for name, values in (("S.dat", MAP), ("t_X.dat", MS), ("t_Y.dat", DELAYS)):
        np.savetxt(tmp_path / name, values)
    if upen:
        names = {"filenameTimeX": "t_x.dat % echoes", "filenameTimeY": "t_Y.dat"}
        write(tmp_path / "FileSetInput.par", filenamedata="s.dat", **names)
    (place,) = list_nmr(tmp_path)
    assert_is_the_map(found := read_nmr(place.path))
    assert bool(found.flags) != upen
    write(tmp_path / "FileFlag.par", FL_typeKernel=4)
    with pytest.raises(InputError, match="only T1-T2"):
        read_nmr(tmp_path)


def test_a_maran_file_is_named(tmp_path):
    (tmp_path / "a.RiDat").write_bytes(struct.pack("<2i", 190955, 0) + bytes(200))
    with pytest.raises(InputError, match="Maran"):
        read_nmr(tmp_path / "a.RiDat")


FILES = {"a.tnt": tecmag(DECAY, "Echo_Time", "250u"), "a.hrd": helios(DECAY)}


@pytest.mark.parametrize("name", FILES)
@given(at=st.floats(0, 1), junk=st.binary(max_size=6), cut=st.booleans())
def test_a_damaged_file_is_read_or_refused(tmp_path_factory, name, at, junk, cut):
    path, content = tmp_path_factory.mktemp("damaged") / name, FILES[name]
    index = int(at**3 * len(content))
    path.write_bytes(content[:index] + junk + (b"" if cut else content[index + len(junk) :]))
    try:
        assert np.isfinite(read_nmr(path).signal).all()
    except InputError as error:
        assert name in str(error)  # noqa: PT017
