import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import ndtr

from corebench.analysis import nmr
from corebench.config.errors import ImpossibleError, InputError
from corebench.config.units import Q
from corebench.formats.logs import read_log
from corebench.formats.tables import read_table

TIMES = np.geomspace(0.1, 10_000, 128)
GRID = Q(TIMES, "ms")


def peak(centre, width=0.3):
    shape = np.exp(-0.5 * (np.log10(TIMES / centre) / width) ** 2)
    return shape / shape.sum()


@given(st.floats(4, 300), st.floats(5, 200))
def test_a_log_normal_peak_splits_as_the_normal_distribution_does(cutoff, centre):
    fluids = nmr.split_fluids(GRID, 0.2 * peak(centre), cutoff=Q(cutoff, "ms"))
    below = ndtr(np.log10(cutoff / centre) / 0.3)
    assert fluids.irreducible_saturation == pytest.approx(below, abs=0.002)
    assert fluids.clay_bound == pytest.approx(0.2 * ndtr(np.log10(3 / centre) / 0.3), abs=4e-4)
    assert fluids.clay_bound + fluids.capillary_bound + fluids.free == pytest.approx(0.2)


def test_a_plugs_cutoff_is_where_the_cumulative_curve_reaches_the_desaturated_total():
    cutoff = nmr.measured_cutoff(GRID, 10 * peak(50), 10 * ndtr(-1))
    assert cutoff.m_as("ms") == pytest.approx(50 * 10**-0.3, rel=0.005)
    with pytest.raises(ImpossibleError, match="which run is which"):
        nmr.measured_cutoff(GRID, 10 * peak(50), 11)


def test_the_usual_permeability_models_give_their_textbook_values():
    assert nmr.sdr_permeability(0.2, Q(0.1, "s")).m_as("mD") == pytest.approx(64)
    assert nmr.coates_permeability(0.2, 0.05).m_as("mD") == pytest.approx(144)
    with pytest.raises(InputError, match="fraction"):
        nmr.sdr_permeability(20, Q(100, "ms"))


def test_fits_recover_the_coefficients_that_made_the_plugs():
    random = np.random.default_rng(0)
    phi, t2 = random.uniform(0.08, 0.3, 200), 10 ** random.uniform(1, 2.5, 200)
    bound, scatter = phi * random.uniform(0.1, 0.7, 200), 10 ** random.normal(0, 0.1, 200)
    sdr = nmr.fit_sdr(phi, Q(t2, "ms"), Q(9 * phi**3.5 * t2**1.8 * scatter, "mD"), exponents=True)
    k = (phi / bound - 1) ** 1.7 * (phi / 0.08) ** 4.4 * scatter
    coates = nmr.fit_coates(phi, bound, Q(k / 1000, "D"), exponents=True)
    for fit, truth in ((sdr, (9, 3.5, 1.8)), (coates, (1.7, 4.4, 8))):
        assert fit.scatter == pytest.approx(0.1, rel=0.15)
        for name, value in zip("abc", truth, strict=True):
            assert abs(fit.coefficients[name] - value) < 3 * fit.sd[name] < 0.4 * value


def test_too_few_plugs_give_no_fit():
    with pytest.raises(InputError, match="too few"):
        nmr.fit_sdr([0.1, 0.2, 0.3], Q([10, 20, 30], "ms"), Q([1, 0, 3], "mD"))


def test_the_bakken_logs_vendor_permeabilities_are_reproduced(shared_data):
    curves = read_log(shared_data / "wells/nmr-logs/Bakken_MRI.las").curves
    phi, free, t2 = (curves[name].values for name in ("TCMR", "CMFF", "T2LM"))
    for name, ours in (
        ("KSDR", nmr.sdr_permeability(phi, Q(t2, "ms"))),
        ("KTIM", nmr.coates_permeability(phi, phi - free, least_bound=0.02)),
    ):
        vendor = curves[name].values
        resolved = vendor > 0.01
        assert resolved.sum() > 50
        assert ours.m_as("mD")[resolved] == pytest.approx(vendor[resolved], rel=0.012)


def test_the_sidewall_cores_give_their_known_coates_coefficient(shared_data):
    table = read_table(shared_data / "wells/nmr-logs/RSWC_CMR.csv")
    phi, bound, k = (table.require(name).numbers() for name in ("CMRP_3ms", "BVI", "Kair"))
    fit = nmr.fit_coates(phi, bound, Q(k, "mD"))
    assert (fit.count, fit.coefficients["c"], fit.scatter) == pytest.approx(
        (56, 9.85, 0.25), abs=0.01
    )


@pytest.mark.parametrize(("shape", "radius"), [("cylinder", 2), ("sphere", 3)])
def test_small_pores_are_sized_in_fast_diffusion(shape, radius):
    sizes = nmr.pore_sizes(GRID, peak(100), Q(10, "um/s"), shape=shape)
    assert sizes.log_mean.m_as("um") == pytest.approx(radius)
    assert sizes.diffusion_number == pytest.approx(10e-6 * 1e-6 / 2.3e-9)
    assert (sizes.regime, sizes.flags) == ("fast", [])


def test_bulk_relaxation_is_taken_off_before_sizing():
    sizes = nmr.pore_sizes(Q([1, 4], "s"), [1, 1], Q(10, "um/s"), bulk_t2=Q(2, "s"))
    assert sizes.log_mean.m_as("um") == pytest.approx(40)
    assert "50% of the pore volume relaxes as bulk fluid" in sizes.flags[0]


def test_slow_diffusion_and_strong_gradients_are_flagged():
    slow = nmr.pore_sizes(GRID, peak(1000, 0.1), Q(200, "um/s"))
    assert slow.regime == "slow"
    assert any("diffusion length" in flag for flag in slow.flags)
    bench = {"echo_spacing": Q(1, "ms"), "frequency": Q(2, "MHz")}
    applied = nmr.pore_sizes(GRID, peak(100), Q(10, "um/s"), gradient=Q(0.5, "T/m"), **bench)
    assert applied.gradient_share == pytest.approx(
        0.1 * 2.3e-9 * (2.675e8 * 0.5e-3) ** 2 / 12, rel=1e-3
    )
    assert "gradients" in applied.flags[0]
    internal = nmr.pore_sizes(
        GRID, peak(100), Q(10, "um/s"), susceptibility_contrast=applied.contrast_limit, **bench
    )
    assert internal.gradient_share == pytest.approx(0.1)


def test_mercury_at_100_psi_enters_throats_of_about_a_micron():
    assert nmr.throat_radius(Q(100, "psi")).m_as("um") == pytest.approx(1.078, abs=0.001)


@given(st.floats(1, 100))
def test_relaxivity_is_the_shift_between_throats_and_t2(rho):
    radii = np.geomspace(300, 0.002, 120)
    t2 = 1e3 * radii / (2 * rho)
    filled = 0.3 * ndtr(np.log10(8 / t2) / 0.3) + 0.7 * ndtr(np.log10(150 / t2) / 0.3)
    withdrawn = np.append(radii, [0.1, 10]), np.append(filled, [0.9, 0.6])
    found = nmr.relaxivity_from_mercury(
        GRID, 0.3 * peak(8) + 0.7 * peak(150), Q(withdrawn[0], "um"), withdrawn[1]
    )
    assert found.value.m_as("um/s")[0] == pytest.approx(rho, rel=0.015)
    assert found.flags == []
