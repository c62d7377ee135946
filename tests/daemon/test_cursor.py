"""A consumer's wait for rows."""

import asyncio

from tests.support.frames import numbered
from thermodaq.core import block
from thermodaq.core.health import Health
from thermodaq.core.times import BEGINNING
from thermodaq.daemon.cursor import MANY_ROWS, Cursor, Follower
from thermodaq.host import loops
from thermodaq.journal.store import Store


def test_lingering_ends_once_the_rows_are_many(tmp_path):
    store = Store(tmp_path, create=True)

    async def is_done_after(rows, writer, follower, lingering):
        for message in writer.append(rows):
            follower.offer(block.parse(message), len(message))
        for _ in range(3):  # turns of the loop
            await asyncio.sleep(0)
        return lingering.done()

    async def main():
        with store.writer("dmm") as writer, store.reader("dmm") as reader:
            follower = Follower({"dmm": Cursor(reader, BEGINNING, Health("x", "sink"))}, print)
            watched = writer, follower, asyncio.create_task(follower.linger(3600))
            assert not await is_done_after(numbered(0, MANY_ROWS), *watched)
            assert await is_done_after(numbered(MANY_ROWS, 1), *watched)

    loops.run(main())
