import csv

import lasio
import numpy as np
import pytest

from corebench.config.errors import InputError
from corebench.config.settings.well import CoreSettings, WellSettings
from corebench.config.toml_files import validate
from corebench.config.units import Q
from corebench.config.well_rows import CorePlug
from corebench.formats.logs import Curve, read_log, write_las
from corebench.formats.tables import read_table
from corebench.formats.tables.core import read_core_table
from corebench.sim.rock.facies import TWO_FACIES, facies_well
from corebench.sim.rock.thermal import BHT_HEADINGS, bottom_hole_rows, temperature_log
from corebench.workflows.studies.well import study_well

SHIFT_M = 1.3


def write_well(path, well, without=(), **more):
    curves = {name: curve for name, curve in (well.curves | more).items() if name not in without}
    write_las(path, Q(well.depth_m, "m"), [Curve(name, *c) for name, c in curves.items()])


def plugs_of(well, seed):
    random, grains = np.random.default_rng(seed), {f.name: f.density for f in TWO_FACIES}
    return [
        CorePlug(
            sample=f"P{i}",
            depth_m=well.depth_m[i] - SHIFT_M,
            core="1",
            facies=well.facies[i],
            porosity=well.porosity[i] + random.normal(0, 0.005),
            grain_density_g_cm3=grains[well.facies[i]] + random.normal(0, 0.01),
            permeability_md=8 * well.porosity[i] ** 4 * 100**2,
        )
        for i in range(100, 1200, 4)
        if well.facies[i] in grains
    ]


def study(folder, plugs=(), shifts=None, **settings):
    return study_well(folder, validate(settings, WellSettings, "test"), plugs, shifts or {})


@pytest.mark.parametrize("seed", range(5))
def test_the_network_zones_an_uncored_well_and_beats_the_published_errors(tmp_path, seed):
    cored, uncored = facies_well(seed), facies_well(seed + 100)
    write_well(tmp_path / "a.las", cored)
    write_well(tmp_path / "b.las", uncored)
    result = study(tmp_path, plugs_of(cored, seed), logs="a.las", neighbours=[{"logs": "b.las"}])
    assert result.shifts_m["1"] == pytest.approx(SHIFT_M, abs=0.15)
    (zoned,) = result.interpretation.neighbours
    assert np.mean(zoned.facies == uncored.facies) >= 0.95
    for facies in TWO_FACIES:
        matrix = result.interpretation.matrices[facies.name].matrix.point
        assert matrix.neutron == pytest.approx(facies.neutron, abs=0.0032)
        mean = zoned.computed["PHINDC"][zoned.facies == facies.name].mean()
        truth = uncored.porosity[np.array(uncored.facies) == facies.name].mean()
        assert mean == pytest.approx(truth, abs=0.0041)


def test_a_well_with_everything_has_every_chapter(tmp_path):
    well, cooling = facies_well(0), temperature_log(0)
    ones = np.ones(well.depth_m.size)
    nmr = {"TCMR": ("V/V", well.porosity), "T2LM": ("MS", 100 * ones), "RT": ("OHMM", 40 * ones)}
    write_well(tmp_path / "a.las", well, **nmr)
    curves = [Curve("TEMP", "degC", cooling.temperature_c), Curve("CALI", "in", cooling.caliper_in)]
    write_las(tmp_path / "t.las", Q(cooling.depth_m, "m"), curves)
    rows = bottom_hole_rows(0, "A", [1500, 2400, 3100], surface_c=20, gradient_c_km=24)
    with (tmp_path / "bht.csv").open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([BHT_HEADINGS, *rows])
    result = study(
        tmp_path,
        plugs_of(well, 0),
        logs="a.las",
        porosity={"water_resistivity": "0.05 ohmm"},
        bottom_hole={"table": "bht.csv"},
        temperature_log={"logs": "t.las", "mud_temperature": "48 degC"},
    )
    assert len(result.chapters) == 5
    static, sd = result.temperature_at(3000)
    assert abs(static - 92) < 2 * sd < 5
    assert result.nmr_log.fits["SDR"].coefficients["a"] == pytest.approx(8, rel=0.1)
    assert result.caves.first.pivot_m == pytest.approx(cooling.pivot_m, abs=10)
    sand = well.depth_m[np.array(well.facies) == "dolomitic sandstone"]
    archie = np.sqrt(0.05 / 40) / 0.1542
    assert np.median(result.at("water_saturation", sand)) == pytest.approx(archie, rel=0.15)
    result.write_las(tmp_path / "out.las")
    assert {"RHOB", "PHINDC", "FACIES", "CPOR", "KSDRC"} < set(
        lasio.read(tmp_path / "out.las").keys()
    )


@pytest.mark.parametrize(
    "without", [("GR",), ("RHOB",), ("NPHI", "DT"), ("GR", "RHOB", "NPHI", "DT")]
)
def test_missing_curves_leave_the_other_methods_working(tmp_path, without):
    well = facies_well(1, length_m=185)
    write_well(tmp_path / "a.las", well, without)
    result = study(tmp_path, plugs_of(well, 1)[:40], logs="a.las", neighbours=[{"logs": "a.las"}])
    assert len(result.chapters) == (1 if len(without) == 4 else 2)
    assert np.isnan(result.at("density", [3050])).all() == ("RHOB" in without)
    assert result.tables


def test_without_logs_plugs_keep_their_depths_or_take_a_manual_shift(tmp_path):
    plugs = [CorePlug("a", 10, "1"), CorePlug("b", 30, "2")]
    result = study(tmp_path, plugs, {"2": 0.5, "9": 1.0})
    assert result.depths_m == {"a": 10, "b": 30.5}
    assert (result.chapters, result.temperature_at(10), result.computed_curves) == ([], None, [])
    assert "core '9'" in result.flags[0]


def test_unnumbered_cores_that_adjoin_are_flagged(tmp_path):
    well = facies_well(0)
    write_well(tmp_path / "a.las", well)
    plugs = [
        CorePlug(str(i), well.depth_m[i], porosity=well.porosity[i]) for i in range(99, 700, 5)
    ]
    assert "may be several" in study(tmp_path, plugs, logs="a.las").matched.flags[-1]


def test_facies_intervals_train_the_network_without_plugs(tmp_path):
    well = facies_well(2)
    write_well(tmp_path / "a.las", well)
    intervals = []
    for facies in TWO_FACIES:
        top = well.depth_m[well.facies.index(facies.name)]
        span = {"top": f"{top + 0.3} m", "bottom": f"{top + 2.7} m"}
        intervals.append({"name": facies.name, "grain_density": f"{facies.density} g/cm3", **span})
    found = study(tmp_path, logs="a.las", facies=intervals).interpretation
    assert np.mean(found.well.facies == well.facies) > 0.95
    assert set(found.matrices) == {facies.name for facies in TWO_FACIES}


def test_volves_density_porosity_misses_its_plugs_by_the_published_amounts(shared_data):
    folder = shared_data / "wells/volve-19a"
    supplied = dict(zip("1234567", [1.6, 0.2, 0.6, 0.6, -0.2, 0.0, 0.2], strict=True))
    result = study(folder, (), supplied, logs="15-9-19-A.las", core={"table": "15-9-19-A_RCA.xls"})
    shifted = read_table(folder / "15_9-19A-CORE.csv").require("depth").numbers()
    np.testing.assert_allclose(result.matched.depth_m, shifted)
    rms = {c.method: 100 * c.plugs.rms for c in result.interpretation.comparisons}
    assert rms["Density, plain matrix"] == pytest.approx(4.74, abs=0.02)
    assert rms["Density, each plug's own grain density"] == pytest.approx(5.03, abs=0.02)


def core_table(tmp_path, text, log=None, **settings):
    (tmp_path / "core.csv").write_text(text, encoding="utf-8")
    return read_core_table(tmp_path / "core.csv", CoreSettings(**settings), log)


@pytest.mark.parametrize(
    "text",
    [
        "Core #,Depth mMD,He Porosity frac,RhoG,Kh (D)\n2,100,0.12,2.65,1.2\n",
        "CORE_NO,MD (m),CPORV,CPOR,CGD,CKVG,CKHG\n2,100,30,12,2650,1,1200\n",
        "Kern;Tiefe [m];Porosität [%];Korndichte [g/cm³];Permeabilität [mD]\n2;100;12;2,65;1200\n",
        "Depth (m),Pore volume,Porosity (%),Bulk density,Grain density,Kair\n"
        "Core 2\n100,6,12,2.3,2.65,1200\nCore 3\n110,6,12,2.3,2.65,1200\n",
    ],
)
def test_other_laboratories_headings_give_the_same_plug(tmp_path, text):
    plug = core_table(tmp_path, text).plugs[0]
    found = (plug.depth_m, plug.porosity, plug.grain_density_g_cm3, plug.permeability_md)
    assert (plug.core, found) == ("2", pytest.approx((100, 0.12, 2.65, 1200)))


def test_an_implausible_value_is_flagged_by_row_and_left_out(tmp_path):
    table = core_table(tmp_path, "Title\ndepth (m),grain density (g/cc)\n1,2.65\n2,0.5\n3,2.7\n")
    assert [plug.grain_density_g_cm3 for plug in table.plugs] == [2.65, None, 2.7]
    assert "row 4, grain density (g/cc): 0.5 is implausible" in table.flags[0]


def test_a_depth_with_no_unit_takes_the_one_that_puts_it_on_the_log(tmp_path):
    write_well(tmp_path / "a.las", facies_well(0))
    table = core_table(tmp_path, "depth,porosity\n10000,12\n", read_log(tmp_path / "a.las"))
    assert table.plugs[0].depth_m == pytest.approx(3048)
    assert "feet" in table.flags[0]


def test_a_column_that_is_not_recognised_can_be_named(tmp_path):
    text = "z (m),p\n100,12\n"
    with pytest.raises(InputError, match="--column depth=HEADING"):
        core_table(tmp_path, text)
    table = core_table(tmp_path, text, columns={"depth": "z (m)", "porosity": "P"})
    assert table.plugs[0].porosity == pytest.approx(0.12)
