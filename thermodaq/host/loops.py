"""An event loop that can watch sockets, and keeps time to the millisecond."""

import asyncio
import errno
import select
import selectors
import sys
import time
from collections.abc import Coroutine
from typing import Any, TypeVar

T = TypeVar("T")

if sys.platform == "win32":
    from ctypes.wintypes import UINT

    from thermodaq.host.windows.api import function

    class _Selector(selectors.SelectSelector):
        """Forgets a socket that is closed while it is watched, as by aiomqtt. Linux does too."""

        def select(self, timeout: float | None = None) -> list[tuple[selectors.SelectorKey, int]]:
            try:
                return super().select(timeout)
            except OSError as error:
                if error.errno != errno.ENOTSOCK:
                    raise
            for key in list(self.get_map().values()):
                try:
                    select.select([key.fd], [], [], 0)
                except OSError:
                    self.unregister(key.fd)
            return []

    class _Loop(asyncio.SelectorEventLoop):
        """The usual loop here has no `add_reader`, and its clock ticks every 15.6 ms."""

        def __init__(self) -> None:
            super().__init__(_Selector())
            self._clock_resolution = 1e-6

        def time(self) -> float:
            return time.perf_counter()

    def new_loop() -> asyncio.AbstractEventLoop:
        function("winmm.timeBeginPeriod", UINT, UINT)(1)
        return _Loop()

else:

    def new_loop() -> asyncio.AbstractEventLoop:
        return asyncio.new_event_loop()


def run(main: Coroutine[Any, Any, T]) -> T:
    """In place of `asyncio.run`."""
    with asyncio.Runner(loop_factory=new_loop) as runner:
        return runner.run(main)
