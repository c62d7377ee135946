"""GPIB, USB and other VISA resources, as a wire."""

import asyncio
import contextlib
from collections.abc import Callable
from typing import Any, TypeVar

import pyvisa
from pyvisa import constants

from thermodaq.core.blocking import Caller
from thermodaq.drivers.faults import LinkLost
from thermodaq.drivers.transports.wire import CHUNK, CONNECT_TIMEOUT, MAX_BUFFER, Wire

T = TypeVar("T")
_PARITIES = {"N": "none", "E": "even", "O": "odd", "M": "mark", "S": "space"}
_FLOWS = {"none": "none", "xonxoff": "xon_xoff", "rtscts": "rts_cts"}


class VisaWire(Wire):
    """Uses the VISA library that PyVISA finds: the vendor's, or else pyvisa-py."""

    async def _connect(self) -> None:
        port = self.settings.port.upper()
        # GPIB and USB carry whole messages, and drop an unread one at the next command.
        self._messages = not (port.startswith("ASRL") or port.endswith("::SOCKET"))
        self._caller, self._opened = Caller(), contextlib.ExitStack()
        with contextlib.ExitStack() as unless_opened:
            unless_opened.callback(self._disconnect)
            self._resource = await self._call(self._open)
            unless_opened.pop_all()

    def _open(self) -> Any:
        settings = self.settings
        resource: Any = pyvisa.ResourceManager().open_resource(
            settings.port, open_timeout=int(CONNECT_TIMEOUT * 1000)
        )
        self._opened.callback(resource.close)
        if not self._messages:
            resource.read_termination = "\n"
        if settings.port.upper().startswith("ASRL"):
            resource.baud_rate, resource.data_bits = settings.baud, int(settings.framing[0])
            resource.parity = constants.Parity[_PARITIES[settings.framing[1]]]
            resource.stop_bits = constants.StopBits(10 * int(settings.framing[2]))
            resource.flow_control = constants.ControlFlow[_FLOWS[settings.flow]]
        return resource

    def _disconnect(self) -> None:
        self._caller.finish(self._opened.close)

    async def _call(self, function: Callable[[], T]) -> T:
        try:
            return await self._caller.call(function)
        except Exception as error:  # back ends raise anything, down to a bare Exception
            self.close(str(error))
            raise LinkLost(f"cannot use {self.settings.port}: {error}") from error

    async def collect(self) -> None:
        while not self._messages and len(self.buffer) < MAX_BUFFER and await self.more(0.002):
            await asyncio.sleep(0)

    async def more(self, seconds: float, not_before: float = 0.0) -> bool:
        self.check()
        resource = self._resource

        def read() -> bytes:
            resource.timeout = max(1.0, seconds * 1000)
            try:
                with resource.ignore_warning(constants.StatusCode.success_max_count_read):
                    data, status = resource.visalib.read(resource.session, CHUNK)
            except pyvisa.VisaIOError as error:
                if error.error_code != constants.StatusCode.error_timeout:
                    raise
                return b""
            ended = self._messages and status == constants.StatusCode.success
            return bytes(data) + (b"\n" if ended and not data.endswith(b"\n") else b"")

        if data := await self._call(read):
            self._arrived(data)
        return bool(data)

    async def write(self, data: bytes, seconds: float) -> None:
        self.check()
        if self.tap:
            self.tap("sent", data)
        resource = self._resource

        def write() -> None:
            resource.timeout = seconds * 1000
            resource.write_raw(data)

        await self._call(write)
