"""Other people's drivers against our emulators: pip install -e .[interop]; pytest -m interop."""

import os
import sys
from pathlib import Path

import numpy as np
import pytest

from corebench.sim.benches.cell import Drive

pytestmark = pytest.mark.interop
needs_pty = pytest.mark.skipif(os.name == "nt", reason="Windows has no pseudo-terminals")
SOCKET = {"visa_library": "@py", "read_termination": "\n", "write_termination": "\n"}


@pytest.fixture(autouse=True)
def _checkout_off_the_path(monkeypatch, pytestconfig):
    """``python -m pytest`` would let our instruments/ folder hide InstrumentKit."""
    root = pytestconfig.rootpath
    monkeypatch.setattr(sys, "path", [entry for entry in sys.path if Path(entry).resolve() != root])


def foreign(module):
    return pytest.importorskip(module, reason="needs the interop extra")


def pulsed(shop):
    cell = shop.lab.cell
    cell.drive, cell.wave = Drive(500e3, 1, 10.0, 0.01), "p"
    cell.hydraulics.pressure = cell.hydraulics.felt = 20e6
    return cell


@pytest.mark.parametrize("binary", [True, False])
def test_instrumentkit_reads_the_tektronix_waveform(workshop, binary):
    kit = foreign("instruments.tektronix")
    shop = workshop("scope")
    cell = pulsed(shop)
    shop.wire.listen()
    with kit.TekDPO4104.open_tcpip("127.0.0.1", shop.wire.port) as scope:
        scope.sendcmd("TRIGGER:A:EDGE:SOURCE CH2;:TRIGGER:A:LEVEL:CH2 1;:HORIZONTAL:SCALE 1E-5")
        scope.sendcmd("ACQUIRE:MODE AVERAGE;NUMAVG 512")
        scope.data_width, scope.aquisition_length = 2, 1000
        scope.aquisition_continuous, scope.aquisition_running = False, True
        assert scope.query("*OPC?") == "1"
        assert not scope.aquisition_running
        times, volts = scope.channel[0].read_waveform(bin_format=binary)
    assert volts.max() > 0.05
    assert volts == pytest.approx(cell.signal(times), abs=0.004)


@pytest.mark.filterwarnings("ignore:It is not known whether this device support SCPI")
def test_pymeasure_reads_the_infiniivision_waveform(workshop):
    keysight = foreign("pymeasure.instruments.keysight")
    shop = workshop("scope", "keysight-infiniivision")
    cell = pulsed(shop)
    scope = keysight.KeysightDSOX1102G(shop.wire.listen(), **SOCKET)
    scope.write(":TRIGger:SOURce CHANnel2;LEVel 1;:ACQuire:COUNt 512")
    scope.acquisition_type, scope.timebase_range, scope.ch1.scale = "average", 1e-4, 0.1
    scope.digitize("channel1")
    volts, preamble = scope.download_data("channel1", points=1000)
    assert scope.check_errors() == []
    scope.adapter.close()
    times = preamble["xorigin"] + preamble["xincrement"] * np.arange(preamble["points"])
    assert volts.max() > 0.05
    assert volts == pytest.approx(cell.signal(times), abs=0.004)


def test_pymeasure_sets_up_a_burst(workshop):
    agilent = foreign("pymeasure.instruments.agilent")
    shop = workshop("source")
    source = agilent.Agilent33500(shop.wire.listen(), **SOCKET)
    source.shape, source.frequency, source.amplitude = "SIN", 5e5, 2.0
    source.burst_mode, source.burst_ncycles, source.burst_period = "TRIG", 3, 0.02
    source.burst_state = source.output = True
    assert (source.frequency, source.burst_ncycles, source.output) == (5e5, 3, True)
    assert source.check_errors() == []
    source.adapter.close()
    assert shop.lab.cell.drive == Drive(5e5, 3, 4.0, 0.02)  # twice what 50 ohms would see


@needs_pty
@pytest.mark.parametrize("echo", [False, True])
def test_keller_protocol_reads_pressure_and_temperature(workshop, echo):
    keller = foreign("keller_protocol.keller_protocol")
    shop = workshop("gauge", echo=echo)
    gauge = keller.KellerProtocol(shop.wire.open_pty(), timeout=2, echo=echo)
    assert gauge.f48(250) == "5.20-12.28"
    assert gauge.f73(250, 1) == pytest.approx(1.01325, abs=6e-4)
    assert gauge.f74(1, 1) == pytest.approx(101_325, abs=60)
    assert gauge.f73(1, 4) == pytest.approx(shop.lab.rig.temperature() - 273.15, abs=0.01)


@needs_pty
def test_numatos_own_driver_works_the_valves(workshop):
    numato = foreign("numato_usb_relay.relay")
    shop = workshop("valves")
    board = numato.Relay(numberRelays=8, port=shop.wire.open_pty(), timeout=0.3, name="usb")
    board.relay_writeall("05")
    assert (board.ver(), board.relay_read(2), board.relay_read(1)) == ("00000008", "on", "off")
    assert board.relay_readall() == "05"
    assert (shop.lab.rig.fill, shop.lab.rig.expand, shop.lab.rig.vent) == (True, False, True)


@needs_pty
def test_mettler_toledo_device_weighs_the_plug(workshop):
    mettler = foreign("mettler_toledo_device")
    shop = workshop("balance")
    balance = mettler.MettlerToledoDevice(port=shop.wire.open_pty(), timeout=2)
    shop.lab.load("balance", None)
    assert balance.zero_stable()
    shop.lab.load("balance", shop.plug)
    assert balance.get_weight()[1:] == ["g", "D"]
    assert balance.get_weight_stable() == [pytest.approx(1e3 * shop.plug.dry_mass, abs=0.005), "g"]
    balance.close()


@needs_pty
def test_instrumentkit_weighs_the_plug(workshop):
    kit = foreign("instruments.mettler_toledo")
    shop = workshop("balance")
    balance = kit.MTSICS.open_serial(shop.wire.open_pty(), 9600)  # its own close() is broken
    shop.lab.load("balance", None)
    balance.zero()
    shop.lab.load("balance", shop.plug)
    assert balance.weight.m_as("kg") == pytest.approx(shop.plug.dry_mass, abs=5e-6)
    assert balance.serial_number == "B021002593"
