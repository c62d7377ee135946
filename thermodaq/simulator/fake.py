"""An instrument's side of a wire protocol, free of I/O."""

import re
from collections.abc import Awaitable

from thermodaq.simulator.physics import Signal

Reply = str | Awaitable[str] | None


class Fake:
    """A subclass gives `answer`, and `reset` if there is a set-up to forget.

    Text is Latin-1, so each character is one byte and a binary protocol fits too.
    """

    terminator = "\r\n"
    tcp = False  # on a loopback socket rather than a pty
    every: float | None = None  # real seconds between calls of `unasked`

    def __init__(self, **signals: Signal) -> None:
        self.signals = signals
        self.reset()

    def reset(self) -> None:
        """Take the state that the instrument has when it is switched on."""

    def split(self, received: str) -> tuple[list[str], str]:
        """The whole commands in what has arrived, and the rest."""
        *lines, rest = re.split(r"[\r\n]", received)
        return [line.strip() for line in lines if line.strip()], rest

    def answer(self, command: str) -> Reply:
        """The reply without its terminator. An awaitable one is cancelled by the next command."""
        raise NotImplementedError

    def unasked(self) -> str | None:
        """What a streaming instrument sends now."""
        return None
