import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from corebench.analysis.nmr import fit_exponential, phase, signal_to_noise
from corebench.config.units import Q

TIMES = 2e-4 * np.arange(1, 4001)
DELAYS = np.geomspace(1e-3, 5, 20)


def received(signal, degrees, sd, seed=0):
    real, imaginary = np.random.default_rng(seed).normal(0, sd, (2, signal.size))
    return signal * np.exp(1j * np.radians(degrees)) + real + 1j * imaginary


@given(st.floats(-179, 179), st.floats(0.003, 1))
def test_a_decays_phase_and_noise_are_found(degrees, t2):
    found = phase(received(np.exp(-TIMES / t2), degrees, 0.01))
    assert found.angle.m_as("degree") == pytest.approx(degrees, abs=0.9)
    assert found.noise == pytest.approx(0.01, rel=0.06)


@given(st.floats(-179, 179), st.floats(0.02, 10))
def test_a_recovery_is_turned_to_rise_even_if_it_never_gets_positive(degrees, t1):
    signal = 1 - 2 * np.exp(-DELAYS / t1)
    assert phase(received(signal, degrees, 0.001), recovery=True).real == pytest.approx(
        signal, abs=0.005
    )


@pytest.mark.parametrize("part", [np.asarray, np.real])
def test_signal_to_noise_is_the_first_echo_over_the_noise(part):
    assert signal_to_noise(part(received(np.exp(-TIMES / 0.2), 0, 0.005))) == pytest.approx(
        200, rel=0.08
    )


@given(st.floats(0.001, 3), st.floats(0.01, 1e6))
def test_a_single_exponential_is_fitted_exactly(t2, amplitude):
    fit = fit_exponential(Q(TIMES, "s"), amplitude * np.exp(-TIMES / t2))
    assert (fit.time.m_as("s")[0], fit.amplitude) == pytest.approx((t2, amplitude), rel=1e-4)


def test_a_single_exponentials_uncertainty_is_its_scatter_over_repeats():
    signal = 1 - 1.8 * np.exp(-DELAYS / 0.3)
    fits = [
        fit_exponential(Q(DELAYS, "s"), received(signal, 50, 0.01, seed), recovery="inversion")
        for seed in range(100)
    ]
    times, sds = np.array([fit.time.m_as("s") for fit in fits]).T
    assert times.mean() == pytest.approx(0.3, rel=0.005)
    assert sds.mean() == pytest.approx(times.std(), rel=0.2)
    assert np.mean([fit.inversion_factor for fit in fits]) == pytest.approx(1.8, abs=0.005)
