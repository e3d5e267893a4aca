"""The text-command drivers against fixed replies, which share no code with the emulators."""

from dataclasses import replace
from importlib.resources import files

import pytest

from corebench.config.clock import VirtualClock
from corebench.config.errors import InstrumentError
from corebench.config.units import Q
from corebench.instruments.drivers import find_driver
from corebench.instruments.links import VisaLink
from corebench.instruments.roles import Burst, Capture, Setup

LIBRARY = f"{files('corebench.sim') / 'instruments.yaml'}@sim"
BURST = Burst(frequency=Q("500 kHz"), cycles=3, amplitude=Q("10 V"), period=Q("10 ms"))
CAPTURE = Capture(
    start=Q("-10 us"),
    window=Q("100 us"),
    points=10_000,
    averages=64,
    full_scale=Q("2 V"),
    trigger_period=Q("10 ms"),
)


@pytest.fixture
def connect():
    drivers = []

    def make(name, address, **options):
        setup = Setup(name=name, address=address, options=options, clock=VirtualClock())
        drivers.append(driver := find_driver(name)(setup))
        driver.link = VisaLink(setup, driver.link._resynchronise, library=LIBRARY)
        return driver

    yield make
    for driver in drivers:
        driver.close()


def test_the_generator_takes_a_burst_and_switches_off(connect):
    source = connect("keysight-33500", "TCPIP::generator::INSTR")
    source.start(BURST)
    assert [source._number(query) for query in (":FREQ?", ":BURS:NCYC?", ":OUTP?")] == [5e5, 3, 1]
    source.stop()
    assert source._number(":OUTP?") == 0


def test_the_generators_error_is_passed_on(connect):
    with pytest.raises(InstrumentError, match="-113"):
        connect("keysight-33500", "TCPIP::generator::INSTR").start(
            replace(BURST, amplitude=Q("30 V"))
        )


def test_tektronix_codes_are_scaled_as_the_manual_says(connect):
    trace = connect("tektronix-mdo3000", "TCPIP::tektronix::INSTR").capture(CAPTURE)
    assert list(trace.waveform.m_as("V")) == [101.0, 1.0]  # (code - 12800) x 15.625 mV
    assert (trace.start.m_as("us"), trace.interval.m_as("ns")) == pytest.approx((-20, 4))
    assert trace.full_scale == Q("2 V")


def test_infiniivision_codes_are_scaled_as_the_manual_says(connect):
    trace = connect("keysight-infiniivision", "TCPIP::infiniivision::INSTR").capture(CAPTURE)
    assert trace.waveform.m_as("V") == pytest.approx([-0.0976, -1.224])  # (code - 32768) x 0.1 mV
    assert (trace.start.m_as("ns"), trace.interval.m_as("ns")) == pytest.approx((16, 2))


def test_a_driver_refuses_another_makers_instrument(connect):
    with pytest.raises(InstrumentError, match="it is a KEYSIGHT"):
        connect("tektronix-mdo3000", "TCPIP::infiniivision::INSTR").identify()


def test_a_pump_in_local_mode_refuses_a_set_point_but_can_be_stopped(connect):
    pump = connect("isco", "ASRL1::INSTR")
    with pytest.raises(InstrumentError, match="LOCAL MODE"):
        pump.set_pressure(Q("1500 psi"))
    pump.stop()
    assert "260D" in pump.identify()


def test_a_mensor_reading_is_in_the_unit_that_it_reports(connect):
    gauge = connect("mensor-cpt6100", "ASRL2::INSTR", reads="absolute")
    assert gauge.pressure().m_as("kPaa") == pytest.approx(100.0012)
    assert gauge.temperature() is None


def test_a_balance_is_read_in_its_own_unit_and_reports_overload(connect):
    balance = connect("mettler-sics", "ASRL3::INSTR")
    assert balance.weigh().m_as("g") == pytest.approx(64.544)
    with pytest.raises(InstrumentError, match="out of range"):
        balance.zero()


def test_a_relay_is_read_back(connect):
    board = connect("numato", "ASRL4::INSTR")
    board.set_relay(2, True)
    with pytest.raises(InstrumentError, match="relay 10 did not switch"):
        board.set_relay(10, True)
