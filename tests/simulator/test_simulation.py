"""The simulator as a user's test, or the command line, meets it."""

import socket
import subprocess
import tomllib
from pathlib import Path

import pytest
import serial

from tests.support.labs import COMMAND, thermodaq
from tests.support.processes import Signal, send
from tests.support.waiting import wait_for
from thermodaq.core.errors import UserError
from thermodaq.simulator import control, simulate
from thermodaq.simulator.example import with_settings
from thermodaq.simulator.faults import Fault
from thermodaq.simulator.physics import Lagging, pt100_resistance, type_t_voltage
from thermodaq.simulator.rigs import hydration
from thermodaq.simulator.rigs.viscometer import Viscometer


def ask(port, command):
    port.write(command.encode() + b"\n")
    return port.readline().decode()


def pressures(folder, seed):
    with (
        simulate("viscometer", folder, seed=seed) as rig,
        serial.serial_for_url(rig.ports["gauge"], timeout=60) as gauge,
    ):
        return [ask(gauge, "*0100P3") for _ in range(10)]


def test_a_seed_fixes_the_noise(tmp_path):
    assert pressures(tmp_path, 1) == pressures(tmp_path, 1) != pressures(tmp_path, 2)


@pytest.mark.parametrize(("celsius", "ohms"), [(-200, 18.52008), (0, 100), (850, 390.48112)])
def test_the_thermometer_follows_iec_60751(celsius, ohms):
    assert pt100_resistance(celsius) == pytest.approx(ohms, abs=1e-5)


@pytest.mark.parametrize(("celsius", "millivolts"), [(25, 0.992), (100, 4.279), (400, 20.872)])
def test_the_thermocouple_follows_nists_table(celsius, millivolts):
    assert 1e3 * type_t_voltage(celsius) == pytest.approx(millivolts, abs=5e-4)


def test_the_sucrose_solution_is_the_one_in_zavitsass_example():
    density, viscosity = hydration.solution(1.2524)
    assert density == pytest.approx(1.1270, abs=1e-4)
    assert viscosity / 1.0016 - 1 == pytest.approx(2.9 * 0.4062 + 5.6 * 0.4062**2, abs=0.002)


def test_the_density_meter_hands_over_each_result_once(tmp_path):
    with (
        simulate("hydration", tmp_path) as rig,
        serial.serial_for_url(rig.ports["dma"], timeout=60) as dma,
    ):
        commands = "finished", "getdatahead", "start", "finished", "getdata", "getdata"
        dma.write("\r".join([*commands, ""]).encode())
        replies = [dma.read_until(b"\r").decode().strip() for _ in commands]
    density, temperature, condition = replies.pop(4).split(";")
    assert (float(density), float(temperature)) == pytest.approx((0.998207, 20), rel=2e-4)
    assert condition == "valid"
    assert replies == [
        "Measurement not started",
        "no data available",
        "measurement started",
        "Measurement finished",
        "no new data available",
    ]


def test_a_lagging_quantity_sets_out_from_where_it_is():
    now = [0.0]
    bath = Lagging(lambda: now[0], 20, lag=10)
    bath.set(30)
    now[0] = 10
    assert bath() == pytest.approx(26.3212, abs=1e-4)
    bath.set(0)
    now[0] = 20
    assert bath() == pytest.approx(9.6830, abs=1e-4)


def test_the_sinker_waits_for_intact_readings_at_any_speed(tmp_path):
    with (
        simulate("viscometer", tmp_path, speed=1e6) as rig,
        serial.serial_for_url(rig.ports["counter"], timeout=0.3) as counter,
        serial.serial_for_url(rig.ports["gauge"], timeout=60) as gauge,
        serial.serial_for_url(rig.ports["dmm"], timeout=60) as dmm,
    ):

        def poll():
            gauge.write(b"*0100P3\n")
            return gauge.readline(), ask(dmm, "SYST:REM;:MEASure:FRESistance?")

        rig.inject("gauge", "garbage", duration=600)
        counter.write(b"CONF:TINT (@1),(@2)\nREAD?\n")
        for _ in range(10):
            poll()
        assert counter.readline() == b""
        assert rig.truth("viscosity") == []
        rig.clear("gauge")
        wait_for(lambda: poll() and counter.in_waiting)
        counter.timeout = 60
        assert float(counter.readline()) == pytest.approx(36.10, abs=0.005)
        assert [fall["viscosity"] for fall in rig.truth("viscosity")] == [1.087]


def test_the_counter_gives_up_and_is_interrupted_as_a_real_one_is(tmp_path):
    with (
        simulate("viscometer", tmp_path) as rig,
        serial.serial_for_url(rig.ports["counter"], timeout=60) as counter,
    ):
        assert "53220A" in ask(counter, "CONF:TINT (@1),(@2)\nREAD?\n*IDN?")
        assert ask(counter, "SYST:TIM 0.01\nREAD?") == "+9.91000000000000E+037\n"
        assert ask(counter, "NONSENSE\nSYST:ERR?") == '-113,"Undefined header"\n'


def test_a_rig_that_breaks_says_so(tmp_path, monkeypatch):
    async def run(_):
        raise ZeroDivisionError

    monkeypatch.setattr(Viscometer, "run", run)
    with pytest.raises(ExceptionGroup) as caught, simulate("viscometer", tmp_path) as rig:
        wait_for(lambda: not rig.running)
    assert caught.group_contains(ZeroDivisionError)


def test_a_users_configuration_is_never_overwritten(tmp_path):
    (tmp_path / "lab.toml").write_text("# mine")
    with pytest.raises(UserError, match="not written by"), simulate("viscometer", tmp_path):
        pass
    assert (tmp_path / "lab.toml").read_text() == "# mine"


def test_a_folder_serves_one_simulator_and_one_rig(tmp_path):
    with simulate("viscometer", tmp_path) as rig:
        with pytest.raises(UserError, match="already running"), simulate("viscometer", tmp_path):
            pass
        assert (tmp_path / "ports/dmm").exists()
    with pytest.raises(UserError, match="another rig"), simulate("dsc", tmp_path):
        pass
    other = simulate("viscometer", tmp_path, sample="0.02462")
    with pytest.raises(UserError, match=r"viscometer, sample 0\.00982"), other:
        pass
    with pytest.raises(UserError, match="has ended"):
        rig.signals()


@pytest.mark.parametrize(
    ("rig", "options", "message"),
    [
        ("viscosimeter", {}, "Did you mean 'viscometer'"),
        ("viscometer", {"speed": 0}, "speed should be"),
        ("viscometer", {"speed": float("nan")}, "speed should be"),
        ("viscometer", {"sample": "tea"}, "Choose from: 0.00982"),
    ],
)
def test_mistakes_are_refused_before_anything_is_written(tmp_path, rig, options, message):
    with pytest.raises(UserError, match=message), simulate(rig, tmp_path / "new", **options):
        pass
    assert not (tmp_path / "new").exists()


def test_settings_keep_comments_and_any_path():
    odd = 'a "b"\\1 # ü\n😀\x7f'
    text = '[a]\nport = "x#y"  # why\n\n[b]\nport = "z"\nlist = ["p", "q"]\n'
    changed = with_settings(text, {"a": {"port": odd, "new": 2}, "b": {"list": []}, "c": {"k": 1}})
    assert "# why" in changed
    expected = {"a": {"port": odd, "new": 2}, "b": {"port": "z", "list": []}, "c": {"k": 1}}
    assert tomllib.loads(changed) == expected


@pytest.mark.posix("a Unix socket")
def test_the_control_channel_reaches_a_deep_folder_and_survives_nonsense(tmp_path, monkeypatch):
    folder = tmp_path / ("deep " * 30)
    with simulate("viscometer", folder) as rig:
        monkeypatch.chdir(folder)
        with socket.socket(socket.AF_UNIX) as channel:
            channel.connect(control.SOCKET)
            channel.sendall(b"\xffnonsense\n")
            assert b"malformed" in channel.recv(1000)
        control.send(folder, Fault("dmm", "unplug"))
        assert not Path(rig.ports["dmm"]).exists()


def test_simulate_and_inject_from_the_command_line(tmp_path):
    command = [*COMMAND, "simulate", "viscometer", "--folder", tmp_path, "--fault", "gauge garbage"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, encoding="utf-8") as process:
        try:
            wait_for((tmp_path / "lab.toml").exists)
            instruments = tomllib.loads((tmp_path / "lab.toml").read_text())["instruments"]
            with serial.serial_for_url(instruments["gauge"]["port"], timeout=60) as gauge:
                gauge.write(b"*0100UN\n")
                assert not gauge.readline().isascii()
                thermodaq("inject", tmp_path / "lab.toml", "gauge.pressure", "overload")
                assert ask(gauge, "*0100P3") == "*0001OVERRANGE\r\n"
            refused = thermodaq("inject", tmp_path, "gage", "silence", check=False)
            assert refused.returncode == 1
            assert "Did you mean 'gauge'" in refused.stderr
        finally:
            send(process.pid, Signal.SIGINT)
        assert instruments["dmm"]["port"] in process.stdout.read()
    assert process.returncode == 0
    assert not list(tmp_path.glob("ports/*"))
    assert (
        "no simulator is running" in thermodaq("inject", tmp_path, "a", "stuck", check=False).stderr
    )
