"""The outlet of a source: stamp its rows, commit them in groups, and only then publish them."""

import asyncio
import copy
from collections.abc import Mapping
from functools import partial
from time import monotonic
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from thermodaq.core.blocking import Caller
from thermodaq.core.clock import DRIFT, FLAGGED
from thermodaq.core.flags import Flag
from thermodaq.core.frame import Frame, Ints
from thermodaq.core.health import Health, Level
from thermodaq.core.outlet import Value
from thermodaq.core.plan import ChannelPlan
from thermodaq.core.times import BEGINNING, SECOND, iso, span
from thermodaq.core.waiting import sleep_until_woken
from thermodaq.daemon import rows as building
from thermodaq.daemon.context import Context
from thermodaq.journal.writer import WRITE_ERRORS

QUIET = 1.25  # seconds without a row, after which a watermark goes out
SPACING = 0.004  # the least time between commits, in seconds
TURN = 0.001  # the longest that a busy source keeps the event loop
RETRY = 1.0
ROOM_ROWS = 40_000  # `room` waits beyond this
KEPT_ROWS = 250_000  # kept in memory while the disk refuses; later rows are counted as lost


class Recorder:
    """Implements `Outlet`. Use it as an async context manager; leaving commits what is left."""

    def __init__(
        self,
        context: Context,
        stream: str,
        channels: Mapping[str, ChannelPlan],
        health: Health | None = None,
        *,
        recipe: str = "",
        own_times: bool = False,
        wired: bool = True,
    ) -> None:
        self.stream, self.health = stream, health or Health(stream, "service")
        self.failure: str | None = None  # why the disk refuses commits
        self._context, self._channels = context, channels
        self._recipe, self._own_times, self._wired = recipe, own_times, wired
        self._writer = context.writer(stream)
        self.state: Any = self._writer.state
        self._saved = copy.deepcopy(self.state)
        self.health.rows = self._writer.head.rows
        self._last_row = self._writer.head.last_time
        self.floor = self._writer.head.watermark  # the next row comes after this
        self._readings: list[Mapping[str, Value]] = []
        self._times: list[int] = []
        self._batches: list[building.Arrays] = []
        self._yielded_at = 0.0
        self._frames: list[Frame] = []
        self._uncommitted = 0
        self._gap: str | None = None
        self._holes = len(context.clock.holes)  # of which this stream has been told
        self._closing = False
        self._wake = asyncio.Event()
        self._waiters: list[asyncio.Future[None]] = []
        # Waiting for the disk in a thread keeps it out of the next reading's timestamp.
        self._disk = Caller()

    def add(self, reading: Mapping[str, Value], time: int | None = None) -> None:
        building.check_names(self._channels, reading)
        now = self._now()
        if self._has_room(1):
            if self._batches:
                self._gather()
            self._readings.append(dict(reading))
            self._times.append(now if time is None else int(self._in_lab_time(time, now)))

    def add_many(
        self,
        values: Mapping[str, ArrayLike],
        flags: Mapping[str, ArrayLike] | None = None,
        times: ArrayLike | None = None,
    ) -> None:
        building.check_names(self._channels, values)
        now = self._now()
        if times is None:
            count = np.size(next(iter(values.values()), ()))
            time = now + np.arange(count)
        else:
            time = self._in_lab_time(np.array(times, np.int64), now)
        batch = building.batch_of(self._channels, time, values, flags or {})
        if len(time) and self._has_room(len(time)):
            if self._readings:
                self._gather()
            self._batches.append(batch)

    def _now(self) -> int:
        clock = self._context.clock
        now = clock.now()
        if len(clock.holes) > self._holes:
            if not self._own_times:
                self.gap(clock.holes[self._holes])
            self._holes = len(clock.holes)
        return now

    def _in_lab_time(self, given: Any, now: int) -> Any:
        """Unless the source dates its rows, a time that a driver gives is the wall clock's."""
        if self._own_times:
            return given
        time = given - self._wall_offset()
        return np.where(time > now + DRIFT, now, time)  # the clock stepped since it was read

    def _wall_offset(self) -> int:
        offset = self._context.clock.offset
        return 0 if self._own_times or abs(offset) <= FLAGGED else offset

    def promise(self, watermark: int) -> None:
        """For a source that dates its rows: no more will come at or before this time."""
        self._gather()
        self.floor = max(self.floor, watermark)
        self._wake.set()

    def gap(self, reason: str) -> None:
        self._gather()
        self._gap = self._gap or reason

    def event(self, kind: str, message: str, level: Level = "info") -> None:
        self._context.event(self.stream, kind, message, level)

    async def room(self) -> None:
        if monotonic() - self._yielded_at > TURN:
            await asyncio.sleep(0)
            self._yielded_at = monotonic()
        while self._uncommitted > ROOM_ROWS and (self.failure is None or self._can_wait):
            await self._next_attempt()

    @property
    def _can_wait(self) -> bool:
        """A file can be read later. A wire is read even on a full disk, to count what is lost."""
        return not self._wired and self.state is not None

    async def committed(self) -> None:
        await self._next_attempt()
        while self.failure is not None:
            await self._next_attempt()

    async def _next_attempt(self) -> None:
        self._waiters.append(asyncio.get_running_loop().create_future())
        self._wake.set()
        await self._waiters[-1]

    def _has_room(self, count: int) -> bool:
        if self.failure is not None and self._uncommitted >= KEPT_ROWS and not self._can_wait:
            self.health.count("unsaved rows", count)
            self.gap(f"they could not be stored: {self.failure}")
            return False
        self._uncommitted += count
        self._wake.set()
        return True

    def _gather(self) -> None:
        batches, self._batches = self._batches, []
        for frame in building.from_batches(self._channels, batches):
            self._queue(frame)
        if self._readings:
            values, flags = building.from_readings(self._channels, self._readings)
            time: Ints = np.array(self._times, np.int64)
            self._readings, self._times = [], []
            self._queue(building.to_frame(self._channels, time, values, flags))

    def _queue(self, rows: Frame) -> None:
        rows = rows.rising_after(self.floor)
        drifting = self._wall_offset() != 0
        if drifting or self._gap is not None:
            marks = np.full(len(rows), int(Flag.CLOCK) if drifting else 0)
            if self._gap is not None and self._last_row != BEGINNING:
                marks[0] |= int(Flag.GAP)
                self._report_gap(int(rows.time[0]))
            self._gap = None
            rows = Frame(rows.time, {n: c.flagged(marks) for n, c in rows.columns.items()})
        self._last_row = self.floor = int(rows.time[-1])
        self._frames.append(rows)

    def _report_gap(self, end: int) -> None:
        length = span((end - self._last_row) / SECOND)
        times = f"from {iso(self._last_row)} to {iso(end)} ({length})"
        self.event("gap", f"readings may be missing {times}: {self._gap}", "warning")

    async def _commit(self) -> None:
        self._gather()
        waiters, self._waiters = self._waiters, []
        raw, self._frames = Frame.concat(self._frames), []
        changed = self.state != self._saved
        saved = copy.deepcopy(self.state) if changed else None
        if not len(raw) and not self._own_times:
            self.floor = max(self.floor, self._context.clock.now())
        promised = self.floor > self._writer.head.watermark
        if len(raw) or changed or promised or not self._own_times or self.failure:
            rows = building.with_uncertainty(self.stream, self._channels, raw) if len(raw) else raw
            append = partial(
                self._writer.append, rows, watermark=self.floor, recipe=self._recipe, saved=saved
            )
            try:
                messages = await self._disk.call(append)
            except WRITE_ERRORS as error:
                self._frames.insert(0, raw)
                self._note_failure(str(error))
            else:
                self._context.publish(self.stream, messages)
                self._saved = saved if changed else self._saved
                self._note_success(rows)
        for waiter in waiters:
            if not waiter.done():
                waiter.set_result(None)

    def _note_failure(self, reason: str) -> None:
        if self.failure is None:
            self.event("disk", f"cannot store readings, and keeps trying: {reason}", "error")
        self.failure = reason
        self._context.write_failures[self.health.name] = reason
        self.health.backlog = self._uncommitted

    def _note_success(self, rows: Frame) -> None:
        if self.failure is not None:
            lost = self.health.counters.get("unsaved rows", 0)
            self.event("disk", f"storing readings again. Rows lost since the start: {lost}")
            self._context.write_failures.pop(self.health.name, None)
            self.failure, self.health.backlog = None, 0
        self._uncommitted -= len(rows)
        self.health.rows = self._writer.head.rows
        self.health.last_good = rows.last_valid_time() or self.health.last_good

    async def _run(self) -> None:
        while not self._closing:
            await sleep_until_woken(self._wake, QUIET)
            began = asyncio.get_running_loop().time()
            await self._commit()
            pause = began + (RETRY if self.failure else SPACING) - asyncio.get_running_loop().time()
            if pause > 0 and (self._wake.is_set() or self.failure):
                await asyncio.sleep(pause)
        await self._commit()

    async def __aenter__(self) -> Self:
        self._owner = asyncio.current_task()
        self._task = asyncio.create_task(self._run())
        self._wake.set()  # a first watermark lets subscribers join before the first reading
        self._task.add_done_callback(self._stop_owner)
        return self

    def _stop_owner(self, _: object) -> None:
        """If committing breaks, the source must not go on as though it were being recorded."""
        if not self._closing and self._owner is not None:
            self._owner.cancel()

    async def __aexit__(self, *_: object) -> None:
        self._closing = True
        self._wake.set()
        try:
            await asyncio.shield(self._task)
            if self._uncommitted:
                self.event("disk", f"stopped with {self._uncommitted} rows unsaved", "error")
        finally:
            self._disk.finish(self._writer.close, wait=True)
