import numpy as np
import pytest

from corebench.analysis.logs.t2_bins import find_t2_bins
from corebench.config.errors import InputError
from corebench.config.settings.well import WellSettings
from corebench.workflows.studies.well import CorePlug, study_well

CENTRES = 4 * 2.0 ** np.arange(8)  # ms
BINS = np.random.default_rng(0).random((50, 8)) ** 3
LOG_MEAN = np.exp(BINS @ np.log(CENTRES) / BINS.sum(axis=1))


def curves(name):
    return {name.format(i + 1): bin_ for i, bin_ in enumerate(BINS.T)} | {"AT10": LOG_MEAN}


@pytest.mark.parametrize("name", ["P{}", "T2_DIST[{}]", "BIN{:02}"])
def test_unknown_edges_are_found_from_the_logs_own_log_mean(name):
    edges = find_t2_bins(curves(name), LOG_MEAN).edges_ms
    assert np.sqrt(edges[:-1] * edges[1:]) == pytest.approx(CENTRES)
    unknown = find_t2_bins(curves(name), None)
    assert (unknown.edges_ms, "t2_bin_edges" in unknown.flags[0]) == (None, True)


def test_edges_that_do_not_fit_are_flagged_or_refused():
    assert find_t2_bins(curves("RT{}"), LOG_MEAN) is None
    assert "own T2 log mean" in find_t2_bins(curves("P{}"), LOG_MEAN, list(range(1, 10))).flags[0]
    with pytest.raises(InputError, match="9 rising times"):
        find_t2_bins(curves("P{}"), LOG_MEAN, [1, 2])


def test_a_real_logs_bins_give_its_log_mean_and_take_the_plugs_spectra(shared_data):
    settings = WellSettings(logs="wells/nmr-logs/Bakken_MRI.las")
    depth = np.median(study_well(shared_data, settings, [], {}).log.depth_m)
    spectra = {"A": ([1, 10, 100], [0, 1, 0])}
    study = study_well(shared_data, settings, [CorePlug("A", depth)], {}, t2_spectra=spectra)
    assert (study.t2_bins.names[-1], study.t2_bins.flags) == ("CBP8", [])
    assert "CBP1 to CBP8" in study.chapters[-1].blocks[1].caption
