import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from corebench.config.errors import InputError
from corebench.config.units import Q
from corebench.formats.scope import read_scope, read_scope_series

TIMES = np.arange(-50, 450) * 1e-7
SIGNAL = np.round(np.sin(TIMES * 3e6) * (TIMES > 15e-6), 4)
TRIGGER = 3.3 * ((TIMES > 0) & (TIMES < 5e-6))
SETTINGS = [
    "Record Length,5.000000e+02",
    "Sample Interval,1e-07",
    "Source,CH1",
    "Horizontal Units,s",
]


def lines(template, scale=1.0):
    rows = enumerate(zip(TIMES * scale, SIGNAL, TRIGGER, strict=True))
    side = [*SETTINGS, *[","] * TIMES.size]
    return "".join(
        template.format(t=t, y=y, sync=sync, n=n, side=side[n]) + "\n" for n, (t, y, sync) in rows
    )


def read(folder, text, encoding="utf-8", **options):
    path = folder / "trace.csv"
    path.write_text(text, encoding)
    return read_scope(path, **options)


@pytest.mark.parametrize(
    "text",
    [
        "Model,DPO3014\nRecord Length,500,\n,,\nLabel,,\nTIME,CH1,CH4\n"
        + lines("{t:.4e},{y},{sync}"),
        lines("{side},,{t:.12f},   {y:.5f},"),
        "x-axis,1,2\nsecond,Volt,Volt\n-5.1E-06,,\n" + lines("{t:+.6E},{sync:+.3E},{y:+.5E}"),
        "Revision:,0\nPoints:,500\nXUnits:,second\nData:,\n" + lines("{t:.6E},{y}"),
        "Plug 7, 12 MPa\n14:15:19\t04/24/15\n" + lines("{t:.6E} \t{y:.6f}", 1e6),
        "t (ns);U (V)\n" + lines("{t:.1f};{y}", 1e9).replace(".", ","),
        "X,CH1,Start,Increment,\nSequence,Volt,-5.0e-06,1.0e-07\n" + lines("{n},{y},"),
        "n,time (ms),signal\n" + lines("{n},{t:.7f},{y}", 1e3),
    ],
    ids=[
        "tektronix",
        "older tektronix",
        "keysight",
        "infiniium",
        "plain",
        "decimal commas",
        "rigol",
        "indexed",
    ],
)
def test_each_layout_gives_the_same_trace(tmp_path, text):
    trace = read(tmp_path, text)
    assert trace.times.m_as("s") == pytest.approx(TIMES, abs=1e-11)
    assert trace.amplitudes == pytest.approx(SIGNAL)
    assert trace.flags == []


@given(
    titles=st.lists(st.sampled_from(["Sample A", "# gain 20", "Date: 2015-04-24", ""]), max_size=4),
    separator=st.sampled_from([",", ";", "\t", "  "]),
    scale=st.sampled_from([1, 1e3, 1e6, 1e9]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_plain_columns_read_under_any_header(tmp_path_factory, titles, separator, scale, encoding):
    text = "".join(f"{title}\n" for title in titles) + lines("{t:.6e}" + separator + "{y}", scale)
    trace = read(tmp_path_factory.mktemp("scope"), text, encoding)
    assert trace.times.m_as("s") == pytest.approx(TIMES, abs=1e-11)


def test_of_two_possible_receivers_the_choice_is_stated_and_can_be_made(tmp_path):
    rows = zip(TIMES, SIGNAL[::-1], SIGNAL, strict=True)
    text = "TIME,CH1,CH2\n" + "".join(f"{t:.4e},{a},{b}\n" for t, a, b in rows)
    assert "CH2" in read(tmp_path, text).flags[0]
    assert read(tmp_path, text, channel="ch1").amplitudes == pytest.approx(SIGNAL[::-1])


def test_a_cut_file_is_flagged(tmp_path):
    text = "Record Length,500\nTIME,CH1\n" + lines("{t:.4e},{y}")
    assert "may be cut" in read(tmp_path, text[: len(text) // 2]).flags[-1]


@pytest.mark.parametrize(
    ("text", "cause"), [(lines("{n},{y}"), "--time-unit"), (lines("{y}"), "not a scope trace")]
)
def test_a_file_with_no_times_is_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, text)


@pytest.mark.parametrize(
    "header",
    [
        "Memory Length,500\nHorizontal Units,s\nSampling Period,1.000e-07\nTrigger Address,50\n",
        "# dt = 100 ns\n# t0 = -5 us\n",
        "Sample rate: 10 MS/s\nStart time (us): -5\namplitude\n",
        "Sample interval (µs);0,1\nXOrg;-5e-6\n",
    ],
)
def test_amplitudes_alone_are_timed_by_their_header(tmp_path, header):
    trace = read(tmp_path, header + lines("{y}"))
    assert trace.times.m_as("s") == pytest.approx(TIMES, abs=1e-11)
    assert (trace.amplitudes, trace.flags) == (pytest.approx(SIGNAL), [])


def test_a_spoilt_amplitude_keeps_its_place_in_time(tmp_path):
    rows = lines("{y}").splitlines()
    trace = read(tmp_path, "\n".join(["dt,1e-7", *rows[:90], "overload", *rows[91:]]))
    assert trace.times.m_as("us")[-1] == pytest.approx(49.9)
    assert "1 samples are missing" in trace.flags[0]


def test_an_interval_can_be_given_and_an_unread_offset_is_flagged(tmp_path):
    trace = read(tmp_path, "Horizontal Position,2e-5\n" + lines("{y}"), interval=Q(100, "ns"))
    assert trace.times.m_as("s") == pytest.approx(TIMES - TIMES[0], abs=1e-11)
    assert "horizontal offset" in trace.flags[0]


@pytest.mark.parametrize("labels", [("", "", ""), ("time (s),", "5 MPa,", "9 MPa,")])
def test_a_trace_may_be_a_row_and_a_file_a_series(tmp_path, labels):
    rows = zip(labels, (TIMES, SIGNAL, 2 * SIGNAL), strict=True)
    text = "".join(label + ",".join(f"{x:.6g}" for x in row) + "\n" for label, row in rows)
    assert read(tmp_path, text, channel="2").amplitudes == pytest.approx(2 * SIGNAL)
    first, _ = read_scope_series(tmp_path / "trace.csv")
    assert first.times.m_as("s") == pytest.approx(TIMES, abs=1e-11)
    assert first.amplitudes == pytest.approx(SIGNAL)


@pytest.mark.parametrize("header", [",CH1\nSecond,Volt\n", "XUnits:,second\n", "t_s,y\n"])
def test_a_stated_unit_stands_however_unlikely(tmp_path, header):
    for options in ({}, {"time_unit": "ms"}):
        trace = read(tmp_path, header + lines("{t:.6e},{y}", 1e3), **options)
        assert trace.times.m_as("s") == pytest.approx(1e3 * TIMES)
        assert len(trace.flags) == len(options)
