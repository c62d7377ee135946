"""A simulated rig, on its own or with a whole lab around it."""

import asyncio
import re
import socket
import time
from collections.abc import Sequence
from pathlib import Path

from msgspec.structs import asdict

from thermodaq.core.errors import UserError
from thermodaq.core.section import Section
from thermodaq.host import loops
from thermodaq.host.console import quoted
from thermodaq.host.sockets import allow_rebinding, describe_error
from thermodaq.journal.store import Store
from thermodaq.lab.site import read_influx
from thermodaq.lab.stopping import Stopping
from thermodaq.lab.ticker import Ticker
from thermodaq.sequences import client as sequences
from thermodaq.sequences.progress import IDLE
from thermodaq.simulator import Simulation, simulate
from thermodaq.simulator.faults import Fault
from thermodaq.simulator.rig import find_rig

HOST, PORT = "127.0.0.1", 8750
BUCKET = "lab"
TICK = 0.2  # seconds


def run_demo(
    rig: str,
    folder: Path,
    stopping: Stopping,
    speed: float | None,
    sample: str | None,
    influxdb: str | None,
    listen: str | None,
) -> None:
    kind = find_rig(rig)
    address = _page_address(listen)
    settings = {"lab": {"data": "."}, "web": {"listen": address}}
    if influxdb is not None:
        settings["influxdb"] = {"url": influxdb, "bucket": BUCKET}
        table = Section(settings["influxdb"])
        read_influx(table)
        for problem in table.problems:
            raise UserError(f"--influxdb: {problem.message}")
    with simulate(rig, folder, speed=speed, sample=sample, settings=settings) as simulation:
        from thermodaq.lab import config

        config.load(simulation.config)  # before an address is promised
        _say(f"{kind.__doc__} Simulated at {speed or kind.speed:g} times its speed.")
        _say(f"Configuration: {simulation.config}")
        _say(f"Page:          http://{address}")
        _say("Press Ctrl-C to stop.\n")
        with Ticker(Store(folder, create=True), kind.shown, kind.beside) as ticker:
            steered = _Steered(folder, kind.sequence) if kind.sequence else None
            loops.run(_run_lab(simulation, ticker, stopping, kind.demo_faults, steered))
            for line in ticker.lines() if steered else ():
                _say(line)
    if steered and steered.has_ended:
        _say(f"\nThe sequence has ended. Its report: {_write_report(folder)}")
        return
    stream = kind.shown[0].partition(".")[0]
    _say(f"\nStopped. Next: thermodaq export {stream} --data {quoted(folder)}")


class _Steered:
    """Starts a rig's sequence, as its user would, unless an earlier demo left it under way."""

    def __init__(self, folder: Path, name: str) -> None:
        self._folder, self._name = folder, name
        self._started = self.has_ended = False
        self._trouble = ""

    def look(self) -> None:
        try:
            view = sequences.status(self._folder, self._name, 5)
        except UserError:
            return  # the lab is starting, or its process is
        if self._started:
            self.has_ended = view.state in IDLE
            return
        try:
            if view.state in (*IDLE, "paused"):
                action = "resume" if view.state == "paused" else "start"
                sequences.act(self._folder, self._name, action, "the demo")
            self._started = True
        except UserError as error:
            if self._trouble != str(error):
                _say(f"Waiting to start {self._name}: {error}")
            self._trouble = str(error)


def _write_report(folder: Path) -> Path:
    from thermodaq.results.output import open_output
    from thermodaq.results.progress import progress_bar
    from thermodaq.results.report.page import make_report
    from thermodaq.results.selection import interval

    path = folder / "report.html"
    with open_output(path) as file, progress_bar(str(folder), wanted=False) as bar:
        file.write(make_report(Store(folder), interval(None, None), bar).html)
    return path


async def _run_lab(
    simulation: Simulation,
    ticker: Ticker,
    stopping: Stopping,
    faults: Sequence[Fault],
    steered: _Steered | None,
) -> None:
    from thermodaq.lab.running import serve

    stop = asyncio.Event()
    stopping.start_clock()
    lab = asyncio.create_task(serve(simulation.config, stop))
    try:
        while simulation.running and not (stopping.due or lab.done()):
            await asyncio.wait([lab], timeout=TICK)
            for line in ticker.lines():
                _say(line)
            if ticker.has_results:  # so a slow start cannot put a fault inside a drift's baseline
                for fault in faults:
                    _say(
                        f"Simulating a fault in {fault.after:g} s: {fault.kind} of {fault.target}."
                    )
                    simulation.inject(**asdict(fault))
                faults = ()
            if steered:
                await asyncio.to_thread(steered.look)
                if steered.has_ended:
                    break
    finally:
        stop.set()
        await lab


def run_simulator(
    rig: str,
    folder: Path,
    stopping: Stopping,
    speed: float | None,
    sample: str | None,
    seed: int,
    faults: Sequence[str],
    tcp: bool,
) -> None:
    with simulate(
        rig, folder, speed=speed, sample=sample, seed=seed, faults=faults, tcp=tcp
    ) as simulation:
        for name, port in simulation.ports.items():
            _say(f"{name:12} {port}")
        config = quoted(simulation.config)
        _say(f"\nRead it:    thermodaq run {config}")
        _say(f"Disturb it: thermodaq inject {config} {next(iter(simulation.ports))} silence")
        _say("Press Ctrl-C to stop.")
        stopping.start_clock()
        while simulation.running and not stopping.due:
            time.sleep(TICK)


def _page_address(listen: str | None) -> str:
    """An address that is free now. Port 0 asks for any, and a busy default gives way to any."""
    if listen is None:
        try:
            return _page_address(f"{HOST}:{PORT}")
        except UserError:
            return _page_address(f"{HOST}:0")
    parts = re.fullmatch(r"([\w.-]+|\[[\w:.]+\]):([0-9]{1,5})", listen, re.ASCII)
    if parts is None or int(parts[2]) > 65535:
        raise UserError(f"--listen should be HOST:PORT, such as {HOST}:{PORT}, not {listen!r}")
    family = socket.AF_INET6 if listen.startswith("[") else socket.AF_INET
    try:
        with socket.socket(family) as probe:
            allow_rebinding(probe)
            probe.bind((parts[1].strip("[]"), int(parts[2])))
            return f"{parts[1]}:{probe.getsockname()[1]}"
    except OSError as error:
        is_lookup = isinstance(error, socket.gaierror)
        reason = describe_error(error.errno) if error.errno and not is_lookup else error.strerror
        raise UserError(f"--listen: cannot serve on {listen}: {reason}") from error


def _say(line: str) -> None:
    print(line, flush=True)
