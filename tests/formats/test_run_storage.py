import shutil

import h5py
import numpy as np
import pytest

from corebench.config.errors import StorageError
from corebench.config.units import Q
from corebench.formats._hdf5 import Hdf5Writer
from corebench.formats.runs import Header, Record, RunWriter, read_run

HEADER = Header(kind="ultrasonic", sample="P01")


def test_labels_and_awkward_arrays_come_back_as_they_went_in(tmp_path):
    grid = np.arange(12.0).reshape(3, 4)
    arrays = {
        "turned": grid.T,
        "strided": grid[0, ::2],
        "none": grid[:0],
        "big": grid.astype(">f4"),
    }
    labels = {"wave": "sµ", "blank": "", "clipped": False, "averages": 64, "gain": 0.5}
    with RunWriter.create(tmp_path / "run.h5", HEADER) as run:
        run.append(Record({name: Q(array, "V") for name, array in arrays.items()}, labels))
    (record,) = read_run(run.path).records
    assert {k: (v, type(v)) for k, v in record.labels.items()} == {
        k: (v, type(v)) for k, v in labels.items()
    }
    for name, array in arrays.items():
        np.testing.assert_array_equal(record.data[name].magnitude, array, strict=True)


def test_the_file_of_a_writer_that_dies_opens_in_plain_h5py(tmp_path):
    with RunWriter.create(tmp_path / "run.h5", HEADER) as run:
        run.append(Record({"waveform": Q(np.ones(5), "V")}))
        shutil.copy(run.path, tmp_path / "as-killed.h5")
    with h5py.File(tmp_path / "as-killed.h5") as file:
        assert file["records/000000/waveform"][()].sum() == 5


def test_when_hdf5_fails_the_journal_still_closes_the_run(tmp_path, monkeypatch):
    def broken(*_):
        raise OSError("input/output error")

    def write():
        with RunWriter.create(tmp_path / "run.h5", HEADER) as run:
            run.append(Record({"mass": Q(1.0, "g")}))
            with monkeypatch.context() as patch:
                patch.setattr(Hdf5Writer, "add", broken)
                run.append(Record({"mass": Q(2.0, "g")}))

    with pytest.raises(StorageError, match="input/output error"):
        write()
    run = read_run(tmp_path / "run.h5")
    assert (run.status, run.records[0].data["mass"]) == ("failed", Q(1.0, "g"))
