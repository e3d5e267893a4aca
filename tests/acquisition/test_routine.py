"""Routine core analysis: a porosimeter worked by hand, notebooks, permeability and stress."""

import csv
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from corebench.analysis.porosity import (
    expansion_ratio,
    gas_permeability,
    slip_free_permeability,
    stressed_porosity,
)
from corebench.analysis.porosity.fall_off import Rig, fit_fall_off
from corebench.config.errors import InputError
from corebench.config.units import Q
from corebench.formats.runs import read_run
from corebench.formats.tables.notebook import read_expansions
from corebench.sim.benches.cell import PSI
from corebench.sim.rock.well import EFFECTIVE_PRESSURE, MILLIDARCY, VirtualWell
from corebench.workflows.bench._simulation import VirtualOperator, read_state
from corebench.workflows.importing import import_notebook
from corebench.workflows.process import process
from corebench.workflows.projects import init
from corebench.workflows.store.project import Project
from corebench.workflows.studies.evaluation import evaluate

PLUG = VirtualWell(5).plugs["P01"]
SLEEVE = (
    '[porosimeter.sleeve]\nmax_pressure = "6500 psi"\n[porosimeter.sleeve_pump]\ndriver = "isco"'
)
VOLVE = Path(__file__).parents[3] / "shared/data/wells/volve-19a/15-9-19-A_RCA.xls"


def plugs_of(folder):
    assert not process(folder, jobs=1).failures
    return {plug.name: plug for plug in evaluate(Project.open(folder)).plugs}


def test_the_worked_values():
    found = gas_permeability(
        flow_rate=Q("1 cm3/s"),
        viscosity=Q("17.6 uPa*s"),
        length=Q("50 mm"),
        diameter=Q("38.1 mm"),
        inlet=Q("2.0265 bara"),
        outlet=Q("1.01325 bara"),
    )
    assert found.m_as("mD")[0] == pytest.approx(5.146, abs=0.001)
    assert stressed_porosity(0.20, 0.03) == pytest.approx(0.19517, abs=1e-5)
    k = slip_free_permeability(Q("13.8 mD"), Q(1.01325 / 0.662, "bara")).m_as("mD")[0]
    assert k * (1 + 5.71 * k**-0.382 * 0.662 / 14.696) == pytest.approx(13.8, rel=1e-4)


def test_carbon_dioxide_is_denser_than_an_ideal_gas_by_its_second_virial_coefficient():
    pressures = np.array([1.0, 3.0, 2.0])
    n0, n1, n2 = pressures / (1 - 123e-6 * 1e5 * pressures / (8.314 * 298.15))
    ratio = expansion_ratio(*(Q(p, "bara") for p in pressures), gas="CO2").m_as("")[0]
    assert ratio == pytest.approx((n1 - n2) / (n2 - n0), abs=5e-4)
    assert ratio > 1.01


@pytest.mark.skipif(not VOLVE.exists(), reason="needs other people's measurements")
def test_the_slip_correction_against_volves_own():
    import xlrd

    sheet = xlrd.open_workbook(VOLVE).sheet_by_index(0)
    rows = [sheet.row_values(row, 3, 6) for row in range(sheet.nrows)]
    rows = [row for row in rows if all(isinstance(cell, float) for cell in row)]
    ours, sd = np.array(
        [slip_free_permeability(Q(k, "mD"), Q(1.01325 / x, "bara")).m_as("mD") for k, x, _ in rows]
    ).T
    ratio, theirs = ours / np.array(rows)[:, 2], np.array(rows)[:, 2]
    assert np.mean(abs(ours - theirs) < 1.96 * sd) > 0.95
    assert len(rows) == 557
    assert np.median(ratio) == pytest.approx(1, abs=0.1)


@settings(derandomize=True, max_examples=10, deadline=None)
@given(st.floats(-1, 1), st.floats(0.5, 2))
def test_a_fall_with_no_storage_or_inertia_gives_its_permeability_and_slip(decades, slipping):
    k, room = 10**decades * MILLIDARCY, 101_325.0
    b, rig = slipping * 4e4 * 10 ** (-0.38 * decades), Rig("ideal", 5e-5, 0.05, 1.1e-3, 0, room, 0)
    rate = k * rig.area * (room + b) / (18.45e-6 * rig.length * rig.volume)
    times = np.linspace(0, 2.5 / rate, 100)
    level = 7e5 / (7e5 + 2 * room + 2 * b) * np.exp(-rate * times)  # (P - Pa)/(P + Pa + 2 b)
    pascals = (room + level * (room + 2 * b)) / (1 - level)
    fit = fit_fall_off(times, pascals, np.full(100, 298.15), rig)
    assert (fit.permeability / k, fit.slip / b) == pytest.approx((1, 1), abs=0.02)


def test_a_fall_off_gives_the_permeability_that_the_nmr_models_then_use(lab):
    lab.edit(f",{PLUG.permeability / MILLIDARCY:.0f}.0,", ",1,", "samples.csv")
    lab.bench.acquire("permeability", "P01")
    plug = plugs_of(lab.folder)["P01"]
    assert plug.permeability_md == pytest.approx(PLUG.permeability / MILLIDARCY, rel=0.03)
    assert plug.flags == []


def test_a_permeable_plug_with_no_tank_is_outside_the_range(lab):
    text = (lab.folder / "bench.toml").read_text("utf-8")
    lab.edit(text[text.index("outlet_relay") : text.index("calibration_lasts")], "")
    lab.bench.acquire("permeability", "P01")
    assert "range that the cell measures" in plugs_of(lab.folder)["P01"].flags[0]


@pytest.mark.parametrize(("gap_md", "blank"), [(0.05, True), (30, False)])
def test_gas_that_passes_the_sleeve_is_flagged(lab, monkeypatch, gap_md, blank):
    tight = replace(PLUG, permeability=0.5 * MILLIDARCY)
    monkeypatch.setattr("corebench.workflows.bench._simulation.virtual_plug", lambda *_: tight)
    lab.edit("# faults", f"sleeve_leak = {gap_md}\n#")
    if blank:
        lab.bench.calibrate("boyle", overrides={"repeats": 1, "cup": []})
    lab.bench.acquire("permeability", "P01")
    assert "past the sleeve" in plugs_of(lab.folder)["P01"].flags[-1]


def test_a_stress_path_resumes_and_gives_the_porosity_that_the_logs_see(lab):
    lab.edit("\n[nmr]\n", f"\n{SLEEVE}\n[nmr]\n")
    lab.bench.acquire("boyle", "P01", overrides={"repeats": 1})
    path = {"pressures": ["400 psi", "2000 psi", "6000 psi"]}
    run = lab.stop_after(3, lambda: lab.bench.acquire("permeability", "P01", overrides=path))
    state = read_state(lab.folder)
    assert state["sleeve"]["pressure"] < 40 * PSI
    assert all(joined for _, _, joined in state["rig"]["tanks"])
    assert state["rig"]["reference"] < 50  # mol/m3: 1.2 bar
    lab.bench.resume(run)
    plug = plugs_of(lab.folder)["P01"]
    pores = PLUG.pore_volume * PLUG.pores_kept(EFFECTIVE_PRESSURE)
    assert plug.porosity_in_place == pytest.approx(pores / (pores + PLUG.grain_volume), abs=0.002)
    assert plug.porosity_in_place < plug.number("porosity") - 0.003
    squeezed = (PLUG.pores_kept(34e6) - PLUG.pores_kept(35e6)) / PLUG.pores_kept(34.5e6) * 1e3
    assert plug.number("pore_compressibility_per_gpa") == pytest.approx(squeezed, rel=0.3)
    assert ["loading history changed" in flag for flag in plug.flags] == [True]
    with pytest.raises(InputError, match="above the bench's max_pressure"):
        lab.bench.plan("permeability", "P01", overrides={"pressures": ["7000 psi"]})


@pytest.mark.parametrize("slipped", [None, 3, 5, 7, 8], ids=lambda reading: f"slip {reading}")
def test_a_porosimeter_by_hand_survives_a_slip_of_a_digit(lab, monkeypatch, slipped):
    lab.edit('"keller-30" ', '"manual-gauge" ')
    lab.edit(
        '[porosimeter.valves]\ndriver = "numato"', '[porosimeter.valves]\ndriver = "manual-valves"'
    )
    honest, readings = VirtualOperator.enter, []

    def enter(operator, prompt):
        reading = honest(operator, prompt)
        readings.extend([reading] * (prompt.topic == "gas_pressure"))
        slips = prompt.topic == "gas_pressure" and len(readings) == slipped
        return Q(reading.magnitude + 1, prompt.unit) if slips else reading

    lab.bench.calibrate("boyle")
    monkeypatch.setattr(VirtualOperator, "enter", enter)
    lab.bench.acquire("boyle", "P01")
    plug = plugs_of(lab.folder)["P01"]
    assert plug.number("grain_density_g_cm3") == pytest.approx(PLUG.grain_density / 1e3, abs=0.004)
    assert len(plug.flags) == (slipped in (3, 5))  # in the first expansion, which is left out
    assert (len(readings) > 11) == bool(slipped)


def notebook(folder, unit, start, step=0.01, billets=(0, 15, 30, 45)):
    """Boyle's law for an ideal gas, in a cell of 50 cm3 and a cup of 80."""
    init(folder)
    (folder / "samples.csv").write_text(
        "sample,length (mm),diameter (mm),dry mass (g)\nA,50,38,120.2\nB,50,38,135.2\n", "utf-8"
    )
    rows = [f"sample,standard volume (cm3),p1 ({unit}),p2 ({unit})"]
    for name, solid in [*(("", v) for v in billets), ("A", 120.2 / 2.65), ("B", 135.2 / 2.65)]:
        for first in (100.0, 99.2, 101.3):
            final = (50 * first + (80 - solid) * start) / (130 - solid)
            rows.append(f"{name},{'' if name else solid},{first},{step * round(final / step):.2f}")
    (folder / "notebook.csv").write_text("\n".join(rows), "utf-8")
    return folder / "notebook.csv"


@pytest.mark.parametrize(
    ("unit", "start", "doubts"), [("psig", 0, 0), ("psia", 14.7, 0), ("psi abs", 0, 1)]
)
def test_a_lab_with_only_a_notebook_gets_a_report(cli, tmp_path, unit, start, doubts):
    table = notebook(tmp_path, unit, start)
    for _ in "12":
        done = json.loads(
            cli("import", table, "--kind", "boyle", "--project", tmp_path, "--json").out
        )
        assert (len(done["runs"]), done["calibration"], len(done["flags"])) == (
            2,
            "boyle-001",
            doubts,
        )
    assert len(list(tmp_path.glob("runs/*.h5"))) == 2
    assert cli("report", tmp_path).code == 0
    with (tmp_path / "report/plugs.csv").open(encoding="utf-8-sig") as file:
        first = next(csv.DictReader(file))
    assert float(first["grain_density_g_cm3"]) == pytest.approx(2.65, abs=0.003)
    assert float(first["porosity"]) == pytest.approx(0.2, abs=0.002)
    assert first["flags"] == ""


def test_a_coarse_dial_widens_the_uncertainty(tmp_path):
    import_notebook(tmp_path, notebook(tmp_path, "psig", 0, step=0.5), resolution="0.5 psi")
    density = plugs_of(tmp_path)["A"].values["grain_density_g_cm3"]
    assert abs(density.value - 2.65) < 2 * density.sd
    assert 0.01 < density.sd < 0.04


def test_a_notebooks_slip_is_named_and_a_pressure_of_no_datum_refused(tmp_path):
    table = notebook(tmp_path, "psig", 0)
    table.write_text(table.read_text("utf-8").replace("A,,99.2", "A,,92.9"), "utf-8")
    assert "row 15" in import_notebook(tmp_path, table).flags[0]
    assert plugs_of(tmp_path)["A"].number("porosity") == pytest.approx(0.2, abs=0.002)
    table.write_text(table.read_text("utf-8").replace("psig", "psi"), "utf-8")
    with pytest.raises(InputError, match="neither gauge nor absolute"):
        import_notebook(tmp_path, table)


def test_a_notebooks_calibration_is_not_put_on_another_porosimeter(lab, tmp_path):
    import_notebook(lab.folder, notebook(tmp_path / "other", "psig", 0))
    run = read_run(lab.bench.acquire("boyle", "P01", overrides={"repeats": 1}))
    assert run.header.calibration["id"] == "boyle-001"


def test_steady_flows_of_gas_and_water_are_imported(tmp_path):
    notebook(tmp_path, "psig", 0)
    conductance = 10 * MILLIDARCY * np.pi * 0.019**2 / 0.05  # of 10 mD
    rows = ["sample,fluid,inlet (kPag),flow rate (mL/min),temperature (degC)"]
    for kpa in (50.5, 100.2, 200.7, 300.1):
        drop, mean = 1e3 * kpa, 101_325 + 500 * kpa
        gas = conductance * (1 + 3e4 / mean) * drop * mean / 101_325 / 17.8e-6
        rows += [
            f"A,N2,{kpa},{6e7 * gas:.4g},25",
            f"B,water,{kpa},{6e7 * conductance * drop / 1.002e-3:.4g},20",
        ]
    (tmp_path / "flow.csv").write_text("\n".join(rows), "utf-8")
    import_notebook(tmp_path, tmp_path / "flow.csv", kind="flow")
    plugs = plugs_of(tmp_path)
    assert [plug.permeability_md for plug in plugs.values()] == pytest.approx([10, 10], rel=0.03)
    assert plugs["A"].number("slip_factor_mpa") == pytest.approx(0.03, rel=0.2)
    assert [plug.flags for plug in plugs.values()] == [[], []]


def test_values_from_another_instrument_are_used_and_traced(tmp_path):
    init(tmp_path)
    (tmp_path / "samples.csv").write_text(
        "sample,bulk volume (cm3),dry mass (g),grain volume (cm3),pore volume (cm3),porosity (%),"
        "grain density (g/cc),instrument\n"
        "A,50,106,40,,,,Pycnometer 2\nB,50,106,,10,,,\nC,50,106,,,20,,\nD,50,106,,,,2.65,\n"
        "E,,,,,20,2.65,\nF,50,106,40,,25,,\n",
        "utf-8",
    )
    found = evaluate(Project.open(tmp_path))
    for plug in found.plugs[:5]:
        values = [plug.number(c) for c in ("porosity", "grain_density_g_cm3", "dry_density_g_cm3")]
        assert (values, plug.flags) == (pytest.approx([0.2, 2.65, 2.12]), [])
    assert found.plugs[0].values["porosity"].runs == ("samples.csv(Pycnometer_2)",)
    assert "porosity is 0.250, but its other values give 0.200" in found.plugs[5].flags[0]
    assert found.flags == []


@pytest.mark.parametrize("row", ["", "P01,0,0", "P01,,"])
def test_a_notebook_with_no_readings_is_refused(tmp_path, row):
    (tmp_path / "empty.csv").write_text(f"sample,p1 (psig),p2 (psig)\n{row}\n", "utf-8")
    with pytest.raises(InputError, match="no readings"):
        read_expansions(tmp_path / "empty.csv", [])
