"""Byte transports. A wire knows nothing of lines, frames or instruments."""

import asyncio
import contextlib
import errno
import os
import re
import socket
from collections.abc import Callable
from typing import Any
from urllib.parse import urlsplit

from msgspec import Struct

from thermodaq.core.errors import UserError
from thermodaq.drivers.faults import LinkLost, PortBusy

CHUNK = 2**16
MAX_BUFFER = 2**17  # beyond this the sender is made to wait
CONNECT_TIMEOUT = 5.0
ON_PURPOSE = "it was closed"


class WireSettings(Struct, frozen=True):
    port: str
    baud: int = 9600
    framing: str = "8N1"
    flow: str = "none"


def is_visa(port: str) -> bool:
    return bool(re.match(r"(?i)(GPIB|USB|TCPIP|ASRL|VXI|PXI|PRLGX).*::", port))


def is_socket(port: str) -> bool:
    return port.startswith("socket://")


def host_and_port(url: str) -> tuple[str, int]:
    with contextlib.suppress(ValueError):
        parts = urlsplit(url)
        if parts.hostname and parts.port and parts.hostname.encode("idna"):
            return parts.hostname, parts.port
    raise UserError(f"{url!r} needs a host and a port number, as in socket://192.168.1.20:5025")


def _wake(sleeper: asyncio.Future[None] | None) -> None:
    if sleeper and not sleeper.done():
        sleeper.set_result(None)


class Wire:
    """A connection that can be opened again and again, and what has arrived on it."""

    def __init__(self, settings: WireSettings) -> None:
        self.settings = settings
        self.buffer = bytearray()
        self.turn = asyncio.Lock()  # held for one exchange, since instruments may share the wire
        self.shared = False
        self.openings = 0
        self.is_open = False
        self.lost = "it is not open"
        self.last_heard = 0.0  # on the event loop's clock
        self.tap: Callable[[str, bytes], None] | None = None  # shown "sent" and "received" bytes
        self._sleepers: set[asyncio.Future[None]] = set()  # woken when the connection is lost

    async def open(self) -> None:
        async with self.turn:
            if not self.is_open:
                self.buffer.clear()
                await self._connect()
                self.is_open = True
                self.openings += 1

    def close(self, reason: str = ON_PURPOSE) -> None:
        """Let go at once: an adapter that is held open returns under another name."""
        if self.is_open:
            self.is_open, self.lost = False, reason
            for sleeper in self._sleepers:
                _wake(sleeper)
            self._disconnect()

    def check(self) -> None:
        if not self.is_open:
            raise LinkLost(f"lost {self.settings.port}: {self.lost}")

    async def idle(self, seconds: float) -> None:
        """Sleep, but raise as soon as the connection is lost."""
        if self.is_open:
            await self._sleep(seconds, asyncio.get_running_loop().create_future())
        self.check()

    async def _sleep(self, seconds: float, alarm: asyncio.Future[None]) -> None:
        # This runs twice in every poll, and costs far less than an Event under `asyncio.timeout`.
        timer = alarm.get_loop().call_later(seconds, _wake, alarm)
        self._sleepers.add(alarm)
        try:
            await alarm
        finally:
            timer.cancel()
            self._sleepers.remove(alarm)

    def take_all(self) -> bytes:
        """Remove and return all that has arrived."""
        data = bytes(self.buffer)
        self.buffer.clear()
        return data

    def _arrived(self, data: bytes) -> None:
        self.buffer += data
        self.last_heard = asyncio.get_running_loop().time()
        if self.tap:
            self.tap("received", data)

    async def collect(self) -> None:
        """Move into the buffer whatever the system has already received."""
        raise NotImplementedError

    async def more(self, seconds: float, not_before: float = 0.0) -> bool:
        """Wait until the buffer grows. False if it has not within this time.

        Until `not_before`, on the event loop's clock, the system may keep what arrives.
        """
        raise NotImplementedError

    async def write(self, data: bytes, seconds: float) -> None:
        raise NotImplementedError

    async def _connect(self) -> None:
        raise NotImplementedError

    def _disconnect(self) -> None:
        raise NotImplementedError


class DescriptorWire(Wire):
    """A serial port or a socket, read by the event loop."""

    def __init__(self, settings: WireSettings) -> None:
        super().__init__(settings)
        self._handle: Any = None
        self._fd = -1
        self._reading = False
        self._reader: asyncio.Future[None] | None = None  # woken by the next bytes

    async def _connect(self) -> None:
        self._loop = asyncio.get_running_loop()
        port = self.settings.port
        self._handle = await _open_socket(port) if is_socket(port) else _open_serial(self.settings)
        self._fd = self._handle.fileno()
        self._listen(True)

    def _disconnect(self) -> None:
        self._listen(False)
        if self.lost != ON_PURPOSE and not is_socket(self.settings.port):
            _discard_unsent(self._handle)
        self._handle.close()

    def _listen(self, wanted: bool) -> None:
        if wanted and not self._reading:
            self._loop.add_reader(self._fd, self._read)
        elif self._reading and not wanted:
            self._loop.remove_reader(self._fd)
        self._reading = wanted

    def _read(self) -> bool:
        try:
            data = os.read(self._fd, CHUNK)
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
        _wake(self._reader)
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
                data = data[os.write(self._fd, data) :]
            except BlockingIOError:
                if self._loop.time() > deadline:
                    self.close("it accepts no more bytes. Check the flow control")
                await self.idle(0.02)
            except OSError as error:
                self.close(error.strerror or str(error))
            self.check()


async def _open_socket(url: str) -> socket.socket:
    loop = asyncio.get_running_loop()
    reason = f"no answer in {CONNECT_TIMEOUT:g} s"
    try:
        found = await loop.getaddrinfo(*host_and_port(url), type=socket.SOCK_STREAM)
    except OSError as error:
        raise LinkLost(f"cannot connect to {url}: {error.strerror}") from error
    for family, kind, protocol, _, address in found:
        try:
            with contextlib.ExitStack() as unless_connected:
                sock = unless_connected.enter_context(socket.socket(family, kind, protocol))
                sock.setblocking(False)
                sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                sock.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
                if hasattr(socket, "TCP_KEEPIDLE"):  # notices a pulled cable in under a minute
                    sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_KEEPIDLE, 10)
                    sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_KEEPINTVL, 3)
                async with asyncio.timeout(CONNECT_TIMEOUT):
                    await loop.sock_connect(sock, address)
                unless_connected.pop_all()
                return sock
        except OSError as error:
            reason = os.strerror(error.errno) if error.errno else reason
    raise LinkLost(f"cannot connect to {url}: {reason}")


def _open_serial(settings: WireSettings) -> Any:
    import fcntl
    import termios

    import serial

    # A pseudo-terminal has no parity, and refuses to be opened twice with any.
    virtual = os.path.realpath(settings.port).startswith("/dev/pts/")
    framing = "8N1" if virtual else settings.framing
    try:
        port = serial.Serial(
            settings.port,
            settings.baud,
            int(framing[0]),
            framing[1],
            int(framing[2]),
            xonxoff=settings.flow == "xonxoff",
            rtscts=settings.flow == "rtscts",
            exclusive=True,
        )
    except (OSError, ValueError, termios.error) as error:
        code = getattr(error, "errno", None)
        if code in (errno.EAGAIN, errno.EBUSY):
            raise PortBusy(f"{settings.port} is in use by another program or daemon") from error
        hints = {
            errno.ENOENT: "there is no such port. `thermodaq ports` lists them",
            errno.EACCES: "permission denied. Add this user to the port's group, often dialout",
        }
        raise LinkLost(f"cannot open {settings.port}: {hints.get(code or 0, error)}") from error
    # With pyserial's VMIN of 0, "nothing yet" and "unplugged" would both read as no bytes.
    try:
        attributes = termios.tcgetattr(port.fd)
        attributes[6][termios.VMIN] = 1
        termios.tcsetattr(port.fd, termios.TCSANOW, attributes)
        if not virtual:  # also keeps out programs that ignore pyserial's lock
            fcntl.ioctl(port.fd, termios.TIOCEXCL)
    except (OSError, termios.error) as error:
        port.close()
        raise LinkLost(f"cannot set up {settings.port}: {error}") from error
    return port


def _discard_unsent(port: Any) -> None:
    """Or closing blocks for 30 s, while an instrument that is switched off holds back CTS."""
    import termios

    with contextlib.suppress(termios.error):  # it was unplugged, and has nothing left to send
        port.reset_output_buffer()


def make_wire(settings: WireSettings) -> Wire:
    if is_visa(settings.port):
        from thermodaq.drivers.visa import VisaWire

        return VisaWire(settings)
    return DescriptorWire(settings)
