"""Files under random headings, units, orders and decoys: read right, flagged or refused."""

import csv
import random
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from corebench.config.errors import InputError
from corebench.config.settings.well import BottomHoleSettings, CoreSettings
from corebench.formats.logs import read_log
from corebench.formats.tables.bottom_hole import read_bottom_hole
from corebench.formats.tables.core import read_core_table
from corebench.formats.tables.samples import read_samples
from corebench.formats.tables.velocities import read_velocity_table

ROWS = 6
# A spelling, and what a value is multiplied by in it. "zq" is a unit that nobody knows.
LENGTH = {"m": 1, "ft": 1 / 0.3048, "m MD": 1, "feet": 1 / 0.3048, "метр": 1, "zq": 7}
SHARE = {"%": 100, "frac": 1, "v/v": 1, "p.u.": 100, "% BV": 100, "": 100, "zq": 7}
DENSITY = {"g/cc": 1, "g cm-3": 1, "kg/m³": 1000, "lb/ft3": 62.42796, "": 1000}
DARCY = {
    "mD": 1,
    "D": 1e-3,
    "µD": 1e3,
    "nD": 1e6,
    "m2": 9.869233e-16,
    "10-3 µm2": 0.9869233,
    "zq": 7,
}
HOURS = {"h": 1, "hrs": 1, "min": 60, "days": 1 / 24, "zq": 7}
SIZE = {"in": 1, "mm": 25.4, "cm": 2.54, "zq": 7}
STRESS = {"MPa": 1, "psi": 145.03774, "bar": 10, "kpsi": 0.14503774, "zq": 7}
SPEED = {"m/s": 1, "km/s": 1e-3, "ft/s": 1 / 0.3048, "zq": 7}
# Each quantity's range, units and names; then decoys, as a name, a unit and a range.
CORE = (
    {
        "depth_m": (1500, 1520, LENGTH, "Depth|Sample depth|MD|Tiefe|Driller's depth"),
        "porosity": (0.05, 0.3, SHARE, "Porosity|He por.|PHI|Porosität|Helium porosity"),
        "grain_density_g_cm3": (2.6, 2.8, DENSITY, "Grain density|Gr. dens.|RHOG|Matrix density"),
        "permeability_md": (0.5, 900, DARCY, "Permeability|Kair|Kh|Gas perm.|K|Doorlatendheid"),
    },
    [
        ("TVD", "m", 1200, 1220),
        ("Depth shift", "m", 0, 2),
        ("Water depth", "m", 90, 91),
        ("Porosity type", "", 1, 4),
        ("Oil saturation", "%", 5, 40),
        ("Vertical porosity", "%", 5, 30),
        ("Porosity at 3000 psi", "%", 5, 30),
        ("Pore volume", "cc", 2, 9),
        ("Porosity error", "%", 0.1, 2),
        ("Bulk density", "g/cc", 2.1, 2.5),
        ("Grain size", "mm", 0.1, 3),
        ("Kv", "mD", 1, 90),
        ("K", "%", 1, 3),
        ("Permeability to oil", "mD", 1, 90),
        ("Kv/Kh", "", 0.1, 1),
        ("Klinkenberg permeability", "mD", 1, 90),
        ("Relative permeability", "", 0.1, 1),
    ],
)
BHT = (
    {
        "depth_m": (900, 4000, LENGTH, "Depth|BHT depth|Measured depth|Profundidade"),
        "temperature_c": (
            60,
            140,
            {"°C": 1, "deg C": 1, "zq": 1.8},
            "BHT|Temperature|Max. rec. temp.",
        ),
        "shut_in_h": (5, 30, HOURS, "TSC|Shut-in time|Time since circulation|Hours after circ."),
        "circulation_h": (1, 4, HOURS, "Circulation time|tc|Circ. duration"),
    },
    [
        ("TD", "m", 4100, 4200),
        ("Total depth", "ft", 14e3, 15e3),
        ("Water depth", "m", 50, 300),
        ("Surface temp", "degC", 5, 25),
        ("Mud temperature", "degC", 30, 50),
        ("Casing depth", "m", 500, 800),
        ("Corrected BHT", "degC", 150, 160),
        ("Temperature gradient", "degC/km", 20, 40),
        ("Circulation rate", "m3/h", 20, 90),
        ("Temp. correction", "degC", 4, 15),
    ],
)
SAMPLES = (
    {
        "lengths": (1, 3, SIZE, "Length|L|Plug length|Len."),
        "diameters": (0.9, 1.6, SIZE, "Diameter|Dia|Diam."),
        "dry_mass": (
            40,
            140,
            {"g": 1, "kg": 1e-3, "grams": 1, "zq": 7},
            "Dry mass|Dry wt|Weight, dry|Weight",
        ),
        "permeability": (0.5, 900, DARCY, "Permeability|Kair|Perm"),
    },
    [
        ("Sleeve weight", "g", 1, 3),
        ("Throat diameter", "um", 1, 9),
        ("Wet weight", "g", 150, 160),
        ("Kv", "mD", 1, 9),
    ],
)
VELOCITIES = (
    {
        "mpa": (5, 60, STRESS, "Effective pressure|Net confining stress|Pressure|Peff"),
        "p": (3000, 5000, SPEED, "Vp|Vp dry|P-wave velocity|Compressional velocity"),
        "s": (1800, 2900, SPEED, "Vs|Dry Vs|S-wave velocity|Shear velocity"),
    },
    [
        ("Vp sat", "m/s", 3000, 5000),
        ("Vp/Vs", "", 1.5, 1.9),
        ("Shear modulus", "GPa", 9, 30),
        ("Vs brine", "m/s", 1800, 2900),
    ],
)
LOG = (
    {
        "density": (
            2.1,
            2.6,
            DENSITY,
            "RHOB:|RHO:Bulk density|ZDEN:Density|X1:Bulk density|RHOM:Corrected bulk density",
        ),
        "neutron": (
            0.05,
            0.35,
            SHARE,
            "NPHI:|TNPH:Thermal neutron porosity|NPHI_LIM:|X2:Neutron porosity",
        ),
        "sonic": (
            60,
            120,
            {"US/F": 1, "usec/m": 1 / 0.3048, "zq": 2},
            "DT:|AC:Sonic|DTCO:|X3:Compressional slowness",
        ),
        "caliper": (8, 12, SIZE, "CALI:|HCAL:Caliper|X4:Caliper"),
        "water_saturation": (0.1, 0.9, SHARE, "SW:|SWT:Total water saturation|X5:Water saturation"),
    },
    [
        ("RHOM:Matrix density", "G/C3", 2.6, 2.8),
        ("DRHO:Bulk density correction", "G/C3", 0, 0.1),
        ("DEN:Mud density", "G/C3", 1.1, 1.4),
        ("RHOB_MA:", "G/C3", 2.6, 2.8),
        ("NEUT:Neutron", "CPS", 900, 2000),
        ("NPHI_SAN:", "V/V", 0.1, 0.4),
        ("DTC:Shear slowness", "US/F", 130, 200),
        ("DTMA:Matrix transit time", "US/F", 45, 56),
        ("DCAL:Differential caliper", "IN", 1, 3),
        ("SXO:Water saturation, flushed zone", "V/V", 0.5, 1),
        ("SWE:Irreducible water saturation", "V/V", 0.1, 0.3),
        ("DENS:Density porosity", "%", 2, 4),
    ],
)


def made_up(rng, subject):
    """Columns as a name, a unit and values, in any order, and the true values."""
    quantities, decoys = subject
    columns, truth = [], {}
    for key, (low, high, units, names) in quantities.items():
        truth[key] = np.sort([rng.uniform(low, high) for _ in range(ROWS)])
        unit = rng.choices(list(units), [0.2 if unit == "zq" else 1 for unit in units])[0]
        columns.append((rng.choice(names.split("|")), unit, truth[key] * units[unit]))
    for name, unit, low, high in rng.sample(decoys, rng.randint(0, 4)):
        columns.append((name, unit, [rng.uniform(low, high) for _ in range(ROWS)]))
    rng.shuffle(columns)
    return columns, truth


def write_table(rng, path, columns, label, labels):
    case = rng.choice([str, str.upper, str.lower])
    names, units, values = zip(*columns, strict=True)
    form = rng.choice(["{} ({})", "{} [{}]", None])
    if form:
        header = [[label, *(form.format(case(n), u) if u else case(n) for n, u, _ in columns)]]
    else:
        header = [[label, *map(case, names)], ["", *units]]
    rows = [[name, *(f"{v:.9g}" for v in row)] for name, *row in zip(labels, *values, strict=True)]
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, delimiter=rng.choice(",;\t")).writerows(header + rows)


def core(rng, path, columns):
    write_table(rng, path, columns, "Sample", range(ROWS))
    table = read_core_table(path, CoreSettings(), None)
    return {key: [getattr(plug, key) for plug in table.plugs] for key in CORE[0]}, table.flags


def bht(rng, path, columns):
    write_table(rng, path, columns, "Well", "ABCDEF")
    table = read_bottom_hole(path, BottomHoleSettings())
    return {key: [getattr(r, key) for r in table.readings] for key in BHT[0]}, table.flags


def samples(rng, path, columns):
    write_table(rng, path, columns, "Plug no.", "ABCDEF")
    flags = []
    plugs = read_samples(path, flags=flags).values()
    found = {
        key: [getattr(p, key) and getattr(p, key)[0].m_as("in") for p in plugs]
        for key in ("lengths", "diameters")
    }
    found["dry_mass"] = [p.dry_mass and p.dry_mass.m_as("g") for p in plugs]
    found["permeability"] = [p.permeability and p.permeability.m_as("mD") for p in plugs]
    return {key: [v or None for v in values] for key, values in found.items()}, flags


def velocities(rng, path, columns):
    write_table(rng, path, columns, "Sample", "A" * ROWS)
    flags = []
    speeds = read_velocity_table(path, flags)["A"].speeds
    return {"mpa": speeds["p"][0], "p": speeds["p"][1], "s": speeds["s"][1]}, flags


def log(rng, path, columns):
    curves = "".join(
        f"{name.replace(':', '.' + unit.replace(' ', '_').replace('g_', 'g.') + ' : ')}\n"
        for name, unit, _ in columns
    )
    rows = zip(range(ROWS), *(values for _, _, values in columns), strict=True)
    data = "\n".join(" ".join(f"{v:.9g}" for v in row) for row in rows)
    path.write_text(f"~V\nVERS. 2.0 :\n~C\nDEPT.M :\n{curves}~A\n{data}\n", encoding="utf-8")
    found = read_log(path)
    return {role: found.values(role) for role in LOG[0]}, found.flags


READERS = {core: CORE, bht: BHT, samples: SAMPLES, velocities: VELOCITIES, log: LOG}


def outcome(reader, seed, path):
    rng = random.Random(seed)
    columns, truth = made_up(rng, READERS[reader])
    try:
        found, flags = reader(rng, path, columns)
    except InputError:
        return "refused"
    right = all(
        np.allclose(np.array(found[key], dtype=float), values, rtol=1e-5)
        for key, values in truth.items()
    )
    return (
        ("right, flagged" if flags else "right")
        if right
        else ("flagged" if flags else "silently wrong")
    )


@pytest.mark.parametrize("reader", READERS)
@settings(max_examples=60)
@given(seed=st.integers(0, 2**32))
def test_no_file_is_silently_wrong(tmp_path_factory, reader, seed):
    path = tmp_path_factory.getbasetemp() / "made-up.txt"
    assert outcome(reader, seed, path) != "silently wrong", path.read_text(encoding="utf-8")


@pytest.mark.parametrize("reader", READERS)
def test_most_are_read_right_with_no_flag(tmp_path, reader):
    assert Counter(outcome(reader, seed, tmp_path / "a.txt") for seed in range(30))["right"] >= 18
