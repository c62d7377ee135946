"""Pseudo-terminals, which stand in for serial ports."""

import errno
import os
import re
import sys
from pathlib import Path
from typing import Protocol

from thermodaq.host import files

HAS_PTYS = sys.platform != "win32"
_LOOPBACK = re.compile(rb"socket://127\.0\.0\.1:\d{1,5}")


def behind_stand_in(port: str) -> str:
    """Without ptys, a simulated port is a file that names a socket. Any other port is itself."""
    path = Path(port)
    if HAS_PTYS or not path.is_absolute() or port.startswith("\\\\.\\"):  # that is a device
        return port
    try:
        is_small = path.is_file() and path.stat().st_size < 64
        address = files.read_bytes(path) if is_small else b""
    except OSError:  # opening it as a port then says what is wrong
        return port
    return address.decode() if _LOOPBACK.fullmatch(address) else port


class Connection(Protocol):
    """What a socket, a serial port and a terminal have in common."""

    def fileno(self) -> int: ...
    def recv(self, size: int, /) -> bytes: ...
    def send(self, data: bytes, /) -> int: ...
    def close(self) -> None: ...


class Terminal:
    """Our end of a raw terminal. `link` points to the device's end until it is closed."""

    def __init__(self, link: Path, *, blocking: bool) -> None:
        self._link, self._ours, self._device = link, -1, -1
        if sys.platform == "win32":
            raise OSError(errno.ENOSYS, "Windows has no pseudo-terminals. Use a socket")
        import tty

        # The device's end is held open, or ours would fail between two clients.
        self._ours, self._device = os.openpty()
        tty.setraw(self._device)
        os.set_blocking(self._ours, blocking)
        link.symlink_to(os.ttyname(self._device))

    def fileno(self) -> int:
        return self._ours

    def recv(self, size: int) -> bytes:
        return os.read(self._ours, size)

    def send(self, data: bytes) -> int:
        return os.write(self._ours, data)

    def close(self) -> None:
        self._link.unlink(missing_ok=True)
        os.close(self._ours)
        os.close(self._device)
