"""Speed and memory of durable storing. Exits with 1 if a target is missed.

    pip install -e .[benchmark]
    python benchmarks/storing.py [speed] [memory]

Speed is a ratio within this run, the best of five turns each, on the temporary folder's disk.
"""

import contextlib
import io
import multiprocessing
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from corebench.config.units import Q
from corebench.formats.runs import Header, Record, RunWriter, read_run

RECORDS, POINTS = 200, 10_000
TIMES = 1e-8 * np.arange(POINTS)
MOST_GROWTH = 1.1


def store_ours(folder, waveforms):
    with RunWriter.create(folder / "run.h5", Header(kind="ultrasonic", sample="P01")) as run:
        for index, waveform in enumerate(waveforms):
            data = {
                "times": Q(TIMES, "s"),
                "waveform": Q(waveform, "V"),
                "pressure": Q(float(index), "psi"),
            }
            run.append(Record(data))


def time_ours(folder, waveforms):
    began = time.perf_counter()
    store_ours(folder, waveforms)
    seconds = time.perf_counter() - began
    assert len(read_run(folder / "run.h5").records) == len(waveforms)
    return seconds


def time_qcodes(folder, waveforms):
    """The same numbers, in its array type, which is its fastest. Making the database is free."""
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
    best = {time_ours: np.inf, time_qcodes: np.inf}
    for _ in range(5):
        for timed in best:
            with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
                best[timed] = min(best[timed], timed(Path(folder), waveforms))
    ours, theirs = (1e3 * seconds / RECORDS for seconds in best.values())
    ratio = theirs / ours
    return (
        ratio >= 1,
        f"{ratio:.2f} times as fast as QCoDeS ({ours:.2f} and {theirs:.2f} ms a record)",
    )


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
    return ratio <= MOST_GROWTH, f"{ratio:.3f} times the peak memory ({detail})"


if __name__ == "__main__":
    missed = False
    for name in sys.argv[1:] or ("speed", "memory"):
        met, text = {"speed": speed, "memory": memory}[name]()
        print(f"{'ok    ' if met else 'MISSED'} {name}: {text}", flush=True)
        missed |= not met
    sys.exit(int(missed))
