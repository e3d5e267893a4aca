import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from corebench.analysis.thermal import (
    best_logging_time,
    cave_anomaly,
    correlate_wells,
    find_caved_beds,
    half_time,
    join_runs,
    mud_temperature,
    pivot_depth,
)
from corebench.config.errors import InputError
from corebench.config.units import Q
from corebench.sim.rock.thermal import temperature_log

HOLE, CAVE = Q("10 in"), Q("15 in")


def test_guyods_worked_figures():
    half = half_time(Q("7 in"))
    assert half.m_as("h") == pytest.approx(2.43, abs=0.005)
    middle = mud_temperature(half, Q("7 in"), formation=Q("80 degC"), mud=Q("104 degF"))
    assert middle.m_as("degC") == pytest.approx(60)
    best = best_logging_time(HOLE, CAVE)
    assert best.m_as("h") == pytest.approx(6.08, abs=0.005)
    assert cave_anomaly(best, HOLE, CAVE) == pytest.approx(0.148, abs=5e-4)
    assert cave_anomaly(Q("16 h"), HOLE, CAVE) == pytest.approx(0.078, abs=5e-4)


@given(st.floats(4, 20), st.floats(1.05, 3), st.floats(0, 48))
def test_no_time_beats_the_best_time(inches, ratio, hours):
    hole, cave = Q(inches, "in"), Q(inches * ratio, "in")
    most = cave_anomaly(best_logging_time(hole, cave), hole, cave)
    assert cave_anomaly(Q(hours, "h"), hole, cave) <= most + 1e-12


def test_the_pivot_is_where_the_formation_is_as_warm_as_the_mud():
    pivot = pivot_depth(mud=Q("45 degC"), surface=Q("15 degC"), gradient=Q("30 degC/km"))
    assert pivot.m_as("m") == pytest.approx(1000)


def test_a_cave_must_be_wider_than_the_hole():
    with pytest.raises(InputError, match="must exceed"):
        best_logging_time(CAVE, HOLE)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("with_caliper", [True, False])
def test_every_cave_outside_the_blind_zone_is_found_and_no_other_bed(seed, with_caliper):
    log = temperature_log(seed)
    caliper = Q(log.caliper_in, "in") if with_caliper else None
    found = find_caved_beds(Q(log.depth_m, "m"), Q(log.temperature_c, "degC"), caliper=caliper)
    assert found.pivot_m == pytest.approx(log.pivot_m, abs=100)
    picks, caves = np.array([(b.top_m, b.bottom_m) for b in found.beds]), np.array(log.caves)
    inside = (picks[:, None, 0] > caves[:, 0] - 2) & (picks[:, None, 1] < caves[:, 1] + 2)
    assert inside.any(axis=1).all()
    misses = np.abs(picks[:, None] - caves).max(axis=2).min(axis=0)
    assert (misses[np.abs(caves[:, 0] - log.pivot_m) > 305] < 2).all()
    assert all((bed.anomaly_c > 0) == (bed.top_m < log.pivot_m) for bed in found.beds)


def test_a_log_wholly_below_the_pivot_has_cool_caves_and_none_in_a_gap():
    log = temperature_log(0, top_m=2000)
    top, bottom = log.caves[2]
    read = np.where((log.depth_m > top - 9) & (log.depth_m < bottom + 9), np.nan, log.temperature_c)
    found = find_caved_beds(Q(log.depth_m, "m"), Q(read, "degC"), since_circulation=Q("30 h"))
    assert np.isnan(found.pivot_m)
    assert len(found.beds) == len(log.caves) - 1
    assert "After 30 h" in found.flags[0]


def test_a_hole_in_gauge_has_no_caves():
    depth = np.arange(500, 2500, 0.5)
    read = (
        30 + 0.02 * depth + 2e-6 * depth**2 + np.random.default_rng(0).normal(0, 0.05, depth.size)
    )
    assert not find_caved_beds(Q(depth, "m"), Q(read, "degC")).beds


def anomalies(log, depth=None, added=0):
    depth = log.depth_m if depth is None else depth
    return find_caved_beds(Q(depth, "m"), Q(log.temperature_c + added, "degC"))


def test_a_second_run_with_warmer_mud_fills_the_blind_zone():
    log = temperature_log(1)
    first, second = anomalies(log), anomalies(temperature_log(1, mud_c=72.0))
    joined = join_runs(first, second)
    assert len(first.beds) < len(log.caves)
    np.testing.assert_allclose([(b.top_m, b.bottom_m) for b in joined.beds], log.caves, atol=2)
    assert (joined.blind_m, joined.flags) == (None, [])
    assert "Neither run" in join_runs(first, first).flags[0]


def test_a_warm_bottom_is_reported_and_makes_no_caves():
    log = temperature_log(2)
    assert np.isnan(anomalies(log).warm_top_m)
    found = anomalies(log, added=8 * np.exp((log.depth_m - 3000) / 40))
    assert found.warm_bottom_c == pytest.approx(8, abs=1)
    assert 2850 < found.warm_top_m < 2960
    for bed in found.beds:
        assert any(top - 2 < bed.top_m and bed.bottom_m < base + 2 for top, base in log.caves)


def test_beds_correlate_with_a_thicker_section_but_not_with_an_unrelated_well():
    log, there = temperature_log(3), temperature_log(3, mud_c=60.0)
    first = anomalies(log)
    found = correlate_wells(first, anomalies(there, 1.06 * there.depth_m + 40))
    assert len(found.pairs) > len(log.caves) / 2
    assert all(abs(1.06 * here.top_m + 40 - other.top_m) < 3 for here, other in found.pairs)
    unrelated = correlate_wells(first, anomalies(temperature_log(4)))
    assert unrelated.pairs == []
    assert "chance" in unrelated.flags[0]
