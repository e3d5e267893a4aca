"""Speed and memory of durable storing. Exits with 1 if a target is missed.

    pip install -e .[benchmark]
    python benchmarks/storing.py [speed] [memory]

Speed is the median ratio of alternate turns, on the temporary folder's disk. QCoDeS keeps a time
axis with every trace. corebench is timed both as it keeps a scope's trace, with a start and an
interval, and with that whole axis too, as it keeps an echo train.
"""

import contextlib
import io
import multiprocessing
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
TURNS, MOST_GROWTH = 15, 1.1


def store_ours(folder, waveforms, whole_axis=False):
    axis = {"start_time": Q(TIMES[0], "s"), "sample_interval": Q(TIMES[1], "s")}
    axis = {"times": Q(TIMES, "s")} if whole_axis else axis
    with RunWriter.create(folder / "run.h5", Header(kind="ultrasonic", sample="P01")) as run:
        for index, waveform in enumerate(waveforms):
            data = {"waveform": Q(waveform, "V"), "pressure": Q(float(index), "psi")}
            run.append(Record(data | axis))


def time_ours(folder, waveforms, whole_axis=False):
    began = time.perf_counter()
    store_ours(folder, waveforms, whole_axis)
    seconds = time.perf_counter() - began
    assert len(read_run(folder / "run.h5").records) == len(waveforms)
    return seconds


def time_qcodes(folder, waveforms):
    """In its array type, which is its fastest. Making the database is free."""
    from qcodes import dataset

    dataset.initialise_or_create_database_at(folder / "runs.db")
    experiment = dataset.load_or_create_experiment("ultrasonic", "P01")
    measurement = dataset.Measurement(experiment)
    measurement.register_custom_parameter("pressure", unit="psi")
    measurement.register_custom_parameter("times", unit="s", paramtype="array")
    measurement.register_custom_parameter(
        "waveform", unit="V", paramtype="array", setpoints=("pressure", "times")
    )
    began = time.perf_counter()
    with contextlib.redirect_stdout(io.StringIO()), measurement.run(in_memory_cache=False) as saver:
        for index, waveform in enumerate(waveforms):
            saver.add_result(("pressure", float(index)), ("times", TIMES), ("waveform", waveform))
            saver.flush_data_to_database(block=True)
    seconds = time.perf_counter() - began
    assert saver.dataset.number_of_results >= len(waveforms)
    experiment.conn.close()
    return seconds


def speed():
    waveforms = np.random.default_rng(0).normal(size=(RECORDS, POINTS))
    turns = []
    for _ in range(TURNS):
        for timed in (time_qcodes, time_ours, partial(time_ours, whole_axis=True)):
            with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
                turns.append(1e3 * timed(Path(folder), waveforms) / RECORDS)
    theirs, *ours = np.reshape(turns, (TURNS, 3)).T
    for name, times in zip(("as a scope's trace", "with the whole axis"), ours, strict=True):
        ratio = np.median(theirs / times)
        detail = f"{np.median(times):.2f} and {np.median(theirs):.2f} ms a record"
        yield ratio >= 1, f"{name}, {ratio:.2f} times as fast as QCoDeS ({detail})"


def peak_memory(records):
    """The whole process's, so that the HDF5 library's counts too. Not on Windows."""
    import resource

    random = np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as folder:
        store_ours(Path(folder), (random.normal(size=POINTS) for _ in range(records)))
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
            print(f"{'ok    ' if met else 'MISSED'} {name}: {text}", flush=True)
            missed |= not met
    sys.exit(int(missed))
