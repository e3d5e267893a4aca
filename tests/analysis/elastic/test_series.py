from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from corebench.analysis.elastic._path import cheapest_path
from corebench.analysis.elastic.series import implausible_ratio, series_doubts

MPA = np.array([2.0, 4, 7, 10, 15, 20, 30, 40, 25, 10, 3])


def flagged(speeds, pressures):
    doubts = series_doubts(speeds, 0.001 * speeds, pressures)
    return {step: " ".join(flags) for step, flags in enumerate(doubts) if flags}


def rock(cracks=0.25, closing=10):
    return 2600 * (1 - cracks * np.exp(-MPA / closing)) + 2 * MPA


@given(cracks=st.floats(0, 0.5), closing=st.floats(4, 40))
def test_a_rock_that_stiffens_and_softens_again_raises_no_doubt(cracks, closing):
    assert flagged(rock(cracks, closing), MPA) == flagged(rock(cracks, closing), None) == {}


def test_a_fall_under_rising_pressure_is_flagged_however_gradual():
    speeds = rock(0)
    speeds[:8] = np.linspace(2600, 2520, 8)
    assert "falls" in flagged(speeds, MPA)[7]


@pytest.mark.parametrize("pressures", [MPA, None])
def test_a_slipped_cycle_is_flagged_on_both_sides(pressures):
    speeds = rock(0.05) * np.where(np.arange(MPA.size) > 4, 1.07, 1)
    assert flagged(speeds, pressures).keys() == {4, 5}


def test_a_negative_poissons_ratio_is_flagged():
    assert implausible_ratio(3900, 3000)
    assert not implausible_ratio(6050, 4090)  # quartz


@given(sizes=st.lists(st.integers(1, 3), min_size=1, max_size=4), seed=st.integers(0, 99))
def test_the_path_is_the_cheapest_of_all_and_no_rival_is_cheaper(sizes, seed):
    random = np.random.default_rng(seed)
    costs = [random.normal(size=size) for size in sizes]
    links = [random.normal(size=sizes[i : i + 2]) for i in range(len(sizes) - 1)]

    def total(path):
        steps = sum(link[path[i], path[i + 1]] for i, link in enumerate(links))
        return steps + sum(cost[k] for cost, k in zip(costs, path, strict=True))

    found = cheapest_path(costs, links)
    assert tuple(found.chosen) == min(product(*map(range, sizes)), key=total)
    assert [int(margins.argmin()) for margins in found.margins] == found.chosen
