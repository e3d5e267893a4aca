import numpy as np
import pytest

from corebench.analysis.elastic import compare_with_sonic
from corebench.config.units import Q

POROSITY = np.linspace(0.16, 0.28, 20)


def vp(porosity):
    return 5500 - 8000 * porosity


def compare(core_porosity=POROSITY, scale=1.0, **options):
    return compare_with_sonic(
        depths=Q(np.arange(20.0), "m"),
        core_vp=Q(vp(core_porosity) * scale, "m/s"),
        core_porosity=core_porosity,
        log_vp=Q(vp(POROSITY), "m/s"),
        log_porosity=POROSITY,
        **options,
    )


def test_a_bias_that_porosity_explains_goes_with_the_correction():
    found = compare(POROSITY + 0.02)
    assert found.before.bias.m_as("m/s")[0] == pytest.approx(-160)
    assert found.before.rms.m_as("m/s") == pytest.approx(160)
    assert found.after.rms.m_as("m/s") == pytest.approx(0, abs=1e-6)
    assert found.verdict == "no damage"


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
