"""A mistake on the wire must show in the data, as it would on a real bench."""

import math
from dataclasses import replace

import numpy as np
import pytest

from corebench.config.units import Q
from corebench.instruments.models import red_pitaya
from corebench.instruments.models.isco import encode
from corebench.instruments.roles import Capture, PulseSequence
from corebench.sim.benches.cell import PSI, Drive
from corebench.sim.benches.probe import Water

T1, T2, VOLUME = 0.5, 0.1, 1e-2  # so much water that the noise does not matter


@pytest.fixture
def nmr(workshop):
    """Plays a sequence, and gives the times and the signal over that of the whole sample."""
    shop = workshop("console")
    probe, console = shop.lab.probe, shop.connect()
    probe.load(Water(np.array([VOLUME]), np.array([T2]), np.array([T1])))
    tuned = PulseSequence(
        frequency=Q(probe.larmor, "Hz"),
        pulse_90=Q(probe.pulse_90, "s"),
        echoes=500,
        echo_spacing=Q("200 us"),
        scans=2,
        recycle_delay=Q("10 s"),
    )

    def play(**changes):
        decay = console.play(replace(tuned, **changes), lambda decay: None)
        return decay.times.m_as("s"), decay.signal.magnitude / (probe.gain * VOLUME)

    play.tuned, play.probe = tuned, probe
    return play


def test_a_tuned_train_decays_with_t2(nmr):
    times, signal = nmr()
    assert times == pytest.approx(2e-4 * np.arange(1, 501))
    assert signal == pytest.approx(np.exp(-times / T2), abs=0.01)


@pytest.mark.parametrize("degrees", [30, 90, 150, 180, 270])
def test_one_pulse_gives_the_sine_of_its_angle(nmr, degrees):
    _, signal = nmr(echoes=0, pulse_90=nmr.tuned.pulse_90 * degrees / 90)
    assert signal[0].real == pytest.approx(math.sin(math.radians(degrees)), abs=0.05)


def test_off_resonance_the_decay_turns_at_the_difference(nmr):
    times, signal = nmr(echoes=0, frequency=nmr.tuned.frequency - Q("3 kHz"))
    turning = np.polyfit(times[:40], np.unwrap(np.angle(signal[:40])), 1)[0]
    assert turning / (2 * np.pi) == pytest.approx(3000, abs=10)


def test_a_short_recycle_delay_saturates_the_signal(nmr):
    nmr()
    _, signal = nmr(recycle_delay=Q(T1, "s"))
    assert signal[0].real == pytest.approx(1 - math.exp(-1), abs=0.01)


def test_inversion_recovery_crosses_zero_at_t1_ln_2(nmr):
    assert nmr(recovery_time=Q("1 ms"))[1][0].real == pytest.approx(-1, abs=0.02)
    assert abs(nmr(recovery_time=Q(T1 * math.log(2), "s"))[1][0]) < 0.01


def test_without_the_meiboom_gill_phase_pulse_errors_add_up(nmr, monkeypatch):
    short = {"pulse_90": 0.9 * nmr.tuned.pulse_90}
    assert abs(nmr(**short)[1][100]) > 0.7
    monkeypatch.setattr(red_pitaya, "_QUARTER_TURN", 0)  # every pulse about one axis
    assert abs(nmr(**short, scans=1)[1][100]) < 0.1


def test_the_phase_cycle_removes_the_receivers_offset(nmr):
    nmr.probe.load(Water(np.zeros(1), np.ones(1), np.ones(1)))
    one, two = (abs(nmr(scans=scans)[1].mean()) for scans in (1, 2))
    assert two < one / 30


def open_for(shop, seconds, *valves):
    shop.lab.rig.set_valves(**{name: name in valves for name in ("fill", "expand", "vent")})
    shop.clock.sleep(seconds)
    return shop.lab.rig.pressure()


def test_an_expansion_follows_boyles_law(workshop):
    shop = workshop("gauge")
    rig = shop.lab.rig
    open_for(shop, 20, "fill")
    charged, final = open_for(shop, 100) - 101_325, open_for(shop, 200, "expand") - 101_325
    space = rig.reference_volume + rig.cup_volume - shop.plug.grain_volume
    assert charged * rig.reference_volume == pytest.approx(final * space, rel=0.003)


def test_gas_warms_as_it_fills_and_then_settles(workshop):
    shop = workshop("gauge")
    open_for(shop, 4, "fill")
    warm, cooler, cold, later = (open_for(shop, seconds) for seconds in (0, 5, 100, 10))
    assert warm > cooler + 1000 > cold + 2000
    assert later == pytest.approx(cold, abs=2)


def test_filling_with_the_expansion_valve_open_fills_the_cup_too(workshop):
    shop = workshop("gauge")
    open_for(shop, 100, "fill", "expand")
    assert open_for(shop, 100, "expand") == pytest.approx(shop.lab.rig.supply, rel=0.002)


def test_psi_sent_to_a_pump_in_bar_gives_fourteen_times_too_much(workshop):
    shop = workshop("pump")
    for message in ("REMOTE", "CONST PRESS", "PRESS=100", "RUN"):
        assert shop.emulator.answer(encode(6, message)) == b"R 8E\r"
    shop.clock.sleep(60)
    shop.lab.cell.hydraulics.advance()
    assert shop.lab.cell.hydraulics.peak / PSI == pytest.approx(1450.4, abs=0.1)


def test_a_wave_starts_after_the_delay_and_the_travel_time_and_s_has_a_precursor(workshop):
    shop = workshop("scope")
    cell, plug, times = shop.lab.cell, shop.plug, np.arange(3e-6, 60e-6, 2e-9)
    cell.drive, cell.hydraulics.pressure, cell.hydraulics.felt = Drive(5e5, 1, 10, 0.01), 2e7, 2e7
    p_time, s_time = plug.length / plug.vp(2e7), plug.length / plug.vs(2e7)
    cell.wave = "p"
    onset = times[np.abs(cell.signal(times)) > 1e-4][0]
    assert onset - cell.delay_with(cell.specimen, "p") == pytest.approx(p_time, abs=3e-8)
    cell.wave = "s"
    shear = np.abs(cell.signal(times))
    assert (
        0.03 < shear[times < cell.delay_with(cell.specimen, "s") + s_time].max() / shear.max() < 0.8
    )


@pytest.mark.parametrize("extra", [-1.0, 2.0, 40.0])
def test_the_receivers_delay_is_measured_whatever_it_is(nmr, extra):
    """An echo train looks the same when it is whole spacings late; a fast decay does not."""
    nmr.probe.extra_delay = extra
    nmr.probe.load(Water(np.array([VOLUME]), np.array([1e-3]), np.array([T1])))
    times, signal = nmr(echoes=20)
    assert signal == pytest.approx(np.exp(-times / 1e-3), abs=0.02)


@pytest.mark.parametrize("microseconds", [150, 250, 333, 1000])
def test_the_gain_does_not_change_with_the_echo_spacing(nmr, microseconds):
    times, signal = nmr(echo_spacing=Q(microseconds, "us"), echoes=100)
    assert times[0] == pytest.approx(1e-6 * microseconds, abs=5e-6)
    assert signal[20:] == pytest.approx(np.exp(-times[20:] / T2), abs=0.01)


def test_the_pulses_leak_stays_out_of_the_echoes(nmr):
    nmr.probe.load(Water(np.zeros(1), np.ones(1), np.ones(1)))
    echoes = nmr(scans=64, echoes=300)[1] * nmr.probe.gain * VOLUME / nmr.probe.noise
    assert abs(echoes).max() < 4 * echoes.std() < 0.5
    assert abs(echoes.mean()) < 0.02


def test_the_emulated_board_is_as_late_and_as_uneven_as_its_source_says(workshop):
    shop = workshop("console")
    shop.lab.probe.extra_delay = 0

    def listen(decimation):
        pulse = 7 << 60 | 32766 << 44 | 1 << 41 | 2 * decimation - 1  # one sample long
        words = [6 << 60, 1 << 60 | decimation, pulse, 9 << 60 | 1 << 40 | 2047, 10 << 60 | 2048]
        return np.frombuffer(shop.emulator.answer(np.array(words, "<u8").tobytes()), "<c8")[::2]

    usual, other = listen(1250), listen(1302)
    assert abs(usual).argmax() in (111, 112)
    assert abs(other[300:].mean() / usual[300:].mean()) == pytest.approx(0.64, abs=0.02)


@pytest.mark.parametrize("b_runs", [False, True])
def test_the_panel_is_given_back_only_if_that_stops_no_other_pump(workshop, b_runs):
    shop = workshop("pump")
    shop.emulator.pump_b_runs = b_runs
    shop.connect().stop()
    assert (shop.emulator.pump_b_runs, shop.emulator.remote) == (b_runs, b_runs)


def test_a_converter_that_echoes_needs_no_setting(workshop):
    shop = workshop("gauge")
    shop.emulator._echo = True
    assert shop.connect().pressure().m_as("bara") == pytest.approx(1.01325, abs=0.001)


@pytest.mark.parametrize(
    ("driver", "left"),
    [
        ("tektronix-mdo3000", b":CH1:INV 1;:CH1:OFFS 0.1;:CH1:PRO:GAIN 0.1\n"),
        ("keysight-infiniivision", b":CHAN1:INV 1;:CHAN1:OFFS 0.1;:CHAN1:PROB 10\n"),
    ],
)
def test_a_scope_left_inverted_offset_and_scaled_gives_true_volts_at_full_resolution(
    workshop, driver, left
):
    shop = workshop("scope", driver)
    cell = shop.lab.cell
    cell.drive, cell.hydraulics.pressure, cell.hydraulics.felt = Drive(5e5, 1, 10, 0.01), 2e7, 2e7
    cell.wave = "p"
    shop.emulator.answer(left)
    timing = {"start": Q("-10 us"), "window": Q("100 us"), "trigger_period": Q("10 ms")}
    trace = shop.connect().capture(
        Capture(points=10_000, averages=16, full_scale=Q("1 V"), **timing)
    )
    true = cell.signal(-10e-6 + 1e-8 * np.arange(10_000))
    assert (trace.waveform.m_as("V") - true).std() == pytest.approx(0.017 / 4, rel=0.15)
    assert abs((trace.waveform.m_as("V") - true).mean()) < 0.001


def test_an_infiniivision_refuses_over_1000_points_of_an_average(workshop):
    scope = workshop("scope", "keysight-infiniivision").emulator
    scope.answer(b":ACQ:TYPE AVER;:WAV:POIN 10000\n")
    assert b"out of range" in scope.answer(b":SYST:ERR?\n")
