import numpy as np
import pytest

from corebench.analysis.elastic import compare_with_sonic
from corebench.config.units import Q

POROSITY = np.linspace(0.16, 0.28, 20)


def vp(porosity):
    return 5500 - 8000 * porosity


def compare(core_porosity=POROSITY, scale=1.0, offset=0.0, **options):
    return compare_with_sonic(
        depths=Q(np.arange(20.0), "m"),
        core_vp=Q(vp(core_porosity) * scale, "m/s"),
        core_porosity=core_porosity,
        log_vp=Q(vp(POROSITY), "m/s"),
        log_porosity=POROSITY + offset,
        **options,
    )


def test_a_bias_that_only_a_shared_porosity_offset_explains_is_left_open():
    found = compare(POROSITY + 0.02)
    assert found.before.bias.m_as("m/s")[0] == pytest.approx(-160)
    assert found.before.rms.m_as("m/s") == pytest.approx(160)
    assert found.after.rms.m_as("m/s") == pytest.approx(0, abs=1e-6)
    assert found.offset.carried == pytest.approx(-0.02)
    assert found.verdict == "inconclusive"
    assert all(words in found.why for words in ('"damage"', '"no damage"', "-2.0 porosity units"))


@pytest.mark.parametrize(
    ("scale", "offset", "truth"), [(0.94, -0.022, "damage"), (1, 0.04, "no damage")]
)
def test_a_log_that_reads_off_never_reverses_the_verdict(scale, offset, truth):
    alone = compare(scale=scale, offset=offset)
    assert (alone.verdict, any(alone.reasons)) == ("inconclusive", False)
    assert compare(scale=scale, offset=offset, density_porosity=POROSITY).verdict == truth


def test_an_offset_that_the_density_log_shows_is_carried_though_the_neutron_hides_it():
    found = compare(POROSITY + 0.02, offset=0.02, density_porosity=POROSITY)
    assert found.verdict == "inconclusive"


def test_stress_explains_a_log_that_reads_low_and_adds_to_one_that_reads_high():
    assert compare(offset=-0.015, lost_to_stress=0.01).offset.carried == pytest.approx(-0.005)
    assert compare(offset=0.015, lost_to_stress=0.01).offset.carried == pytest.approx(0.02)


@pytest.mark.parametrize(
    ("p", "patchy", "s", "verdict"),
    [
        (0.95, 1.06, None, "inconclusive"),
        (0.95, 1.06, 1.0, "no damage"),
        (0.95, 1.06, 0.94, "damage"),
        (0.95, 1.0, 1.0, "inconclusive"),
        (0.99, 1.0, 0.94, "inconclusive"),
    ],
)
def test_the_shear_wave_settles_what_gas_leaves_open_and_must_agree(p, patchy, s, verdict):
    core, shear = Q(p * vp(POROSITY), "m/s"), Q(0.6 * vp(POROSITY), "m/s")
    waves = {"core_vs": s * shear, "log_vs": shear} if s else {}
    assert compare(scale=p, core_vp_range=(core, patchy * core), **waves).verdict == verdict


def test_a_concretion_is_discarded_and_on_request_its_neighbours():
    cemented = np.where(np.arange(20) == 7, 0.08, POROSITY)
    assert np.flatnonzero(compare(cemented).reasons).tolist() == [7]
    wide = compare(cemented, neighbours_within=Q(1.5, "m"))
    assert np.flatnonzero(wide.reasons).tolist() == [6, 7, 8]


@pytest.mark.parametrize(
    ("scale", "verdict"),
    [
        (0.98, "no damage"),
        (0.94, "damage"),
        (1.06, "faster than the log"),
        (0.975 + 0.04 * (-1) ** np.arange(20), "inconclusive"),
    ],
)
def test_the_verdict_follows_the_whole_interval_of_the_bias(scale, verdict):
    assert compare(scale=scale).verdict == verdict


def test_velocities_less_certain_than_the_allowed_error_give_no_verdict():
    assert compare(core_vp_sd=Q(200, "m/s")).verdict == "inconclusive"


def test_too_few_plugs_give_no_verdict():
    found = compare(np.where(np.arange(20) < 2, POROSITY, np.nan))
    assert (found.verdict, found.after) == ("inconclusive", None)
    assert "Only 2 plugs" in found.flags[0]
