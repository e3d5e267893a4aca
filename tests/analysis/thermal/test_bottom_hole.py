import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.linalg import expm

from corebench.analysis.thermal import (
    TimeDepthScheme,
    geothermal_gradient,
    hermanrud_circulation,
    horner,
    line_source,
)
from corebench.analysis.thermal.basin import correct_basin
from corebench.analysis.thermal.corrections import circulation_counts, mean_corrections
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


def conducted(inches, times, hours=2.0):
    """Mud held at 60 degC in rock at 100, and then left: radial conduction through both."""
    edges = inches * 0.0127 * np.append(np.linspace(0, 1, 11), np.geomspace(1, 40, 61)[1:])
    centres, areas = (edges[1:] + edges[:-1]) / 2, np.diff(edges**2) / 2
    link = 5e-7 * 3600 * edges[1:-1] / np.diff(centres)
    flow = np.diag(link, 1) + np.diag(link, -1)
    rate = (flow - np.diag(flow.sum(axis=1))) / areas[:, None]
    mud = np.arange(centres.size) < 10
    cooled = expm(np.where(mud[:, None], 0, rate) * hours) @ (40.0 * mud)
    return [100 - (expm(rate * time) @ cooled)[0] for time in times]


@pytest.mark.parametrize("inches", [6, 8.5, 12.25, 17.5, 26])
@pytest.mark.parametrize("times", [(3, 5, 7), (6, 10, 14), (15, 22, 30)])
def test_in_any_hole_a_static_temperature_is_right_or_flagged(inches, times):
    pairs = zip(times, conducted(inches, times), strict=True)
    readings = [Reading("A", 2000, read, time, 2, 0.0254 * inches) for time, read in pairs]
    (series,) = correct_basin(readings, BottomHoleSettings()).series
    warned = any("line source" in flag for flag in series.flags)
    assert warned or abs(series.static_c - 100) < max(2, series.static_sd_c)
    assert not (warned and inches <= 8.5 and times[0] >= 6)
    assert not any("does not rise" in flag for flag in series.flags)


def test_harrisons_correction_is_applied_only_on_request():
    readings = [Reading(str(z), z, 20 + z / 50, math.nan) for z in (500, 2500, 5000)]
    plain = correct_basin(readings, BottomHoleSettings())
    assert (plain.gradient, plain.gradient_before.c_km) == (None, pytest.approx(20))
    asked = correct_basin(readings, BottomHoleSettings(harrison=True)).series
    assert [s.static_c - s.highest_c for s in asked] == pytest.approx([0, 14.50, 19.07], abs=0.005)
    assert ["outside Harrison's" in s.flags[-1] for s in asked] == [True, False, True]


def test_r_squared_is_the_square_of_the_correlation():
    z, t = [1, 2, 3, 4], [40, 75, 85, 130]
    found = geothermal_gradient(Q(z, "km"), Q(t, "degC")).r_squared
    assert found == pytest.approx(np.corrcoef(z, t)[0, 1] ** 2)


def test_the_corrections_are_summed_up_by_method_and_hole_size():
    pairs = zip(*(column.m for column in KWK_01), strict=True)
    readings = [Reading("KWK-01", 2683.44, read, time, 5, 0.212852) for time, read in pairs]
    series = correct_basin(readings, BottomHoleSettings()).series
    means = {(mean.method, mean.hole_size): mean.percent for mean in mean_corrections(series)}
    assert means["line-source", "8.5 in"] == pytest.approx(100 * 11.40 / 108, abs=0.01)
    assert means["horner", "all"] == pytest.approx(100 * 9.64 / 108, abs=0.01)
    assert circulation_counts(series) == {5: 1}
