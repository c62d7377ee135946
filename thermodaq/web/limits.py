"""Bounds on what a client can make this process do, or wait for."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from aiohttp import web

T = TypeVar("T")
PATIENCE = 30.0  # seconds for a client to send its body, or to take the next part of a download


class Lane:
    """Threads for one kind of blocking work, so that a queue for one holds up no other."""

    def __init__(self, work: str, threads: int, waiting: int) -> None:
        self._work, self._room = work, threads + waiting
        self._pool = ThreadPoolExecutor(threads, work)

    async def run(self, job: Callable[[], T]) -> T:
        if not self._room:
            raise web.HTTPServiceUnavailable(
                text=f"too many {self._work} at once. Try again in a moment",
                headers={"Retry-After": "1"},
            )
        self._room -= 1
        try:
            return await asyncio.get_running_loop().run_in_executor(self._pool, job)
        finally:
            self._room += 1


async def read_body(request: web.Request) -> bytes:
    try:
        async with asyncio.timeout(PATIENCE):
            return await request.read()
    except TimeoutError:
        raise web.HTTPRequestTimeout(text="the request's body did not arrive") from None
    except web.RequestPayloadError as error:
        raise web.HTTPBadRequest(text="the request's body is malformed") from error


class Download:
    """A file that a thread writes, at the pace at which the client takes it."""

    def __init__(self, request: web.Request, response: web.StreamResponse) -> None:
        self._request, self._response = request, response
        self._loop = asyncio.get_running_loop()

    def break_off(self) -> None:
        """Once it has begun, only a cut connection tells the client that the file is not whole."""
        if self._response.prepared and self._request.transport:
            self._request.transport.abort()

    def write(self, data: bytes) -> None:
        asyncio.run_coroutine_threadsafe(self._send(data), self._loop).result()

    async def _send(self, data: bytes) -> None:
        await self._response.prepare(self._request)
        try:
            for start in range(0, len(data), 2**16):
                async with asyncio.timeout(PATIENCE):
                    await self._response.write(data[start : start + 2**16])
        except TimeoutError:
            raise ConnectionAbortedError("the client stopped reading") from None
