"""Trains of a known rock, total 1 and log mean 50 ms, spoilt as relaxometers spoil them."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from corebench.analysis.nmr import fit_exponential, invert_t1, invert_t1_t2, invert_t2
from corebench.config.units import Q

TIMES = 2e-4 * np.arange(1, 6001)
SECONDS, NOISE = Q(TIMES, "s"), 0.004
T2S = np.geomspace(1e-3, 2.5, 61)
SHARES = np.exp(-0.5 * (np.log10(T2S / 0.05) / 0.3) ** 2)
CLEAN = np.exp(-TIMES[:, None] / T2S) @ SHARES / SHARES.sum()
ECHO = np.arange(TIMES.size)


def received(signal=CLEAN, seed=0, noise=NOISE):
    real, imaginary = np.random.default_rng(seed).normal(0, noise, (2, signal.size))
    return signal * np.exp(2j) + real + 1j * imaginary


def real_part(train):
    return (train * np.exp(-2j)).real


def assert_right(found, tolerance=0.03):
    assert abs(found.total - 1) < min(3 * found.total_sd, tolerance / 3)
    assert abs(found.log_mean.m - 0.05) < min(3 * found.log_mean_sd.m, 0.05 * tolerance)


@pytest.mark.parametrize("part", [np.asarray, real_part])
@pytest.mark.parametrize(
    ("added", "words"),
    [
        (0.03 * np.exp(1j), "offset"),
        (-0.01 * np.exp(2j), "offset"),
        (0.02 * np.exp(1.5j) * np.sin(2 * np.pi * 59.9 * TIMES + 1), "59.9 Hz"),
        (0.02 * np.exp(2j) * np.sin(2 * np.pi * 16.7 * TIMES), "16.7 Hz"),
        (0.3 * np.exp(2.5j) * (ECHO == 6), "at echo 7;"),
        (-np.exp(2j) * np.isin(ECHO, [2, 400]), "echo"),
        (-0.03 * np.exp(2j) * (ECHO == 0), "starts low"),
        (-0.3 * np.exp(2j) * np.exp(-ECHO / 1.5), "starts low"),
    ],
)
def test_an_artefact_is_corrected_and_named(added, words, part):
    found = invert_t2(SECONDS, part(received() + added))
    assert_right(found)
    assert words in " ".join(found.corrections)
    assert found.noise == pytest.approx(NOISE, rel=0.06)
    assert not any("misfit" in flag for flag in found.flags)


def test_hum_is_removed_from_a_train_of_only_three_cycles():
    times = TIMES[:600] / 2
    train = np.exp(-times / 0.008) + 0.02 * np.sin(2 * np.pi * 50 * times + 0.5)
    found = invert_t2(Q(times, "s"), received(train))
    assert found.log_mean.m == pytest.approx(0.008, rel=0.04)
    assert "50.0 Hz" in found.flags[0]


def test_the_floor_of_magnitudes_is_not_taken_for_slow_fluid():
    found = invert_t2(SECONDS, abs(received(noise=0.02)))
    assert_right(found, 0.06)
    assert "magnitude" in found.flags[0]


@pytest.mark.parametrize("part", [np.asarray, real_part])
def test_gates_are_weighed_and_mere_samples_are_not(part):
    edges = np.unique(np.geomspace(1, TIMES.size + 1, 50).astype(int)) - 1
    times, means = (np.add.reduceat(v, edges[:-1]) / np.diff(edges) for v in (TIMES, received()))
    found = invert_t2(Q(times, "s"), part(means))
    assert_right(found)
    assert (found.gates.tolist(), found.flags) == (np.diff(edges).tolist(), [])
    assert invert_t2(SECONDS[edges[:-1]], part(received()[edges[:-1]])).gates is None


def test_hot_bulk_water_is_not_taken_for_an_offset():
    found = invert_t2(SECONDS, received(0.7 * CLEAN + 0.3 * np.exp(-TIMES / 7), noise=2e-4))
    assert found.total == pytest.approx(1, abs=0.003)


def test_only_the_spoilt_trains_of_a_batch_are_touched():
    trains = np.array([real_part(received(seed=seed)) for seed in range(60)])
    trains[41, 20] += 0.5
    found = pickle.loads(pickle.dumps(invert_t2(SECONDS, trains)))
    assert found.corrections == ["Spikes are left out in 1 of 60 signals."]
    assert_right(found[41])
    assert found.amplitudes[41] == pytest.approx(invert_t2(SECONDS, trains[41]).amplitudes)
    assert np.flatnonzero(np.isnan(found[41].corrected(trains[41]).real)).tolist() == [20]
    assert invert_t2(SECONDS, trains[41], correct=False).corrections == []


def test_the_uncertainty_spans_the_choice_of_echoes_to_skip():
    clean = 0.5 * np.exp(-TIMES / 0.0012) + 0.5 * np.exp(-TIMES / 0.03)
    train = received(clean * (1 - 0.2 * (-0.45) ** ECHO))
    found, later = (invert_t2(SECONDS, train, skip_echoes=count) for count in (None, 5))
    assert found.skipped_echoes >= 2  # low by 20 %, high by 9 %, low by 4 %
    for log_mean in (later.log_mean.m, np.sqrt(0.0012 * 0.03)):
        assert abs(log_mean - found.log_mean.m) < 2 * found.log_mean_sd.m
    assert found.log_mean_sd > 3 * invert_t2(SECONDS, received(clean)).log_mean_sd


@pytest.mark.parametrize("scale", [1e-12, 1e9])
def test_no_result_or_uncertainty_depends_on_the_scale(scale):
    def figures(factor):
        train = factor * (received() + 0.02 + 0.3 * (ECHO == 30))
        found, mono = invert_t2(SECONDS, train), fit_exponential(SECONDS, train)
        sizes = found.total, found.total_sd, mono.amplitude, mono.amplitude_sd
        return [*np.array(sizes) / factor, found.log_mean_sd.m, *mono.time.m_as("s")]

    assert figures(scale) == pytest.approx(figures(1), rel=1e-4)


@pytest.mark.parametrize("b", [1.6, 1.8, 2.0])
def test_b_is_fitted_though_the_recovery_stops_at_three_t1(b):
    delays, random = np.geomspace(1e-3, 3, 24), np.random.default_rng(1)
    curve = 1 - b * np.exp(-delays)
    found = invert_t1(Q(delays, "s"), curve + random.normal(0, 0.002, 24))
    assert abs(found.inversion_factor - b) < 3 * found.inversion_factor_sd < 0.1
    assert abs(found.log_mean.m - 1) < min(3 * found.log_mean_sd.m, 0.05)
    trains = np.outer(curve, np.exp(-TIMES[:400] / 0.02)) + random.normal(0, 0.002, (24, 400))
    t1, sd = invert_t1_t2(Q(delays, "s"), SECONDS[:400], trains).t1_log_mean.m_as("s")
    assert abs(t1 - 1) < min(3 * sd, 0.05)


def test_a_shale_gets_no_fluid_that_relaxes_before_its_first_echo_unless_it_shows():
    times = TIMES[:500] / 2
    shale = np.exp(-times[:, None] / (T2S / 150)) @ SHARES**2 / (SHARES**2).sum()
    found = invert_t2(Q(times, "s"), [received(shale, seed, 0.01) for seed in range(20)])
    assert np.median(found.total) == pytest.approx(1, abs=0.025)
    assert "too high or too low" in found[0].flags[-1]


@given(st.integers(30, 450), st.integers(0, 10**6), st.sampled_from([0, 1, -1, 1j]), st.booleans())
def test_any_train_gives_finite_amplitudes(echoes, seed, size, noisy):
    noise = np.random.default_rng(seed).standard_cauchy(echoes) * 0.01 * noisy
    found = invert_t2(SECONDS[:echoes], size * CLEAN[:echoes] ** 9 + noise)
    assert np.isfinite([*found.amplitudes, found.total_sd]).all()
    assert found.flags or abs(found.total - 1) < 0.2
