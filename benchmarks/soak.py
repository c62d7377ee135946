"""A month of 20 channels at 1 Hz through one daemon: python -m benchmarks.soak [DAYS]"""

import asyncio
import sys
import tempfile
import time
from pathlib import Path
from typing import ClassVar

import numpy as np

from benchmarks.parts import labs, usage
from benchmarks.parts.sink import Sink
from tests.support.frames import EPOCH, SECOND
from tests.support.labs import Daemon, thermodaq
from tests.support.meter import influxdb
from tests.support.waiting import free_port
from thermodaq.daemon import control
from thermodaq.drivers import Driver, Rows

CHANNELS = [f"r{n}" for n in range(20)]
HOUR = 3600


class Month(Driver):
    """Each request makes one more hour of dated readings, a minute at a time."""

    channels: ClassVar = dict.fromkeys(CHANNELS, "ohm")
    wired = False

    @classmethod
    def configure(cls, section, channels):
        return {"own_times": True}

    async def setup(self):
        self.hours = asyncio.Queue()

    async def request(self, payload):
        self.hours.put_nowait(payload["hour"])

    async def stream(self):
        random = np.random.default_rng(1)
        while True:
            hour = await self.hours.get()
            for times in np.split(EPOCH + (hour * HOUR + np.arange(HOUR)) * SECOND, 60):
                yield Rows({name: random.normal(109.7, 1e-3, 60) for name in CHANNELS}, times=times)


def configuration(sink):
    text = influxdb(sink.url) + f'[web]\nlisten = "127.0.0.1:{free_port()}"\n'
    text += '[instruments.scanner]\ndriver = "benchmarks.soak:Month"\nmax_age = "forever"\n'
    text += "".join(f'channels.{name} = {{ noise = "1 mohm" }}\n' for name in CHANNELS)
    text += "".join(labs.pt100(f"bath_{name}", f"scanner.{name}") for name in CHANNELS)
    return text + '[alerts.hot]\nwatch = "bath_r0.temperature"\nabove = "30 degC"\n'


def push(lab, hour):
    control.ask(lab.data, "scanner", {"hour": hour})
    return (hour + 1) * HOUR * (1 + len(CHANNELS))


def main(days):
    with (
        tempfile.TemporaryDirectory(prefix="soak-", dir="/var/tmp") as folder,
        Sink(ours=True) as sink,
        Daemon(Path(folder), configuration(sink), labs.IMPORTABLE) as lab,
    ):
        for name in ("scanner", "bath_r19", "influxdb", "web", "alerts"):
            lab.wait_health(name, "ok")
        pids, samples = usage.pids(lab), []
        for day in range(days):
            memory, files = [], []
            for hour in range(24 * day, 24 * day + 24):
                lines = push(lab, hour)
                sink.wait(lines - 6 * HOUR * (1 + len(CHANNELS)))  # it may run six hours ahead
                memory.append(sum(map(usage.megabytes, pids)))
                files.append(sum(map(usage.descriptors, pids)))
            samples.append((np.mean(memory), np.median(files)))
            print(f"day {day + 1}: {samples[-1][0]:.1f} MB RSS, {samples[-1][1]:.0f} descriptors")
        sink.wait(lines)
        assert (sink.ask("/tally")["lines"], usage.pids(lab)) == (lines, pids)
        lab.stop()

        began = time.monotonic()
        lab.start().wait_health("scanner", "ok")
        lab.wait_health("bath_r19", "ok")
        restart = time.monotonic() - began
        sink.wait(push(lab, 24 * days))
        lab.stop()
        thermodaq("verify", lab.data)
        size = sum(file.stat().st_size for file in lab.data.rglob("*"))
    warm, last = np.mean(samples[3:6], axis=0), np.mean(samples[-3:], axis=0)
    print(f"{days * 24 * HOUR * len(CHANNELS):,} readings, each calibrated and delivered")
    print(f"from days 4 to 6 to the last three: memory {last[0] / warm[0] - 1:+.1%},", end=" ")
    print(f"descriptors {warm[1]:.0f} to {last[1]:.0f}")
    print(f"restart: {restart:.1f} s; on disk: {size / 1e9:.2f} GB")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 30)
