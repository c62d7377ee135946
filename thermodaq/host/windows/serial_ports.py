"""A COM port behind a socket, since the event loop can watch nothing else here."""

import _winapi
import ctypes
import errno
import os
import select
import socket
import sys
import threading
import time
from contextlib import suppress
from ctypes.wintypes import DWORD, LPCWSTR, LPWSTR
from typing import Any

assert sys.platform == "win32"

from thermodaq.host.socket_pairs import socket_pair
from thermodaq.host.windows.api import function

_LOOK_AGAIN = 0.5  # seconds after which a silent port is asked whether it is still there
_STALLED = 5.0  # seconds, beyond the time that the bytes need
_CHUNK = 256
_DRAIN = 1.0  # seconds for which closing waits for the last command to leave
_ACCESS_DENIED, _SHARING_VIOLATION = 5, 32
_FILE_ON_DISK = 1
_LAST_PORT = 256
_find_device = function("kernel32.QueryDosDeviceW", DWORD, LPCWSTR, LPWSTR, DWORD)


class ComPort:
    """Two threads carry the bytes between pyserial's blocking calls and the socket."""

    def __init__(self, port: Any) -> None:
        self._port, self._failure, self._closing = port, "", False
        self._near, self._far = socket_pair()
        self._near.setblocking(False)
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._writer = threading.Thread(target=self._write, daemon=True)
        self._reader.start()
        self._writer.start()

    def fileno(self) -> int:
        return self._near.fileno()

    def recv(self, size: int) -> bytes:
        data = self._near.recv(size)
        if not data and self._failure:
            raise OSError(errno.EIO, self._failure)
        return data

    def send(self, data: bytes) -> int:
        return self._near.send(data)

    def _read(self) -> None:
        try:
            while not self._closing:
                if data := self._port.read(self._port.in_waiting or 1):
                    self._far.sendall(data)
        except OSError as error:
            self._fail(f"it was unplugged, or has failed: {error}")

    def _write(self) -> None:
        import serial

        try:
            while not self._closing:
                if not select.select([self._far], [], [], _LOOK_AGAIN)[0]:
                    _ = self._port.in_waiting  # an unplugging need not end the read, but fails this
                elif data := self._far.recv(_CHUNK):
                    self._port.write(data)
                else:
                    return
        except serial.SerialTimeoutException:
            self._fail("it accepts no more bytes. Check the flow control")
        except OSError as error:
            self._fail(f"it was unplugged, or has failed: {error}")

    def _fail(self, reason: str) -> None:
        self._failure = self._failure or reason
        with suppress(OSError):  # the other end has closed
            self._far.shutdown(socket.SHUT_WR)

    def discard_unsent(self) -> None:
        self._closing = True
        self._port.cancel_write()
        self._port.reset_output_buffer()

    def close(self) -> None:
        with suppress(OSError):  # it has failed already
            self._near.shutdown(socket.SHUT_WR)
        self._writer.join(_DRAIN)
        self._closing = True
        self._near.close()
        deadline = time.monotonic() + _DRAIN
        for thread in (self._reader, self._writer):
            while thread.is_alive() and time.monotonic() < deadline:  # its call may not have begun
                self._port.cancel_write()
                self._port.cancel_read()
                thread.join(0.01)
        self._far.close()
        self._port.close()


def open_port(name: str, baud: int, framing: str, flow: str) -> ComPort:
    import serial

    try:
        port = serial.Serial(
            name,
            baud,
            int(framing[0]),
            framing[1],
            int(framing[2]),
            write_timeout=_STALLED + 12 * _CHUNK / baud,
            xonxoff=flow == "xonxoff",
            rtscts=flow == "rtscts",
        )
    except (ValueError, serial.SerialException) as error:
        touch_port(name)  # pyserial's error has no number, and this one has
        raise OSError(str(error)) from error
    port.set_buffer_size(2**16, 4096)
    return ComPort(port)


def list_ports() -> list[Any]:
    """pyserial describes the ports of plug-and-play devices. Virtual ones have only a name."""
    from serial.tools.list_ports_common import ListPortInfo

    try:
        from serial.tools.list_ports import comports
    except AttributeError:  # Wine lacks a function that it needs
        described = {}
    else:
        described = {port.device: port for port in comports()}
    names = (f"COM{number}" for number in range(1, _LAST_PORT + 1))
    bare = [ListPortInfo(name, True) for name in names if name not in described and _exists(name)]
    return [*described.values(), *bare]


def _exists(name: str) -> bool:
    """Wine denies a port that is linked in. No other is opened: that can reset its instrument."""
    target = ctypes.create_unicode_buffer(1024)
    is_known = _find_device(name, target, len(target))
    return bool(is_known) or os.path.exists(rf"\\.\{name}")  # noqa: PTH110, as Path adds a slash


def touch_port(name: str) -> None:
    device = name if name.startswith("\\\\") else rf"\\.\{name}"
    access = _winapi.GENERIC_READ | _winapi.GENERIC_WRITE
    try:
        handle = _winapi.CreateFile(device, access, 0, 0, _winapi.OPEN_EXISTING, 0, 0)
    except OSError as error:
        if error.winerror in (_ACCESS_DENIED, _SHARING_VIOLATION):
            raise OSError(errno.EBUSY, "it is in use") from error
        raise
    try:
        if _winapi.GetFileType(handle) == _FILE_ON_DISK:
            raise OSError(errno.ENOTTY, "it is not a serial port")
    finally:
        _winapi.CloseHandle(handle)
