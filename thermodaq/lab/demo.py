"""A simulated rig, on its own or with a whole lab around it."""

import asyncio
import shlex
import socket
import time
from collections.abc import Sequence
from pathlib import Path

from thermodaq.core.errors import UserError
from thermodaq.journal.store import Store
from thermodaq.lab.stopping import Stopping
from thermodaq.lab.ticker import Ticker
from thermodaq.simulator import Simulation, simulate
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
    if (folder / "format.json").exists() and not (folder / "lab.toml").exists():
        raise UserError(f"{folder} holds the data of a real lab. Choose another folder")
    address = listen or f"{HOST}:{_free_port()}"
    settings = {"lab": {"data": "."}, "web": {"listen": address}}
    if influxdb is not None:
        settings["influxdb"] = {"url": influxdb, "bucket": BUCKET}
    with simulate(
        rig, folder, speed=speed, sample=sample, faults=kind.demo_faults, settings=settings
    ) as simulation:
        from thermodaq.lab import config

        config.load(simulation.config)  # before an address is promised
        _say(f"{kind.__doc__} Simulated at {speed or kind.speed:g} times its speed.")
        _say(f"Configuration: {simulation.config}")
        _say(f"Page:          http://{address}")
        _say("Press Ctrl-C to stop.\n")
        with Ticker(Store(folder, create=True), kind.shown, kind.beside) as ticker:
            asyncio.run(_run_lab(simulation, ticker, stopping))
    stream = kind.shown[0].partition(".")[0]
    _say(f"\nStopped. Next: thermodaq export {stream} --data {shlex.quote(str(folder))}")


async def _run_lab(simulation: Simulation, ticker: Ticker, stopping: Stopping) -> None:
    from thermodaq.lab.running import serve

    stop = asyncio.Event()
    stopping.start_clock()
    lab = asyncio.create_task(serve(simulation.config, stop))
    try:
        while simulation.running and not (stopping.due or lab.done()):
            await asyncio.wait([lab], timeout=TICK)
            for line in ticker.lines():
                _say(line)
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
        config = shlex.quote(str(simulation.config))
        _say(f"\nRead it:    thermodaq run {config}")
        _say(f"Disturb it: thermodaq inject {config} {next(iter(simulation.ports))} silence")
        _say("Press Ctrl-C to stop.")
        stopping.start_clock()
        while simulation.running and not stopping.due:
            time.sleep(TICK)


def _free_port() -> int:
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((HOST, PORT))
        except OSError:
            probe.bind((HOST, 0))
        return int(probe.getsockname()[1])


def _say(line: str) -> None:
    print(line, flush=True)
