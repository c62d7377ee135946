"""A wire over a file descriptor, for serial ports and sockets."""

import asyncio
from typing import Any

from thermodaq.drivers.transports.serial import open_serial
from thermodaq.drivers.transports.socket import open_socket
from thermodaq.drivers.transports.wire import (
    CHUNK,
    MAX_BUFFER,
    ON_PURPOSE,
    Wire,
    WireSettings,
    is_socket,
    wake,
)
from thermodaq.host.terminals import behind_stand_in


class DescriptorWire(Wire):
    """A serial port or a socket, read by the event loop."""

    def __init__(self, settings: WireSettings) -> None:
        super().__init__(settings)
        self._handle: Any = None
        self._fd = -1
        self._is_serial = self._reading = False
        self._reader: asyncio.Future[None] | None = None  # woken by the next bytes

    async def _connect(self) -> None:
        self._loop = asyncio.get_running_loop()
        port = behind_stand_in(self.settings.port)
        self._is_serial = not is_socket(port)
        self._handle = open_serial(self.settings) if self._is_serial else await open_socket(port)
        self._fd = self._handle.fileno()
        self._listen(True)

    def _disconnect(self) -> None:
        self._listen(False)
        if self.lost != ON_PURPOSE and self._is_serial:
            self._handle.discard_unsent()
        self._handle.close()

    def _listen(self, wanted: bool) -> None:
        if wanted and not self._reading:
            self._loop.add_reader(self._fd, self._read)
        elif self._reading and not wanted:
            self._loop.remove_reader(self._fd)
        self._reading = wanted

    def _read(self) -> bool:
        try:
            data = self._handle.recv(CHUNK)
        except BlockingIOError:
            return False
        except OSError as error:
            self.close(error.strerror or str(error))
            return False
        if not data:
            self.close("the other end closed it, or it was unplugged")
            return False
        self._arrived(data)
        if len(self.buffer) >= MAX_BUFFER:
            self._listen(False)
        wake(self._reader)
        return True

    async def collect(self) -> None:
        for _ in range(MAX_BUFFER // CHUNK):
            if not (self.is_open and self._read()):
                break

    async def more(self, seconds: float, not_before: float = 0.0) -> bool:
        self.check()
        size = len(self.buffer)
        if (rest := not_before - self._loop.time()) > 0:
            self._listen(False)
            await asyncio.sleep(rest)
            await self.collect()
        if self.is_open and len(self.buffer) == size:
            self._listen(True)
            self._reader = self._loop.create_future()
            await self._sleep(seconds, self._reader)
        if len(self.buffer) > size:
            return True
        self.check()
        return False

    async def write(self, data: bytes, seconds: float) -> None:
        self.check()
        if self.tap:
            self.tap("sent", data)
        deadline = self._loop.time() + seconds
        while data:
            try:
                data = data[self._handle.send(data) :]
            except BlockingIOError:
                if self._loop.time() > deadline:
                    self.close("it accepts no more bytes. Check the flow control")
                await self.idle(0.02)
            except OSError as error:
                self.close(error.strerror or str(error))
            self.check()
