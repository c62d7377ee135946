"""Follow streams with every row once: from the bus when it is whole, else from the journal."""

import asyncio
import math
import time
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace

from thermodaq.core import block
from thermodaq.core.block import Block, MalformedBlock, PackedBlock
from thermodaq.core.frame import Frame
from thermodaq.core.health import Health
from thermodaq.core.times import BEGINNING, END
from thermodaq.core.waiting import sleep_until_woken
from thermodaq.journal.reader import BATCH_ROWS, Reader
from thermodaq.journal.segment import last_time

QUEUED_BYTES = 4 * 2**20
QUEUED_BLOCKS = 2_000
MANY_ROWS = 5_000
SILENCE = 2.0  # seconds without a message, after which the journal is polled
POLL = 0.5
OPEN_READERS = 64  # in one process. Each takes three of the usual 1,024 open files


class OpenReaders:
    """Closes the readers that were used longest ago. One opens its file again when it is read."""

    def __init__(self) -> None:
        self._readers: dict[Reader, None] = {}

    def use(self, reader: Reader) -> Reader:
        self._readers.pop(reader, None)
        self._readers[reader] = None
        if len(self._readers) > OPEN_READERS:
            oldest = next(iter(self._readers))
            del self._readers[oldest]
            oldest.close()
        return reader


class Cursor:
    """A place in one stream. Its `time` is all that a consumer has to save."""

    def __init__(
        self, reader: Reader, after: int, health: Health, open_readers: OpenReaders | None = None
    ) -> None:
        self.reader, self._open_readers = reader, open_readers or OpenReaders()
        self.time = after  # of the last row handed out
        self.watermark = BEGINNING
        self.heard = time.monotonic()  # when the writer last showed life
        self._health = health
        self._row: int | None = None  # the number of the next row
        self._end = self._commits = 0
        self._queue: deque[tuple[PackedBlock, int]] = deque()
        self._queued_bytes = 0
        self._behind = True
        self.poll_at = self._measure_at = 0.0

    @property
    def backlog(self) -> int:
        """Rows in the journal that have not been handed out."""
        if self._behind and time.monotonic() >= self._measure_at:
            self._measure_at = time.monotonic() + 1
            self._end = self._open_readers.use(self.reader).head().rows
        return max(self._end - (self._row or 0), 0)

    @property
    def has_more(self) -> bool:
        """Whether to read again before waiting."""
        return self._behind or bool(self._queue)

    def offer(self, packed: PackedBlock, size: int) -> None:
        if packed.origin != self.reader.origin:
            return
        self._end = packed.first + packed.count
        if self._queued_bytes > QUEUED_BYTES or len(self._queue) >= QUEUED_BLOCKS:
            self._behind = True
        else:
            self._queue.append((packed, size))
            self._queued_bytes += size

    def read(self, limit: int = BATCH_ROWS) -> Block | None:
        """The next rows, or a block with none when only the watermark has moved."""
        found = self._from_bus(limit)
        if found is None and (self._behind or self._queue or time.monotonic() >= self.poll_at):
            found = self._from_journal(limit)
        if found is None:
            return None
        self._row = found.end
        found = found.between(self.time, END)
        if len(found.rows):
            self.time = int(found.rows.time[-1])
        elif found.watermark <= self.watermark:
            return None
        self.watermark = max(self.watermark, found.watermark)
        return found

    def _from_bus(self, limit: int) -> Block | None:
        if self._row is None:
            return None
        run: list[PackedBlock] = []
        row, watermark = self._row, None
        while self._queue and row - self._row < limit:
            packed, size = self._queue[0]
            seen = last_time(packed) <= self.time if packed.count else packed.first < row
            if not seen:
                if packed.first != row or (run and packed.count and packed.shape != run[0].shape):
                    break
                run += [packed] if packed.count else []
                row, watermark = row + packed.count, packed.watermark
            self._queue.popleft()
            self._queued_bytes -= size
        if watermark is None:
            return None
        try:
            found = block.join(run) if run else self._empty(row)
        except MalformedBlock:
            self._health.count("malformed messages")
            self._behind = True
            return None
        self.heard = time.monotonic()
        self.poll_at = self.heard + SILENCE
        return found if found.watermark == watermark else replace(found, watermark=watermark)

    def _empty(self, row: int) -> Block:
        return Block(self.reader.stream, self.reader.origin, row, BEGINNING, "", Frame.empty())

    def _from_journal(self, limit: int) -> Block:
        found = self._open_readers.use(self.reader).read(self.time, limit)
        self._behind = len(found.rows) > 0
        self.poll_at = time.monotonic() + POLL
        if self._behind:
            self.heard = time.monotonic()
            self._health.count("rows read from the journal", len(found.rows))
        else:
            # A block is published only after its commit, so whatever is still queued is no use.
            self._queue.clear()
            self._queued_bytes, self._end = 0, found.first
            if self.reader.commits != self._commits:
                self._commits, self.heard = self.reader.commits, time.monotonic()
        if self._row is not None and found.first > self._row and self._behind:
            self._health.count("rows missing from the journal", found.first - self._row)
        return found


class Follower:
    """One consumer's cursors. Read them until they give None, and then `wait`."""

    def __init__(self, cursors: dict[str, Cursor], release: Callable[["Follower"], None]) -> None:
        self.cursors = cursors
        self._release = release
        self._arrived, self._piled_up = asyncio.Event(), asyncio.Event()
        self._rows_offered = 0  # since the last `read`

    def offer(self, packed: PackedBlock, size: int) -> None:
        if cursor := self.cursors.get(packed.stream):
            cursor.offer(packed, size)
            self._arrived.set()
            self._rows_offered += packed.count
            if self._rows_offered > MANY_ROWS:
                self._piled_up.set()

    def read(self, limit: int = BATCH_ROWS) -> Iterator[Block]:
        """The next block of each stream that has one."""
        self._rows_offered = 0
        self._piled_up.clear()
        return filter(None, (cursor.read(limit) for cursor in self.cursors.values()))

    async def wait(self, longest: float = SILENCE) -> None:
        """Until a message comes, or it is time to look in the journal."""
        due = min((cursor.poll_at for cursor in self.cursors.values()), default=math.inf)
        pause = due - time.monotonic()  # it has passed if a cursor is not being read just now
        await sleep_until_woken(self._arrived, min(pause if pause > 0 else POLL, longest))

    async def linger(self, seconds: float) -> None:
        """Let rows gather for this long, or until they are many."""
        await sleep_until_woken(self._piled_up, seconds)

    @property
    def backlog(self) -> int:
        return sum(cursor.backlog for cursor in self.cursors.values())

    def close(self) -> None:
        self._release(self)
        for cursor in self.cursors.values():
            cursor.reader.close()
