"""VISA and PyMeasure, through pyvisa-py."""

import importlib
import sys
from types import SimpleNamespace

import pytest

from tests.drivers.examples import example_table
from tests.drivers.tables import meter
from tests.support.packages import need_package
from thermodaq.core.flags import Flag
from thermodaq.drivers.testing import Bench, FakeInstrument

# PyMeasure warns that it does not know whether the 34401A speaks SCPI.
pytestmark = pytest.mark.filterwarnings("ignore:It is not known whether:FutureWarning")


@pytest.fixture
def port_listing(monkeypatch):
    need_package("pymeasure")
    try:
        importlib.import_module("serial.tools.list_ports")
    except AttributeError:  # PyMeasure imports it, and Wine 8 lacks a function that it binds
        monkeypatch.setitem(sys.modules, "serial.tools.list_ports", SimpleNamespace(comports=list))


@pytest.fixture(autouse=True)
def pure_python_visa(monkeypatch):
    need_package("pyvisa_py")
    monkeypatch.setenv("PYVISA_LIBRARY", "@py")


def address(fake):
    if fake.port.startswith("socket://"):
        return f"TCPIP::127.0.0.1::{fake.port.rpartition(':')[2]}::SOCKET"
    return f"ASRL{fake.port}::INSTR"


def test_a_profile_works_through_visa(pty):
    replies = {"*IDN?": "HEWLETT-PACKARD,34401A,0,10-5-2", "MEAS:FRES? DEF,DEF": "+1.23456789E+00"}
    with (
        FakeInstrument(replies, pty=pty) as fake,
        Bench({"driver": "keysight-34401a", "port": address(fake), "every": "10 ms"}) as bench,
    ):
        assert bench.rows(2) == [{"resistance": 1.23456789}] * 2


def test_fault_1_a_late_reply_through_visa_is_discarded(pty):
    with (
        FakeInstrument({"READ?": [(0.8, "111"), "222"]}, pty=pty) as fake,
        Bench(meter(address(fake), timeout="500 ms")) as bench,
    ):
        assert bench.rows(2) == [{"r": 222}] * 2


@pytest.mark.posix("a pty")
def test_fault_4_a_visa_port_is_opened_again(tmp_path):
    link = tmp_path / "port"
    with Bench(meter(f"ASRL{link}::INSTR", timeout="2 s")) as bench:
        for value in (1, 2):
            bench.until(lambda: bench.outlet.health.cause == "disconnected")
            with FakeInstrument({"READ?": str(value)}, pty=link):
                bench.until(lambda value=value: value in bench.outlet.values("r"))


def pymeasure(fake, **keys):
    return Bench(example_table("meter", port=address(fake), every="10 ms", **keys))


@pytest.mark.usefixtures("port_listing")
def test_pymeasure_properties_are_polled_and_nothing_else_is_sent():
    replies = {"READ?": [b"+1.09734660E+02\n", b"+9.9E37\n", b"junk\n"]}
    with FakeInstrument(replies) as fake, pymeasure(fake, timeout="20 s") as bench:
        bench.until(lambda: len(bench.outlet.rows) >= 3, 90)  # it takes a while to load
    good, over, junk = (row["r"] for row in bench.outlet.rows[:3])
    assert (good, over is Flag.OVERLOAD, junk is Flag.INVALID) == (109.73466, True, True)
    assert set(fake.commands) == {"READ?"}


@pytest.mark.usefixtures("port_listing")
def test_pymeasure_recovers_from_a_late_reply_without_storing_it():
    with (
        FakeInstrument({"READ?": [(0.5, b"111\n"), b"222\n"]}) as fake,
        pymeasure(fake, timeout="200 ms") as bench,
    ):
        bench.until(lambda: bench.outlet.rows, 90)
    assert bench.outlet.rows[0] == {"r": 222}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"channels": {"readng": "ohm"}}, "Did you mean 'reading'"),
        ({"class": "pymeasure.instruments.hp.HP0"}, "cannot load"),
        ({"class": "pathlib.Path"}, "not a PyMeasure instrument"),
    ],
)
@pytest.mark.usefixtures("port_listing")
def test_a_pymeasure_mistake_is_named_in_health(keys, message):
    with FakeInstrument() as fake, pymeasure(fake, **keys) as bench:
        bench.until(lambda: bench.outlet.health.state == "down", 90)
    assert message in bench.outlet.health.detail
