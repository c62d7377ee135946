"""Setpoints: limits, one transmission, reading back, and nothing stale."""

import socket
import struct
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pymodbus.framer import FramerRTU

from thermodaq.core.errors import ConfigError, UserError
from thermodaq.core.times import SECOND
from thermodaq.drivers import Driver
from thermodaq.drivers.setpoints import Setpoint
from thermodaq.drivers.testing import Bench, FakeInstrument, plan
from thermodaq.host.clocks import since_boot

CLOCK_TICK = time.get_clock_info("monotonic").resolution
LIMITS = {"min": "0.1 MPa", "max": "200 MPa"}


class Press:
    def __init__(self, acknowledgement=None):
        self.setpoint, self.acknowledgement, self.obeys = "1.00", acknowledgement, True

    def __call__(self, command):
        if command.startswith("SP "):
            self.setpoint = command[3:] if self.obeys else self.setpoint
            return self.acknowledgement
        return {"SP?": self.setpoint, "*IDN?": "PRESS"}.get(command)


def press(port="socket://127.0.0.1:1", keys=None, **writable):
    return {
        "driver": "line",
        "port": port,
        "every": "50 ms",
        "timeout": "9 s",
        "query": "SP?",
        "channels": {"setpoint": "MPa"},
        "writable": {"setpoint": {"send": "SP {setpoint:.2f}"} | LIMITS | writable},
    } | (keys or {})


def press_with_sensor(port, order, keys, **writable):
    """With an `order` of 1 the sensor is asked before the setpoint, and with -1 after it."""
    queries = [{"send": "P?", "reply": "{p}"}, {"send": "SP?", "reply": "{setpoint}"}][::order]
    sensor = {"queries": queries, "channels": {"p": "MPa", "setpoint": "MPa"}}
    table = press(port, sensor | keys, **writable)
    del table["query"]
    return table


def writes(fake, start="SP "):
    return [command for command in fake.commands if command.startswith(start)]


def test_a_write_is_committed_before_it_is_sent_and_then_read_back():
    instrument, seen = Press(), []

    def answer(command):
        if command.startswith("SP "):
            seen.extend(bench.commands.rows)
        return instrument(command)

    with FakeInstrument(answer) as fake, Bench(press(fake.port)) as bench:
        outcome = bench.write("setpoint", 12.345678, why="a reason")
    assert (outcome.result, outcome.value, outcome.before) == ("confirmed", 12.35, 1.0)
    assert writes(fake) == ["SP 12.35"]
    row = {"setpoint": "setpoint", "value": "12.35 MPa", "who": "a test", "why": "a reason"}
    assert seen == [row | {"result": "sending"}]
    assert bench.commands.values("result") == ["sending", "confirmed"]


@pytest.mark.parametrize("value", [200.001, 0.09, float("nan"), float("inf"), 99.996, -1e308])
def test_nothing_beyond_a_limit_is_sent_even_by_rounding(value):
    with FakeInstrument(Press()) as fake, Bench(press(fake.port, max="99.998 MPa")) as bench:
        outcome = bench.write("setpoint", value)
    assert outcome.result == "refused"
    assert "outside its limits" in outcome.detail
    assert writes(fake) == []
    assert bench.commands.values("result") == ["refused"]


def test_a_lost_acknowledgement_never_repeats_the_write():
    keys = {"timeout": "1 s"}
    with FakeInstrument(Press()) as fake, Bench(press(fake.port, keys, reply="OK")) as bench:
        assert bench.write("setpoint", 5).result == "confirmed"
        bench.until(lambda: bench.write("setpoint", 6).result == "confirmed")
    assert writes(fake) == ["SP 5.00", "SP 6.00"]


def test_a_write_that_does_not_read_back_is_told_until_one_does():
    instrument = Press("ERR_6")
    instrument.obeys = False
    with FakeInstrument(instrument) as fake, Bench(press(fake.port, reply="OK")) as bench:
        outcome = bench.write("setpoint", 5)
        assert (outcome.result, outcome.value) == ("unconfirmed", 1.0)
        assert "ERR_6" in outcome.detail
        bench.rows(len(bench.outlet.rows) + 2)
        assert bench.outlet.health.cause == "write-unconfirmed"
        assert writes(fake) == ["SP 5.00"]
        instrument.obeys, instrument.acknowledgement = True, "OK"
        assert bench.write("setpoint", 5).result == "confirmed"
        assert bench.outlet.health.state == "ok"


@pytest.mark.posix("a pty")
def test_a_command_for_a_lost_instrument_is_not_sent_when_it_returns(tmp_path):
    port = tmp_path / "port"
    with Bench(press(str(port))) as bench:
        bench.until(lambda: bench.outlet.health.state == "down")
        assert bench.write("setpoint", 5).result == "unsent"
        with FakeInstrument(Press(), pty=port) as fake:
            bench.rows(3)
    assert writes(fake) == []


def test_a_command_waits_behind_the_identity_check_and_never_reaches_a_stranger():
    keys = {"identify": "*IDN?", "identity": "PRESS", "setup": ["REMOTE"]}
    with FakeInstrument(Press()) as fake, Bench(press(fake.port, keys)) as bench:
        assert bench.write("setpoint", 5).result == "confirmed"
    assert fake.commands[:3] == ["*IDN?", "*IDN?", "REMOTE"]
    with (
        FakeInstrument(Press()) as fake,
        Bench(press(fake.port, keys | {"serial_number": "7"})) as bench,
    ):
        assert bench.write("setpoint", 5).result == "unsent"
    assert writes(fake) == []


def test_a_command_past_its_deadline_or_for_a_changed_setpoint_is_not_sent():
    with FakeInstrument(Press()) as fake, Bench(press(fake.port)) as bench:
        bench.rows(1)
        assert bench.write("setpoint", 5, deadline=0).result == "unsent"
        assert bench.write("setpoint", 5, expected=(2, 3)).result == "changed"
    assert writes(fake) == []


@pytest.mark.parametrize("to_safety", [True, False])
@pytest.mark.parametrize(("sensor", "order"), [("sensor fault", 1), (None, -1)])
def test_only_a_safe_value_may_be_late_for_reading_a_failed_sensor(sensor, order, to_safety):
    instrument, readings = Press(), iter(["1.00"])

    def answer(command):
        return next(readings, sensor) if command == "P?" else instrument(command)

    with FakeInstrument(answer) as fake:
        table = press_with_sensor(fake.port, order, {"every": "1 h", "timeout": "2 s"})
        with Bench(table) as bench:
            bench.rows(1)
            deadline = since_boot() + 3 * SECOND // 2
            outcome = bench.write("setpoint", 0.1, to_safety=to_safety, deadline=deadline)
    assert writes(fake) == (["SP 0.10"] if to_safety else [])
    assert outcome.result == ("confirmed" if to_safety else "unsent")


@pytest.mark.parametrize("setup", [[], ["REMOTE"]])
@pytest.mark.parametrize("order", [1, -1])
def test_a_safe_value_goes_out_once_though_a_sensor_no_longer_answers(setup, order):
    keys = {"setup": setup, "timeout": "100 ms"}
    with FakeInstrument(Press("OK")) as fake:
        table = press_with_sensor(fake.port, order, keys, reply="OK")
        with Bench(table) as bench:
            bench.until(lambda: bench.outlet.messages("timeout"))
            assert bench.write("setpoint", 5).result == "unsent"
            outcome = bench.write("setpoint", 0.1, to_safety=True)
    assert writes(fake) == ["SP 0.10"]
    # After a timeout, an instrument with a set-up is asked nothing more.
    assert outcome.result == ("unconfirmed" if setup and order == 1 else "confirmed")


@pytest.mark.parametrize(
    ("keys", "sent"),
    [
        ({"type": "int16", "decimals": 1}, "06 00 02 00 FA"),
        ({"type": "float32", "word_order": "low-first"}, "10 00 02 00 02 04 00 00 41 C8"),
    ],
)
def test_modbus_tcp(keys, sent):
    stored = [bytes(4)]

    def serve(listener):
        with listener.accept()[0] as connection:
            while request := connection.recv(256):
                body = request[7:]
                if body[0] == 3:
                    reply = bytes([3, 2 * body[4]]) + stored[-1][-2 * body[4] :]
                else:
                    stored.append(body)
                    reply = body[:5]
                connection.sendall(request[:4] + (len(reply) + 1).to_bytes(2) + b"\x01" + reply)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        server = threading.Thread(target=serve, args=(listener,), daemon=True)
        server.start()
        table = {
            "driver": "modbus",
            "port": f"socket://127.0.0.1:{listener.getsockname()[1]}",
            "channels": {"t": {"unit": "degC", "register": 2} | keys},
            "writable": {"t": {"min": "0 degC", "max": "50 degC"}},
        }
        with Bench(table) as bench:
            outcome = bench.write("t", 25)
        server.join(20)
    assert (outcome.result, outcome.detail) == ("confirmed", "")
    assert stored[1:] == [bytes.fromhex(sent)]


def test_max_step_refuses_a_jump_but_splits_the_way_to_safety():
    with FakeInstrument(Press()) as fake, Bench(press(fake.port, max_step="10 MPa")) as bench:
        assert "max_step" in bench.write("setpoint", 11.5).detail
        results = [bench.write("setpoint", 25, to_safety=True).result for _ in range(3)]
    assert results == ["moving", "moving", "confirmed"]
    assert writes(fake) == ["SP 11.00", "SP 21.00", "SP 25.00"]


def test_max_rate_makes_a_ramp():
    table = {"max_step": "1 MPa", "max_rate": "5 MPa/s"}
    with FakeInstrument(Press()) as fake, Bench(press(fake.port, **table)) as bench:
        bench.until(lambda: bench.write("setpoint", 3.5).result == "confirmed")
    assert writes(fake) == ["SP 2.00", "SP 3.00", "SP 3.50"]
    # The fake may see a write late, but has answered the query before it by the time it is sent.
    before_first, second = fake.commands.index("SP 2.00") - 1, fake.commands.index("SP 3.00")
    assert fake.commands[before_first] == "SP?"
    assert fake.times[second] - fake.times[before_first] >= 0.2 - CLOCK_TICK


@settings(derandomize=True, max_examples=200, deadline=None)
@given(
    st.floats(0.113, 199.996),
    st.floats(0.113, 199.996),
    st.floats(0.3, 50),
    st.sampled_from([".1f", ".2f", ".4g", "float32"]),
)
def test_no_move_passes_a_limit_or_max_step(start, end, step, number_format):
    setpoint = Setpoint("MPa", 0.113, 199.996, max_step=step, format=number_format)
    try:
        move = setpoint.next_value(start, setpoint.check(end))
    except UserError:
        assert min(start, end) < 0.2 or max(start, end) > 199.9
    else:
        assert 0.113 <= move <= 199.996
        assert abs(move - start) <= step * (1 + 1e-9)


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (press() | {"writable": {"setpoint": {"send": "SP {setpoint}"}}}, "min: is missing"),
        (press() | {"writable": {"setpoint": LIMITS}}, "needs the command"),
        (press() | {"writable": {"sp": LIMITS}}, "needs a channel"),
        (press(send="SP"), "the field {setpoint} once"),
        (press(send="SP {setpoint:s}"), "not a format"),
        (press(safe="300 MPa"), "safe: 300 MPa is outside"),
        (press(min="5 degC"), "cannot be converted"),
        (press(min="300 MPa"), "should be above min"),
        (press(max_step="0 MPa"), "above zero"),
        (
            {"driver": "huber", "port": "/dev/null"}
            | {"writable": {"setpoint": {"min": "-200 degC", "max": "0 degC"}}},
            "can carry only",
        ),
        (press(maximum="3 MPa"), "unknown key"),
        ({"driver": "manual", "channels": {"p": "MPa"}, "writable": {"p": LIMITS}}, "cannot write"),
    ],
)
def test_mistakes(table, words):
    with pytest.raises(ConfigError) as raised:
        plan(table)
    assert words in str(raised.value)


def test_a_profile_makes_nothing_writable(tmp_path):
    with FakeInstrument() as fake, Bench({"driver": "lauda", "port": fake.port}) as bench:  # noqa: SIM117
        with pytest.raises(UserError, match="not writable"):
            bench.write("setpoint", 25)
    profile = tmp_path / "own.toml"
    profile.write_text('extends = "lauda"\nwritable.setpoint = { min = "0 K", max = "900 K" }')
    with pytest.raises(ConfigError, match="cannot set limits"):
        plan({"driver": str(profile), "port": "/dev/null"})


JULABO = {"VERSION": "JULABO CF31", "IN_PV_00": "20.0", "IN_MODE_05": "1", "STATUS": "03 REMOTE"}
LAKESHORE = {f"{q}? {c}": a for c in "ABCD" for q, a in (("KRDG", "+77.0"), ("RDGST", "000"))}
PACE = {"*IDN?": "*IDN Druck,PACE5000", ":UNIT:PRES?": ":UNIT:PRES MPA"}
DMA = {"getid": "serial number: 1", "getdata": "no new data available"}


@pytest.mark.parametrize(
    ("keys", "value", "sent", "answer", "query", "before", "after", "others"),
    [
        ({"driver": "julabo"}, 55.5, "OUT_SP_00 55.50", None, "IN_SP_00", "20.00", "55.50", JULABO),
        (
            {"driver": "lauda"},
            *(30.5, "OUT_SP_00_30.50", "OK", "IN_SP_00", "020.00", "030.50"),
            {"IN_PV_00": "021.23", "STATUS": "0"},
        ),
        (
            {"driver": "lauda-rs485", "address": 15},
            *(30.5, "A015_OUT_SP_00_30.50", "A015_OK", "A015_IN_SP_00", "A015_20", "A015_30.5"),
            {"A015_IN_PV_00": "A015_021.23", "A015_STATUS": "A015_0"},
        ),
        (
            {"driver": "huber"},
            *(-10, "{M00FC18", "{S00FC18", "{M00****", "{S0009C4", "{S00FC18"),
            {"{M01****": "{S0109C4"},
        ),
        (
            {"driver": "lakeshore-336", "pause": "0 s"},
            *(80, "SETP 1,80.000", None, "SETP? 1", "+77.000", "+80.000"),
            LAKESHORE | {"*IDN?": "LSCI,MODEL336,1,1"},
        ),
        (  # the channel is in bar, and the controller in MPa
            {"driver": "druck-pace"},
            *(25, ":SOUR:PRES:LEV:IMM:AMPL 2.5", None, ":SOUR:PRES:LEV:IMM:AMPL?"),
            *(":SOUR:PRES:LEV:IMM:AMPL 0.1", ":SOUR:PRES:LEV:IMM:AMPL 2.5000000"),
            PACE | {":SENS:PRES?": ":SENS:PRES 0.1"},
        ),
        (
            {"driver": "anton-paar-dma", "pause": "0 s"},
            *(25, "set temperature 25.000", "accepted", "getrawdata"),
            *("1.102689;19.999;20.000:8", "1.102689;19.999;25.000:8", DMA),
        ),
    ],
    ids=lambda given: given["driver"] if isinstance(given, dict) and "driver" in given else "",
)
def test_profiles(keys, value, sent, answer, query, before, after, others):
    name = "set_temperature" if "dma" in keys["driver"] else "setpoint"
    unit = {"lakeshore-336": "K", "druck-pace": "bar"}.get(keys["driver"], "degC")
    writable = {name: {"min": f"-20 {unit}", "max": f"90 {unit}"}}

    def reply(command):
        return (others | {sent: answer, query: after if sent in fake.commands else before})[command]

    with (
        FakeInstrument(reply) as fake,
        Bench(keys | {"port": fake.port, "writable": writable}) as bench,
    ):
        outcome = bench.write(name, value)
    assert (outcome.result, outcome.value, outcome.detail) == ("confirmed", value, "")
    assert fake.commands.count(sent) == 1


def crc(frame):
    return frame + FramerRTU.compute_CRC(frame).to_bytes(2)


@pytest.mark.parametrize(
    ("keys", "sent"),
    [
        ({"driver": "eurotherm", "decimals": 1}, "01 06 00 02 FF 9C"),
        ({"driver": "omega-cn7800"}, "01 06 10 01 FF 9C"),
    ],
)
def test_modbus_rtu_profiles(keys, sent):
    registers = {}

    def reply(command):
        request = bytes.fromhex(command)
        _, function, register, word = struct.unpack(">BBHH", request[:6])
        if function == 6:
            registers[register] = word
            return request
        return crc(b"\x01\x03\x02" + registers.get(register, 0).to_bytes(2))

    writable = {"setpoint": {"min": "-20 degC", "max": "90 degC"}}
    with (
        FakeInstrument(reply, request_size=8) as fake,
        Bench(keys | {"port": fake.port, "writable": writable}) as bench,
    ):
        outcome = bench.write("setpoint", -10.04)
    assert (outcome.result, outcome.value, outcome.detail) == ("confirmed", -10, "")
    assert [command[:17] for command in writes(fake, "01 06")] == [sent]


def test_an_instrument_that_streams_is_read_back_from_its_own_lines():
    instrument = Press()
    with FakeInstrument(instrument) as fake, ThreadPoolExecutor(1) as asker:
        table = {k: v for k, v in press(fake.port).items() if k not in ("query", "every")}
        with Bench(table) as bench:
            answer = asker.submit(bench.write, "setpoint", 5)
            bench.until(lambda: fake.say(instrument.setpoint) or answer.done())
    assert answer.result().result == "confirmed"
    assert fake.commands == ["SP 5.00"]


class Heater(Driver):
    wired = False
    channels = {"power": "W"}  # noqa: RUF012
    written: list[float] = []  # noqa: RUF012
    power = 0.0

    async def read(self):
        return {"power": self.power}

    async def write(self, channel, value):
        self.power = value
        self.written.append(value)


def test_a_python_driver_gets_the_rounded_number_in_its_own_unit_one_at_a_time():
    table = {
        "driver": f"{__name__}:Heater",
        "channels": {"power": "kW"},
        "writable": {"power": {"min": "0 W", "max": "2 kW", "decimals": 0}},
    }
    with Bench(table) as bench:
        askers = [threading.Thread(target=bench.write, args=("power", x)) for x in (1.2344, 0.5)]
        for asker in askers:
            asker.start()
        for asker in askers:
            asker.join()
    assert sorted(Heater.written) == [500, 1234]
    assert bench.commands.values("result") == ["sending", "confirmed"] * 2
