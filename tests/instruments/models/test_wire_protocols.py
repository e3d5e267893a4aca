"""Frames and exchanges as the manuals and public drivers give them."""

import os

import pytest
from hypothesis import given
from hypothesis import strategies as st

from corebench.config.clock import VirtualClock
from corebench.config.errors import InputError, InstrumentError
from corebench.config.units import Q, absolute_pa
from corebench.instruments.links import Link, LinkError
from corebench.instruments.models.isco import IscoPump, decode, encode
from corebench.instruments.models.keller import KellerGauge, with_crc
from corebench.instruments.roles import Setup

IDENTITY = "SERIES=1240-021, Model 260D PUMP, REV F"


class Script(Link):
    """Expects these requests in this order, and gives these replies."""

    def __init__(self, driver, exchanges):
        super().__init__(driver.setup, driver.link._resynchronise)
        self.left, self.reply = list(exchanges), b""
        driver.link = self

    def write(self, data):
        request, self.reply = self.left.pop(0)
        assert data == request

    def _receive(self, count, last, timeout):
        reply, self.reply = self.reply, b""
        return reply

    _open = _close = _discard = _send = lambda *_: None


def setup(name, **options):
    return Setup(name=name, address="script", options=options, clock=VirtualClock())


def dasnet(*pairs):
    def reply(message):
        text = f"R0{len(message):02X}{message}" if message else "R "
        return f"{text}{-sum(text.encode()) % 256:02X}\r".encode()

    return [(b"\r", b"")] + [(encode(6, request), reply(answer)) for request, answer in pairs]


@pytest.mark.parametrize(
    ("unit", "message", "frame"),
    [
        (6, "RUN", "6R003RUNF0"),
        (1, "", "1R 5D"),
        (6, "", "6R 58"),
        (6, "IDENTIFY", "6R008IDENTIFY84"),
        (6, "REMOTE", "6R006REMOTE16"),
        (6, "CONST PRESS", "6R00BCONST PRESSA2"),
        (6, "PRESS=1500.0", "6R00CPRESS=1500.0E7"),
        (6, "PRESSA", "6R006PRESSA14"),
        (6, "STATUSA", "6R007STATUSABC"),
        (6, "G&", "6R002G&79"),
        (6, "STOP", "6R004STOP9E"),
        (6, "LOCAL", "6R005LOCAL78"),
        (6, "UNITSA", "6R006UNITSA0E"),
    ],
)
def test_dasnet_requests_match_the_published_frames(unit, message, frame):
    assert encode(unit, message) == f"{frame}\r".encode()


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        ("R 8E", ""),
        ("R304STOPD1", "STOP"),
        ("R00DPRESSA=1500.0DB", "PRESSA=1500.0"),
        ("R012PROBLEM=LOCAL MODE1D", "PROBLEM=LOCAL MODE"),
    ],
)
def test_published_dasnet_replies_are_understood(frame, message):
    assert decode(frame.encode()) == message


@given(st.integers(0, 18), st.integers(1, 255))
def test_any_changed_byte_of_a_dasnet_reply_is_refused(place, change):
    frame = bytearray(b"R00DPRESSA=1500.0DB")
    frame[place] ^= change
    with pytest.raises(LinkError):
        decode(bytes(frame))


def test_the_pump_emulator_answers_the_published_frames(workshop):
    answer = workshop("pump").emulator.answer
    assert answer(b"6R 58\r") == b"R 8E\r"
    assert answer(b"6R004STOP9E\r") == b"R012PROBLEM=LOCAL MODE1D\r"
    assert answer(b"6R006REMOTE16\r") == answer(b"6R003RUNF0\r") == b"R 8E\r"
    assert answer(encode(6, "DANCE")) == b"R017PROBLEM=INVALID COMMANDA2\r"
    assert answer(b"6R003RUNF1\r") == answer(b"1R 5D\r") == b""


def test_the_pump_runs_only_after_its_units_limit_and_set_point_are_read_back():
    pump = IscoPump(setup("pump"))
    script = Script(
        pump,
        dasnet(
            ("IDENTIFY", IDENTITY),
            ("REMOTE", ""),
            ("UNITSA", "PRESSA=BAR,FLOWA=ML/MIN"),
            ("UNITSA=PSI", ""),
            ("UNITSA", "PRESSA=PSI,FLOWA=ML/MIN"),
            ("CONST PRESS", ""),
            ("PRESS=15.0", ""),
            ("MAXPRESSA=6300.0", ""),
            ("MAXPRESSA", "MAXPRESSA= 6300.0 ,"),
            ("SETPRESSA", "PRESSA=15.0"),
            ("RUN", ""),
        ),
    )
    pump.start(Q("15 psi"), Q("6300 psi"))
    assert not script.left


def test_a_pump_that_keeps_another_limit_is_not_run():
    pump = IscoPump(setup("pump"))
    accepted = [(command, "") for command in ("CONST PRESS", "PRESS=15.0", "MAXPRESSA=6300.0")]
    opening = [("IDENTIFY", IDENTITY), ("REMOTE", ""), ("UNITSA", "PRESSA=PSI,FLOWA=ML/MIN")]
    Script(pump, dasnet(*opening, *accepted, ("MAXPRESSA", "MAXPRESSA=7500.0")))
    with pytest.raises(InstrumentError, match=r"pump.*7500 psi, not the 6300"):
        pump.start(Q("15 psi"), Q("6300 psi"))


@pytest.mark.parametrize(("model", "psi"), [("260D", 7502.0), ("65D", 15004.0)])
def test_the_pumps_counts_are_fifths_of_a_psi_except_on_a_65d(model, psi):
    pump = IscoPump(setup("pump"))
    everything = (
        "= 37510" + ", 00000" * 7 + ",11111000,-0000005921,0010696698,R,R,O" + ",0" * 13 + ","
    )
    Script(pump, dasnet(("IDENTIFY", IDENTITY.replace("260D", model)), ("G&", everything)))
    state = pump.state()
    assert (state.pressure.m_as("psi"), state.running) == (psi, True)
    assert "limit" in state.problem


KELLER = [
    "FA 30 04 43",
    "FA 49 01 A1 A7",
    "FA 49 04 A2 67",
    "01 49 01 50 D6",
    "FA 45 E3 82",
    "FA 49 40 DC A3 D7 00 DB DA",
    "FA 30 05 14 0C 1C 0D 01 A3 C8",
    "FA C9 20 79 06",
]


@pytest.mark.parametrize("frame", KELLER)
def test_keller_checksums_match_the_published_frames(frame):
    assert with_crc(bytes.fromhex(frame)[:-2]) == bytes.fromhex(frame)


def test_a_keller_gauge_that_lost_power_is_initialised_again():
    initialise, read, _, _, _, reading, version, exception = map(bytes.fromhex, KELLER)
    gauge = KellerGauge(setup("gauge", reads="gauge"))
    Script(
        gauge, [(initialise, version), (read, exception), (initialise, version), (read, reading)]
    )
    assert gauge.pressure().m_as("barg") == pytest.approx(6.895)


def test_the_keller_emulator_answers_the_published_frames(workshop):
    initialise, read, *_, version, exception = map(bytes.fromhex, KELLER)
    answer = workshop("gauge").emulator.answer
    assert answer(read) == exception
    answer(initialise)
    assert answer(initialise) == version


def test_a_gauge_must_be_told_whether_it_reads_absolute():
    with pytest.raises(InputError, match="reads is missing"):
        KellerGauge(setup("gauge"))


@pytest.mark.skipif(os.name == "nt", reason="Windows has no pseudo-terminals")
class TestOverAPty:
    def test_pump(self, workshop):
        shop = workshop("pump")
        pump = shop.connect(pty=True)
        pump.start(Q("10 bar"), Q("1000 psi"))
        shop.clock.sleep(60)
        assert pump.state().pressure.m_as("psi") == pytest.approx(145.04, abs=2)

    @pytest.mark.parametrize(
        ("driver", "options"),
        [
            ("keller-30", {}),
            ("keller-30", {"echo": True, "reads": "gauge"}),
            ("mensor-cpt6100", {"reads": "gauge"}),
        ],
    )
    def test_gauges(self, workshop, driver, options):
        gauge = workshop("gauge", driver, **options).connect(pty=True)
        assert absolute_pa(gauge.pressure(), "it") == pytest.approx(101_325, abs=60)

    def test_balance(self, workshop):
        shop = workshop("balance")
        balance = shop.connect(pty=True)
        shop.lab.load("balance", None)
        balance.zero()
        shop.lab.load("balance", shop.plug)
        assert balance.weigh().m_as("kg") == pytest.approx(shop.plug.dry_mass, abs=5e-6)

    def test_relays(self, workshop):
        shop = workshop("valves")
        board = shop.connect(pty=True)
        board.set_relay(2, True)
        assert (shop.lab.rig.vent, board.is_on(2), board.is_on(1)) == (True, True, False)
