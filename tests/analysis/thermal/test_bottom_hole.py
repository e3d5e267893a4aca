import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

from corebench.analysis.thermal import (
    TimeDepthScheme,
    geothermal_gradient,
    hermanrud_circulation,
    horner,
    line_source,
)
from corebench.analysis.thermal.basin import correct_basin
from corebench.config.errors import InputError
from corebench.config.settings.well import BottomHoleSettings
from corebench.config.units import Q
from corebench.config.well_rows import Reading
from corebench.sim.rock.thermal import basin_rows

KWK_01 = Q([7.3, 12.1, 14.25, 19.3667], "h"), Q([98, 105, 108, 108], "degC")


def basin(seed, settings=None, **options):
    readings = [
        Reading(well, depth, read, shut_in, circulation or math.nan, 0.0254 * inches)
        for well, depth, inches, circulation, shut_in, read in basin_rows(seed, **options)
    ]
    return correct_basin(readings, settings or BottomHoleSettings())


def one_series(times, temperatures, circulation=2.0):
    pairs = zip(times, temperatures, strict=True)
    readings = [Reading("A", 2000, read, time, circulation, 0.216) for time, read in pairs]
    return correct_basin(readings, BottomHoleSettings())


@pytest.mark.parametrize(
    ("hours", "by_horner", "by_line"), [(5, 117.64, 119.40), (2, 116.43, 118.21)]
)
def test_well_kwk_01_gives_the_worked_figures(hours, by_horner, by_line):
    hole = {"circulation": Q(hours, "h"), "diameter": Q(2 * 0.106426, "m")}
    assert horner(*KWK_01, **hole).static_c == pytest.approx(by_horner, abs=0.005)
    assert line_source(*KWK_01, **hole).static_c == pytest.approx(by_line, abs=0.005)


def test_the_bahia_scheme_gives_the_worked_correction():
    scheme, depth = TimeDepthScheme(0.0345, -3.96e-6), Q("2500 m")
    correction = scheme.correction_c(depth, Q("10 h"), circulation=Q("2 h"), diameter=Q("0.216 m"))
    assert (scheme.strength_c(depth), correction) == pytest.approx((61.5, 9.67), abs=0.005)


def test_hermanruds_time_at_three_kilometres():
    assert hermanrud_circulation(Q("3 km")).m_as("h") == pytest.approx(4.3 / 1.027)


@given(st.floats(30, 200), st.floats(5, 90), st.floats(0.5, 10), st.floats(0.06, 0.2))
def test_the_line_source_undoes_the_sum_of_instantaneous_sinks(static, strength, hours, radius):
    times, delay = np.array([6, 11, 20.0]), radius**2 / (4 * 5e-7 * 3600)
    cooling = [quad(lambda t: math.exp(-delay / t) / t, td, td + hours)[0] for td in times]
    read = Q(static - strength * np.array(cooling), "degC").to("degF")
    fit = line_source(Q(times, "h"), read, circulation=Q(hours, "h"), diameter=Q(2 * radius, "m"))
    assert (fit.static_c, fit.strength_c) == pytest.approx((static, strength), rel=1e-6)


@pytest.mark.parametrize(
    ("first", "hours", "inches", "doubt"),
    [(9, 2, 8.5, None), (4, 1, 6, "too short"), (9, 5, 8.5, "over 1/3"), (9, 2, 17.5, "not small")],
)
def test_horner_states_where_it_does_not_hold(first, hours, inches, doubt):
    hole = {"circulation": Q(hours, "h"), "diameter": Q(inches, "in")}
    flags = horner(Q([first, 20], "h"), Q([80, 85], "degC"), **hole).flags
    assert doubt in flags[0] if doubt else not flags


def test_one_reading_cannot_be_extrapolated():
    with pytest.raises(InputError, match="two or more"):
        line_source(Q([8], "h"), Q([80], "degC"), circulation=Q("2 h"), diameter=Q("8.5 in"))


def test_a_gradient_can_be_tied_to_the_surface():
    line = geothermal_gradient(Q([2], "km"), Q([70], "degC"), surface=Q("10 degC"))
    assert line.c_km == pytest.approx(30)


@pytest.mark.parametrize("seed", range(3))
def test_both_corrections_of_a_basin_agree_with_each_other_and_the_truth(seed):
    result = basin(seed, gradient_c_km=24)
    assert (sum(s.shut_in_h.size for s in result.series), len(result.series)) == (577, 207)
    fitted, schemed = (line.c_km for line in result.self_check)
    assert schemed == pytest.approx(fitted, rel=0.03)
    assert [fitted, schemed, result.gradient.c_km] == pytest.approx([24] * 3, rel=0.03)
    assert result.gradient_before.c_km < 0.95 * 24
    assert {s.method for s in result.series} == {"line-source", "time-depth"}
    assert result.static_at("another well", 2500)[0] == pytest.approx(25 + 24 * 2.5, abs=1)


def test_schemes_can_be_fitted_by_hole_size():
    result = basin(0, BottomHoleSettings(by_hole_size=True), wells=60, readings=170)
    assert set(result.schemes) == {"all", "8.5 in", "12.25 in"}


def test_no_other_basins_scheme_corrects_a_lone_reading():
    (series,) = one_series([8], [80]).series
    assert series.method == "none"
    assert math.isnan(series.static_c)
    assert "not corrected" in series.flags[0]


@pytest.mark.parametrize(
    ("times", "temperatures", "fault"),
    [
        ([8, 12, 16], [80, 90, 100], "invented"),
        ([8, 12, 16], [(f - 32) / 1.8 for f in (180, 190, 200)], "invented"),
        ([8, 12, 16], [83, 83, 83], "same temperature"),
        ([8, 12], [86, 81], "incoherent"),
        ([8, 8], [81, 86], "incoherent"),
    ],
)
def test_a_bad_record_is_flagged_and_kept_out_of_the_gradient(times, temperatures, fault):
    (series,) = one_series(times, temperatures).series
    assert any(fault in flag for flag in series.flags)
    assert not series.trusted


def test_a_missing_circulation_time_is_flagged_and_widens_the_uncertainty():
    known, unknown = (one_series([8, 12, 16], [81, 84.2, 86], tc) for tc in (2.0, math.nan))
    assert not known.series[0].flags
    assert unknown.series[0].static_c == known.series[0].static_c
    assert unknown.series[0].static_sd_c > known.series[0].static_sd_c
    assert unknown.circulation_effect["Hermanrud's time for the depth"][1] > 0
