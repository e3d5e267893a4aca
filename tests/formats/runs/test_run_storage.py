import os
import shutil
import threading

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from corebench.config.errors import StorageError
from corebench.config.units import Q
from corebench.formats.runs import Header, Record, RunWriter, read_run
from corebench.formats.runs._hdf5 import Hdf5Writer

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
    assert run.status == "failed"
    assert [record.data["mass"] for record in run.records] == [Q(1.0, "g"), Q(2.0, "g")]


def test_a_record_is_not_announced_before_the_disk_has_it(tmp_path, monkeypatch):
    announced, seen_early = threading.Event(), []
    with RunWriter.create(tmp_path / "run.h5", HEADER) as run, monkeypatch.context() as patch:
        patch.setattr(os, "fsync", lambda _: seen_early.append(announced.wait(0.2)))
        run.append(Record({"mass": Q(1.0, "g")}))
        announced.set()
    assert seen_early == [False]


def test_a_record_whose_sync_fails_is_left_out_and_later_ones_are_kept(tmp_path, monkeypatch):
    def broken(_):
        raise OSError("input/output error")

    with RunWriter.create(tmp_path / "run.h5", HEADER) as run:
        with monkeypatch.context() as patch:
            patch.setattr(os, "fsync", broken)
            with pytest.raises(StorageError, match="input/output error"):
                run.append(Record({"mass": Q(1.0, "g")}))
        assert run.append(Record({"mass": Q(2.0, "g")})) == 0
    assert [record.data["mass"] for record in read_run(run.path).records] == [Q(2.0, "g")]


def test_a_repeated_axis_takes_room_once_and_reads_from_every_record(tmp_path):
    times = np.arange(50_000.0)
    with RunWriter.create(tmp_path / "run.h5", HEADER) as run:
        for _ in range(5):
            run.append(Record({"times": Q(times, "s")}))
    assert run.path.stat().st_size < 2 * times.nbytes
    with h5py.File(run.path) as file:
        found = [(r["times"][-1], r["times"].attrs["units"]) for r in file["records"].values()]
    assert found == [(49_999, "second")] * 5


def test_a_buffer_that_is_filled_again_is_not_taken_for_a_repeat(tmp_path):
    buffer = np.zeros(4)
    with RunWriter.create(tmp_path / "run.h5", HEADER) as run:
        for volts in (1, 2):
            buffer[:] = volts
            run.append(Record({"waveform": Q(buffer, "V")}))
    assert [record.data["waveform"].m[0] for record in read_run(run.path).records] == [1, 2]


LOOKALIKES = [np.zeros(2), -np.zeros(2), np.zeros((1, 2)), np.zeros(2, int), np.zeros(2, ">f8")]
QUANTITIES = st.builds(Q, st.sampled_from(LOOKALIKES), st.sampled_from(["s", "ms"]))


@given(st.lists(st.dictionaries(st.sampled_from("ab"), QUANTITIES), max_size=6))
def test_quantities_that_only_look_alike_stay_apart(tmp_path_factory, records):
    def exactly(data):
        return {name: (q.units, q.m.dtype, q.m.shape, q.m.tobytes()) for name, q in data.items()}

    with RunWriter.create(tmp_path_factory.mktemp("runs") / "run.h5", HEADER) as run:
        for data in records:
            run.append(Record(data))
    assert [exactly(r.data) for r in read_run(run.path).records] == [exactly(d) for d in records]
