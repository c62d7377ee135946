"""Call what blocks, without blocking the event loop."""

import asyncio
import logging
import queue
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar

T = TypeVar("T")
log = logging.getLogger(__name__)


class Caller:
    """One thread that makes calls in order.

    Unlike an executor's, it never delays an exit, and a call costs less.
    """

    def __init__(self) -> None:
        self._calls: queue.SimpleQueue[tuple[Callable[[], Any], asyncio.Future[Any] | None]]
        self._calls = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._thread.start()

    async def call(self, function: Callable[[], T]) -> T:
        outcome: asyncio.Future[T] = asyncio.get_running_loop().create_future()
        self._calls.put((function, outcome))
        return await outcome

    def finish(self, release: Callable[[], Any], *, wait: bool = False) -> None:
        """Make a last call once the others have returned."""
        self._calls.put((release, None))
        if wait:
            self._thread.join()

    def _work(self) -> None:
        while True:
            function, outcome = self._calls.get()
            if outcome is None:
                break
            if not outcome.cancelled():
                _make_call(function, outcome)
        try:
            function()
        except Exception as error:
            log.warning("closing failed: %r", error)


def _make_call(function: Callable[[], T], outcome: asyncio.Future[T]) -> None:
    try:
        settle = partial(outcome.set_result, function())
    except Exception as error:
        settle = partial(outcome.set_exception, error)

    def settle_unless_cancelled() -> None:
        if not outcome.cancelled():
            settle()

    with suppress(RuntimeError):  # the loop has closed, so nobody waits
        outcome.get_loop().call_soon_threadsafe(settle_unless_cancelled)
