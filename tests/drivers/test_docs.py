"""The examples in the guides to instruments and drivers. Others run beside their subject."""

import importlib
import re
import sys

import pytest

from tests.drivers.examples import DOCS, blocks, example_table, tables
from tests.support.packages import need_package
from thermodaq.core.flags import Flag
from thermodaq.drivers import profiles
from thermodaq.drivers.testing import Bench, FakeInstrument
from thermodaq.lab.config import load

DRIVER, ITS_TESTS, STREAMING = blocks("guides/drivers.md", "python")


@pytest.fixture
def module(tmp_path, monkeypatch):
    """Imports text as the module `acme`."""

    def imported(text):
        (tmp_path / "acme.py").write_text(text)
        monkeypatch.syspath_prepend(tmp_path)
        return importlib.import_module("acme")

    yield imported
    sys.modules.pop("acme", None)


def test_the_examples_together_are_a_valid_lab(tmp_path):
    need_package("pymeasure")
    need_package("pyvisa")
    examples = tables()
    (tmp_path / "lab.toml").write_text("\n".join(examples))
    assert len(load(tmp_path / "lab.toml").instruments) >= len(examples) > 5


def test_the_page_names_every_profile():
    named = set(re.findall(r"`([\w-]+)`", (DOCS / "reference/profiles.md").read_text("utf-8")))
    assert profiles.shipped().keys() <= named


def test_the_instrument_with_several_queries():
    replies = {"*IDN?": "ACME,T2,7", "ERR?": "0", "STAT?": ["0", "4", "0", "0", "8"]}
    usual = "T=25.00 C; P=1013"
    replies["MEAS?"] = [usual, usual, "OVERRANGE", "T=-99 C;P=1013", usual]
    with (
        FakeInstrument(replies) as fake,
        Bench(example_table("cell", port=fake.port, every="1 ms", timeout="20 s")) as bench,
    ):
        good, unstable, over, cold, unknown = bench.rows(5)
    assert good == {"t": 298.15, "p": 101.3}
    assert unstable["t"] == (298.15, Flag.UNSTABLE)
    assert over["t"] is over["p"] is Flag.OVERLOAD
    assert cold["t"] is unknown["t"] is Flag.INVALID


def test_the_scanner():
    replies = {"*IDN?": "Agilent Technologies,34972A,MY1,1.1", "SYST:ERR?": '+0,"No error"'}
    replies["READ?"] = "+1.09734660E+02 OHM,+1.00000000E+02 OHM"
    with FakeInstrument(replies) as fake, Bench(example_table("scanner", port=fake.port)) as bench:
        assert bench.rows(1) == [{"top": 109.73466, "bottom": 100}]


def test_the_followed_folder(tmp_path):
    (tmp_path / "a.csv").write_text("Time,Heat flow [mW]\n2026-03-01 13:00:00,1.5\n")
    with Bench(example_table("dsc", path=str(tmp_path / "*.csv"))) as bench:
        assert bench.rows(1) == [{"heat_flow": 1.5, "run": "a.csv"}]
    assert bench.outlet.times == [1_772_366_400 * 10**9]


def test_the_driver_is_short_and_passes_its_own_tests(module):
    assert len(DRIVER.splitlines()) < 25
    tests = [f for name, f in vars(module(DRIVER + ITS_TESTS)).items() if name.startswith("test_")]
    assert len(tests) == 2
    for test in tests:
        test()


def test_the_streaming_driver(module):
    module(STREAMING)
    with (
        FakeInstrument() as fake,
        Bench({"driver": "acme:Digitiser", "port": fake.port}) as bench,
    ):
        bench.until(lambda: fake.connections)
        fake.say(b"1,2\n3,9.9E37\n")
        assert [row["signal"] for row in bench.rows(4)] == [1, 2, 3, Flag.OVERLOAD]
    assert bench.outlet.values("signal") == [1, 2, 3]
