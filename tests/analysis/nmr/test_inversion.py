import pickle
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import nnls

from corebench.analysis.nmr import invert_t1, invert_t1_t2, invert_t2, l_curve
from corebench.config.errors import InputError
from corebench.config.units import Q

TIMES = 2e-4 * np.arange(1, 10_001)
GRID = np.geomspace(1e-4, 10, 128)
KERNEL = np.exp(-TIMES[:, None] / GRID)
DELAYS = np.geomspace(2e-4, 8, 24)
SECONDS = Q(TIMES, "s")


def peak(centre, width=0.2):
    shape = np.exp(-0.5 * (np.log10(GRID / centre) / width) ** 2)
    return shape / shape.sum()


def noisy(signal, sd=0.01, seed=0):
    return signal + np.random.default_rng(seed).normal(0, sd, np.shape(signal))


def has(result, words):
    return any(words in flag for flag in result.flags)


@pytest.fixture(scope="module")
def accuracy_set():
    random = np.random.default_rng(7)
    spectra = np.zeros((300, GRID.size))
    for spectrum in spectra:
        for _ in range(random.integers(1, 4)):
            shape = peak(10 ** random.uniform(-2.6, -0.3), random.uniform(0.12, 0.35))
            spectrum += random.uniform(0.2, 1) * shape / shape.max()
    spectra /= spectra.sum(axis=1, keepdims=True)
    return np.exp(spectra @ np.log(GRID)), noisy(spectra @ KERNEL.T)


@pytest.mark.parametrize("grid", [Q(GRID, "s"), None])
def test_totals_and_log_means_are_accurate_with_default_settings(accuracy_set, grid):
    log_means, decays = accuracy_set
    found = invert_t2(SECONDS, decays, grid=grid)
    assert (np.percentile(abs(found.total - 1), [50, 95]) < [0.008, 0.035]).all()
    errors = abs(found.log_mean.m_as("s") / log_means - 1)
    assert (np.percentile(errors, [50, 95]) < [0.025, 0.15]).all()
    assert found.noise == pytest.approx(0.01, rel=0.04)


def test_95_percent_intervals_hold_the_truth_about_that_often(accuracy_set):
    log_means, decays = accuracy_set
    found = invert_t2(SECONDS, decays[:200])
    assert 0.88 < np.mean(abs(found.total - 1) < 1.96 * found.total_sd) < 0.99
    errors = abs(found.log_mean.m_as("s") - log_means[:200])
    assert 0.88 < np.mean(errors < 1.96 * found.log_mean_sd.m_as("s")) < 0.99


@given(
    seed=st.integers(0, 10**6),
    echoes=st.integers(8, 1200),
    bins=st.integers(2, 100),
    log_lambda=st.floats(-3, 2),
    log_noise=st.floats(-4, 0),
    count=st.sampled_from([1, 45]),
)
def test_a_fixed_lambda_gives_the_solution_of_nnls(
    seed, echoes, bins, log_lambda, log_noise, count
):
    random, lam = np.random.default_rng(seed), 10**log_lambda
    times, grid = np.cumsum(random.uniform(1e-4, 2e-3, echoes)), np.geomspace(1e-4, 10, bins)
    kernel = np.exp(-times[:, None] / grid)
    spectra = random.random((count, bins)) ** 8
    decays = noisy(spectra @ kernel.T, 10**log_noise, seed)
    found = invert_t2(Q(times, "s"), decays, grid=Q(grid, "s"), regularisation=lam)
    stacked = np.vstack([kernel, lam * np.eye(bins)])
    expected = nnls(stacked, np.pad(decays[-1], (0, bins)), maxiter=10_000)[0]
    assert found.amplitudes[-1] == pytest.approx(expected, abs=1e-4 * expected.max() + 1e-12)
    misfit = decays[-1] - kernel @ expected
    assert found.residual[-1] == pytest.approx(np.sqrt(np.mean(misfit**2)), rel=1e-3)
    assert found.fitted()[-1] == pytest.approx(kernel @ expected, abs=1e-5 * abs(decays).max())


def test_a_decay_gives_the_same_alone_in_a_batch_and_on_two_threads(accuracy_set):
    decays = np.tile(accuracy_set[1][:110, :1500], (20, 1))
    batch = invert_t2(SECONDS[:1500], decays, workers=2)
    for index in (0, 77, 2199):
        alone = invert_t2(SECONDS[:1500], decays[index])
        assert alone.amplitudes.shape == (128,)
        assert batch.amplitudes[index] == pytest.approx(alone.amplitudes, abs=1e-7)
        assert batch[index].total_sd == pytest.approx(alone.total_sd, rel=1e-3)


@given(st.floats(-12, 12))
def test_the_units_of_time_and_signal_do_not_matter(power):
    decay = noisy(KERNEL[:2000] @ peak(0.03))
    scaled = invert_t2(Q(1e3 * TIMES[:2000], "ms"), decay * 10**power)
    plain = invert_t2(SECONDS[:2000], decay)
    assert scaled.amplitudes / 10**power == pytest.approx(plain.amplitudes, abs=1e-6)


def test_a_noisier_decay_is_smoothed_more():
    decays = [noisy(KERNEL @ peak(0.1), sd) for sd in (0.001, 0.01, 0.1)]
    assert (np.diff(invert_t2(SECONDS, decays).regularisation) > 0).all()


@pytest.mark.parametrize("t2", [0.0008, 0.0123, 0.4])
def test_a_noiseless_exponential_is_recovered(t2):
    found = invert_t2(SECONDS, 3 * np.exp(-TIMES / t2))
    assert found.total == pytest.approx(3, rel=0.005)
    assert found.log_mean.m_as("s") == pytest.approx(t2, rel=0.01)
    assert found.flags == []


def test_a_short_train_of_bulk_water_still_gives_its_total():
    found = invert_t2(SECONDS[:2000], noisy(np.exp(-TIMES[:2000] / 2.5), 0.002))
    assert found.total == pytest.approx(1, abs=0.003)
    assert [flag[:26] for flag in found.flags] == ["The decay has not finished"]


def test_a_real_fast_component_is_kept():
    found = invert_t2(SECONDS, noisy(KERNEL @ (0.2 * peak(5e-4, 0.1) + 0.8 * peak(0.1)), 0.002))
    assert found.amplitudes[found.grid < Q(2, "ms")].sum() == pytest.approx(0.2, abs=0.03)


def test_complex_decays_are_each_phased():
    clean = np.outer(np.exp(1j * np.array([0.3, 2.0, -3.0])), KERNEL @ peak(0.05))
    found = invert_t2(SECONDS, noisy(clean) + 1j * noisy(0 * clean.real, seed=1))
    assert found.total == pytest.approx(1, abs=0.02)
    assert found.noise == pytest.approx(0.01, rel=0.05)


def test_the_l_curve_trades_misfit_against_size_and_its_corner_is_usable():
    decay = noisy(KERNEL @ peak(0.05))
    found = invert_t2(SECONDS, decay, regularisation="l-curve")
    curve = l_curve(found, decay)
    assert (np.diff(curve.misfits) > -1e-9).all()
    assert (np.diff(curve.norms) < 1e-9).all()
    assert found.regularisation == curve.corner
    assert found.log_mean.m_as("s") == pytest.approx(0.05, rel=0.13)
    assert found.residual == pytest.approx(0.01, rel=0.03)


@pytest.mark.parametrize(
    ("signal", "options", "words"),
    [
        (KERNEL @ peak(2.0), {}, "has not finished"),
        (KERNEL @ (peak(1.5e-4) + peak(0.05)), {}, "below the echo spacing"),
        (0.1 * KERNEL @ peak(0.05), {}, "signal is low"),
        (KERNEL @ peak(0.05) + 0.03 * np.sin(314 * TIMES), {"noise": 0.01}, "above the noise"),
        (KERNEL @ peak(0.05), {"regularisation": 100.0}, "above the noise"),
        (KERNEL @ peak(0.3), {"grid": Q(GRID[:80], "s")}, "grid ends too early"),
        (-KERNEL @ peak(2.0), {}, "no signal"),
    ],
)
def test_a_doubtful_decay_is_flagged(signal, options, words):
    assert has(invert_t2(SECONDS, noisy(signal), **options), words)


def test_an_empty_decay_has_no_log_mean_and_spoils_no_other():
    found = invert_t2(SECONDS, [np.zeros(TIMES.size), noisy(KERNEL @ peak(0.05))])
    assert found.total == pytest.approx([0, 1], abs=0.02)
    assert np.isnan(found.log_mean.m[0])
    assert found.flags == ["There is no signal in 1 of 2 signals."]


@pytest.mark.parametrize(
    ("times", "decays", "options", "words"),
    [
        (TIMES, KERNEL[:, 60], {}, "needs a unit"),
        (SECONDS, KERNEL[:, 60], {"grid": GRID}, "needs a unit"),
        (SECONDS, KERNEL[:, :3], {}, "3 points"),
        (SECONDS[1:], KERNEL[:, 60], {}, "10000 points"),
        (SECONDS[::-1], KERNEL[:, 60], {}, "rising order"),
        (SECONDS, [KERNEL[:, 60], np.full(TIMES.size, np.nan)], {}, "row 1"),
        (SECONDS, KERNEL[:, 60], {"regularisation": -1}, "lambda"),
        (SECONDS, KERNEL[:, 60], {"grid": Q(GRID, "us")}, "outside"),
    ],
)
def test_bad_input_is_refused_by_name(times, decays, options, words):
    with pytest.raises(InputError, match=words):
        invert_t2(times, decays, **options)


def test_working_memory_does_not_grow_with_the_batch():
    decay, extra = noisy(KERNEL[:500] @ peak(0.02), 0.03).astype(np.float32), []
    for count in (4200, 12600):
        tracemalloc.start()
        found = invert_t2(SECONDS[:500], np.broadcast_to(decay, (count, 500)), workers=1)
        held, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        extra.append(most - held)
        assert len(found) == count
    assert extra[1] < 1.3 * extra[0]


def test_a_spectrum_survives_pickling():
    found = invert_t2(SECONDS, noisy(KERNEL @ peak(0.05)))
    assert pickle.loads(pickle.dumps(found)).log_mean_sd == found.log_mean_sd


@pytest.mark.parametrize(
    ("b", "recovery"), [(2, "inversion"), (1.7, "inversion"), (1, "saturation")]
)
def test_t1_and_the_inversion_factor_are_recovered(b, recovery):
    signal = (1 - b * np.exp(-DELAYS[:, None] / GRID)) @ (0.3 * peak(0.02) + 0.7 * peak(0.3))
    curves = noisy(np.tile(signal, (50, 1)), 0.002)
    found = invert_t1(Q(DELAYS, "s"), curves, recovery=recovery)
    assert np.median(found.inversion_factor) == pytest.approx(b, abs=0.01)
    assert np.median(found.total) == pytest.approx(1, abs=0.01)
    assert np.median(found.log_mean.m_as("s")) == pytest.approx(0.02**0.3 * 0.3**0.7, rel=0.04)


def test_a_short_recovery_and_a_poor_inversion_are_flagged():
    assert has(invert_t1(Q(DELAYS, "s"), 1 - 2 * np.exp(-DELAYS / 5)), "has not finished")
    assert has(invert_t1(Q(DELAYS, "s"), 1 - 1.3 * np.exp(-DELAYS / 0.1)), "inversion is poor")


@pytest.mark.parametrize(("b", "recovery"), [(1.85, "inversion"), (1, "saturation")])
def test_a_map_puts_two_fluids_at_their_own_t1_and_t2(b, recovery):
    fluids = [(0.6, 0.2, 0.1), (0.4, 0.05, 0.005)]  # amount, T1, T2
    times = TIMES[:3000]
    clean = sum(
        a * np.outer(1 - b * np.exp(-DELAYS / t1), np.exp(-times / t2)) for a, t1, t2 in fluids
    )
    signal = noisy(clean * np.exp(2j)) + 1j * noisy(0 * clean, seed=1)
    found = invert_t1_t2(Q(DELAYS, "s"), Q(times, "s"), signal, recovery=recovery)
    fast = found.t2_grid < Q(22, "ms")
    for (amount, t1, _), columns in zip(fluids, (~fast, fast), strict=True):
        along_t1 = found.amplitudes[:, columns].sum(axis=1)
        assert along_t1.sum() == pytest.approx(amount, abs=0.02)
        log_mean = np.exp(np.average(np.log(found.t1_grid.m_as("s")), weights=along_t1))
        assert log_mean == pytest.approx(t1, rel=0.1)
    assert found.inversion_factor == pytest.approx(b, abs=0.03)
    assert (found.fitted() - clean).std() < 0.001
    assert found.flags == []


def test_a_batch_shared_with_a_helper_process_gives_the_same(monkeypatch):
    monkeypatch.setattr("corebench.analysis.nmr._blocks._WORTH_HELPERS", 0)
    decays = np.tile(noisy(np.tile(KERNEL[:400] @ peak(0.01), (5, 1)), 0.03), (2500, 1))
    decays[::250, 20] += 1
    alone = invert_t2(SECONDS[:400], decays[:5])
    for _ in range(2):  # the first starts the helper
        shared = invert_t2(SECONDS[:400], decays, workers=2)
        assert shared.amplitudes[-250:-245] == pytest.approx(alone.amplitudes, abs=1e-7)
        assert shared[5000].corrections == alone[0].corrections != []


@settings(derandomize=True, max_examples=25, deadline=None)
@given(st.integers(0, 10**6), st.floats(1e-5, 0.1))
def test_our_active_set_fits_as_closely_as_scipys(seed, noise):
    from scipy.optimize import nnls

    from corebench.analysis.nnls import active_set

    random = np.random.default_rng(seed)
    kernel = np.exp(-np.geomspace(1e-4, 5, 25)[:, None] / np.geomspace(1e-4, 10, 128))
    data = kernel @ (random.random(128) ** 20) + random.normal(0, noise, 25)
    found = active_set(kernel, data, 1.0 * (random.random(128) < 0.05 * (seed % 2)))
    assert (found >= 0).all()
    assert np.linalg.norm(kernel @ found - data) == pytest.approx(nnls(kernel, data)[1], rel=1e-4)
