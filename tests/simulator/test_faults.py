"""Each fault, as a program sees it at the other end of a real pty or socket."""

import re
import time
from contextlib import closing, contextmanager
from pathlib import Path

import pytest
import serial

from tests.support.waiting import wait_for
from thermodaq.core.errors import UserError
from thermodaq.simulator import simulate

IDENTITY = b"HEWLETT-PACKARD,34401A,0,10-5-2\r\n"
OHMS = 109.7346563 * 1.000135  # IEC 60751 at 25 degC, for this thermometer's R0


@pytest.fixture(params=[pytest.param("pty", marks=pytest.mark.posix("a pty")), "tcp"])
def rig(request, tmp_path):
    with simulate("viscometer", tmp_path, tcp=request.param == "tcp") as simulation:
        yield simulation


@contextmanager
def connect(rig, name="dmm", set_up=True):
    port = serial.serial_for_url(rig.ports[name], timeout=60)
    # pyserial leaves a broken socket open, and sleeps after closing a sound one.
    with closing(getattr(port, "_socket", port)):
        try:
            if name == "dmm" and set_up:
                port.write(b"SYST:REM\nCONF:FRES\n")
                assert ask(port, "*OPC?") == b"1\r\n"
            yield port
        finally:
            port.is_open = not hasattr(port, "_socket")


def ask(port, command):
    port.write(command.encode() + b"\n")
    return port.readline()


def ohms(port):
    return float(ask(port, "READ?"))


def stays_silent(port, command):
    port.timeout = 0.3
    try:
        return ask(port, command) == b""
    finally:
        port.timeout = 60


def can_connect(rig):
    try:
        with connect(rig):
            return True
    except (serial.SerialException, AssertionError):
        return False


def test_without_a_fault_the_reading_is_the_truth_plus_noise(rig):
    with connect(rig) as dmm:
        assert re.fullmatch(rb"\+\d\.\d{8}E\+02\r\n", ask(dmm, "READ?"))
        readings = [ohms(dmm) for _ in range(20)]
    assert readings == pytest.approx([OHMS] * 20, abs=5 * 4e-4)
    assert len(set(readings)) > 15
    assert rig.signals()["dmm.resistance"] == pytest.approx(OHMS, abs=1e-6)


def test_silence_loses_commands_and_spares_the_other_instruments(rig):
    with connect(rig) as dmm, connect(rig, "gauge") as gauge:
        rig.inject("dmm", "silence")
        assert stays_silent(dmm, "READ?")
        assert ask(gauge, "*0100UN") == b"*0001UN=5\r\n"
        rig.clear("dmm")
        assert ask(dmm, "*IDN?") == IDENTITY


def test_a_late_reply_arrives_where_the_next_is_expected(rig):
    with connect(rig) as dmm:
        rig.inject("dmm", "late", delay=0.4)
        asked = time.monotonic()
        dmm.write(b"READ?\n")
        assert float(ask(dmm, "*IDN?")) == pytest.approx(OHMS, abs=0.01)
        assert time.monotonic() - asked >= 0.4
        assert dmm.readline() == IDENTITY


def test_garbage_spoils_one_reply_or_all_for_a_duration(rig):
    with connect(rig) as dmm:
        rig.inject("dmm", "garbage")
        assert re.fullmatch(rb"[\x80-\xff]{15}\r\n", ask(dmm, "READ?"))
        assert ask(dmm, "*IDN?") == IDENTITY
        rig.inject("dmm", "garbage", duration=600)
        assert not any(ask(dmm, "*IDN?").isascii() for _ in range(3))


def test_half_a_line_has_no_terminator(rig):
    with connect(rig) as dmm:
        rig.inject("dmm", "half-line")
        dmm.write(b"READ?\n")
        assert re.fullmatch(rb"\+1\.097\d\d" + IDENTITY, ask(dmm, "*IDN?"))


def test_unplugging_breaks_the_port_and_it_returns_under_its_name(rig):
    with connect(rig) as dmm:
        rig.inject("dmm", "unplug")
        with pytest.raises(serial.SerialException):
            ask(dmm, "READ?")
        assert not can_connect(rig)
        rig.clear("dmm")
        with connect(rig, set_up=False) as again:
            assert ohms(again) == pytest.approx(OHMS, abs=0.01)  # it kept its set-up


def test_a_power_cycle_forgets_the_set_up(rig):
    with connect(rig):
        rig.inject("dmm", "power-cycle", duration=600)
        rig.clear("dmm")
    with connect(rig, set_up=False) as dmm:
        dmm.write(b"READ?\n")
        assert ask(dmm, "SYST:ERR?") == b'+550,"Command not allowed in local"\r\n'
        dmm.write(b"SYST:REM\n")
        assert abs(ohms(dmm)) < 1e-3  # volts now, and plausible


def test_overload_is_the_instruments_own_sentinel(rig):
    with connect(rig) as dmm:
        rig.inject("dmm", "overload")
        assert ask(dmm, "READ?") == b"+9.90000000E+37\r\n"
        rig.clear("dmm")
        assert ohms(dmm) == pytest.approx(OHMS, abs=0.01)


def test_a_stuck_signal_repeats_itself_while_its_neighbour_lives(rig):
    with connect(rig, "gauge") as gauge:
        rig.inject("gauge.pressure", "stuck")
        assert len({ask(gauge, "*0100P3") for _ in range(10)}) == 1
        assert len({ask(gauge, "*0100Q3") for _ in range(10)}) > 5


def test_drift_moves_the_reading_at_its_rate_and_leaves_the_truth(rig):
    with connect(rig) as dmm:
        before = time.monotonic()
        rig.inject("dmm.resistance", "drift", rate=-2.0)
        after = time.monotonic()
        wait_for(lambda: ohms(dmm) < OHMS - 0.4)
        shortest, drifted, longest = time.monotonic(), OHMS - ohms(dmm), time.monotonic()
        assert 2 * (shortest - after) - 0.002 < drifted < 2 * (longest - before) + 0.002
        assert rig.signals()["dmm.resistance"] == pytest.approx(OHMS, abs=1e-6)
        rig.clear("dmm")
        assert ohms(dmm) == pytest.approx(OHMS, abs=0.01)


@pytest.mark.posix("a pty")
def test_a_schedule_starts_and_ends_faults(tmp_path):
    started = time.monotonic()
    schedule = ["gauge unplug after=300ms", "dmm unplug duration=0.5", "counter unplug after=1h"]
    with simulate("viscometer", tmp_path, faults=schedule) as rig:
        wait_for(lambda: not Path(rig.ports["gauge"]).exists())
        assert time.monotonic() - started >= 0.3
        wait_for(Path(rig.ports["dmm"]).exists)
        assert time.monotonic() - started >= 0.5
        assert Path(rig.ports["counter"]).exists()


def test_vendor_software_holds_lines_back_or_tears_them_but_loses_none(tmp_path):
    def lines():
        """The rows of the first export, and what follows the last line end."""
        first = min(folder.iterdir(), default=None)
        return (first.read_bytes().partition(b"DSC 3/uV\r\n")[2] if first else b"").split(b"\r\n")

    with simulate("dsc", tmp_path, speed=1e6, faults=["calorimeter silence"]) as rig:
        folder = Path(rig.ports["calorimeter"])
        wait_for(lambda: rig.signals()["calorimeter.cell1"])  # a scan has begun
        assert lines() == [b""]
        rig.clear("calorimeter")
        wait_for(lambda: len(lines()) > 3)
        rig.inject("calorimeter", "half-line", duration=600)
        wait_for(lambda: lines()[-1])
        rig.clear("calorimeter")
        rig.inject("calorimeter.cell2", "overload")
        wait_for(lambda: b";inf;" in lines()[-2])
        with pytest.raises(UserError, match="calorimeter cannot have unplug"):
            rig.inject("calorimeter", "unplug")
    *whole, rest = lines()
    assert rest == b""
    kelvins = [float(line.split(b";")[0]) + 273.15 for line in whole]
    assert kelvins == pytest.approx([268.5 + 0.5 * step for step in range(len(kelvins))])
    assert {line.count(b";") for line in whole} == {4}


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("gage silence", "Did you mean 'gauge'"),
        ("gauge silense", "Did you mean 'silence'"),
        ("gauge", "an instrument and a kind"),
        ("gauge drift rate=1", "say which signal drifts"),
        ("gauge.presure stuck", "Did you mean 'pressure'"),
        ("gauge.pressure unplug", "whole instrument"),
        ("gauge.pressure drift", "needs a rate"),
        ("gauge.pressure drift rate=1bar", "plain number"),
        ("gauge late", "needs a delay"),
        ("gauge silence delay=1", "belongs to late"),
        ("gauge silence duration=-1", "should be from 0"),
        ("gauge silence duration=nan", "should give a number"),
        ("gauge silence duration=3kg", "cannot be converted"),
        ("gauge silence durtion=1", "Did you mean 'duration'"),
    ],
)
def test_a_mistaken_fault_is_refused_and_nothing_is_left_open(tmp_path, fault, message):
    with pytest.raises(UserError, match=message), simulate("viscometer", tmp_path, faults=[fault]):
        pass
    assert not list(tmp_path.glob("ports/*"))
