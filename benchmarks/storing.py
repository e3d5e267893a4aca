"""Speed and memory of durable storing. Exits with 1 if a target is missed.

    pip install -e .[benchmark]
    python benchmarks/storing.py [speed] [memory]

Speed is the median ratio of turns taken in shuffled order, on the temporary folder's disk. The
targets are against QCoDeS at its fastest, storing each trace with its time axis.
"""

import contextlib
import io
import multiprocessing
import os
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

from corebench.config.units import Q
from corebench.formats.runs import Header, Record, RunWriter, read_run

RECORDS, POINTS = 200, 10_000
TIMES = 1e-8 * np.arange(POINTS)
WHOLE_AXIS = {"times": Q(TIMES, "s")}  # as an echo train is kept
SCOPE_AXIS = {"start_time": Q(TIMES[0], "s"), "sample_interval": Q(TIMES[1], "s")}
TURNS, MOST_GROWTH = 31, 1.1


def store_ours(folder, waveforms, axis):
    with RunWriter.create(folder / "run.h5", Header(kind="ultrasonic", sample="P01")) as run:
        for index, waveform in enumerate(waveforms):
            data = {"waveform": Q(waveform, "V"), "pressure": Q(float(index), "psi")}
            run.append(Record(data | axis))


def time_ours(folder, waveforms, axis):
    began = time.perf_counter()
    store_ours(folder, waveforms, axis)
    seconds = time.perf_counter() - began
    assert len(read_run(folder / "run.h5").records) == len(waveforms)
    return seconds


def time_qcodes(folder, waveforms, with_axis=True, cache=False):
    """In its array type, which is its fastest. Making the database is free."""
    from qcodes import dataset

    dataset.initialise_or_create_database_at(folder / "runs.db")
    experiment = dataset.load_or_create_experiment("ultrasonic", "P01")
    measurement = dataset.Measurement(experiment)
    measurement.register_custom_parameter("pressure", unit="psi")
    axis = {"times": TIMES} if with_axis else {}
    for name in axis:
        measurement.register_custom_parameter(name, unit="s", paramtype="array")
    measurement.register_custom_parameter(
        "waveform", unit="V", paramtype="array", setpoints=("pressure", *axis)
    )
    began = time.perf_counter()
    with contextlib.redirect_stdout(io.StringIO()), measurement.run(in_memory_cache=cache) as saver:
        for index, waveform in enumerate(waveforms):
            saver.add_result(("pressure", float(index)), *axis.items(), ("waveform", waveform))
            saver.flush_data_to_database(block=True)
    seconds = time.perf_counter() - began
    assert saver.dataset.number_of_results >= len(waveforms)
    experiment.conn.close()
    return seconds


WRITERS = {
    "whole axis": partial(time_ours, axis=WHOLE_AXIS),
    "scope axis": partial(time_ours, axis=SCOPE_AXIS),
    "no axis": partial(time_ours, axis={}),
    "QCoDeS": time_qcodes,
    "QCoDeS with its default cache": partial(time_qcodes, cache=True),
    "QCoDeS with no axis": partial(time_qcodes, with_axis=False),
}
COMPARISONS = (  # ours, theirs, and whether it is a target
    ("whole axis", "QCoDeS", True),
    ("scope axis", "QCoDeS", True),
    ("whole axis", "QCoDeS with its default cache", False),
    ("no axis", "QCoDeS with no axis", False),
)


def speed():
    random = np.random.default_rng(0)
    waveforms = random.normal(size=(RECORDS, POINTS))
    turns = {name: [] for name in WRITERS}
    for _ in range(TURNS):
        for name in random.permutation(list(WRITERS)):
            if hasattr(os, "sync"):  # or a turn pays for the removal of the last one's files
                os.sync()
            with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
                turns[name].append(1e3 * WRITERS[name](Path(folder), waveforms) / RECORDS)
    for ours, theirs, is_target in COMPARISONS:
        ratio = np.median(np.divide(turns[theirs], turns[ours]))
        detail = f"{np.median(turns[ours]):.2f} and {np.median(turns[theirs]):.2f} ms a record"
        met = bool(ratio >= 1) if is_target else None
        yield met, f"{ours}, {ratio:.2f} times as fast as {theirs} ({detail})"


def peak_memory(records):
    """The whole process's, so that the HDF5 library's counts too. Not on Windows."""
    import resource

    random = np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as folder:
        waveforms = (random.normal(size=POINTS) for _ in range(records))
        store_ours(Path(folder), waveforms, WHOLE_AXIS)
    status = Path("/proc/self/status")
    if status.exists():  # on Linux, ru_maxrss starts at the parent's
        return int(status.read_text("ascii").split("VmHWM:")[1].split()[0]) / 1e3
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def memory():
    peaks = []
    for records in (RECORDS, 10 * RECORDS):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
            peaks.append(fresh.submit(peak_memory, records).result())
    ratio = peaks[1] / peaks[0]
    detail = f"{peaks[0]:.1f} MB for {RECORDS} records, {peaks[1]:.1f} MB for {10 * RECORDS}"
    yield ratio <= MOST_GROWTH, f"{ratio:.3f} times the peak memory ({detail})"


if __name__ == "__main__":
    missed = False
    for name in sys.argv[1:] or ("speed", "memory"):
        for met, text in {"speed": speed, "memory": memory}[name]():
            verdict = {True: "ok", False: "MISSED", None: ""}[met]
            print(f"{verdict:6} {name}: {text}", flush=True)
            missed |= met is False
    sys.exit(int(missed))
