"""What goes wrong on real wires, acted out over ptys and sockets."""

import itertools
import os
import time
from pathlib import Path

import pytest
import serial

from tests.drivers.tables import meter, streamer
from thermodaq.core.flags import Flag
from thermodaq.drivers.testing import Bench, FakeInstrument


def two_queries(port, **keys):
    queries = [{"send": "A?", "reply": "{a}"}, {"send": "B?", "reply": "{b}"}]
    timing = {"every": "20 ms", "timeout": "200 ms"}
    return streamer(port, queries=queries, channels={"a": "V", "b": "V"}, **timing, **keys)


def test_fault_1_a_reply_that_is_always_late_is_never_credited_to_the_next_query(pty):
    replies = {"A?": (0.3, "111"), "B?": "222"}
    with FakeInstrument(replies, pty=pty) as fake, Bench(two_queries(fake.port)) as bench:
        bench.until(lambda: len(bench.outlet.values("b")) >= 2)
    assert set(bench.outlet.values("b")) == {222}
    assert 222 not in bench.outlet.values("a")
    assert bench.outlet.health.counters["timeouts"] >= 1


@pytest.mark.parametrize("identity", [{}, {"identify": "*IDN?", "identity": "ACME*"}])
@pytest.mark.parametrize("delay", [0.5, 0.7])
def test_fault_1_a_reply_several_timeouts_late_does_not_shift_the_channels(identity, delay):
    replies = {"A?": ["111", (delay, "111"), "111"], "B?": "222", "*IDN?": "ACME,1"}
    with FakeInstrument(replies) as fake, Bench(two_queries(fake.port, **identity)) as bench:
        bench.until(lambda: len(bench.outlet.values("a")) >= 4)
    assert set(bench.outlet.values("a")) == {111}
    assert set(bench.outlet.values("b")) == {222}


def test_fault_1_a_reply_that_follows_noise_is_not_credited_to_the_next_query():
    replies = {"A?": [("\xff\xfe", 0.05, "111"), "111"], "B?": "222"}
    with FakeInstrument(replies) as fake, Bench(two_queries(fake.port)) as bench:
        bench.until(lambda: bench.outlet.values("a") and bench.outlet.values("b"))
    assert bench.outlet.rows[0]["a"] is Flag.INVALID
    assert (set(bench.outlet.values("a")), set(bench.outlet.values("b"))) == ({111}, {222})


def test_fault_7_neither_half_of_an_interrupted_reply_is_stored(pty):
    replies = {"READ?": [(b"+1.09734660E+0", 3.0, b"2\r\n"), "+1.00000000E+02"]}
    with FakeInstrument(replies, pty=pty) as fake, Bench(meter(fake.port, timeout="2 s")) as bench:
        bench.until(lambda: len(bench.outlet.values("r")) >= 3)
    assert set(bench.outlet.values("r")) == {100}
    assert "+1.09734660E+0" in bench.outlet.messages("timeout")[0]


def test_fault_8_a_trickle_of_bytes_does_not_extend_the_timeout(pty):
    trickle = (b"1", 0.05) * 400  # twenty seconds of it
    with (
        FakeInstrument({"READ?": trickle}, pty=pty) as fake,
        Bench(meter(fake.port, timeout="500 ms")) as bench,
    ):
        bench.until(lambda: bench.outlet.messages("timeout"))
    assert bench.outlet.messages("timeout")[0].split("only")[1].count("1") <= 12
    assert not bench.outlet.rows


@pytest.mark.posix("a pty")
def test_a_silent_port_is_emptied_before_it_is_closed(monkeypatch, tmp_path):
    # A pty never makes close wait, as a UART does, so only the calls can be seen.
    calls, close = [], serial.Serial.close
    monkeypatch.setattr(serial.Serial, "reset_output_buffer", lambda _: calls.append("emptied"))
    monkeypatch.setattr(
        serial.Serial, "close", lambda port: (port.is_open and calls.append("closed"), close(port))
    )
    with (
        FakeInstrument({}, pty=tmp_path / "tty") as fake,
        Bench(meter(fake.port, timeout="50 ms", flow="rtscts")) as bench,
    ):
        bench.until(lambda: "closed" in calls)
        assert calls[:2] == ["emptied", "closed"]


def test_fault_8_an_endless_reply_is_cut_off_and_polling_resumes():
    replies = {"READ?": [b"1" * 300_000, "5"]}
    with FakeInstrument(replies) as fake, Bench(meter(fake.port, timeout="2 s")) as bench:
        bench.until(lambda: bench.outlet.values("r"))
    assert set(bench.outlet.values("r")) == {5}
    assert "too long" in bench.outlet.messages("bad-reply")[0]


def test_fault_10_sentinels_become_flags_and_a_block_gives_each_of_its_readings(pty):
    block = "#231+2.87536000E-04,+3.18131400E-03"
    replies = {"READ?": ["+9.9E37", "-9.9E37", "9.91E37", block, "1"]}
    with FakeInstrument(replies, pty=pty) as fake, Bench(meter(fake.port, timeout="9 s")) as bench:
        cells = [row["r"] for row in bench.rows(5)]
    assert [type(cell) for cell in cells[:3]] == [Flag] * 3
    assert cells == [Flag.OVERLOAD, Flag.OVERLOAD, Flag.INVALID, 2.87536e-4, 3.181314e-3]


def test_fault_9_garbage_and_silence_show_in_health_and_polling_resumes_unaided(pty):
    replies = {"READ?": ["1", "c9000000", None]}
    timing = {"timeout": "2 s", "max_age": "5 s"}
    with FakeInstrument(replies, pty=pty) as fake, Bench(meter(fake.port, **timing)) as bench:
        health = bench.outlet.health
        bench.until(lambda: health.state == "down")
        assert health.cause == "no-data"
        assert "no good reading for" in health.detail
        replies["READ?"] = "2"
        bench.until(lambda: health.state == "ok")
    assert [row["r"] for row in bench.outlet.rows[:3]] == [1, Flag.INVALID, 2]
    assert "c9000000" in bench.outlet.messages("bad-reply")[0]
    assert len(bench.outlet.messages("gap")) == 1


def test_fault_10_an_instrument_that_only_overloads_is_not_healthy():
    with (
        FakeInstrument({"READ?": "9.9E37"}) as fake,
        Bench(meter(fake.port, max_age="200 ms")) as bench,
    ):
        bench.until(lambda: "overload" in bench.outlet.health.detail)
        assert (bench.outlet.health.state, bench.outlet.health.cause) == ("down", "no-data")


def identified(port, **keys):
    keys = {"identify": "*IDN?", "identity": "ACME,*", "timeout": "500 ms"} | keys
    return meter(port, setup="CONF", framing="7O1", **keys)


def unit(number, value):
    return {"*IDN?": f"ACME,M1,{number}", "READ?": value}


def holds(device):
    """How many of this process's descriptors are on a device."""
    links = (os.path.realpath(link) for link in Path("/proc/self/fd").iterdir())
    return sum(link.startswith(device) and not link[len(device) :].isdigit() for link in links)


@pytest.mark.posix("a pty")
def test_fault_4_a_replugged_adapter_is_reopened_identified_and_set_up(tmp_path):
    link = tmp_path / "port"
    with Bench(identified(str(link))) as bench:
        with FakeInstrument(unit("SN1", "1"), pty=link):
            bench.rows(1)
            device = os.path.realpath(link)
            assert holds(device) == 2  # the fake's and the driver's
        bench.until(lambda: bench.outlet.health.cause == "disconnected")
        assert holds(device) == 0
        with FakeInstrument(unit("SN1", "2"), pty=link) as replugged:
            bench.until(lambda: 2 in bench.outlet.values("r"))
    assert replugged.commands[:3] == ["*IDN?", "CONF", "READ?"]
    assert bench.outlet.messages("gap")
    assert bench.outlet.health.counters["reconnects"] == 1


@pytest.mark.posix("a pty")
def test_fault_4_another_serial_number_is_refused_until_it_is_named(tmp_path):
    link = tmp_path / "port"
    with FakeInstrument(unit("SN1", "1"), pty=link), Bench(identified(str(link))) as first:
        first.rows(1)
    with FakeInstrument(unit("SN12", "2"), pty=link) as other:
        for keys in ({}, {"serial_number": "SN1"}):
            with Bench(identified(str(link), **keys), state=first.outlet.state) as bench:
                bench.until(lambda: bench.outlet.health.cause == "wrong-instrument")
            assert "SN12" in bench.outlet.health.detail
        assert set(other.commands) == {"*IDN?"}
        with Bench(identified(str(link), serial_number="SN12"), state=first.outlet.state) as bench:
            assert bench.rows(1) == [{"r": 2}]


def test_fault_4_another_model_is_refused():
    with FakeInstrument({"*IDN?": "OTHER,X"}) as fake, Bench(identified(fake.port)) as bench:
        bench.until(lambda: bench.outlet.health.cause == "wrong-instrument")
    assert "OTHER,X" in bench.outlet.health.detail
    assert set(fake.commands) == {"*IDN?"}


def test_one_garbled_identity_is_not_remembered():
    replies = {"*IDN?": ["ACME,M1,S?1", "ACME,M1,SN1"], "READ?": "1"}
    with FakeInstrument(replies) as fake, Bench(identified(fake.port)) as bench:
        bench.rows(1)
    assert bench.outlet.messages("identity") == ["ACME,M1,SN1"]


def test_an_instrument_that_forgot_its_setup_is_set_up_again(pty):
    replies = unit("SN1", ["1", None, "2"])
    with FakeInstrument(replies, pty=pty) as fake, Bench(identified(fake.port)) as bench:
        assert bench.rows(2) == [{"r": 1}, {"r": 2}]
    asked = [command for command in fake.commands if command != "*IDN?"]
    assert asked[:5] == ["CONF", "READ?", "READ?", "CONF", "READ?"]


@pytest.mark.posix("a pty")
def test_fault_5_a_second_user_of_a_port_is_refused_and_the_first_loses_nothing(tmp_path):
    count = itertools.count()
    with (
        FakeInstrument(lambda _: str(next(count)), pty=tmp_path / "port") as fake,
        Bench(meter(fake.port, timeout="5 s")) as first,
    ):
        first.rows(1)
        with Bench(meter(fake.port)) as second:
            second.until(lambda: second.outlet.health.counters.get("errors", 0) >= 3)
    assert second.outlet.health.cause == "port-busy"
    assert fake.port in second.outlet.health.detail
    assert not second.outlet.rows
    assert first.outlet.values("r") == list(range(len(first.outlet.rows)))


def test_fault_23_polls_that_were_missed_are_not_made_up_in_a_burst():
    replies = {"READ?": [(1.0, "1"), "1"]}
    with (
        FakeInstrument(replies) as fake,
        Bench(meter(fake.port, every="100 ms", timeout="5 s")) as bench,
    ):
        bench.rows(7)
    # However slow the machine, a burst is the only way for six polls to fit into less.
    assert fake.times[6] - fake.times[0] >= 1.0 + 0.45


def test_fault_23_polling_keeps_its_pace_when_the_wall_clock_steps(monkeypatch):
    real, step = time.time_ns, [0]
    monkeypatch.setattr(time, "time_ns", lambda: real() + step[0] * 10**9)
    monkeypatch.setattr(time, "time", lambda: time.time_ns() / 1e9)
    started = time.monotonic()
    with FakeInstrument({"READ?": "1"}) as fake, Bench(meter(fake.port, every="50 ms")) as bench:
        for step[0] in (0, -3600, 3600):
            bench.rows(len(bench.outlet.rows) + 3)
    assert len(fake.commands) <= (time.monotonic() - started) / 0.05 + 1


def test_fault_23_the_poll_after_a_late_reply_is_a_whole_period_before_the_next():
    with (
        FakeInstrument({"READ?": [(0.7, "1"), "2"]}) as fake,
        Bench(meter(fake.port, every="50 ms", timeout="400 ms")) as bench,
    ):
        bench.rows(2)
    assert fake.times[2] - fake.times[1] >= 0.049


def test_fault_9_a_silent_port_is_reopened_ever_more_rarely():
    with FakeInstrument() as fake, Bench(meter(fake.port, timeout="10 ms")) as bench:
        bench.until(lambda: fake.connections == 4)
        assert bench.outlet.health.counters["timeouts"] >= 3 + 3 + 6
