import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

from corebench.analysis.elastic import Trace, pick_arrivals, velocity
from corebench.config.errors import ImpossibleError, InputError
from corebench.config.units import Estimate, Q

LENGTH_MM, DELAY_US = 50.0, 5.0


def wavelet(times, onset, mhz, power):
    """Zero until the onset, then ringing that builds up as a power of time."""
    cycles = np.maximum(times - onset, 0) * mhz
    shape = cycles**power * np.exp(-1.4 * (1 + power) * cycles / 1.5) * np.sin(2 * np.pi * cycles)
    return shape / abs(shape).max()


def shot(onset, *, mhz=0.5, power=1, step=0.02, start=-5.0, noise=0.005, precursor=0.0, seed=0):
    random = np.random.default_rng(seed)
    times = np.arange(start, 90, step)
    signal = wavelet(times, onset, mhz, power) + 0.5 * wavelet(times, 1.9 * onset, mhz / 2, 2)
    signal += precursor * wavelet(times, DELAY_US + (onset - DELAY_US) / 1.65, mhz, 0.5)
    signal += 2 * np.exp(-abs(times) / 0.4) * np.sin(30 * times) * (times > 0)  # crosstalk
    return times, signal + 0.1 + random.normal(0, noise, times.size)


def pick(shots, wave="p", length=LENGTH_MM, delay=DELAY_US):
    traces = [Trace(Q(times, "us"), signal) for times, signal in shots]
    return pick_arrivals(traces, wave=wave, length=Q(length, "mm"), delay=Q(delay, "us"))


def arrival(found):
    return found.arrival.m_as("us")[0]


def test_a_reference_whose_echo_is_taller_than_its_pulse_still_breaks_at_the_delay():
    times, plug = shot(20)
    caps = shot(DELAY_US)[1] + 4 * wavelet(times, 3 * DELAY_US, 0.5, 1)
    [found] = pick_arrivals(
        [Trace(Q(times, "us"), plug)],
        wave="p",
        length=Q(LENGTH_MM, "mm"),
        delay=Q(DELAY_US, "us"),
        reference=Trace(Q(times, "us"), caps),
    )
    assert found.flags == []
    assert arrival(found) == pytest.approx(20, abs=0.06)


@given(
    onset=st.floats(14, 30),
    mhz=st.floats(0.25, 1.5),
    power=st.sampled_from([0, 1, 2]),
    step=st.sampled_from([0.004, 0.02, 0.05]),
    start=st.floats(-10, 4),
    gain=st.sampled_from([-1e-3, 1.0, -300.0]),
)
def test_a_p_break_is_found_at_any_rate_frequency_and_polarity(
    onset, mhz, power, step, start, gain
):
    times, signal = shot(onset, mhz=mhz, power=power, step=step, start=start)
    [found] = pick([(times, gain * signal)])
    assert arrival(found) == pytest.approx(onset, abs=0.13 / mhz)
    assert found.flags == []


@given(onset=st.floats(24, 40), mhz=st.floats(0.4, 1.2), precursor=st.floats(0, 0.4))
def test_the_s_break_is_found_behind_its_p_precursor(onset, mhz, precursor):
    [found] = pick([shot(onset, mhz=mhz, precursor=precursor)], "s")
    assert arrival(found) == pytest.approx(onset, abs=0.15 / mhz)


def test_a_series_keeps_to_one_lobe_when_noise_hides_it_in_some_traces():
    onsets = np.linspace(21, 18, 9)
    noises = [0.003, 0.003, 0.003, 0.11, 0.003, 0.11, 0.003, 0.003, 0.003]
    shots = [
        shot(onset, power=2.5, noise=noise, start=3 * (seed % 3), seed=seed)
        for seed, (onset, noise) in enumerate(zip(onsets, noises, strict=True))
    ]
    errors = [arrival(found) for found in pick(shots)] - onsets
    assert np.ptp(errors) < 0.25  # a half cycle is 1 us


def test_swapped_leads_in_mid_series_do_not_move_the_picks():
    shots = [shot(20 - 0.2 * i, seed=i) for i in range(8)]
    swapped = shots[:4] + [(times, -signal) for times, signal in shots[4:]]
    assert list(map(arrival, pick(swapped))) == pytest.approx(
        list(map(arrival, pick(shots))), abs=0.03
    )


def test_a_clipped_arrival_is_picked_and_flagged():
    times, signal = shot(20, noise=0.001)
    [found] = pick([(times, np.clip(signal, -0.1, 0.3))])
    assert arrival(found) == pytest.approx(20, abs=0.15)
    assert any("clipped" in flag for flag in found.flags)


def test_a_recovering_amplifier_and_a_spike_are_not_taken_for_the_arrival():
    times, signal = shot(22)
    signal += 0.6 * np.exp(-np.maximum(times, 0) / 12) * (times > 0)
    signal[np.searchsorted(times, 15)] += 0.3
    assert arrival(pick([(times, signal)])[0]) == pytest.approx(22, abs=0.25)


@pytest.mark.parametrize("wave", ["p", "s"])
@pytest.mark.parametrize("memory", [0, 0.8])
@pytest.mark.parametrize("seed", range(8))
def test_noise_and_crosstalk_alone_give_no_arrival(wave, memory, seed):
    times = np.arange(-5, 90, 0.02)
    noise = lfilter([1], [1, -memory], np.random.default_rng(seed).normal(0, 0.01, times.size))
    [found] = pick([(times, noise + np.exp(-abs(times) / 0.4) * np.sin(30 * times))], wave)
    assert found.arrival is None
    assert found.flags


def test_a_weak_p_wave_is_found_before_a_far_stronger_s_wave():
    times = np.arange(-5, 80, 0.02)
    signal = wavelet(times, 17.5, 0.5, 1) + 60 * wavelet(times, 26, 0.5, 1)
    signal += np.random.default_rng(0).normal(0, 0.01, times.size)
    assert arrival(pick([(times, signal)])[0]) == pytest.approx(17.5, abs=0.15)


@pytest.mark.parametrize("precursor", [0.7, 1, 2.5])
def test_a_precursor_that_rivals_the_s_wave_is_flagged(precursor):
    assert "Either of two arrivals" in pick([shot(30, precursor=precursor)], "s")[0].flags[0]


def test_a_dead_channel_gives_no_arrival():
    assert pick([(np.arange(100.0), np.zeros(100))])[0].arrival is None


def test_a_window_that_opens_after_the_arrival_never_gives_an_unflagged_number():
    [found] = pick([shot(20, start=20.6)])
    assert found.flags


def test_face_to_face_the_strongest_arrival_is_taken_and_not_the_crosstalk():
    times = np.arange(-3, 40, 0.01)
    crosstalk = 0.04 * np.sin(np.pi * times) * ((times > 0) & (times < 4))
    signal = wavelet(times, 6.2, 0.5, 1) + crosstalk
    signal += np.random.default_rng(0).normal(0, 0.002, times.size)
    assert arrival(pick([(times, signal)], length=0, delay=0)[0]) == pytest.approx(6.2, abs=0.12)


@pytest.mark.parametrize("crosstalk", [0.2, 0.6])
def test_face_to_face_tall_crosstalk_and_a_leak_of_p_do_not_move_the_delays(crosstalk):
    times = np.arange(-3, 40, 0.02)
    after = np.maximum(times, 0)
    rest = crosstalk * np.exp(-after / 0.6) * np.sin(np.pi * after)
    rest += np.random.default_rng(0).normal(0, 0.01, times.size)
    pulses = (wavelet(times, start, 0.5, 1) for start in (5.0, 8.5))
    p, s = (pulse / abs(pulse).max() for pulse in pulses)
    p_trace, s_trace = (Trace(Q(times, "us"), rest + signal) for signal in (p, s + 0.4 * p))
    zero = {"length": Q(0, "mm"), "delay": Q(0, "us")}
    found = pick_arrivals([p_trace], wave="p", **zero)
    found += pick_arrivals([s_trace], wave="s", with_p=[p_trace], **zero)
    assert list(map(arrival, found)) == pytest.approx([5.0, 8.5], abs=0.25)


def test_velocity_is_length_over_travel_time_with_errors_in_quadrature():
    found = velocity(Estimate.of(50, 0.15, "mm"), Estimate.of(15, 0.04, "us"), Q(5, "us"))
    assert found.m_as("m/s") == pytest.approx((5000, 25))


def test_an_arrival_before_the_delay_is_refused():
    with pytest.raises(ImpossibleError, match="later than the delay"):
        velocity(Q(50, "mm"), Q(4, "us"), Q(5, "us"))


def test_times_without_a_unit_are_refused():
    with pytest.raises(InputError, match="times needs a unit"):
        pick_arrivals([Trace(*shot(20))], wave="p", length=Q(5, "cm"), delay=Q(0, "s"))


P_DELAY_US, S_ONSETS = 3.0, np.array([31.0, 29.4, 28.5, 28.0, 27.7])


def guided(leak=3.0, sign=1, **options):
    """S behind a ringing copy of P that is taller than it, with what a lab would have."""
    times, random = np.arange(-3, 60, 0.04), np.random.default_rng(0)

    def trace(signal):
        return Trace(Q(times, "us"), signal + random.normal(0, 0.01, times.size))

    p_onsets = P_DELAY_US + (S_ONSETS - DELAY_US) / 1.7
    p = [sum(0.8**n * wavelet(times, t + 3.1 * n, 0.5, 2) for n in range(6)) for t in p_onsets]
    s = [sign * wavelet(times, t, 0.5, 2) + leak * row for t, row in zip(S_ONSETS, p, strict=True)]
    guides = {
        "reference": trace(wavelet(times, DELAY_US, 0.5, 2)),
        "with_p": list(map(trace, p)),
        "p_delay": Q(P_DELAY_US, "us"),
    }
    size = {"length": Q(LENGTH_MM, "mm"), "delay": Q(DELAY_US, "us")}
    return pick_arrivals(list(map(trace, s)), wave="s", **size | guides | options)


@pytest.mark.parametrize("leak", [0, -1, 3])
def test_the_reference_and_the_p_traces_find_s_under_a_taller_precursor(leak):
    found = guided(leak)
    assert list(map(arrival, found)) == pytest.approx(S_ONSETS, abs=0.08)
    assert not any(pick.flags for pick in found)


def test_a_transducer_turned_round_is_flagged():
    assert all(pick.flags for pick in guided(sign=-1))


def test_with_nothing_to_guide_it_that_series_is_flagged_and_has_rivals():
    found = guided(1, reference=None, with_p=None)
    assert all(pick.flags and pick.rival is not None for pick in found)


@pytest.mark.parametrize("options", [{}, {"reference": None, "with_p": None}])
@pytest.mark.parametrize("later", [0, 1, 2])
def test_the_series_follows_an_anchor_to_whichever_lobe_it_is_on(options, later):
    found = guided(0.3, anchors={3: Q(S_ONSETS[3] + later, "us")}, **options)
    assert list(map(arrival, found)) == pytest.approx(S_ONSETS + later, abs=0.2)
    assert arrival(found[3]) == pytest.approx(S_ONSETS[3] + later)


def faint_then_strong(onset):
    times = np.arange(-5, 90, 0.04)
    faint = 0.01 * np.sin(2 * np.pi * 0.9 * (times - onset)) * (times > onset) * np.exp(-times / 60)
    noise = np.random.default_rng(round(10 * onset)).normal(0, 0.003, times.size)
    return times, faint + wavelet(times, 2 * onset, 0.25, 2) + noise


def test_a_faint_signal_before_a_p_pick_is_flagged_and_given_as_its_rival():
    [found] = pick([faint_then_strong(18)])
    assert found.flags
    assert found.rival.m_as("us") == pytest.approx(18, abs=1)


def test_an_anchor_takes_a_p_series_to_an_arrival_that_it_had_passed_over():
    onsets = [19, 18.6, 18.4]
    traces = [Trace(Q(times, "us"), signal) for times, signal in map(faint_then_strong, onsets)]
    size = {"length": Q(LENGTH_MM, "mm"), "delay": Q(DELAY_US, "us")}
    found = pick_arrivals(traces, wave="p", anchors={0: Q(19, "us")}, **size)
    assert list(map(arrival, found)) == pytest.approx(onsets, abs=0.1)


@pytest.mark.parametrize("wave", ["p", "s"])
def test_crosstalk_that_outlasts_the_earliest_time_does_not_end_the_search(wave):
    times = np.arange(-100.0, 1500)
    signal = np.sin(2 * np.pi * times / 100) * ((times > 0) & (times < 100))
    signal += 0.1 * wavelet(times, 500, 0.01, 1) + np.random.default_rng(0).normal(0, 1e-3, 1600)
    assert arrival(pick([(times, signal)], wave, 150, 0)[0]) == pytest.approx(500, abs=12)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"anchors": {5: Q(28, "us")}}, "from 0 to 4"),
        ({"anchors": {0: Q(28, "ms")}}, "count it from the trigger"),
        ({"p_delay": None}, "own delay"),
        ({"with_p": [None]}, "one P trace for each"),
        (
            {
                "reference": Trace(
                    Q(np.arange(900) / 25, "us"), np.random.default_rng(0).normal(size=900)
                )
            },
            "no pulse",
        ),
    ],
)
def test_a_guide_that_cannot_be_right_is_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        guided(**options)
