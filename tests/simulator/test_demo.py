"""`thermodaq demo`, as someone who has just installed it meets it."""

import os
import re
import signal
import socket
import subprocess
import urllib.request
from contextlib import contextmanager, suppress

import pytest

from tests.support.commands import invoke
from tests.support.labs import COMMAND, stored, thermodaq
from tests.support.processes import WINDOWS, Signal, alive, send
from tests.support.servers import Influx
from tests.support.waiting import free_port, listening, wait_for
from thermodaq.core.errors import UserError
from thermodaq.daemon import control
from thermodaq.journal.store import Store


class Demo:
    def __init__(self, process, log):
        self.process, self._log = process, log

    @property
    def output(self):
        return self._log.read_text()

    def shows(self, pattern, timeout=90):
        def found():
            assert self.process.poll() is None, self.output
            return re.search(pattern, self.output)

        return wait_for(found, lambda: f"{pattern!r} in\n{self.output}", timeout)

    def press_ctrl_c(self):
        if WINDOWS:
            send(self.process.pid, Signal.SIGINT)
        else:  # a terminal sends it to every process of the group
            os.killpg(self.process.pid, signal.SIGINT)

    def stop(self, ask, data):
        """Signal it, and check that it ends well and takes its processes along."""
        workers = {part.pid for part in control.status(data).components if part.pid}
        assert len(workers) > 3
        ask()
        assert self.process.wait(60) == 0, self.output
        assert "Traceback" not in self.output
        assert not list(filter(alive, workers))
        assert not list(data.glob("ports/*"))


@contextmanager
def demo(folder, *arguments):
    log, command = folder / "demo.log", [*COMMAND, "demo", *map(str, arguments)]
    with (
        log.open("wb") as output,
        subprocess.Popen(
            command, stdout=output, stderr=output, cwd=folder, start_new_session=True
        ) as process,
    ):
        try:
            yield Demo(process, log)
        finally:
            process.kill()


@contextmanager
def taken(port):
    with socket.socket() as holder:
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        with suppress(OSError):  # it is taken already
            holder.bind(("127.0.0.1", port))
            holder.listen()
        yield


def page(port):
    wait_for(lambda: listening(port), "the page")
    with urllib.request.urlopen(f"http://127.0.0.1:{port}", timeout=60) as reply:
        return reply.read().decode()


@pytest.mark.long
def test_the_default_demo_measures_catches_a_drift_and_goes_on_in_a_second_run(tmp_path):
    data = tmp_path / "thermodaq-demo/viscometer"
    with taken(8750), demo(tmp_path) as first:
        port = int(first.shows(r"Page: +http://127\.0\.0\.1:(\d+)")[1])
        assert port != 8750
        shown = first.shows(r"viscosity ([\d.]+) ± 0\.011 mPa\*s  at 25\.0\d\d ± 0\.010 degC")
        assert float(shown[1]) == pytest.approx(1.087, rel=0.003)
        assert "<html" in page(port)
        first.shows(r"ALERT firing: .*", timeout=150)
        first.stop(first.press_ctrl_c, data)
    assert f"thermodaq export viscosity --data {data.relative_to(tmp_path)}" in first.output
    alerts = stored(data, "alerts")
    fired = alerts[alerts.columns["event"].values == "firing"]
    assert list(fired.columns["alert"].values) == ["room.drift"]
    gauge = stored(data, "gauge")
    warm = gauge.time[gauge.columns["temperature"].values > 22.55]
    assert warm[0] < fired.time[0], "the alert came before the room had warmed"

    before, port = stored(data, "viscosity"), free_port()
    with Influx(tmp_path / "influx") as influx:
        options = "--speed", 1e6, "--listen", f"127.0.0.1:{port}", "--influxdb", influx.url
        with demo(tmp_path, "--data", data, *options) as second:
            second.shows(rf"Page: +http://127\.0\.0\.1:{port}\n")
            assert "<html" in page(port)
            wait_for(lambda: len(influx.rows("SELECT * FROM viscosity")) >= len(before) + 6)
            second.stop(lambda: send(second.process.pid, Signal.SIGTERM), data)
        delivered = [row["viscosity"] for row in influx.rows("SELECT * FROM viscosity")]
    assert delivered[: len(before)] == before.columns["viscosity"].values.tolist()
    assert delivered[len(before) :][:6] == pytest.approx([1.087] * 3 + [1.089] * 3, rel=0.003)


def test_it_stops_by_itself_even_before_the_lab_is_up(tmp_path):
    options = "--data", tmp_path, "--duration", 0.2, "--listen", "127.0.0.1:0"
    done = thermodaq("demo", "dsc", *options)  # returns once no process holds the output open
    assert re.search(r"Page: +http://127\.0\.0\.1:[1-9]", done.stdout)
    assert "Stopped." in done.stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["viscosimeter"], "Did you mean 'viscometer'"),
        (["--duration", "0"], "--duration should be more than zero"),
        (["--duration", "nan"], "--duration should be more than zero"),
        (["--speed", "-1"], "speed should be from"),
        (["--speed", "inf"], "speed should be from"),
        (["--listen", "8750"], "--listen should be HOST:PORT"),
        (["--listen", "127.0.0.1:70000"], "--listen should be HOST:PORT"),
        (["--listen", ""], "--listen should be HOST:PORT"),
        (["--influxdb", "127.0.0.1:8086"], "--influxdb: .*http://"),
        (["--influxdb", ""], "--influxdb: .*http://"),
        (["--sample", "tea"], "Choose from: 0.00982"),
        (["dsc", "--sample", "tea"], "offers no choice"),
    ],
)
def test_a_bad_option_is_refused_before_anything_is_written(tmp_path, arguments, message):
    with pytest.raises(UserError, match=message):
        invoke("demo", "--data", tmp_path / "new", "--duration", 1, *arguments)
    assert not (tmp_path / "new").exists()


def test_an_address_that_was_asked_for_is_not_swapped_for_another(tmp_path):
    port = free_port()
    with taken(port), pytest.raises(UserError, match=f"127.0.0.1:{port}: Address already in use"):
        invoke("demo", "--data", tmp_path, "--listen", f"127.0.0.1:{port}")


def test_a_real_labs_data_and_a_file_are_left_alone(tmp_path):
    Store(tmp_path, create=True)
    with pytest.raises(UserError, match="data of a real lab"):
        invoke("demo", "--data", tmp_path)
    with pytest.raises(UserError, match="is a file, not a folder"):
        invoke("demo", "--data", tmp_path / "format.json")
    assert [file.name for file in tmp_path.iterdir()] == ["format.json"]
