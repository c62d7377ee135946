"""Keep repeated events from flooding the log and the journal."""

import time
from collections.abc import Callable
from dataclasses import dataclass

from msgspec.structs import replace

from thermodaq.core.health import Event

WINDOW = 600.0  # seconds
DISTINCT = 20  # messages of one kind from one component, in a window
LONGEST = 4_000  # characters


@dataclass
class _Window:
    opened: float
    seen: set[str]
    held: int = 0
    last: Event | None = None


class Throttle:
    """Passes on the first of each message. Repeats are counted, and summed up afterwards."""

    def __init__(
        self, emit: Callable[[Event], None], clock: Callable[[], float] = time.monotonic
    ) -> None:
        self._emit, self._clock = emit, clock
        self._windows: dict[tuple[str, str], _Window] = {}

    def add(self, event: Event) -> None:
        text = event.message.encode("utf-8", "backslashreplace").decode()
        event = replace(event, message=text if len(text) <= LONGEST else f"…{text[-LONGEST:]}")
        key = event.component, event.kind
        window = self._windows.setdefault(key, _Window(self._clock(), set()))
        if event.message in window.seen or len(window.seen) >= DISTINCT:
            window.held, window.last = window.held + 1, event
        else:
            window.seen.add(event.message)
            self._emit(event)

    def flush(self, *, everything: bool = False) -> None:
        for key, window in list(self._windows.items()):
            if everything or self._clock() - window.opened >= WINDOW:
                del self._windows[key]
                if window.last is not None:
                    summary = f"{window.held} more like this, the last being: {window.last.message}"
                    self._emit(replace(window.last, message=summary))
