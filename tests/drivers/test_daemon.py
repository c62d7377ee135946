"""Drivers in one real daemon, against fakes as plain as those that a user would write."""

import contextlib
import itertools
import re
import shlex
import shutil
import socket
import subprocess
import sys
import threading
import tomllib
import zipfile
from importlib.util import find_spec
from types import SimpleNamespace

import numpy as np
import pytest

from tests.drivers.examples import blocks, example
from tests.support.commands import invoke, rows_of
from tests.support.labs import Daemon
from tests.support.processes import WINDOWS
from tests.support.waiting import free_port
from thermodaq.core.errors import UserError
from thermodaq.core.flags import FAULTS, Flag
from thermodaq.drivers.testing import FakeInstrument

BURST = 50_000
# Loaded by every Python process of the daemon. Drivers note each module that they import.
NOTE_IMPORTS = """
import sys
if sys.orig_argv[-1].startswith("driver:"):
    notes = open(__file__ + "." + sys.orig_argv[-1], "a", buffering=1)
    sys.addaudithook(lambda event, details: event == "import" and print(details[0], file=notes))
"""
OTHERS = """
[instruments.dsc]
driver = "file"
path = "run.csv"
channels = { t = "degC" }
[instruments.keller]
driver = "keller-30"
port = "unplugged"
[instruments.room]
driver = "mqtt"
url = "mqtt://127.0.0.1:%d"
topic = "room"
channels = { t = "degC" }
"""


class Server:
    """Hands each connection to `talk`. Until `start`, connections are refused."""

    def __init__(self, talk):
        self.talk, self.socket = talk, socket.socket()
        self.socket.bind(("127.0.0.1", 0))
        self.port = f"socket://127.0.0.1:{self.socket.getsockname()[1]}"

    def start(self):
        self.socket.listen()
        threading.Thread(target=self._serve, daemon=True).start()
        return self

    def _serve(self):
        with contextlib.suppress(OSError):  # closed
            while True:
                with self.socket.accept()[0] as client, contextlib.suppress(ConnectionError):
                    self.talk(client)

    def close(self):
        with contextlib.suppress(OSError):
            self.socket.shutdown(socket.SHUT_RDWR)
        self.socket.close()


def answering(replies, per_connection=None):
    def talk(client):
        with client.makefile("rb") as commands:
            for command in itertools.islice(commands, per_connection):
                assert command == b"READ?\n"
                client.sendall(next(replies))

    return talk


def sending(lines):
    def talk(client):
        for line in lines:
            client.sendall(line)

    return talk


def dmm(name, port, streams=False):
    text = example("dmm").replace("dmm", name).replace("socket://127.0.0.1:5025", port)
    return re.sub("(?m)^(query|every) .*", "", text) if streams else text


def install_acme(folder):
    """The package of docs/guides/drivers.md, as a wheel that pip installs."""
    points = tomllib.loads(blocks("guides/drivers.md", "toml")[0])["project"]["entry-points"]
    ((group, names),) = points.items()
    about = {
        "METADATA": "Metadata-Version: 2.1\nName: acme\nVersion: 1\n",
        "WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
        "entry_points.txt": f"[{group}]\n" + "".join(f"{n} = {r}\n" for n, r in names.items()),
        "RECORD": "",
    }
    wheel = folder / "acme-1-py3-none-any.whl"
    with zipfile.ZipFile(wheel, "w") as archive:
        archive.writestr("acme.py", blocks("guides/drivers.md", "python")[0])
        for name, text in about.items():
            archive.writestr(f"acme-1.dist-info/{name}", text)
    if WINDOWS and not find_spec("pip"):  # an embedded Python has none
        shutil.unpack_archive(wheel, folder / "site", "zip")
        return folder / "site"
    pip = [sys.executable, "-m", "pip", "--disable-pip-version-check", "install", "--no-index"]
    subprocess.run([*pip, "--target", folder / "site", wheel], check=True, capture_output=True)
    return folder / "site"


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lab")
    site = install_acme(folder)
    (site / "sitecustomize.py").write_text(NOTE_IMPORTS)
    (folder / "run.csv").write_text("t [K]\n298.15\n")
    awkward = itertools.cycle([b"100.5\r", b"junk\r\n", b"101.5\r\n", b"+9.9E37\n"])
    servers = {
        "late": Server(answering(itertools.repeat(b"109.73466\n"))),
        "awkward": Server(answering(awkward)).start(),
        "dropping": Server(answering((b"%d\n" % n for n in itertools.count()), 3)).start(),
        "burst": Server(sending(b"%.3f\n" % (100 + n / 1000) for n in range(BURST))).start(),
    }
    gauge = {"P?": "1.013*F3"}
    with contextlib.ExitStack() as stack:
        for server in servers.values():
            stack.callback(server.close)
        serial = stack.enter_context(
            FakeInstrument(gauge, pty=None if WINDOWS else folder / "port")
        )
        tables = [dmm(name, server.port, name == "burst") for name, server in servers.items()]
        tables += [example("gauge", "guides/drivers.md").replace("/dev/ttyUSB0", serial.port)]
        tables += [example("sample"), OTHERS % free_port()]
        daemon = stack.enter_context(Daemon(folder, "\n".join(tables), {"PYTHONPATH": str(site)}))
        yield SimpleNamespace(daemon=daemon, site=site, gauge=gauge, serial=serial, **servers)


@pytest.fixture
def config(lab):
    """Part of the lab, for commands in this process, where its driver is not installed."""
    config = lab.daemon.config.with_name("here.toml")
    config.write_text(example("sample") + dmm("awkward", lab.awkward.port))
    return config


def test_an_instrument_that_starts_late_is_recorded_from_then_on(lab):
    assert "refused" in lab.daemon.wait_health("late", "down", "disconnected").detail
    lab.late.start()
    assert set(lab.daemon.wait_rows("late", 3).columns["r"].values) == {109.73466}
    lab.daemon.wait_health("late", "ok")


def test_junk_and_overloads_are_exported_as_empty_cells(lab):
    def flags():
        return set(lab.daemon.wait_rows("awkward", 4).columns["r"].flags & FAULTS)

    lab.daemon.wait_for(lambda: flags() == {Flag.OK, Flag.INVALID, Flag.OVERLOAD})
    exported = rows_of(invoke("export", "awkward", "--data", lab.daemon.data).stdout)
    assert {row["r [ohm]"] for row in exported} == {"100.5", "", "101.5"}
    lab.daemon.wait_for(lambda: any("junk" in text for text in lab.daemon.events("bad-reply")))


def test_a_dropped_connection_is_made_again_and_marked_as_a_gap(lab):
    column = lab.daemon.wait_rows("dropping", 9).columns["r"]
    assert (np.diff(column.values) > 0).all()
    assert (column.flags[1:][column.values[1:] % 3 == 0] & Flag.GAP).all()


def test_every_line_of_a_burst_is_stored_once_and_in_order(lab):
    rows = lab.daemon.wait_rows("burst", BURST)
    assert np.array_equal(np.rint(rows.columns["r"].values * 1000), 100_000 + np.arange(BURST))


def test_a_driver_from_another_package_runs(lab):
    column = lab.daemon.wait_rows("gauge", 2).columns["pressure"]
    assert (column.unit, column.values[0]) == ("kPa", pytest.approx(101.3, rel=1e-12))


def test_fault_9_a_silent_instrument_is_reported_and_recovers_while_others_go_on(lab):
    daemon = lab.daemon
    pid = daemon.wait_health("gauge", "ok").pid
    lab.gauge["P?"] = "c9000000"
    daemon.wait_for(lambda: daemon.health("gauge").counters.get("bad_replies"))
    lab.gauge["P?"], before = None, len(daemon.rows("dropping"))
    assert "no good reading for" in daemon.wait_health("gauge", "down", "no-data").detail
    assert len(daemon.rows("dropping")) > before + 3
    lab.gauge["P?"] = "1.013*F3"
    assert daemon.wait_health("gauge", "ok").pid == pid


@pytest.mark.posix("a pty")
def test_fault_5_a_second_lab_is_refused_the_daemon_s_port(lab, tmp_path):
    lab.daemon.wait_rows("gauge", 1)
    (tmp_path / "lab.toml").write_text(dmm("dmm", lab.serial.port))
    with pytest.raises(UserError, match=f"{lab.serial.port} is in use"):
        invoke("probe", tmp_path / "lab.toml", "dmm")
    assert "READ?" not in lab.serial.commands


def test_probe_keeps_off_an_instrument_that_its_own_daemon_is_using(lab, config):
    with pytest.raises(UserError, match="the daemon is using awkward"):
        invoke("probe", config, "awkward")


def test_set_stores_what_the_operator_says_and_nothing_of_a_mistake(lab, config):
    lab.daemon.wait_health("sample", "ok")
    for wrong, message in [
        ("sample.molality=0.2", "has no unit"),
        ("sample.molality=0,2 mol/kg", "comma"),
        ("sample.molality=3 K", "cannot be converted"),
        ("sample.molalty=1 mol/kg", "Did you mean 'sample.molality'"),
        ("awkward.r=1 ohm", "cannot be set"),
        ("sample.name", "is not like"),
    ]:
        with pytest.raises(UserError, match=message):
            invoke("set", config, "sample.name=lost", wrong)
    (documented,) = (text for text in blocks("guides/instruments.md", "sh") if " set " in text)
    invoke("set", config, *shlex.split(documented)[3:])
    invoke("set", config, "sample.name=x = ½, 25 °C")
    columns = lab.daemon.rows("sample").columns
    assert list(columns["molality"].values) == [0.2, 0.2]
    assert list(columns["name"].values) == ["AMP, lot 7", "x = ½, 25 °C"]


def test_set_says_when_no_daemon_is_running(tmp_path):
    (tmp_path / "lab.toml").write_text(example("sample"))
    with pytest.raises(UserError, match="no daemon is running"):
        invoke("set", tmp_path / "lab.toml", "sample.name=x")


def test_no_driver_process_loads_a_heavy_library(lab):
    assert lab.daemon.wait_rows("dsc", 1).columns["t"].values[0] == pytest.approx(25)
    lab.daemon.wait_rows("gauge", 1)
    lab.daemon.wait_rows("awkward", 4)
    lab.daemon.wait_health("sample", "ok")
    for name in ("keller", "room"):
        lab.daemon.wait_health(name, "down", "disconnected")
    for name in ("dsc", "gauge", "awkward", "sample", "keller", "room"):
        notes = (lab.site / f"sitecustomize.py.driver:{name}").read_text()
        loaded = {module.partition(".")[0] for module in notes.split()}
        assert "numpy" in loaded
        assert not loaded & {"scipy", "pint", "CoolProp", "chemicals", "pandas", "typer"}, name
