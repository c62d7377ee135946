import json
import os
import signal
import socket
import subprocess
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

import numpy as np
import psutil
import pytest

from tests.support.frames import numbers_of
from tests.support.labs import COMMAND, Daemon, thermodaq
from tests.support.meter import BATH, assert_calibrated, backlog, instrument, meter, unplug
from tests.support.processes import WINDOWS, Signal, alive, send
from tests.support.waiting import wait_for
from thermodaq.core.errors import UserError
from thermodaq.core.flags import Flag
from thermodaq.core.sockets import socket_folder
from thermodaq.daemon import control
from thermodaq.journal.segment import list_segments, read_head

QUICK = '[lab]\nhang_timeout = "3 s"\n'


def replaced(lab, name, pid):
    return lab.wait_for(lambda: lab.health(name).pid not in (None, pid), f"a new {name}")


def test_killed_and_hung_processes_are_restarted_and_the_gap_is_recorded(tmp_path, dmm, bus):
    with Daemon(tmp_path, QUICK + bus + instrument(dmm.port) + BATH) as lab:
        for how in (Signal.SIGKILL, Signal.SIGSTOP):
            lab.wait_rows("bath", len(lab.rows("dmm")) + 10)
            pids = {name: lab.wait_health(name, "ok").pid for name in ("dmm", "bath")}
            for pid in pids.values():
                send(pid, how)
            for name, pid in pids.items():
                replaced(lab, name, pid)
        lab.wait_rows("bath", len(lab.rows("dmm")) + 10)
        unplug(lab, dmm)
    assert_calibrated(lab.data)
    raw = lab.rows("dmm")
    gaps = np.flatnonzero(raw.columns["r"].flags & int(Flag.GAP))
    jumps = np.flatnonzero(np.diff(numbers_of(raw)) != 1) + 1
    assert len(gaps) >= 2
    assert set(jumps) <= set(gaps)
    assert any("did not respond for 3 s" in event for event in lab.events("restart"))


def test_a_crash_loop_and_a_raising_method_are_reported_and_spare_the_rest(tmp_path, dmm):
    (tmp_path / "mine.py").write_text(
        "import os\n"
        "def crash(r):\n    os.abort()\n"
        "def odd(r):\n    return 1 / (round((r - 100) * 2**17) % 2)\n"
    )
    own = "".join(
        f'[processors.{name}]\nmethod = "python"\ninputs = {{ r = "dmm.r" }}\n'
        f'params = {{ file = "mine.py", function = "{name}", unit = "" }}\n'
        for name in ("crash", "odd")
    )
    config = instrument(dmm.port).replace(', noise = "1 mohm"', "") + BATH + own
    with Daemon(tmp_path, config) as lab:
        ending = "exit code" if WINDOWS else "Aborted"
        assert ending in lab.wait_health("crash", "down", "crash-loop").detail
        flags = lab.wait_rows("odd", 40).columns["value"].flags[:40]
        assert flags.tolist() == [Flag.ERROR, 0] * 20
        assert lab.wait_health("bath", "ok").restarts == 0
        assert lab.log.read_text().count("ZeroDivisionError") <= 2  # the error, and the health


def test_one_daemon_to_a_folder_and_no_orphan_after_sigkill(tmp_path):
    pty = None if WINDOWS else tmp_path / "tty"
    with meter(pty) as fake, Daemon(tmp_path, instrument(fake.port) + BATH) as lab:
        lab.wait_rows("bath", 5)
        second = thermodaq("run", lab.config, check=False)
        assert (second.returncode, "already running" in second.stderr) == (1, True)
        assert WINDOWS or socket_folder(lab.data).stat().st_mode & 0o777 == 0o700
        status = json.loads(thermodaq("status", lab.config, "--json").stdout)
        pids = {component["pid"] for component in status["components"]} - {None}
        assert len(pids) == 3
        send(lab.health("dmm").pid, Signal.SIGSTOP)
        lab.stop(Signal.SIGKILL)
        wait_for(lambda: not any(map(alive, pids)), "the workers to end")
        stopped = thermodaq("status", lab.config, check=False)
        assert (stopped.returncode, "not running" in stopped.stdout) == (3, True)
        lab.start().wait_rows("bath", len(lab.rows("dmm")) + 5)
        assert "dmm  " in thermodaq("status", lab.config).stdout


@pytest.mark.posix("/proc")
def test_a_worker_frozen_as_it_starts_does_not_outlive_the_supervisor(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(
        "import os, signal, sys\n"
        "if 'thermodaq.daemon.launch' in ' '.join(sys.orig_argv):\n"
        "    os.kill(os.getpid(), signal.SIGSTOP)\n"
    )
    with Daemon(tmp_path, instrument("absent"), {"PYTHONPATH": str(tmp_path)}) as lab:
        pid = lab.wait_for(lambda: lab.health("dmm") and lab.health("dmm").pid, "a worker")
        wait_for(lambda: "(stopped)" in Path(f"/proc/{pid}/status").read_text(), "it to freeze")
        lab.stop(Signal.SIGKILL)
        wait_for(lambda: not alive(pid), "it to end", 30)


@pytest.mark.posix("a Unix socket")
def test_systemd_hears_readiness_the_watchdog_and_the_stop(tmp_path, dmm):
    name = f"thermodaq-test-{os.getpid()}"
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0{name}")
        systemd.settimeout(60)
        with Daemon(tmp_path, instrument(dmm.port), {"NOTIFY_SOCKET": f"@{name}"}) as lab:
            assert [systemd.recv(99) for _ in range(3)] == [b"READY=1", *[b"WATCHDOG=1"] * 2]
            assert lab.stop(signal.SIGINT) == 0
        assert set(iter(lambda: systemd.recv(99), b"STOPPING=1")) <= {b"WATCHDOG=1"}


@contextmanager
def full_disk(pid, folder):
    """Fail a process's writes to a stream part of the way through, until the block ends."""
    segment, process = list_segments(folder)[-1], psutil.Process(pid)
    with closing(segment.connect()) as reader:
        # The limit is for each file. Without a read in progress, SQLite would get round it by
        # moving its log into the database and starting the log again.
        reader.execute("BEGIN")
        read_head(reader)
        process.rlimit(psutil.RLIMIT_FSIZE, (segment.files[1].stat().st_size + 50_001, -1))
        yield
        process.rlimit(psutil.RLIMIT_FSIZE, (-1, -1))


@pytest.mark.posix("resource limits")
def test_fault_24_a_disk_that_refuses_is_survived_without_a_restart(tmp_path, dmm):
    with Daemon(tmp_path, instrument(dmm.port) + BATH) as lab:
        lab.wait_rows("bath", 10)
        pids = [lab.wait_health(name, "ok").pid for name in ("bath", "dmm")]
        with ExitStack() as faults:
            for pid, name in zip(pids, ("bath", "dmm"), strict=True):
                faults.enter_context(full_disk(pid, lab.data / "streams" / name / "r1"))
                lab.wait_health(name, "down", "disk-full")
            lab.wait_for(lambda: lab.health("dmm").backlog > 50, "readings to wait in memory")
        assert [lab.wait_health(name, "ok").pid for name in ("bath", "dmm")] == pids
        unplug(lab, dmm)
    assert_calibrated(lab.data)
    assert numbers_of(lab.rows("dmm")) == list(range(len(lab.rows("dmm"))))
    assert len(lab.events("disk")) == 4  # each failure and each recovery, once
    thermodaq("verify", lab.data)


def test_fault_25_the_daemon_starts_on_a_damaged_journal(tmp_path, dmm):
    backlog(tmp_path / "data", 1000)
    segment = list_segments(tmp_path / "data/streams/dmm/r1")[-1].path
    segment.write_bytes(segment.read_bytes()[:9000])
    assert "FAULTY" in thermodaq("verify", tmp_path / "data", check=False).stdout
    with Daemon(tmp_path, instrument(dmm.port) + BATH) as lab:
        lab.wait_rows("bath", 10)
        (report,) = lab.wait_for(lambda: lab.events("damage"), "the report")
        assert str(lab.data / "damaged") in report
        thermodaq("backup", lab.config, tmp_path / "copy")
    assert thermodaq("export", "bath", "--data", tmp_path / "copy").stdout.count("\n") > 10


@pytest.mark.posix("a named pipe")
def test_a_signal_during_start_up_is_not_a_traceback(tmp_path, dmm):
    config = tmp_path / "lab.toml"
    os.mkfifo(config)  # holds the daemon at the point where it reads its configuration
    with subprocess.Popen([*COMMAND, "run", config], stderr=subprocess.PIPE, text=True) as daemon:
        with config.open("w") as file:
            daemon.send_signal(signal.SIGINT)
            file.write(instrument(dmm.port) + BATH)
        assert "Traceback" not in daemon.communicate(timeout=60)[1]
        assert daemon.returncode == 0


def test_a_slow_stop_still_gives_its_status_and_starts_nothing(tmp_path, dmm):
    with Daemon(tmp_path, instrument(dmm.port)) as lab:
        driver = lab.wait_health("dmm", "ok").pid
        send(driver, Signal.SIGSTOP)
        control.ask(lab.data, "", {"ask": "stop"})
        lab.wait_for(lambda: "stopping" in lab.log.read_text(), "the stop to begin")
        assert control.status(lab.data).running  # the alerts' process warns if this fails
        with pytest.raises(UserError, match="is stopping"):
            control.ask(lab.data, "", {"ask": "reload"})
        send(driver, Signal.SIGKILL)
        lab.process.wait(60)
    assert "no daemon" not in lab.log.read_text()
