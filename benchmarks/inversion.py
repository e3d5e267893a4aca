"""Accuracy, speed and memory of the NMR inversion. Exits with 1 if a target is missed.

    pip install -e .[benchmark]
    python benchmarks/inversion.py [accuracy] [batch] [peers] [cores] [memory]

Each speed is a ratio within this run: the best of a few repeats, on one thread. Two cores'
gain is the median of turns, since a shared computer's speed drifts.
Nothing is kept between calls, so every time includes building and compressing the kernel.
"""

import contextlib
import io
import os
import sys
import time
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from scipy.optimize import nnls
from threadpoolctl import threadpool_limits

from corebench.analysis.nmr import invert_t1_t2, invert_t2
from corebench.config.units import Q

TIMES = 2e-4 * np.arange(1, 10_001)
GRID = np.geomspace(1e-4, 10, 128)
KERNEL = np.exp(-TIMES[:, None] / GRID)
NOISE = 0.01
missed = []


def report(name, value, *, least=None, most=None, note=""):
    met = (least is None or value >= least) and (most is None or value <= most)
    limits = (("at least", least), ("at most", most))
    target = ", ".join(f"{words} {limit}" for words, limit in limits if limit is not None)
    print(f"{'ok    ' if met else 'MISSED'} {name}: {value:.3g} ({target}) {note}", flush=True)
    if not met:
        missed.append(name)


def best_time(work, repeats=5):
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def synthetic(count, seed=0):
    """One to three log-normal peaks of total 1, and their noisy decays."""
    random = np.random.default_rng(seed)
    spectra = np.zeros((count, GRID.size))
    for spectrum in spectra:
        for _ in range(random.integers(1, 4)):
            centre, width = random.uniform(-2.6, -0.3), random.uniform(0.12, 0.35)
            peak = np.exp(-0.5 * ((np.log10(GRID) - centre) / width) ** 2)
            spectrum += random.uniform(0.2, 1) * peak
    spectra /= spectra.sum(axis=1, keepdims=True)
    return spectra, spectra @ KERNEL.T + random.normal(0, NOISE, (count, TIMES.size))


def invert(decays, **options):
    return invert_t2(Q(TIMES, "s"), decays, grid=Q(GRID, "s"), **options)


def accuracy():
    spectra, decays = synthetic(3000)
    found = invert(decays)
    true_log_mean = np.exp(spectra @ np.log(GRID))
    for name, ratio, sd, limits in (
        ("total", found.total, found.total_sd, (0.8, 3.5)),
        (
            "log mean",
            found.log_mean.m_as("s") / true_log_mean,
            found.log_mean_sd.m_as("s") / true_log_mean,
            (2.5, 15),
        ),
    ):
        errors = np.percentile(100 * abs(ratio - 1), [50, 95])
        report(f"error of the {name}, median, %", errors[0], most=limits[0])
        report(f"error of the {name}, 95th percentile, %", errors[1], most=limits[1])
        held = 100 * np.mean(abs(ratio - 1) < 1.96 * sd)
        report(f"95 % intervals that hold the true {name}, %", held, least=90, most=99)


def batch():
    """The baseline is scipy's nnls at 20 lambdas on the compressed kernel. Its SVD is not timed."""
    decays = synthetic(1000)[1]
    left, values, right = np.linalg.svd(KERNEL, full_matrices=False)
    rank = int((values > 1e-6 * values[0]).sum())
    basis, matrix = left[:, :rank].copy(), values[:rank, None] * right[:rank]
    stacked = [np.vstack([matrix, lam * np.eye(GRID.size)]) for lam in np.geomspace(1e-3, 1e2, 20)]

    def baseline():
        for decay in decays[:25]:
            data = np.pad(decay @ basis, (0, GRID.size))
            for system in stacked:
                nnls(system, data, maxiter=10_000)

    slow, fast = best_time(baseline, 3) / 25, best_time(lambda: invert(decays), 9) / len(decays)
    note = f"{1e3 * fast:.3f} ms a decay against {1e3 * slow:.1f} ms"
    report("1,000 decays, times faster than the baseline", slow / fast, least=200, note=note)


def peers():
    """The peers are spared the choice of lambda: flintpy is given ours, and ILTpy needs none."""
    try:
        import iltpy
        from flintpy.flintpy import Flint, FlintSignal
    except ImportError:
        print("MISSED the peers are not installed; install the benchmark extra")
        missed.append("peers")
        return

    def ilt(data, times, grids, kernels):
        with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
            problem = iltpy.iltload(data=data / NOISE, t=times)
            problem.init(tau=grids, kernel=kernels, parameters={"compress": [True] * len(times)})
            problem.invert()

    def flint(data, times, shape, name, lam):
        limits = [(GRID[0], GRID[-1])] * len(times)
        signal = FlintSignal.load_from_data(data, *times)
        Flint(signal, shape, name, lam**2, *limits).solve_flint()

    def compare(name, ours, theirs):
        fast, times = best_time(ours), {peer: best_time(work, 2) for peer, work in theirs.items()}
        note = ", ".join(f"{k} {1e3 * t:.3g} ms" for k, t in ({"ours": fast} | times).items())
        ratio = min(times.values()) / fast
        report(f"{name}, times faster than the faster peer", ratio, least=3, note=note)

    spectra, (decay,) = synthetic(1, seed=1)
    lam = invert(decay).regularisation
    compare(
        "one decay",
        lambda: invert(decay),
        {
            "ILTpy": lambda: ilt(decay, [TIMES], [GRID], [iltpy.Exponential()]),
            "flintpy": lambda: flint(decay, [TIMES], (GRID.size, 1), "T2", lam),
        },
    )
    delays, axis = np.geomspace(1e-4, 10, 24), np.geomspace(GRID[0], GRID[-1], 32)
    signal = (1 - 2 * np.exp(-delays[:, None] / (1.6 * GRID))) * spectra @ KERNEL.T
    signal += np.random.default_rng(2).normal(0, NOISE, signal.shape)
    recovery = iltpy.Exponential()
    recovery._kernel = lambda t, tau: 1 - 2 * np.exp(-t / tau)

    def ours():
        grids = {"t1_grid": Q(axis, "s"), "t2_grid": Q(axis, "s")}
        return invert_t1_t2(Q(delays, "s"), Q(TIMES, "s"), signal, **grids)

    lam = ours().regularisation
    compare(
        "a 24 x 10,000 map on 32 x 32",
        ours,
        {
            "ILTpy": lambda: ilt(
                signal, [delays, TIMES], [axis, axis], [recovery, iltpy.Exponential()]
            ),
            "flintpy": lambda: flint(signal, [delays, TIMES], (32, 32), "T1IRT2", lam),
        },
    )


def cores():
    if (os.cpu_count() or 1) < 2:
        print("       there is one core, so two cannot be tried")
        return
    decays = np.tile(synthetic(1000)[1], (16, 1))
    turns = [
        [best_time(lambda n=n: invert(decays, workers=n), 1) for n in (1, 2)] for _ in range(15)
    ]
    ones, twos = np.transpose(turns)
    early = np.median((ones / twos)[:3])  # the fourth turn starts the helper process
    gain = np.median((ones / twos)[4:])
    square = decays[:700, :700].copy()

    def products(workers):
        with ThreadPoolExecutor(workers) as pool:
            list(pool.map(lambda _: square @ square, range(16)))

    alone, together = (best_time(lambda n=n: products(n)) for n in (1, 2))
    note = f"{early:.2f} before the helper starts. "
    note += f"Plain matrix products gain {alone / together:.2f}; under 1.7, no core was idle"
    report("16,000 decays, times faster on two cores", gain, least=1.5, note=note)


def memory():
    """The input is one decay seen many times, so that it need not fill 8 GB."""
    decay, extra = synthetic(1)[1], []
    for count in (10_000, 100_000):
        tracemalloc.start()
        found = invert(np.broadcast_to(decay, (count, TIMES.size)), workers=2)
        held, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        extra.append((peak - held) / 1e6)
        assert found.amplitudes.shape == (count, GRID.size)
    note = f"{extra[0]:.0f} MB and {extra[1]:.0f} MB"
    name = "working memory at 100,000 decays over that at 10,000"
    report(name, extra[1] / extra[0], most=1.5, note=note)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (accuracy, batch, peers, cores, memory)}
    if unknown := set(sys.argv[1:]) - set(parts):
        sys.exit(f"unknown: {', '.join(unknown)}; choose from {', '.join(parts)}")
    with threadpool_limits(1):
        for chosen in sys.argv[1:] or parts:
            parts[chosen]()
    sys.exit(bool(missed))
