"""Each driver, with each fault, at several places in its exchanges."""

import numpy as np
import pytest

from corebench.config.errors import InstrumentError
from corebench.config.units import Q, absolute_pa
from corebench.instruments.roles import Burst, Capture, PulseSequence
from corebench.sim.benches.cell import PSI, Drive

FAULTS = ("timeout", "late", "garble", "split", "checksum", "busy", "unplug", "power")
CAPTURE = Capture(
    start=Q("-10 us"),
    window=Q("100 us"),
    points=1000,
    averages=512,
    full_scale=Q("1 V"),
    trigger_period=Q("10 ms"),
)


def echo_train(shop, **changes):
    settings = {
        "frequency": Q(shop.lab.probe.larmor, "Hz"),
        "pulse_90": Q(shop.lab.probe.pulse_90, "s"),
        "echoes": 100,
        "echo_spacing": Q("200 us"),
        "scans": 4,
        "recycle_delay": Q("10 s"),
    }
    return PulseSequence(**settings | changes)


def use_pump(shop, pump):
    for psi in (111.0, 222.0, 333.0):  # a late reply would give the one before
        shop.lab.cell.hydraulics.pressure = psi * PSI
        assert pump.state().pressure.m_as("psi") == pytest.approx(psi, abs=2)


def use_gauge(shop, gauge):
    rig = shop.lab.rig
    for _ in range(3):
        rig.reference *= 1.5
        assert absolute_pa(gauge.pressure(), "it") == pytest.approx(rig.pressure(), abs=100)


def use_balance(shop, balance):
    for grams in (11.0, 22.0):
        shop.emulator.load(grams / 1e3)
        assert balance.weigh().m_as("g") == pytest.approx(shop.emulator.shown(), abs=3e-4)


def use_relays(shop, board):
    for on in (True, False, True):
        board.set_relay(1, on)
        assert shop.emulator.mask == 2 * on


def use_source(shop, source):
    source.start(Burst(frequency=Q("1 MHz"), cycles=3, amplitude=Q("4 V"), period=Q("5 ms")))
    assert shop.lab.cell.drive == Drive(1e6, 3, 4.0, 0.005)


def use_scope(shop, scope):
    cell = shop.lab.cell
    cell.drive, cell.wave = Drive(500e3, 1, 10.0, 0.01), "p"
    cell.hydraulics.pressure = cell.hydraulics.felt = 20e6
    trace = scope.capture(CAPTURE)
    true = cell.signal(-10e-6 + 1e-7 * np.arange(1000))
    assert (trace.start.m_as("us"), trace.interval.m_as("us")) == pytest.approx((-10, 0.1))
    assert trace.waveform.m_as("V") == pytest.approx(true, abs=0.005)


def use_console(shop, console):
    decay = console.play(echo_train(shop), lambda decay: None)
    whole = abs(shop.lab.probe.gain) * shop.plug.pore_volume
    assert abs(decay.signal.magnitude[:8].mean()) == pytest.approx(whole, rel=0.06)


USES = [
    ("pump", "isco", use_pump, (1, 3)),
    ("gauge", "keller-30", use_gauge, (1, 3)),
    ("gauge", "mensor-cpt6100", use_gauge, (3, 7)),
    ("balance", "mettler-sics", use_balance, (1, 3)),
    ("valves", "numato", use_relays, (2, 3)),
    ("source", "keysight-33500", use_source, (3, 6)),
    ("scope", "tektronix-mdo3000", use_scope, (6, 19, 29)),
    ("scope", "keysight-infiniivision", use_scope, (5, 11)),
    ("console", "red-pitaya", use_console, (2,)),
]


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize(("name", "driver", "use", "places"), USES, ids=[use[1] for use in USES])
def test_a_driver_rides_out_a_fault_and_returns_the_right_value(
    workshop, name, driver, use, places, fault
):
    for at in places:
        shop = workshop(name, driver, faults=[{"kind": fault, "at": at, "lasts": "1 s"}])
        use(shop, shop.connect(timeout="0.08 s"))
        assert shop.wire.injected == [fault]


@pytest.mark.parametrize(
    ("name", "driver", "use", "every"),
    [(*use[:3], every) for use, every in zip(USES[:8], (5, 5, 13, 7, 9, 31, 71, 37), strict=True)],
    ids=[use[1] for use in USES[:8]],
)
def test_a_noisy_line_never_gives_a_wrong_value(workshop, name, driver, use, every):
    shop = workshop(name, driver, faults=[{"kind": "garble", "at": 4, "every": every}])
    instrument = shop.connect(timeout="0.05 s")
    while len(shop.wire.injected) < 25:
        shop.lab.rig.reference = 40.0
        use(shop, instrument)


def test_a_cable_that_stays_out_is_an_error_that_names_the_instrument(workshop):
    shop = workshop("pump", faults=[{"kind": "unplug", "at": 3, "lasts": "1 h"}])
    pump = shop.connect()
    pump.state()
    with pytest.raises(InstrumentError, match=r"pump \(socket://127.0.0.1:\d+\).*cable"):
        pump.state()
    assert 30 < shop.clock.now() < 60


def test_a_recovery_is_reported(workshop):
    shop = workshop("gauge", faults=[{"kind": "power", "at": 2}])
    shop.connect().pressure()
    assert shop.reports == ["The gauge recovered from: it lost power."]


def test_a_spinsolve_is_never_started_twice(workshop, tmp_path):
    fault = {"kind": "timeout", "at": 3}  # after the two requests for its hardware
    shop = workshop("console", "spinsolve", faults=[fault], data_folder=str(tmp_path))
    with pytest.raises(InstrumentError, match="console"):
        shop.connect(timeout="0.5 s").play(echo_train(shop), lambda decay: None)
    assert shop.emulator.starts == 1


def test_a_scope_with_no_trigger_says_so(workshop):
    with pytest.raises(InstrumentError, match="not being triggered"):
        workshop("scope").connect().capture(CAPTURE)


def test_a_setting_that_the_generator_refuses_leaves_its_output_off(workshop):
    shop = workshop("source")
    too_long = Burst(frequency=Q("1 kHz"), cycles=30, amplitude=Q("4 V"), period=Q("5 ms"))
    with pytest.raises(InstrumentError, match=r"source.*Settings conflict"):
        shop.connect().start(too_long)
    assert shop.lab.cell.drive is None


def test_a_relay_board_that_answers_an_old_try_at_getting_in_step_is_not_given_up(workshop):
    shop = workshop("valves")
    answer = shop.emulator.answer
    again = {b"ver\r": answer(b"\r") + answer(b"ver\r")}
    shop.emulator.answer = lambda request: answer(request) + again.get(request, b"")
    shop.connect().set_relay(1, True)
    assert (shop.emulator.mask, shop.reports) == (0b10, [])
