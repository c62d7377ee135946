"""Wait for an event without `asyncio.wait_for`, which in Python 3.11 can lose a cancellation."""

import asyncio
from contextlib import suppress


async def set_within(event: asyncio.Event, seconds: float) -> bool:
    """Whether the event is set, after waiting for it at most this long."""
    if not event.is_set():
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await event.wait()
    return event.is_set()
