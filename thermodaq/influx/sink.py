"""The InfluxDB worker. Only the server's acknowledgement moves a stream's place."""

import asyncio
import sys
import time
from collections.abc import Callable
from contextlib import closing, suppress
from functools import partial

from thermodaq.core.health import Level
from thermodaq.core.plan import InfluxPlan
from thermodaq.core.times import BEGINNING
from thermodaq.core.waiting import until_next
from thermodaq.daemon.context import Context
from thermodaq.daemon.cursor import MANY_ROWS, Follower
from thermodaq.influx import lines
from thermodaq.influx.delivery import BATCH_BYTES, Delivery
from thermodaq.influx.places import Places
from thermodaq.influx.server import Server, Unavailable

NAME = "influxdb"
FAREWELL = 1.5  # seconds for the last rows when told to stop; the rest wait in the journal
LINGER = 1.0  # seconds between small batches
BRIEF = 0.02  # after a batch of many rows, the next is not waited for so long
SAVE_EVERY = 10.0  # lines sent since then are sent again after a crash, which changes nothing
REFUSAL_SHOWN = 600.0  # seconds
LONGEST_DELAY, LONGEST_RETRY_AFTER = 10.0, 3600.0


async def run(context: Context) -> None:
    sys.setswitchinterval(0.0002)  # or the thread that sends waits 5 ms at each call for encoding
    await _Sink(context).run()


class _Sink:
    def __init__(self, context: Context) -> None:
        self.context, self.health = context, context.health[NAME]
        self.plan = context.settings(InfluxPlan)
        self.server = Server(self.plan, lambda news: self._from_thread("created", news, "info"))
        self.delivery = Delivery(self.server, context.store.path, self._note_refusal)
        self._loop = asyncio.get_running_loop()
        warn = partial(self._from_thread, "places", level="warning")
        self.places = Places(context.store, self.plan, context.site.name, warn)
        self._follower: Follower | None = None
        self._in_hand = 0  # rows read but not yet acknowledged
        self._saved_at = time.monotonic()
        self._refused_at: float | None = None

    async def run(self) -> None:
        store = self.context.store
        # A stream that has left the configuration may still have rows to deliver.
        streams = sorted({*self.context.plan.reads, *store.streams()})
        self.health.positions = dict.fromkeys(streams, BEGINNING)
        for stream in streams:
            await self._persistently(partial(self.places.follow_revisions, stream, self.server))
        self._save()
        with suppress(Unavailable):  # the first write tells of it; the version sets a batch's size
            await asyncio.to_thread(self.server.identify)
        self.health.positions = {stream: self.places[stream].time for stream in streams}
        # Should a stream be reprocessed from here on, the supervisor restarts this worker.
        self._follower = self.context.follow(self.health.positions, self.health)
        with closing(self._follower):
            try:
                await self._pump(self._follower)
            finally:
                with suppress(TimeoutError):
                    async with asyncio.timeout(FAREWELL):
                        await self._flush()
                self.places.save()

    async def _flush(self) -> None:
        """Start again from what is acknowledged, since a batch may have been cut off."""
        if self.health.state == "down":
            return
        with closing(self.context.follow(self.health.positions, self.health)) as follower:
            while (gathered := await self._gather(follower))[1]:
                await self._deliver(*gathered)

    async def _pump(self, follower: Follower) -> None:
        """Encode the next batch while the last is on its way."""
        async with asyncio.TaskGroup() as tasks:
            sending = None
            while True:
                batch, rows, reached = await self._gather(follower)
                if sending is not None:
                    await sending
                sending = tasks.create_task(self._deliver(batch, rows, reached))
                if len(batch) < BATCH_BYTES:
                    await follower.linger(BRIEF if rows > MANY_ROWS else until_next(LINGER, 0.25))
                await asyncio.sleep(0)

    async def _gather(self, follower: Follower) -> tuple[bytes, int, dict[str, int]]:
        parts, size, rows, more = [], 0, 0, True
        full = self.delivery.batch_bytes
        while more and size < full and rows < full // 10:
            more = False
            for block in follower.read():
                encoded = lines.encode(block.stream, self.context.site.name, block.rows)
                parts += [encoded.data] if encoded.data else []
                size, rows = size + len(encoded.data), rows + len(block.rows)
                more = more or len(block.rows) > 0
                if encoded.omitted:
                    self.health.count("readings with no value", encoded.omitted)
                if size >= full:
                    # This stream goes to the back, so that a busy one starves no other.
                    follower.cursors[block.stream] = follower.cursors.pop(block.stream)
                    break
                if len(encoded.data) > BATCH_BYTES // 8:
                    await asyncio.sleep(0)
        self._in_hand += rows
        return b"".join(parts), rows, {s: cursor.time for s, cursor in follower.cursors.items()}

    async def _deliver(self, batch: bytes, rows: int, reached: dict[str, int]) -> None:
        if batch:
            pending = [batch]
            await self._persistently(lambda: self.delivery.send(pending))
            self.health.last_good = self.context.clock.now()
        for stream, position in reached.items():
            self.places[stream].time = self.health.positions[stream] = position
        self._in_hand -= rows
        self.health.rows += rows
        self._measure_backlog()
        if self._refused_at is not None and time.monotonic() - self._refused_at < REFUSAL_SHOWN:
            detail = f"some lines were refused; see {self.delivery.refused_file}"
            self.health.begin("refused-lines", "warning", detail)
        else:
            self.health.end("refused-lines")
        self.health.set("ok")
        if time.monotonic() - self._saved_at > SAVE_EVERY:
            self._save()

    def _save(self) -> None:
        """Record the places, and look whether a command has mended a mixture of revisions."""
        self._saved_at = time.monotonic()
        self.places.save()
        if warning := self.places.mixed_warning():
            self.health.begin("mixed-revisions", "warning", warning)
        else:
            self.health.end("mixed-revisions")

    async def _persistently(self, attempt: Callable[[], None]) -> None:
        delay = 0.25
        while True:
            try:
                return await asyncio.to_thread(attempt)
            except Unavailable as error:
                self.health.set("down", error.cause, str(error))
                pause = max(delay, min(error.retry_after or 0, LONGEST_RETRY_AFTER))
            except OSError as error:
                self.health.set("down", "disk-full", f"cannot write in the data folder: {error}")
                pause = delay
            self.health.count("retries")
            self._measure_backlog()
            await asyncio.sleep(pause)
            delay = min(2 * delay, LONGEST_DELAY)

    def _measure_backlog(self) -> None:
        self.health.backlog = self._in_hand + (self._follower.backlog if self._follower else 0)

    def _note_refusal(self, reason: str, count: int) -> None:
        self._refused_at = time.monotonic()
        self._loop.call_soon_threadsafe(self.health.count, "refused lines", count)
        self._from_thread("refused", f"a line was refused and set aside: {reason}", "warning")

    def _from_thread(self, kind: str, message: str, level: Level) -> None:
        self._loop.call_soon_threadsafe(self.context.event, NAME, kind, message, level)
