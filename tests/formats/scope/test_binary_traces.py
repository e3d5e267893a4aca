import struct

import h5py
import numpy as np
import pytest
from nptdms import ChannelObject, TdmsWriter
from scipy.io import savemat

from corebench.config.errors import InputError
from corebench.formats.scope import read_scope

TIMES = np.arange(-50, 450) * 1e-7
CODES = np.round(1000 * np.sin(TIMES * 3e6) * (TIMES > 15e-6))
VOLTS = CODES / 1000


def isf(path):
    header = (
        ":WFMPRE:BYT_NR 2;BIT_NR 16;ENCDG BIN;BN_FMT RI;BYT_OR MSB;NR_PT 500;PT_FMT Y;"
        'XUNIT "s";XINCR 1.0E-7;XZERO -5.0E-6;PT_OFF 0;YUNIT "V";YMULT 1.0E-3;YOFF 0;YZERO 0;'
        ":CURVE #41000"
    )
    path.write_bytes(header.encode() + CODES.astype(">i2").tobytes())


def keysight(path):
    header = struct.pack(
        "<5if3d2i16s16s24s16sdI",
        *(140, 1, 1, 500, 1, 5e-5, -5e-6, 1e-7, -5e-6, 2, 1, b"", b"", b"DSO-X:1", b"1", 0, 0),
    )
    body = header + struct.pack("<ihhi", 12, 1, 4, 2000) + VOLTS.astype("<f4").tobytes()
    path.write_bytes(b"AG10" + struct.pack("<2i", 12 + len(body), 1) + body)


def tdms(path):
    timing = {"wf_increment": 1e-7, "wf_start_offset": -5e-6}
    with TdmsWriter(path) as writer:
        writer.write_segment([ChannelObject("Plug", "Receiver", VOLTS, timing)])


def matlab_hdf5(path):
    with h5py.File(path, "w", userblock_size=512) as file:
        file.update(t=TIMES[None], y=VOLTS[None])
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


WRITERS = {
    "a.isf": (isf, "Tektronix .isf"),
    "a.bin": (keysight, "Keysight"),
    "a.tdms": (tdms, "LabVIEW"),
    "pico.mat": (lambda p: savemat(p, {"A": VOLTS, "Tstart": -5e-6, "Tinterval": 1e-7}), "MATLAB"),
    "struct.mat": (
        lambda p: savemat(p, {"Channel_1": {"Data": VOLTS, "XOrg": -5e-6, "XInc": 1e-7}}),
        "MATLAB",
    ),
    "new.mat": (matlab_hdf5, "MATLAB"),
    "rows.npy": (lambda p: np.save(p, [TIMES, VOLTS]), "NumPy"),
    "columns.npy": (lambda p: np.save(p, np.c_[1e6 * TIMES, VOLTS]), "NumPy"),
    "a.npz": (lambda p: np.savez(p, time_us=1e6 * TIMES, s=VOLTS, length_mm=50), "NumPy"),
}


@pytest.mark.parametrize("name", WRITERS)
def test_each_kind_gives_the_same_trace_and_is_named_when_cut(tmp_path, name):
    (write, kind), path = WRITERS[name], tmp_path / name
    write(path)
    trace = read_scope(path)
    assert trace.times.m_as("s") == pytest.approx(TIMES, abs=1e-11)
    assert (trace.amplitudes, trace.flags) == (pytest.approx(VOLTS, abs=1e-6), [])
    content = path.read_bytes()
    for share in (0.2, 0.5, 0.8):
        path.write_bytes(content[: int(share * len(content))])
        with pytest.raises(InputError, match=f"{kind}.* cut"):
            read_scope(path)


def test_a_pickle_is_never_run(tmp_path):
    np.save(tmp_path / "a.npy", np.array([{"a": 1}]), allow_pickle=True)
    with pytest.raises(InputError, match="NumPy"):
        read_scope(tmp_path / "a.npy")


@pytest.mark.parametrize("name", ["a.bin", "a.csv"])
def test_a_foreign_file_is_named(tmp_path, name):
    (tmp_path / name).write_bytes(b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)))
    with pytest.raises(InputError, match="a picture"):
        read_scope(tmp_path / name)


@pytest.mark.parametrize(
    ("name", "points", "start", "step"),
    [
        ("DS1204B-F.wfm", 8192, -0.01638, 4e-6),
        ("DS1204B-F.csv", 8192, -0.01638, 4e-6),
        ("agilent_1.bin", 2000, -5.001e-4, 5e-7),
        ("lecroy_2.trc", 100_002, -0.001, 1e-7),
        ("analog_waveform.wfm", 50_000, -1e-6, 4e-11),
    ],
)
def test_real_scopes_files_have_their_makers_time_axes(shared_data, name, points, start, step):
    times = read_scope(shared_data / "scopes" / name).times.m_as("s")
    assert (times.size, times[0]) == (points, pytest.approx(start, rel=1e-3))
    assert np.ptp(times) / (points - 1) == pytest.approx(step, rel=1e-5, abs=0)
