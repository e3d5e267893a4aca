import json
import shutil

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from corebench.config.errors import InputError, StorageError
from corebench.config.units import Q
from corebench.formats.runs import Header, Record, RunWriter, read_run

HEADER = Header(kind="cpmg", sample="Plug é", recipe={"echoes": 3})


def record(number):
    return Record({"signal": Q(np.arange(3) + 1j * number, ""), "t": Q(21.5, "degC")}, {"scans": 4})


@pytest.fixture
def run_path(tmp_path):
    with RunWriter.create(tmp_path / "run.h5", HEADER) as writer:
        for number in range(3):
            writer.append(record(number))
    return writer.path


@given(arrays.arrays(st.sampled_from(["i2", ">i2", "f8", "c8"]), arrays.array_shapes(max_dims=2)))
def test_numbers_come_back_bit_for_bit(tmp_path_factory, array):
    with RunWriter.create(tmp_path_factory.mktemp("runs") / "run.h5", HEADER) as writer:
        writer.append(Record({"waveform": Q(array, "V")}))
    assert read_run(writer.path).records[0].data["waveform"].magnitude.tobytes() == array.tobytes()


def test_a_run_opens_in_plain_h5py_with_units_on_every_record(run_path):
    with h5py.File(run_path) as file:
        assert (file.attrs["status"], file.attrs["sample"]) == ("complete", "Plug é")
        assert json.loads(file["header"][()])["recipe"] == {"echoes": 3}
        assert file["records/000002/signal"][0] == 2j
        assert file["records/000002/t"].attrs["units"] == "degree_Celsius"
    assert [path.name for path in run_path.parent.iterdir()] == ["run.h5"]


def test_a_run_is_never_overwritten(run_path):
    with pytest.raises(InputError, match="never overwritten"):
        RunWriter.create(run_path, HEADER)


def test_a_flipped_bit_anywhere_is_found(run_path):
    content = run_path.read_bytes()
    for position in [*range(0, 160, 7), *range(160, len(content), 97)]:
        flipped = bytearray(content)
        flipped[position] ^= 1 << position % 8
        run_path.write_bytes(flipped)
        with pytest.raises(StorageError, match="damaged"):
            read_run(run_path)


def test_a_cut_file_is_damaged(run_path):
    run_path.write_bytes(run_path.read_bytes()[:3000])
    with pytest.raises(StorageError, match="cut short"):
        read_run(run_path)


def test_a_newer_format_is_refused_with_the_cure(run_path):
    with h5py.File(run_path, "r+") as file:
        file.attrs["format_version"] = 2
    with pytest.raises(InputError, match="upgrade corebench"):
        read_run(run_path)


def test_the_journal_alone_gives_back_every_whole_record(tmp_path):
    with RunWriter.create(tmp_path / "live.h5", HEADER) as writer:
        for number in range(3):
            writer.append(record(number))
        assert read_run(writer.path).status == "running"
        shutil.copy(tmp_path / "live.h5.journal", tmp_path / "dead.h5.journal")
    with (tmp_path / "dead.h5.journal").open("r+b") as journal:
        journal.truncate(journal.seek(0, 2) - 5)
    run = read_run(tmp_path / "dead.h5")
    assert (run.status, len(run.records)) == ("interrupted", 2)
    with RunWriter.resume(run.path) as writer:
        assert writer.append(record(2)) == 2
    assert read_run(run.path).status == "complete"


def test_an_error_closes_the_run_as_failed_with_its_traceback(tmp_path):
    with pytest.raises(ZeroDivisionError), RunWriter.create(tmp_path / "run.h5", HEADER) as writer:
        writer.append(record(writer.append(record(0)) / 0))
    run = read_run(writer.path)
    assert (run.status, len(run.records)) == ("failed", 1)
    assert "ZeroDivisionError" in run.error
