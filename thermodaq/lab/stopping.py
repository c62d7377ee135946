"""Turn Ctrl-C, SIGTERM and a time limit into one orderly stop."""

import math
import signal
import time
from typing import Self

from thermodaq.core.errors import UserError

SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


class Stopping:
    """Enter it before the slow imports, so that an early Ctrl-C is as clean as a late one."""

    def __init__(self, duration: float | None) -> None:
        if duration is not None and not duration > 0:
            raise UserError("--duration should be more than zero seconds")
        self._duration = duration or math.inf
        self._deadline = math.inf
        self._signalled = False

    def start_clock(self) -> None:
        self._deadline = time.monotonic() + self._duration

    @property
    def due(self) -> bool:
        return self._signalled or time.monotonic() >= self._deadline

    def _handle(self, *_: object) -> None:
        self._signalled = True

    def __enter__(self) -> Self:
        self._before = {number: signal.getsignal(number) for number in SIGNALS}
        for number, handler in self._before.items():
            if number != signal.SIGHUP or handler != signal.SIG_IGN:  # as under nohup
                signal.signal(number, self._handle)
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._before.items():
            # Whoever pressed Ctrl-C may press it again while the interpreter winds down.
            signal.signal(number, signal.SIG_IGN if self._signalled else handler)
