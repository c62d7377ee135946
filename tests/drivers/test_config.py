"""Mistakes in an instrument's table, and in a driver written in Python."""

import asyncio

import pytest

from tests.drivers.tables import meter, streamer
from tests.support.packages import need_package
from thermodaq.core import state
from thermodaq.core.errors import ConfigError, UserError
from thermodaq.drivers import Driver, Rows
from thermodaq.drivers.runtime import port
from thermodaq.drivers.testing import Bench, plan

PORT = "socket://127.0.0.1:5025"
USUAL = {
    "line": meter(PORT, timeout="1 s", setup=["A"], flags={"E": "invalid"}, bits={"1": "ok"}),
    "modbus": {"driver": "modbus", "port": PORT, "channels": {"x": {"unit": "V", "register": 1}}},
    "profile": {"driver": "lauda-rs485", "port": PORT, "address": 1, "only": ["status"]},
    "file": {"driver": "file", "path": "a", "time": "t", "timezone": "UTC", "channels": {"x": "V"}},
    "mqtt": {"driver": "mqtt", "url": "mqtt://127.0.0.1", "topic": "a", "channels": {"x": "V"}},
}


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (meter(PORT, driver="keler-30"), "driver: .*Did you mean 'keller-30'"),
        (meter(PORT, evry="1 s"), "evry: unknown key. Did you mean 'every'"),
        (meter(PORT, every=1), "every: 1 has no unit"),
        (meter(PORT, every="1 ohm"), "every: .*cannot be converted"),
        (meter("192.168.1.20:5025"), "port: .*socket://HOST:PORT"),
        (meter("socket://meter"), "port: .*needs a host and a port"),
        (meter(PORT, reply="{x}"), "reply: 'x' is not in channels"),
        (meter(PORT, reply="{r},{r}"), "reply: 'r' appears twice"),
        (meter(PORT, channels={"r": "ohm", "v": "V"}), "channels.v: no reply has a field"),
        (meter(PORT, channels={"r": "ohmz"}), "channels.r.unit: 'ohmz' is not a known unit"),
        (meter(PORT, framing="9X1"), "framing: should be data bits"),
        (meter(PORT, serial_number="7"), "serial_number: needs a query"),
        (streamer(PORT, pattern="({r}"), "pattern: is not a regular expression"),
        (streamer(PORT, every="1 s"), "every: nothing is polled"),
        (streamer("GPIB0::22::INSTR"), "port: VISA cannot stream"),
        ({"driver": "eurotherm", "port": PORT}, "decimals: is missing"),
        ({"driver": "keller-30", "port": PORT, "channels": {"pressure": "K"}}, "cannot be conv"),
        ({"driver": "missing.toml", "port": PORT}, "cannot read the profile"),
        (USUAL["mqtt"] | {"password": "x"}, "password: secrets do not belong"),
    ],
)
def test_a_mistake_is_named_at_its_key(table, message):
    if "VISA cannot" in message:
        need_package("pyvisa")
    with pytest.raises(ConfigError, match=message):
        plan(table)


@pytest.mark.parametrize("table", USUAL.values(), ids=USUAL)
def test_a_value_of_any_kind_under_any_key_is_accepted_or_explained(table):
    odd = [True, -1, 1e400, "", "\0", "{", [], [[1]], [{}], {}, {"x": []}, {"x": {"unit": 1}}]
    refused = 0
    for key in [*table, "queries", "units", "mode", "max_age", "delimiter", "encoding"]:
        for value in odd:
            try:
                plan(table | {key: value})
            except ConfigError:
                refused += 1
    assert refused > len(table) * len(odd) / 2


class Unwired(Driver):
    wired = False
    channels = {"n": ""}  # noqa: RUF012
    script = ()

    async def read(self):
        self.state["calls"] = calls = self.state.get("calls", 0) + 1
        step = self.script[calls - 1] if calls <= len(self.script) else {"n": calls}
        if isinstance(step, Exception):
            raise step
        return await asyncio.Event().wait() if step == "hang" else step


def unwired(**options):
    table = {"driver": f"{__name__}:Unwired", "every": "5 ms", "timeout": "10 ms"}
    return Bench(table, **options)


@pytest.mark.parametrize(
    ("step", "message"),
    [
        (KeyError("oops"), "KeyError('oops')"),
        ({"m": 1}, "'m', not a channel"),
        (Rows({"n": [1, 2]}, times=[1]), "different lengths"),
        ("hang", "stuck in one call"),
    ],
)
def test_fault_9_no_error_in_a_driver_ends_acquisition(monkeypatch, step, message):
    monkeypatch.setattr(port, "HANG", 0.2)
    monkeypatch.setattr(Unwired, "script", [step])
    with unwired() as bench:
        assert bench.rows(1) == [{"n": 2}]
    assert message in bench.outlet.messages("driver-error")[0]
    assert bench.outlet.health.state == "ok"


def test_a_driver_s_state_survives_a_restart():
    with unwired() as first:
        first.rows(2)
    with unwired(state=state.load(state.dump(first.outlet.state))) as second:
        assert second.rows(1) == [{"n": len(first.outlet.rows) + 1}]


def test_manual_values_survive_a_restart_unless_their_unit_has_changed():
    def manual(unit, **options):
        channels = {"a": {"unit": "g", "valid": ["0 g", "9 g"]}, "b": unit, "note": "text"}
        return Bench({"driver": "manual", "channels": channels}, **options)

    with manual("g") as first:
        first.request({"values": {"a": 1, "b": 2}})
        for values in ({"a": 10}, {"a": "x"}, {"note": "x" * 1001}, {"c": 1}, {}):
            with pytest.raises(UserError):
                first.request({"values": values})
    assert first.outlet.rows == [{"a": 1, "b": 2}]
    with manual("kg", state=first.outlet.state) as second:
        assert second.request({"values": {"note": "x"}}) == {"a": 1, "note": "x"}
