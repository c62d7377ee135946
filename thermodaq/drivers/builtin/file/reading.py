"""Read a file on from its saved place: line by line if it is text, and otherwise whole."""

import asyncio
import time
import zlib
from bisect import bisect_left
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from typing import BinaryIO

from thermodaq.core.errors import UserError
from thermodaq.drivers.builtin.file.delivery import RowHandover
from thermodaq.drivers.builtin.file.following import BeingRewritten, FileMark, Found
from thermodaq.drivers.builtin.file.options import Options
from thermodaq.drivers.faults import BadReply
from thermodaq.drivers.intake import Intake
from thermodaq.drivers.readings import Rows
from thermodaq.host.foreign_files import read_at
from thermodaq.tables.layout import HEAD_BYTES
from thermodaq.tables.rows import TableRows
from thermodaq.tables.scanner import Scanner
from thermodaq.tables.table import open_table

CHUNK = 2**16

Store = Callable[[Rows | None], None]  # saves the places together with these rows


class TextReading:
    """After a refusal, or rows that have to wait, the caller starts afresh with a new one."""

    def __init__(self, keys: Options, intake: Intake, place: FileMark, store: Store) -> None:
        self._intake, self.place, self._store = intake, place, store
        self.delivery = RowHandover(keys, intake, place)
        self.scanner = Scanner(keys.hints, self._tell)
        self._header = 0  # the length of what precedes the first row
        self._piece = 0, b""  # the latest bytes that were scanned, after their offset

    def _tell(self, message: str) -> None:
        if self.scanner.offset >= self.place.offset:
            self.delivery.tell(message)

    async def catch_up(self, file: BinaryIO, found: Found, complete: bool, deadline: float) -> bool:
        """False if the deadline came first. `complete` takes a last line that has no end."""
        scanner, size = self.scanner, CHUNK
        if not scanner.started and not await self._start(file, complete):
            return True
        while time.monotonic() < deadline and self.place.fits(file):
            before = scanner.offset
            data = read_at(file, size, before)
            self._piece = before, data
            batches, refusal = [], None
            try:
                for rows in scanner.feed(data, final=complete and before + len(data) == found.size):
                    batches.append(rows)
            except UserError as error:
                refusal = error
            if not self.place.fits(file):
                break
            for rows in batches:
                if not await self._deliver(file, rows):
                    return True
            if refusal:
                raise refusal
            self._settle(file)
            if len(data) < size:
                self.delivery.require_fit()
                return True
            size = CHUNK if scanner.offset > before else 2 * size
            await self._intake.outlet.room()
        return False

    async def _start(self, file: BinaryIO, complete: bool) -> bool:
        scanner, place = self.scanner, self.place
        head = read_at(file, HEAD_BYTES, 0)
        if not scanner.start(head, final=complete and len(head) < HEAD_BYTES):
            return False
        self._header = scanner.offset
        if scanner.general is not None and not place.table and place.offset > scanner.offset:
            # Nothing between the only header and the place needs to be seen again.
            await self.delivery.map_of(scanner.general.layout, news=False)
            scanner.skip_to(place.offset, place.line, cut=place.cut)
        return True

    async def _deliver(self, file: BinaryIO, rows: TableRows) -> bool:
        """False if some rows have to wait."""
        new = rows[bisect_left(rows.lines, self.place.line) :]
        columns = await self.delivery.map_of(rows.layout, news=len(new) == len(rows))
        if columns is None or not len(new):
            return True
        result, count = self.delivery.prepare(new, columns)
        if count:
            waits = count < len(new)
            self._move(file, new.lines[count] if waits else self.scanner.line_after(new.lines[-1]))
            self._store(result)
        return count == len(new)

    def _settle(self, file: BinaryIO) -> None:
        """Move the place past lines that held nothing to store."""
        scanner = self.scanner
        if scanner.overran:
            scanner.overran, what = False, "a line went on after complete_after"
            self._intake.note(BadReply.cause, f"{self.place.name}: {what}")
        if self.delivery.fitted and not scanner.holding and scanner.offset > self.place.offset:
            self._move(file, scanner.line)
            self._store(None)

    def _move(self, file: BinaryIO, line: int) -> None:
        place, general = self.place, self.scanner.general
        offset = max(self.scanner.offset_of(line), place.offset)
        self._header = self._header or offset
        place.advance(file, offset, self._header)
        start, data = self._piece
        scanned = data[: offset - start]
        if read_at(file, len(scanned), start) != scanned:  # the checksums are of other rows
            raise BeingRewritten(file)
        place.line = max(line, place.line)
        place.cut = self.scanner.cut and offset == self.scanner.offset
        place.table = place.table or int(general is None or general.moved_on)


class WholeReading:
    """A file that is saved anew each time. A table that only has more rows gives just those."""

    def __init__(self, keys: Options, intake: Intake, place: FileMark, store: Store) -> None:
        self._keys, self._intake, self._place, self._store = keys, intake, place, store
        self.delivery = RowHandover(keys, intake, place)

    async def read(self, file: BinaryIO, found: Found) -> None:
        place = self._place
        skip = await asyncio.to_thread(self._still_there, found) if place.taken else {}
        taken, seen, told = dict(skip), dict[str, int](), list[str]()
        with ExitStack() as stack:
            batches = self._batches(stack, found, told.append)
            while (rows := await asyncio.to_thread(next, batches, None)) is not None:
                table = str(rows.layout.number)
                new = rows[max(skip.get(table, (0, 0))[0] - seen.get(table, 0), 0) :]
                seen[table] = seen.get(table, 0) + len(rows)
                columns = await self.delivery.map_of(rows.layout, news=not skip)
                if columns is None or not len(new):
                    continue
                result, count = self.delivery.prepare(new, columns)
                taken[table] = _counted(taken.get(table, (0, 0)), new[:count])
                place.advance(file, found.size, 0)
                place.taken, place.modified = dict(taken), 0
                self._store(result)
                if count < len(new):
                    return
                await self._intake.outlet.room()
        self.delivery.require_fit()
        for message in () if skip else told:
            self.delivery.tell(message)
        place.advance(file, found.size, 0)
        place.modified = found.modified
        self._store(None)

    def _batches(
        self, stack: ExitStack, found: Found, tell: Callable[[str], None]
    ) -> Iterator[TableRows]:
        yield from stack.enter_context(open_table(found.path, self._keys.hints, tell)).batches

    def _still_there(self, found: Found) -> dict[str, tuple[int, int]]:
        """The tables that start with the very rows that were taken from them."""
        before, now = self._place.taken, dict[str, tuple[int, int]]()
        with ExitStack() as stack:
            for rows in self._batches(stack, found, lambda _: None):
                if (table := str(rows.layout.number)) in before:
                    so_far = now.get(table, (0, 0))
                    now[table] = _counted(so_far, rows[: before[table][0] - so_far[0]])
        return {table: mark for table, mark in now.items() if mark == before[table]}


def _counted(so_far: tuple[int, int], rows: TableRows) -> tuple[int, int]:
    text = "".join("\t".join(row) + "\n" for row in zip(*rows.cells, strict=True))
    return so_far[0] + len(rows), zlib.crc32(text.encode(errors="replace"), so_far[1])
