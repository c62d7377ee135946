"""Run one instrument for a moment, and show every byte and what it was read as."""

import asyncio
import contextlib
import re
from collections.abc import Callable, Mapping

from msgspec.structs import replace

from thermodaq.core.errors import UserError
from thermodaq.core.flags import Flag, describe
from thermodaq.core.frame import is_text
from thermodaq.core.health import Level
from thermodaq.core.outlet import Value
from thermodaq.core.plan import InstrumentPlan
from thermodaq.core.times import iso
from thermodaq.drivers.advice import advise
from thermodaq.drivers.faults import shown
from thermodaq.drivers.runtime.memory import MemoryOutlet
from thermodaq.drivers.runtime.port import Port

MAX_SHOWN = 240  # bytes of one transfer
MAX_KEPT = 4096  # bytes each way, from which advice is drawn


def _cell(value: Value, unit: str) -> str:
    if isinstance(value, Flag):
        return f"({describe(value)})"
    if isinstance(value, tuple):
        return f"{_cell(value[0], unit)} ({describe(value[1])})"
    return repr(value) if is_text(unit) else f"{value:.12g} {unit}".rstrip()


class _Narrator(MemoryOutlet):
    def __init__(self, plan: InstrumentPlan, count: int, write: Callable[[str], None]) -> None:
        super().__init__(plan.name)
        self.plan, self.count, self.write = plan, count, write
        self.bytes = {"sent": b"", "received": b""}
        self.done = asyncio.Event()
        self._now = asyncio.get_running_loop().time
        self._start = self._now()

    def say(self, label: str, text: str) -> None:
        if not self.done.is_set():
            self.write(f"{self._now() - self._start:7.3f} s  {label:<9} {text}")

    def transfer(self, direction: str, data: bytes) -> None:
        self.bytes[direction] = (self.bytes[direction] + data)[:MAX_KEPT]
        binary = "protocol" in self.plan.settings["options"]
        self.say(direction, data[:MAX_SHOWN].hex(" ").upper() if binary else shown(data, MAX_SHOWN))

    def add(self, reading: Mapping[str, Value], time: int | None = None) -> None:
        super().add(reading, time)
        cells = [f"{n} = {_cell(v, self.plan.channels[n].unit)}" for n, v in reading.items()]
        self.say("reading", ", ".join(cells) + ("" if time is None else f" at {iso(time)}"))
        if len(self.rows) >= self.count:
            self.done.set()

    def gap(self, reason: str) -> None:
        """The cause is told as an event."""

    def event(self, kind: str, message: str, level: Level = "info") -> None:
        super().event(kind, message, level)
        self.say(kind, message)
        # A first command is often lost to bytes that an earlier try left in the instrument.
        recovering = kind == "no-data" and self.bytes["received"]
        if (level == "error" and not recovering) or len(self.messages("timeout")) >= 3:
            self.done.set()


async def probe(plan: InstrumentPlan, count: int, write: Callable[[str], None]) -> None:
    """Show `count` readings. Raise `UserError` if none of them has a value."""
    every, timeout = plan.settings["every"], plan.settings["link"]["timeout"]
    pauses = (5 + count * len(plan.channels)) * plan.settings["link"]["pause"]
    hurried = replace(plan, settings=plan.settings | {"every": every and min(every, 1.0)})
    narrator = _Narrator(plan, count, write)
    port = Port([(hurried, narrator)])
    if port.wire:
        port.wire.tap = narrator.transfer
    running = asyncio.create_task(port.run())
    try:
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(10 + pauses + count * (1 + timeout)):
                await narrator.done.wait()
    finally:
        running.cancel()
        with contextlib.suppress(asyncio.CancelledError):
            await running
    valueless = [name for name in plan.channels if not narrator.values(name)]
    if len(valueless) == len(plan.channels):
        troubles = [event.message for event in narrator.events if event.level != "info"]
        reason = troubles[-1] if troubles else "all were flagged" if narrator.rows else "none came"
        reason = re.sub(r"^no good reading for [^:]*: ", "", reason)
        reached = port.wire and port.wire.openings
        settings = port.instruments[plan.name].settings
        advice = (
            advise(settings, **narrator.bytes)
            if reached and (troubles or not narrator.rows)
            else []
        )
        steps = "".join(f"\n  - {step}" for step in advice)
        next_steps = f"\nWhat to try:{steps}" if steps else ""
        raise UserError(f"{plan.name} gave no good reading: {reason}{next_steps}")
    if valueless:
        write(f"No value came for {', '.join(valueless)}.")
