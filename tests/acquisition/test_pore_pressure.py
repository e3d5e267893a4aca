"""Saturated plugs in the cell, judged by what the emulated pumps went through."""

import pytest

from corebench.config.errors import InputError, InstrumentError
from corebench.formats.runs import read_run
from corebench.sim.benches.cell import PSI
from corebench.workflows.bench._simulation import read_state
from corebench.workflows.measure import UnsafeError

WET = {
    "fluid": "brine",
    "pressures": ["400 psi", "800 psi"],
    "unloading": [],
    "pore_pressures": ["200 psi", "700 psi"],
    "waves": ["p"],
    "hold": "10 s",
    "points": 1000,
}
CHANNEL_B, OWN_CONTROLLER, BY_HAND = '"isco"\nchannel = "B"', '"isco"', '"manual-pump"'


def fit(lab, driver=CHANNEL_B, breakdown=""):
    tables = f'pore = {{ max_pressure = "3000 psi" }}\n[ultrasonic.pore_pump]\ndriver = {driver}\n'
    lab.edit("\n[ultrasonic.pump]", f"\n{tables}[ultrasonic.pump]")
    lab.edit("# faults", f"breakdowns = [{breakdown}]\n# faults")


def left(lab):
    """The confining and pore pressures, and the least there ever was between them."""
    state = read_state(lab.folder)
    pores = state["pores"]
    return state["hydraulics"]["pressure"] / PSI, pores["pressure"] / PSI, pores["least_net"] / PSI


@pytest.mark.parametrize(
    ("confining", "pore"),
    [('"isco"', CHANNEL_B), ('"isco"', BY_HAND), (BY_HAND, OWN_CONTROLLER), (BY_HAND, BY_HAND)],
)
def test_any_pair_of_pumps_keeps_the_margin_and_ends_at_rest(lab, confining, pore):
    lab.edit('[ultrasonic.pump]\ndriver = "isco"', f"[ultrasonic.pump]\ndriver = {confining}")
    fit(lab, pore)
    records = read_run(lab.bench.acquire("ultrasonic", "P01", overrides=WET)).records
    found = [
        r.data[f"{name}_pressure"].m_as("psi") for r in records for name in ("confining", "pore")
    ]
    assert found == pytest.approx([600, 200, 1100, 700, 1500, 700, 1000, 200], rel=0.015)
    assert {record.labels["fluid"] for record in records} == {"brine"}
    outer, inner, least = left(lab)
    assert max(outer, inner) < 25
    assert 300 < least < 410


def test_a_burst_jacket_is_named_and_both_pressures_come_down(lab):
    fit(lab, breakdown='{ part = "jacket", at = "1300 psi" }')
    with pytest.raises(InstrumentError, match="the jacket has burst") as caught:
        lab.bench.acquire("ultrasonic", "P01", overrides=WET)
    assert not isinstance(caught.value, UnsafeError)
    assert max(left(lab)[:2]) < 40


def test_pore_pressure_outruns_a_leaking_confining_pump(lab):
    fit(lab, OWN_CONTROLLER, '{ part = "pump", at = "2890 psi", leaks = true }')
    with pytest.raises(InstrumentError, match="motor failed"):
        lab.bench.acquire("ultrasonic", "P01", overrides=WET | {"pore_pressures": ["2500 psi"]})
    _, inner, least = left(lab)
    assert inner < 25
    assert least > 200


def test_the_confining_pressure_stays_up_over_a_stuck_pore_pump(lab):
    fit(lab, breakdown='{ part = "pore_pump", at = "1300 psi" }')
    with pytest.raises(UnsafeError, match="confining pressure is kept up"):
        lab.bench.acquire("ultrasonic", "P01", overrides=WET)
    with pytest.raises(UnsafeError, match="open the pore line's valve by hand"):
        lab.bench.safe(["ultrasonic"])
    outer, inner, least = left(lab)
    assert outer > 1290
    assert (inner, least) == pytest.approx((700, 400), abs=60)
    lab.edit("breakdowns =", "# mended:")
    lab.bench.safe(["ultrasonic"])
    assert max(left(lab)[:2]) < 25


def test_a_dry_run_is_released_though_the_pore_pump_has_failed(lab):
    fit(lab, OWN_CONTROLLER, '{ part = "pore_pump", at = "500 psi" }')
    lab.bench.acquire("ultrasonic", "P01", overrides=WET | {"fluid": "dry", "pore_pressures": []})
    assert left(lab)[0] < 25


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"pressures": ["300 psi"]}, "margin of 200 psi"),
        ({"pressures": ["6500 psi"]}, "7200 psi"),
        ({"pore_pressures": ["3500 psi"]}, "max_pressure of 3000"),
        ({"fluid": "dry"}, "need a liquid"),
    ],
)
def test_a_wet_recipe_is_held_against_both_pumps_limits(lab, change, cause):
    with pytest.raises(InputError, match="pore_pump"):
        lab.bench.plan("ultrasonic", "P01", overrides=WET)
    fit(lab)
    with pytest.raises(InputError, match=cause):
        lab.bench.plan("ultrasonic", "P01", overrides=WET | change)
