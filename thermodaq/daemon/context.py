"""What a process of the daemon has to work with: journal, bus, clock, health and events."""

import asyncio
import logging
import time
import traceback
from collections.abc import Awaitable, Callable, Mapping
from typing import Any, NamedTuple, TypeVar

import msgspec
from msgspec.structs import replace

from thermodaq.bus import open_bus
from thermodaq.core import block
from thermodaq.core.clock import Clock
from thermodaq.core.errors import UserError
from thermodaq.core.frame import Frame
from thermodaq.core.health import Event, Health, Level
from thermodaq.core.plan import Site, WorkerPlan
from thermodaq.core.times import span
from thermodaq.daemon.ages import Ages
from thermodaq.daemon.cursor import Cursor, Follower, OpenReaders
from thermodaq.daemon.events import Throttle
from thermodaq.journal.store import Store
from thermodaq.journal.writer import WRITE_ERRORS, Writer

T = TypeVar("T")
Handler = Callable[[dict[str, Any]], Awaitable[Any]]


class Blockage(NamedTuple):
    """Of a component's thread, while the rest of the process runs."""

    seconds: float
    overdue: bool  # for so long that its readings are stale


class Context:
    def __init__(
        self, site: Site, plan: WorkerPlan, clock: Clock, emit: Callable[[Event], None]
    ) -> None:
        self.site, self.plan, self.clock = site, plan, clock
        self.store = Store(site.data)
        self.bus = open_bus(site, self._receive)
        self.events = Throttle(emit)
        self.health = {name: Health(name, kind) for name, kind in plan.components.items()}
        # Per component, what answers `control.ask`. It may raise `UserError`.
        self.handlers: dict[str, Handler] = {}
        self.write_failures: dict[str, str] = {}  # per component, why the disk refuses it
        self.blocked: dict[str, Blockage] = {}  # per component
        self._ages, self._open_readers = Ages(), OpenReaders()
        self._followers: dict[str, list[Follower]] = {}  # of each stream that is subscribed to

    def settings(self, kind: type[T]) -> T:
        return msgspec.convert(self.plan.settings, kind)

    def event(self, component: str, kind: str, message: str, level: Level = "info") -> None:
        self.events.add(Event(component, kind, message, level))

    def report(self) -> list[Health]:
        """Each component's health. One that cannot store is down, whatever else it thinks."""
        found = [replace(health) for health in self.health.values()]
        for health in found:
            if reason := self.write_failures.get(health.name):
                health.begin("disk-full", "down", f"cannot store rows: {reason}")
            if (blockage := self.blocked.get(health.name)) and blockage.overdue:
                detail = f"its driver has been blocked in one call for {span(blockage.seconds)}"
                health.begin("no-data", "down", detail)
        return self._ages.stamp(found, time.monotonic())

    async def answer(self, component: str, payload: dict[str, Any]) -> Any:
        if component not in self.handlers:
            raise UserError(f"{component} takes no requests just now")
        return await self.handlers[component](payload)

    def writer(self, stream: str) -> Writer:
        writer = self.store.writer(stream)
        if writer.damage:
            self.event(stream, "damage", writer.damage, "error")
        return writer

    def publish(self, stream: str, messages: list[bytes]) -> None:
        """Send on what `Writer.append` returned."""
        for message in messages:
            self.bus.publish(stream, message)

    async def commit(
        self, writer: Writer, rows: Frame, watermark: int, recipe: str = "", saved: Any = None
    ) -> None:
        """Commit and publish, waiting for as long as the disk refuses."""
        stream = writer.stream
        while True:
            try:
                messages = writer.append(rows, watermark=watermark, recipe=recipe, saved=saved)
            except WRITE_ERRORS as error:
                if stream not in self.write_failures:
                    self.event(stream, "disk", f"cannot store, and keeps trying: {error}", "error")
                self.write_failures[stream] = str(error)
                await asyncio.sleep(1)
            else:
                if self.write_failures.pop(stream, None):
                    self.event(stream, "disk", "storing again")
                self.publish(stream, messages)
                return

    def follow(self, positions: Mapping[str, int], health: Health) -> Follower:
        """Follow each stream from just after a time. `health` gets the counters."""
        cursors = {
            stream: Cursor(self.store.reader(stream), after, health, self._open_readers)
            for stream, after in positions.items()
        }
        follower = Follower(cursors, self._release)
        for stream in cursors:
            if stream not in self._followers:
                self.bus.subscribe(stream)
            self._followers.setdefault(stream, []).append(follower)
        return follower

    def _release(self, follower: Follower) -> None:
        for stream in follower.cursors:
            self._followers[stream].remove(follower)

    def _receive(self, message: bytes) -> None:
        try:
            packed = block.parse(message)
        except block.MalformedBlock as error:
            for health in self.health.values():
                health.count("malformed messages")
            self.event(self.plan.name, "malformed", f"dropped a bus message: {error}", "warning")
            return
        for follower in self._followers.get(packed.stream, ()):
            follower.offer(packed, len(message))


def explain(error: BaseException) -> str:
    """A user's mistake in its own words, and anything else with its traceback."""
    while isinstance(error, BaseExceptionGroup):
        error = error.exceptions[0]
    if isinstance(error, UserError):
        return str(error)
    return "".join(traceback.format_exception(error)).rstrip()


class LogToEvents(logging.Handler):
    """Turns warnings from libraries into events."""

    def __init__(self, report: Callable[[str, Level], object]) -> None:
        super().__init__(logging.WARNING)
        self._report = report

    def emit(self, record: logging.LogRecord) -> None:
        self._report(self.format(record), "error" if record.levelno >= logging.ERROR else "warning")
