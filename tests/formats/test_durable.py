"""Shares without locks or folder syncs, files that Windows holds open, and full disks."""

import errno
import os
import stat
from pathlib import Path

import pytest

from corebench.config.errors import InputError
from corebench.config.units import Q
from corebench.formats.durable import write_atomically
from corebench.formats.runs import Header, Record, RunWriter, read_run

RECORD = Record({"mass": Q(1.0, "g")}, {})


@pytest.fixture
def share(tmp_path, monkeypatch):
    """A folder in which locks and folder syncs fail, as on some NFS and SMB mounts."""
    fcntl = pytest.importorskip("fcntl")
    flock, fsync = fcntl.flock, os.fsync

    def no_lock(descriptor, operation):
        if any(os.path.samestat(os.fstat(descriptor), p.stat()) for p in tmp_path.iterdir()):
            raise OSError(errno.ENOLCK, "No locks available")
        flock(descriptor, operation)

    def no_folder_sync(descriptor):
        if stat.S_ISDIR(os.fstat(descriptor).st_mode):
            raise OSError(errno.EINVAL, "Invalid argument")
        fsync(descriptor)

    monkeypatch.setattr(fcntl, "flock", no_lock)
    monkeypatch.setattr(os, "fsync", no_folder_sync)
    return tmp_path


def test_a_run_on_such_a_share_is_stored_and_is_not_taken_for_dead_meanwhile(share, monkeypatch):
    with RunWriter.create(share / "run.h5", Header(kind="boyle", sample="P01")) as writer:
        writer.append(RECORD)
        assert (share / "run.h5.lock-holder").exists()
        assert read_run(writer.path).status == "running"
        with monkeypatch.context() as elsewhere:
            elsewhere.setattr("socket.gethostname", lambda: "office")
            with pytest.raises(InputError, match="delete it if that computer is off"):
                RunWriter.resume(writer.path)
    assert (read_run(writer.path).status, len(read_run(writer.path).records)) == ("complete", 1)
    assert [path.name for path in share.iterdir()] == ["run.h5"]


@pytest.mark.parametrize("change", ["replace", "unlink"])
def test_a_change_that_windows_refuses_at_first_is_tried_again(tmp_path, monkeypatch, change):
    refusals, usual = [1, 2], getattr(Path, change)

    def refusing(path, *arguments, **options):
        if refusals and path.suffix in (".part", ".journal"):
            raise PermissionError(errno.EACCES, f"in use, {refusals.pop()}")
        return usual(path, *arguments, **options)

    monkeypatch.setattr(Path, change, refusing)
    RunWriter.create(tmp_path / "run.h5", Header(kind="boyle", sample="P01")).close()
    assert not refusals
    assert [path.name for path in tmp_path.iterdir()] == ["run.h5"]


def test_a_failed_write_names_the_file_and_leaves_it_as_it_was(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    write_atomically(path := tmp_path / "a.json", b"old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match=r"a\.json"):
        write_atomically(path, b"new")
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"old"]
