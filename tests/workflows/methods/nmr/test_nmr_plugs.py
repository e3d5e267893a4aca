"""From runs made of the virtual well's true spectra to each plug's values and the chapter."""

import json
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest

from corebench.analysis.uncertain import uncertain
from corebench.config.calibration import Calibration
from corebench.config.errors import ImpossibleError, InputError
from corebench.config.sample import Sample
from corebench.config.settings.nmr import NmrSettings
from corebench.config.settings.project import ProjectSettings
from corebench.config.toml_files import validate
from corebench.config.units import Q
from corebench.formats.runs import Header, Record, Run
from corebench.formats.tables.mercury import read_mercury
from corebench.reports.blocks import Picture, Section
from corebench.sim.rock.plug import T2_GRID
from corebench.sim.rock.well import MILLIDARCY, VirtualWell
from corebench.workflows.methods.nmr import values
from corebench.workflows.methods.nmr.calibration import fit_nmr_calibration
from corebench.workflows.methods.nmr.reduction import (
    nmr_run_settings,
    reduce_nmr,
)
from corebench.workflows.methods.plug import Plug, RunResult, Value
from corebench.workflows.store.project import Project

TIMES = 4e-4 * np.arange(1, 5001)
KERNEL = np.exp(-TIMES[:, None] / T2_GRID)
DELAYS = np.geomspace(2e-4, 8, 12)
GAIN, OFFSET = 250.0, 20.0
ROCKS = VirtualWell(seed=3, plug_count=6).plugs
DEFAULTS = nmr_run_settings(NmrSettings(), "P01")


def study_nmr(folder, settings, plugs):
    project = Project(folder / "project.toml", ProjectSettings(nmr=settings), {})
    draw = values.study_nmr(project, plugs)
    return lambda: draw([])


def record(cm3, *, seed=0, scans=4, gain_db=30, recycle=8, labels=None, **data):
    """Water that decays as ``cm3`` does, with the probe's own signal and noise."""
    real, imaginary = np.random.default_rng(seed).normal(0, 10 / np.sqrt(scans), (2, *cm3.shape))
    signal = (GAIN * cm3 * np.exp(1j) + real + 1j * imaginary) * 10 ** ((gain_db - 30) / 20)
    data |= {"echo_times": Q(TIMES[: cm3.shape[-1]], "s"), "signal": Q(signal, "")}
    data |= {
        "receiver_gain_db": Q(gain_db, ""),
        "recycle_delay": Q(recycle, "s"),
        "frequency": Q(2, "MHz"),
    }
    return Record(data, {"scans": scans} | (labels or {}))


def run_of(kind, records, state="saturated"):
    header = Header(kind=kind, sample="P01", recipe={"state": state})
    return Run(Path("run.h5"), header, records, [], "complete", "", None, "")


def standards(volumes, stated=None, offset=0.0):
    records = [
        record(
            (volume + offset / GAIN) * np.exp(-TIMES[:1000] / 0.05),
            seed=index,
            scans=64,
            labels={"step": "standard"},
            standard_volume=Q(label, "cm3"),
            standard_volume_sd=Q(0.005, "cm3"),
        )
        for index, (volume, label) in enumerate(zip(volumes, stated or volumes, strict=True))
    ]
    return run_of("nmr-calibration", records)


@pytest.fixture(scope="module")
def calibration():
    fit = fit_nmr_calibration(standards([3, 9, 18]))
    return Calibration(id="c", kind="nmr", date=datetime.now(UTC), **dict(fit))


def train(rock, **options):
    return KERNEL @ rock.water_volumes(**options) * 1e6


def result_of(run, calibration, settings=DEFAULTS):
    result = reduce_nmr(run, calibration, settings)
    assert len(json.dumps(result.stored(), allow_nan=False)) < 40_000
    name = f"{run.header.kind}-{run.header.recipe['state']}.h5"
    return RunResult(name, "", run.header.kind, "", {}, "", "complete", "c", {}, 1, result)


@pytest.fixture(scope="module")
def results(calibration):
    found = {
        name: [result_of(run_of("cpmg", [record(train(rock), seed=seed)]), calibration)]
        for seed, (name, rock) in enumerate(ROCKS.items())
    }
    rock = ROCKS["P01"]
    drained = run_of("cpmg", [record(train(rock, desaturated=True))], "desaturated")
    recovered = 1 - 1.9 * np.exp(-DELAYS[:, None] / (rock.t1_over_t2 * T2_GRID))
    trains = recovered * rock.water_volumes() * 1e6 @ KERNEL.T
    rows = [record(trains[[i]], seed=i, recovery_times=Q(DELAYS[[i]], "s")) for i in range(12)]
    corner = DEFAULTS.model_copy(update={"regularisation": "l-curve"})
    found["P01"] += [
        result_of(drained, calibration, corner),
        result_of(run_of("ir-cpmg", rows), calibration),
    ]
    return found


@pytest.fixture
def plugs(results):
    return [
        Plug(
            Sample(
                id=name,
                depth=Q(rock.depth, "m"),
                permeability=Q(rock.permeability / MILLIDARCY, "mD"),
            ),
            results[name],
            {
                "bulk_volume_cm3": Value(1e6 * rock.bulk_volume, 0.02),
                "porosity": Value(rock.porosity, 0.001),
            },
        )
        for name, rock in ROCKS.items()
    ]


def test_standards_give_the_gain_and_the_offset():
    fit = fit_nmr_calibration(standards([0, 3, 9, 18], offset=OFFSET))
    for name, truth, most in (("gain", GAIN, 0.5), ("offset", OFFSET, 2)):
        assert abs(fit.constants[name].value - truth) < 3 * fit.constants[name].sd < 3 * most
    assert fit.correlation("gain", "offset") < 0
    assert fit.flags == []


def test_a_mislabelled_standard_is_flagged_and_a_dead_probe_refused():
    assert "off a straight line" in fit_nmr_calibration(standards([3, 9, 18], [3, 11, 18])).flags[0]
    with pytest.raises(ImpossibleError, match="does not grow"):
        fit_nmr_calibration(standards([0, 0, 0], [3, 9, 18]))


def test_repeats_are_weighted_by_their_scans(calibration):
    records = [record(train(ROCKS["P02"]), seed=n, scans=n) for n in (2, 30)]
    result = reduce_nmr(run_of("cpmg", records), calibration, DEFAULTS)
    assert (result.scans, result.noise) == pytest.approx((32, 10 / np.sqrt(32)), rel=0.05)


@pytest.mark.parametrize(
    ("changes", "words"),
    [([{"gain_db": 36}], "receiver gain"), ([{"recycle": 0.5}], "recycle delay")],
)
def test_a_run_unlike_the_calibration_or_too_hurried_is_flagged(calibration, changes, words):
    rock = ROCKS["P02"]
    result = reduce_nmr(
        run_of("cpmg", [record(train(rock), **c) for c in changes]), calibration, DEFAULTS
    )
    assert result.fluid_volume_cm3 == pytest.approx(1e6 * rock.pore_volume, rel=0.01)
    assert [words in flag for flag in result.flags] == [True]


def test_a_plug_that_dries_between_repeats_is_flagged(calibration):
    records = [record(share * train(ROCKS["P02"])) for share in (1, 0.9)]
    assert "repeats differ" in reduce_nmr(run_of("cpmg", records), calibration, DEFAULTS).flags[0]


def test_volume_is_divided_by_the_hydrogen_index(calibration):
    settings = nmr_run_settings(NmrSettings(plugs={"P02": {"hydrogen_index": 0.9}}), "P02")
    result = reduce_nmr(run_of("cpmg", [record(0.9 * train(ROCKS["P02"]))]), calibration, settings)
    assert result.fluid_volume_cm3 == pytest.approx(1e6 * ROCKS["P02"].pore_volume, rel=0.01)


def test_only_what_changes_an_inversion_is_a_run_setting():
    table = {"cutoff": "90 ms", "plugs": {"P01": {"lambda": 2, "cutoff": "50 ms"}}}
    settings = validate(table, NmrSettings, "project.toml")
    assert nmr_run_settings(settings, "P02") == DEFAULTS
    assert nmr_run_settings(settings, "P01") == DEFAULTS.model_copy(update={"regularisation": 2})
    with pytest.raises(InputError, match="did you mean lambda"):
        validate({"lamda": 2}, NmrSettings, "project.toml")


def test_a_run_that_stopped_early_is_flagged_and_spoils_nothing(calibration, plugs):
    row = record(np.ones((1, 100)), recovery_times=Q([0.1], "s"))
    broken = [result_of(run_of("cpmg", []), calibration), result_of(run_of("ir-cpmg", [row]), None)]
    plugs[1].results = plugs[1].results + broken
    study_nmr(Path(), NmrSettings(), plugs)
    assert plugs[1].number("nmr_porosity") == pytest.approx(ROCKS["P02"].porosity, abs=0.003)
    assert plugs[1].flags == ["NMR: (T1-T2) The run has too few points to analyse."]


def test_healthy_plugs_get_their_true_values_and_no_flags(plugs):
    study_nmr(Path(), NmrSettings(relaxivity="10 um/s"), plugs)
    for plug, rock in zip(plugs, ROCKS.values(), strict=True):
        assert plug.flags == []
        assert plug.number("nmr_porosity") == pytest.approx(rock.porosity, abs=0.003)
        assert plug.number("t2_log_mean_ms") == pytest.approx(1e3 * rock.t2_log_mean, rel=0.1)
        assert plug.number("swi") == pytest.approx(
            rock.t2_fractions[T2_GRID < 0.033].sum(), abs=0.025
        )
        assert plug.number("pore_radius_um") == pytest.approx(20 * rock.t2_log_mean, rel=0.1)
        for column in ("sdr_permeability_md", "coates_permeability_md"):
            assert 0.4 < plug.number(column) * MILLIDARCY / rock.permeability < 2.5
    assert plugs[0].number("t1_over_t2") == pytest.approx(ROCKS["P01"].t1_over_t2, rel=0.06)


def test_a_desaturated_run_sets_the_cutoff_unless_a_person_has(plugs):
    rock, twin = ROCKS["P01"], replace(plugs[0], values=dict(plugs[0].values))
    study_nmr(Path(), NmrSettings(cutoff="90 ms"), plugs)
    left = rock.water_volumes(desaturated=True).sum() / rock.pore_volume
    assert plugs[0].number("swi") == pytest.approx(left, abs=0.005)
    assert 20 < plugs[0].number("t2_cutoff_ms") < 60
    assert len(plugs[0].values["swi"].runs) == 2
    study_nmr(Path(), NmrSettings(plugs={"P01": {"cutoff": "0.2 s"}}), [twin])
    assert twin.number("t2_cutoff_ms") == 200


def test_an_excluded_plug_stays_out_of_the_permeability_fit(plugs):
    plugs[2].sample = Sample(id="P03", permeability="1e-6 mD")
    plugs[2].excluded = "cracked"
    study_nmr(Path(), NmrSettings(), plugs)
    assert (
        0.4 < plugs[2].number("sdr_permeability_md") * MILLIDARCY / ROCKS["P03"].permeability < 2.5
    )


def test_a_plug_that_is_not_full_is_flagged(plugs):
    plugs[1].values |= {"saturation_index": Value(0.9, 0.01)}
    plugs[1].body.bulk_volume_cm3 = bulk = uncertain(plugs[1].number("bulk_volume_cm3"), 0.02)
    plugs[1].pore_volumes["gas"] = 0.35 * bulk
    study_nmr(Path(), NmrSettings(), plugs)
    assert "90% saturated" in plugs[1].flags[0]
    assert "air left in the saturated plug" in plugs[1].flags[1]


def inject(folder, rock, relaxivity):
    psia = 2 * 0.485 * np.cos(np.radians(40)) / (2 * relaxivity * T2_GRID[::-1]) / 6894.757
    filled = 100 * np.cumsum(rock.t2_fractions[::-1])
    np.savetxt(
        folder / "hg.csv",
        np.c_[psia, filled],
        delimiter=",",
        header="Pc (psia),Hg saturation (%)",
        comments="",
    )
    return NmrSettings(
        plugs={"P01": {"mercury_injection": "hg.csv"}, "P02": {"mercury_injection": "no.csv"}}
    )


def test_mercury_injection_gives_the_relaxivity_of_every_plug(plugs, tmp_path):
    study_nmr(tmp_path, inject(tmp_path, ROCKS["P01"], 12e-6), plugs)
    assert [plug.number("relaxivity_um_s") for plug in plugs] == pytest.approx([12] * 6, rel=0.08)
    assert "no.csv" in plugs[1].flags[0]


def test_a_real_mercury_curve_is_half_filled_where_its_source_says(shared_data):
    pressure, filled = read_mercury(shared_data / "tables/micp_sample6.csv")
    assert np.interp(0.5, filled, pressure.m_as("psi")) == pytest.approx(212.1, rel=0.002)


def pictures(blocks):
    for block in blocks:
        if isinstance(block, Section):
            yield from pictures(block.blocks)
        elif isinstance(block, Picture):
            yield block


def test_the_chapter_shows_every_kind_of_result(plugs, tmp_path):
    (chapter,) = study_nmr(tmp_path, inject(tmp_path, ROCKS["P01"], 12e-6), plugs)()
    captions = " ".join(picture.caption for picture in pictures(chapter.blocks))
    for words in (
        "T2 distributions",
        "gas porosity",
        "permeability",
        "maps",
        "mercury",
        "L-curves",
    ):
        assert words in captions


def test_the_chapter_stays_light_for_500_plugs_and_is_absent_for_none(plugs):
    many = [replace(p, values=dict(p.values), flags=[]) for _ in range(100) for p in plugs[1:]]
    (chapter,) = study_nmr(Path(), NmrSettings(), many)()
    assert sum(len(picture.png) for picture in pictures(chapter.blocks)) < 500_000
    assert study_nmr(Path(), NmrSettings(), [Plug(Sample(id="P01"))])() == []


def test_plugs_with_no_calibration_or_size_still_get_their_chapter():
    run = run_of("cpmg", [record(train(ROCKS["P01"]))])
    plug = Plug(Sample(id="P01"), [result_of(run, None)])
    (chapter,) = study_nmr(Path(), NmrSettings(), [plug])()
    assert "nmr_porosity" not in plug.values
    assert "no calibrated volume" in plug.flags[0]
    assert "T2 log mean" in chapter.finding
