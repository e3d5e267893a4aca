"""Time and memory of the log and table readers, at the usual size and at ten times it.

Run: python benchmarks/readers.py. It exits 1 if either grows much faster than the file.
"""

import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path

import lasio
import numpy as np

from corebench.config.errors import InputError
from corebench.config.units import Q
from corebench.formats.logs import Curve, read_log, write_las

USUAL_ROWS, CURVES = 15_000, 20  # 2,300 m at half a foot
WORST_GROWTH = 14


def write_files(folder: Path, rows: int) -> dict[str, Path]:
    depth = 100 + 0.05 * np.arange(rows)
    values = np.random.default_rng(0).uniform(2, 3, (CURVES, rows))
    names = ["RHOB", *(f"X{number}" for number in range(1, CURVES))]
    las, csv = folder / f"{rows}.las", folder / f"{rows}.csv"
    curves = [Curve(name, "g/cm3", curve) for name, curve in zip(names, values, strict=True)]
    write_las(las, Q(depth, "m"), curves)
    header = ",".join(["depth (m)", *names])
    np.savetxt(csv, np.vstack([depth, values]).T, "%.4f", ",", header=header, comments="")
    return {"LAS": las, "CSV": csv}


def seconds(read: Callable[[Path], object], path: Path) -> float:
    times = []
    for _ in range(3):
        start = time.process_time()
        read(path)
        times.append(time.process_time() - start)
    return min(times)


def peak_bytes(path: Path) -> int:
    tracemalloc.start()
    read_log(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def refusal_seconds(folder: Path) -> float:
    path = folder / "huge.las"
    with path.open("wb") as file:
        file.truncate(600_000_000)
    start = time.perf_counter()
    try:
        read_log(path)
    except InputError:
        return time.perf_counter() - start
    raise SystemExit("a file over the limit was not refused")


def main() -> int:
    growths = []
    with tempfile.TemporaryDirectory() as name:
        usual, large = (write_files(Path(name), rows) for rows in (USUAL_ROWS, 10 * USUAL_ROWS))
        for kind in usual:
            short, long = (seconds(read_log, files[kind]) for files in (usual, large))
            least, most = (peak_bytes(files[kind]) for files in (usual, large))
            growths += [long / short, most / least]
            print(
                f"{kind}: {short:.2f} s and {least / 1e6:.0f} MB; ten times the rows take "
                f"{long / short:.1f} times as long and {most / least:.1f} times the memory"
            )
        ratio = seconds(lasio.read, usual["LAS"]) / seconds(read_log, usual["LAS"])
        print(f"lasio.read takes {ratio:.1f} times as long on the same LAS file")
        print(f"A 600 MB file is refused in {1e3 * refusal_seconds(Path(name)):.1f} ms")
    return int(max(growths) > WORST_GROWTH)


if __name__ == "__main__":
    sys.exit(main())
