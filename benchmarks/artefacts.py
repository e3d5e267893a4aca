"""Does a result hold, or get a flag, when the relaxometer is imperfect? Exits 1 on a miss.

    python benchmarks/artefacts.py [--count 400] [--seed 1] [ARTEFACT...]

Each artefact is drawn at a random size on the spectra of inversion.py's accuracy set. Every other
train is complex, at a random phase. The total and the log mean are judged apart: the 95 % interval
must hold the truth, or the result be flagged, 93 times in 100. An offset, hum and spikes must be
corrected, so there the interval must hold 90 times in 100 whatever the flags. At most 3 % of the
clean trains may be flagged.
"""

import argparse
import sys

import numpy as np
from inversion import GRID, KERNEL, NOISE, TIMES, synthetic
from threadpoolctl import threadpool_limits

from corebench.analysis.nmr import invert_t1, invert_t2
from corebench.config.units import Q

CORRECTED = ("offset", "hum", "spikes")
EDGES = np.unique(np.geomspace(1, TIMES.size + 1, 150).astype(int)) - 1
DELAYS = np.geomspace(1e-4, 3, 30)


def size(random, low, high):
    return np.exp(random.uniform(np.log(low), np.log(high)))


def direction(random, train):
    turn = np.exp(2j * np.pi * random.random())
    return turn if np.iscomplexobj(train) else np.sign(turn.real)


def clean(random, train, signal):
    return train


def offset(random, train, signal):
    return train + size(random, 0.001, 0.05) * direction(random, train)


def hum(random, train, signal):
    """Mains a little off its frequency, with some of its third harmonic."""
    angles = 2 * np.pi * (random.choice([50, 60]) + random.normal(0, 0.05)) * TIMES
    first, third = random.uniform(0, 2 * np.pi, 2)
    wave = np.sin(angles + first) + random.uniform(0, 0.3) * np.sin(3 * angles + third)
    return train + size(random, 0.001, 0.05) * wave * direction(random, train)


def spikes(random, train, signal):
    """One to three, as often in the first ten echoes as in the last nine thousand."""
    for _ in range(random.integers(1, 4)):
        at = int(size(random, 1, TIMES.size)) - 1
        train[at] += size(random, 3, 100) * NOISE * direction(random, train)
    return train


def low_start(random, train, signal):
    """The first echo alone, or a shortfall that dies away over several."""
    lasting = random.choice([0.01, random.uniform(0.5, 2)])
    return train - signal * size(random, 0.01, 0.5) * np.exp(-np.arange(TIMES.size) / lasting)


def magnitude(random, train, signal):
    noise = random.normal(0, size(random, 0.003, 0.05), (2, TIMES.size))
    return np.hypot(abs(signal) + noise[0], noise[1])


def gates(random, train, signal):
    return gated(train)


def gated(values):
    return np.add.reduceat(values, EDGES[:-1]) / np.diff(EDGES)


def decays(artefact, spectra, random):
    times = gated(TIMES) if artefact is gates else TIMES
    for index, spectrum in enumerate(spectra):
        signal, noise = KERNEL @ spectrum, random.normal(0, NOISE, (2, TIMES.size))
        if index % 2:
            signal = signal * np.exp(2j * np.pi * random.random())
        train = signal + (noise[0] + 1j * noise[1] if index % 2 else noise[0])
        yield invert_t2(Q(times, "s"), artefact(random, train, signal))


def recoveries(spectra, random):
    """The same spectra as T1, after an inversion with b from 1.6 to 2."""
    for spectrum in spectra:
        curve = (1 - random.uniform(1.6, 2) * np.exp(-DELAYS[:, None] / GRID)) @ spectrum
        yield invert_t1(Q(DELAYS, "s"), curve + random.normal(0, 0.003, DELAYS.size))


def judge(name, results, spectra):
    rows = [
        (one.total, one.log_mean.m, one.total_sd, one.log_mean_sd.m, bool(one.flags))
        for one in results
    ]
    found, sds, flagged = np.split(np.array(rows), [2, 4], axis=1)
    truth = np.column_stack([np.ones(len(spectra)), np.exp(spectra @ np.log(GRID))])
    holds = abs(found - truth) <= 1.96 * sds
    held, safe = 100 * holds.mean(axis=0), 100 * (holds | (flagged > 0)).mean(axis=0)
    errors = np.percentile(100 * abs(found / truth - 1), [50, 95], axis=0).T.ravel()
    met = safe.min() >= 93 and (name not in CORRECTED or held.min() >= 90)
    if name == "clean":
        met = flagged.mean() <= 0.03 and held.min() >= 90
    cells = "".join(f"{v:8.1f}" for v in (*safe, *held, 100 * flagged.mean(), *errors))
    print(f"{'ok    ' if met else 'MISSED'} {name:10}{cells}", flush=True)
    return met


def main():
    artefacts = {f.__name__: f for f in (clean, offset, hum, spikes, low_start, magnitude, gates)}
    names = [*artefacts, "inversion"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="ARTEFACT", help=", ".join(names))
    parser.add_argument("--count", type=int, default=400)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    if unknown := set(options.names) - set(names):
        parser.error(f"unknown: {', '.join(unknown)}")
    spectra = synthetic(options.count, options.seed)[0]
    print(f"{'per cent':17}{'held or flagged':>16}{'held':>16}{'flagged':>8}", end="")
    print(f"{'error of total':>16}{'of log mean':>16}")
    headings = ("total", "mean", "total", "mean", "", "median", "95th", "median", "95th")
    print(" " * 17 + "".join(f"{heading:>8}" for heading in headings))
    met = []
    for name in options.names or names:
        random = np.random.default_rng([options.seed, names.index(name)])
        if name in artefacts:
            met.append(judge(name, decays(artefacts[name], spectra, random), spectra))
        else:
            met.append(judge(name, recoveries(spectra, random), spectra))
    return 0 if all(met) else 1


if __name__ == "__main__":
    with threadpool_limits(1):
        sys.exit(main())
