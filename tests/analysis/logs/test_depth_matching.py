import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.ndimage import gaussian_filter1d

from corebench.analysis.logs import average_plugs, find_cores, match_core, read_at
from corebench.config.errors import InputError
from corebench.config.units import Q

NAN = float("nan")
DEPTH = np.arange(0, 90, 0.1524)


def beds(seed):
    smooth = gaussian_filter1d(np.random.default_rng(seed).normal(size=DEPTH.size), 4)
    return smooth / smooth.std()


def match(log, depth, values, **options):
    return match_core(Q(DEPTH, "m"), log, Q(depth, "m"), values, **options)


def test_a_curve_is_not_read_across_nulls_missing_rows_or_its_ends():
    depth = Q([0, 1, 2, 3, 4, 9, 10, 10], "m")
    values = [0, 10, NAN, 30, 40, 90, 99, 101]
    found = read_at(depth, values, Q([-0.1, 0.5, 1, 1.5, 3.5, 6, 9.5, 10.1], "m"))
    assert_allclose(found, [NAN, 5, 10, NAN, 35, NAN, 95, NAN])


@given(st.lists(st.tuples(st.floats(0, 5), st.floats(0, 0.4)), min_size=1, max_size=20))
def test_averaged_plugs_stay_within_the_plugs_range(plugs):
    depth, values = np.array(plugs).T
    averaged = average_plugs(Q(depth, "m"), values)
    assert (averaged >= values.min() - 1e-12).all()
    assert (averaged <= values.max() + 1e-12).all()


def test_a_plug_half_the_resolution_away_counts_half():
    averaged = average_plugs(Q([0, 0.3, 0.1], "m"), [0, 3, NAN], resolution=Q("0.6 m"))
    assert_allclose(averaged, [1, 2, NAN])


@settings(max_examples=10)
@given(seed=st.integers(0, 1000), shift=st.floats(-5, 5))
def test_a_known_shift_is_found_despite_noise_and_odd_plugs(seed, shift):
    log, depth = beds(seed), 30 + 0.3 * np.arange(80)
    values = np.interp(depth + shift, DEPTH, log) + np.random.default_rng(seed).normal(0, 0.3, 80)
    values[[7, 31, 60]] = 25
    found = match(log, depth, values)
    assert found.shift_m == pytest.approx(shift, abs=0.15)
    assert found.r_after >= found.r_before


@pytest.mark.parametrize(("count", "spacing"), [(6, 3.7), (21, 1.05), (60, 0.25)])
def test_unrelated_plugs_are_flagged_and_hardly_ever_shifted(count, spacing):
    depth = 30 + spacing * np.arange(count)
    found = [
        match(beds(seed), depth, np.interp(depth, DEPTH, beds(seed + 500))) for seed in range(20)
    ]
    assert all(one.flags for one in found)
    assert sum(one.shift_m != 0 for one in found) <= 2


def test_a_shift_beyond_the_search_is_not_applied():
    log, depth = beds(1), 30 + 0.3 * np.arange(80)
    found = match(log, depth, np.interp(depth + 1.2, DEPTH, log), max_shift=Q("1 m"))
    assert found.shift_m == 0
    assert "limit of the search" in found.flags[0]


def test_a_manual_shift_is_applied_and_questioned_if_the_log_disagrees():
    log, depth = beds(1), 30 + 0.3 * np.arange(80)
    found = match(log, depth, np.interp(depth + 2, DEPTH, log), shift=Q("1 ft"))
    assert (found.method, found.shift_m) == ("manual", pytest.approx(0.3048))
    assert "+2.00 m" in found.flags[0]


@pytest.mark.parametrize(
    ("depth", "values", "cause"),
    [
        ([30, 31], [1, 2], "needs 5"),
        (500 + np.arange(9), np.arange(9), "gap or ends"),
        (30 + np.arange(9), np.ones(9), "do not vary"),
    ],
)
def test_a_core_that_cannot_be_matched_says_why(depth, values, cause):
    found = match(beds(0), depth, values)
    assert found.shift_m == 0
    assert cause in found.flags[0]


def test_cores_are_found_from_gaps_in_any_order_of_rows():
    assert find_cores(Q([20, 10, 10.3, 10.6, 11.6, 20.3, 20.6], "m")) == [2, 1, 1, 1, 1, 2, 2]


def test_a_bare_depth_is_refused():
    with pytest.raises(InputError, match="needs a unit"):
        find_cores([1, 2])
