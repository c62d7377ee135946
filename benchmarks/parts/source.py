"""Numbered resistance readings: as text lines on a socket, or from a driver in blocks."""

import asyncio
import multiprocessing
import socket
import time
from typing import ClassVar

import numpy as np

from tests.support.frames import resistance
from thermodaq.drivers import Driver, Rows


class Lines:
    """Serves one client from its own process, with one `send` for each line.

    Nothing is sent until `go`. With a `rate`, `times` holds when each line went.
    """

    def __init__(self, total, rate=None):
        self.total, self._rate = total, rate
        self._server = socket.create_server(("127.0.0.1", 0))
        self.port = self._server.getsockname()[1]
        self.times = multiprocessing.RawArray("d", total if rate else 0)
        self._ready, self._go = multiprocessing.Event(), multiprocessing.Event()
        self._process = multiprocessing.Process(target=self._serve)

    def _serve(self):
        lines = [b"%r\n" % r for r in resistance(np.arange(self.total)).tolist()]
        client = self._server.accept()[0]
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, bool(self._rate))
        self._ready.set()
        self._go.wait()
        began = time.monotonic()
        for n, line in enumerate(lines):
            if self._rate:
                time.sleep(max(began + n / self._rate - time.monotonic(), 0))
                self.times[n] = time.monotonic()
            client.sendall(line)
        client.recv(1)

    def go(self):
        assert self._ready.wait(120), "nothing connected"
        began = time.monotonic()
        self._go.set()
        return began

    def __enter__(self):
        self._process.start()
        return self

    def __exit__(self, *_):
        self._process.kill()
        self._process.join()
        self._server.close()


class Blocks(Driver):
    """Yields `total` readings, 100 at a time, once it gets a request."""

    channels: ClassVar = {"r": "ohm"}
    wired = False

    async def setup(self):
        self.asked = asyncio.get_running_loop().create_future()

    async def request(self, payload):
        self.asked.set_result(payload["total"])

    async def stream(self):
        total = await self.asked
        for first in range(0, total, 100):
            yield Rows({"r": resistance(np.arange(first, min(first + 100, total)))})
        await asyncio.Event().wait()
