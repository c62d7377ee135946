"""A Windows daemon, under Wine, among what only Linux can offer it: ptys, servers and Chromium.

Run on Linux, by name. `WINE_PYTHON` is a command that starts Windows' Python on this checkout, and
`WINEPREFIX` is the prefix that it uses.
"""

import json
import os
import re
import shlex
import signal
import socket
import subprocess
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import psutil
import pytest
import zmq

from tests.support.frames import numbers_of
from tests.support.labs import stored, thermodaq
from tests.support.meter import BATH, assert_calibrated, delivered, influxdb, instrument, meter
from tests.support.servers import Mosquitto, need
from tests.support.waiting import free_port, listening, wait_for
from tests.web.browser import chromium, expect, visit
from thermodaq.core.flags import Flag
from thermodaq.daemon.messages import Request, pack
from thermodaq.host import loopback
from thermodaq.simulator.rig import rig_names

PYTHON = shlex.split(os.environ["WINE_PYTHON"])
PORT = Path(os.environ["WINEPREFIX"], "dosdevices", "com40")
RESULT = re.compile(r"Z  (?!.* state ').*±.*")  # and not a sequence's progress
SHUT_DOWN = """
import ctypes, sys
user32 = ctypes.windll.user32
window = user32.FindWindowW(None, f"thermodaq {sys.argv[1]}")
assert user32.SendMessageW(window, 0x11, 0, 0)  # WM_QUERYENDSESSION
user32.SendMessageW(window, 0x16, 1, 0)  # WM_ENDSESSION
"""
# Read from Wine, whose locks on a live journal Linux need not honour.
COUNT = """
import sys, thermodaq.journal.store as journal
with journal.Store(sys.argv[1]).reader(sys.argv[2]) as reader:
    print(len(reader.frame()))
"""

pytestmark = pytest.mark.timeout(600)


def python(*arguments):
    words = [f"Z:{word}" if isinstance(word, Path) else str(word) for word in arguments]
    done = subprocess.run([*PYTHON, *words], capture_output=True, encoding="utf-8", timeout=200)
    assert "Traceback" not in done.stdout + done.stderr, done.stdout + done.stderr
    return done.stdout


def command(*arguments):
    return python("-m", "thermodaq", *arguments)


@contextmanager
def daemon(folder, text):
    config, log, data = folder / "lab.toml", folder / "out.log", folder / "data"
    config.write_text(text)
    run = [*PYTHON, "-m", "thermodaq", "run", f"Z:{config}"]
    with log.open("wb") as output, subprocess.Popen(run, stdout=output, stderr=output) as process:
        try:
            pid = wait_for(lambda: re.search(r"as process (\d+)", log.read_text()), log.read_text)
            yield SimpleNamespace(config=config, data=data, log=log, pid=pid[1], process=process)
        finally:
            if process.poll() is None:
                command("stop", config)
    assert process.returncode == 0, log.read_text()
    assert "Traceback" not in log.read_text()
    thermodaq("verify", data)


def health(lab, name):
    parts = json.loads(command("status", lab.config, "--json"))["components"]
    return next(part for part in parts if part["name"] == name)


def count(lab, stream):
    return int(python("-c", COUNT, lab.data, stream))


def wait_for_more(lab, stream="bath"):
    wanted = count(lab, "dmm") + 10
    wait_for(lambda: count(lab, stream) >= wanted, lab.log.read_text)


def test_a_com_port_is_logged_through_an_unplug_until_a_shutdown(tmp_path):
    config = instrument("COM40", every="100 ms") + BATH
    with ExitStack() as plugged, ExitStack() as running:
        first = plugged.enter_context(meter(PORT))
        lab = running.enter_context(daemon(tmp_path, config))
        wait_for(lambda: len(first.commands) > 30, lab.log.read_text)
        assert "COM40" in command("ports")
        plugged.close()
        wait_for(lambda: health(lab, "dmm")["cause"] == "disconnected", lab.log.read_text)
        second = plugged.enter_context(meter(PORT))
        wait_for(lambda: len(second.commands) > 30, lab.log.read_text)
        wait_for_more(lab)
        assert (health(lab, "dmm")["state"], health(lab, "dmm")["restarts"]) == ("ok", 0)
        python("-c", SHUT_DOWN, lab.pid)
        assert lab.process.wait(60) == 0
    rows = stored(lab.data, "dmm")
    rows = rows[rows.columns["r"].valid]
    numbers = numbers_of(rows)
    (again,) = np.flatnonzero(np.diff(numbers) != 1) + 1  # the second meter counts from nought
    assert numbers[0] == numbers[again] == 0
    assert again >= len(first.commands) - 1
    assert len(rows) - again >= len(second.commands) - 1
    assert rows.columns["r"].flags[again] & Flag.GAP
    assert not list(lab.data.glob("run/.control*"))


def test_mosquitto_and_influxdb_get_every_row_through_an_outage_of_each(tmp_path, dmm, influx):
    with Mosquitto(tmp_path / "broker") as broker:
        config = instrument(dmm.port, every="100 ms") + BATH + influxdb(influx.start().url)
        with daemon(tmp_path, f'{config}[bus]\nurl = "{broker.url}"\njson = ["bath"]\n') as lab:
            for server in (broker, influx):
                wait_for_more(lab)
                server.stop(kill=True)
                wait_for_more(lab, "dmm")
                server.start()
            hear = [need("mosquitto_sub", "mosquitto-clients"), "-L", f"{broker.url}/+/+/json/bath"]
            row = json.loads(subprocess.check_output([*hear, "-C", "1"], timeout=90))
            lab.config.write_text(lab.config.read_text().replace(dmm.port, "absent"))
            wait_for(lambda: health(lab, "dmm")["state"] == "down", lab.log.read_text)
            rows = count(lab, "dmm")
            for stream in ("dmm", "bath"):
                wait_for(lambda s=stream: len(influx.rows(f"SELECT * FROM {s}")) == rows)
    assert_calibrated(lab.data)
    assert delivered(influx, lab.data, "dmm", "r")
    assert delivered(influx, lab.data, "bath", "temperature")
    temperatures = stored(lab.data, "bath").columns["temperature"].values
    assert row["channels"]["temperature"]["value"] == temperatures[row["row"]]


def test_the_page_is_live_and_the_sockets_need_their_secrets(tmp_path, dmm):
    port = free_port()
    config = f'{instrument(dmm.port, every="100 ms")}{BATH}[web]\nlisten = "127.0.0.1:{port}"\n'
    with daemon(tmp_path, config) as lab:
        wait_for(lambda: listening(port), lab.log.read_text)
        wait_for_more(lab)
        with chromium() as browser, visit(browser, f"http://127.0.0.1:{port}") as page:
            number = page.locator('.tile[data-channel="dmm.r"] .number')
            expect(number).to_have_text(re.compile(r"^100\.\d{4}$"))
            expect(number).not_to_have_text(number.inner_text())
            expect(page.locator('figure[data-channel="dmm.r"] canvas')).to_be_visible()

        control = loopback.look_up(lab.data / "run/.control")
        stop = pack(Request("", {"ask": "stop"}))
        for greeting in (b"", bytes(32)):
            with socket.create_connection((loopback.HOST, control.port), 60) as connection:
                connection.sendall(greeting + stop)
                with suppress(ConnectionResetError):
                    assert connection.recv(99) == b""
        wait_for_more(lab)

        bus = loopback.look_up(lab.data / "run/dmm")
        with zmq.Context() as context, ExitStack() as stack:
            context.linger = 0
            readers = []
            for key in (None, zmq.curve_keypair()[0], bus.secret):
                readers.append(reader := stack.enter_context(context.socket(zmq.SUB)))
                if key:
                    reader.curve_publickey, reader.curve_secretkey = zmq.curve_keypair()
                    reader.curve_serverkey = key
                reader.subscribe(b"")
                reader.connect(f"tcp://{loopback.HOST}:{bus.port}")
            *strangers, admitted = readers
            for _ in range(20):
                assert admitted.poll(60_000)
                admitted.recv()
            assert not any(stranger.poll(0) for stranger in strangers)


@pytest.mark.parametrize("rig", rig_names())
def test_a_demo_gives_results_and_ctrl_c_stops_it_in_order(tmp_path, rig):
    log, data = tmp_path / "out.log", tmp_path / "data"
    run = [*PYTHON, "-m", "thermodaq", "demo", rig, f"--data=Z:{data}", "--listen=127.0.0.1:0"]
    with (
        log.open("wb") as output,
        subprocess.Popen([*run, "--duration=500"], stdout=output, stderr=output) as process,
    ):
        result = wait_for(lambda: RESULT.search(log.read_text()), log.read_text, 500)
        print(result[0])
        family = [psutil.Process(process.pid), *psutil.Process(process.pid).children(True)]
        next(each for each in family if each.name() == "python.exe").send_signal(signal.SIGINT)
        process.wait(90)
    assert "Stopped." in log.read_text()
    assert "Traceback" not in log.read_text()
    thermodaq("verify", data)
