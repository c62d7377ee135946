"""The InfluxDB worker. Only the server's acknowledgement moves a stream's place."""

import asyncio
import time
from collections.abc import Callable
from contextlib import closing

import msgspec

from thermodaq.core.files import write_atomically
from thermodaq.core.health import Level
from thermodaq.core.plan import InfluxPlan
from thermodaq.core.times import BEGINNING
from thermodaq.daemon.context import Context
from thermodaq.daemon.cursor import Follower
from thermodaq.daemon.influx import lines
from thermodaq.daemon.influx.delivery import Delivery, Unavailable
from thermodaq.daemon.influx.server import Server

NAME = "influxdb"
BATCH_BYTES = 2**20
LINGER = 0.5  # seconds between small batches
SAVE_EVERY = 10.0  # lines sent since then are sent again after a crash, which changes nothing
LONGEST_DELAY, LONGEST_RETRY_AFTER = 10.0, 3600.0


class Place(msgspec.Struct):
    revision: int = 1
    time: int = BEGINNING


async def run(context: Context) -> None:
    sink = _Sink(context)
    try:
        await sink.run()
    finally:
        sink.save()


class _Sink:
    def __init__(self, context: Context) -> None:
        self.context, self.health = context, context.health[NAME]
        self.plan = context.settings(InfluxPlan)
        self.server = Server(self.plan, lambda news: self._from_thread("created", news, "info"))
        self.delivery = Delivery(self.server, context.store.path, self._note_refusal)
        self._loop = asyncio.get_running_loop()
        self._file = context.store.path / "state" / "influxdb.json"
        self._destinations = self._load()
        destination = f"{self.plan.url} {self.plan.bucket} {context.site.name}"
        self.places = self._destinations.setdefault(destination, {})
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
            await self._catch_up_with_revisions(stream)
        self.health.positions = {stream: self.places[stream].time for stream in streams}
        # Should a stream be reprocessed from here on, the supervisor restarts this worker.
        self._follower = self.context.follow(self.health.positions, self.health)
        with closing(self._follower):
            await self._pump(self._follower)

    async def _catch_up_with_revisions(self, stream: str) -> None:
        """Remove what reprocessing has outdated, and go back to send its replacement."""
        history = self.context.store.revisions(stream)
        place = self.places.setdefault(stream, Place())
        newer = [revision for revision in history if revision.number > place.revision]
        if not newer:
            return
        after = min(revision.same_until for revision in newer)

        def delete() -> None:
            answer = self.server.delete(stream, self.context.site.name, after)
            if answer.status in (400, 403, 404, 405, 501):
                news = f"new values of {stream} overwrite the old, but points that lost their value"
                self._from_thread("stale-points", f"{news} remain: {answer.text}", "warning")
            elif not answer.ok:
                raise Unavailable(self.server, answer)

        await self._persistently(delete)
        self.places[stream] = Place(history[-1].number, min(place.time, after))

    async def _pump(self, follower: Follower) -> None:
        """Encode the next batch while the last is on its way."""
        async with asyncio.TaskGroup() as tasks:
            sending = None
            while True:
                batch, rows = await self._gather(follower)
                reached = {stream: cursor.time for stream, cursor in follower.cursors.items()}
                if sending is not None:
                    await sending
                sending = tasks.create_task(self._deliver(batch, rows, reached))
                await asyncio.sleep(0 if len(batch) >= BATCH_BYTES else LINGER)

    async def _gather(self, follower: Follower) -> tuple[bytes, int]:
        parts, size, rows, more = [], 0, 0, True
        while more and size < BATCH_BYTES and rows < 100_000:
            more = False
            for block in follower.read():
                encoded = lines.encode(block.stream, self.context.site.name, block.rows)
                parts.append(encoded.data)
                size, rows = size + len(encoded.data), rows + len(block.rows)
                more = more or len(block.rows) > 0
                if encoded.omitted:
                    self.health.count("readings with no value", encoded.omitted)
                if len(encoded.data) > BATCH_BYTES // 8:
                    await asyncio.sleep(0)
        self._in_hand += rows
        return b"".join(parts), rows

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
        if self._refused_at is not None and time.monotonic() - self._refused_at < 600:
            detail = f"some lines were refused; see {self.delivery.refused_file}"
            self.health.set("warning", "refused-lines", detail)
        else:
            self.health.set("ok")
        if time.monotonic() - self._saved_at > SAVE_EVERY:
            self.save()

    async def _persistently(self, attempt: Callable[[], None]) -> None:
        delay = 0.25
        while True:
            try:
                return await asyncio.to_thread(attempt)
            except Unavailable as error:
                self.health.set("down", error.cause, str(error))
                pause = max(delay, min(error.retry_after or 0, LONGEST_RETRY_AFTER))
            except OSError as error:
                self.health.set("down", "disk-full", f"cannot set a refused line aside: {error}")
                pause = delay
            self.health.count("retries")
            self._measure_backlog()
            await asyncio.sleep(pause)
            delay = min(2 * delay, LONGEST_DELAY)

    def _measure_backlog(self) -> None:
        self.health.backlog = self._in_hand + (self._follower.backlog if self._follower else 0)

    def _note_refusal(self, reason: str) -> None:
        self._refused_at = time.monotonic()
        self._loop.call_soon_threadsafe(self.health.count, "refused lines")
        self._from_thread("refused", f"a line was refused and set aside: {reason}", "warning")

    def _from_thread(self, kind: str, message: str, level: Level) -> None:
        self._loop.call_soon_threadsafe(self.context.event, NAME, kind, message, level)

    def _load(self) -> dict[str, dict[str, Place]]:
        try:
            return msgspec.json.decode(self._file.read_bytes(), type=dict[str, dict[str, Place]])
        except FileNotFoundError:
            return {}
        except msgspec.DecodeError as error:
            message = f"{self._file} is damaged ({error}), so everything is sent again"
            self.context.event(NAME, "damage", message, "warning")
            return {}

    def save(self) -> None:
        self._saved_at = time.monotonic()
        try:
            write_atomically(self._file, msgspec.json.encode(self._destinations))
        except OSError as error:
            self.context.event(NAME, "disk", f"cannot save its place: {error.strerror}", "warning")
