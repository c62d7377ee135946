"""The main program of every supervised process."""

import asyncio
import itertools
import logging
import os
import socket
import traceback
from collections import deque

from thermodaq.core import plugins
from thermodaq.core.clock import Clock
from thermodaq.core.errors import UserError
from thermodaq.core.health import Event
from thermodaq.core.waiting import until_next
from thermodaq.daemon.context import Context, LogToEvents, explain
from thermodaq.daemon.messages import Beat, Leap, Reply, Request, Start, pack, receive
from thermodaq.host import memory, signals

BEAT = 1.0  # seconds
RELEASE_EVERY = 10  # beats


class Worker:
    def __init__(self, start: Start, writer: asyncio.StreamWriter) -> None:
        self._writer = writer
        self._events: deque[Event] = deque(maxlen=1000)
        self._answering: set[asyncio.Task[None]] = set()
        self.context = Context(start.site, start.plan, Clock(start.anchor), self._tell)

    def _tell(self, event: Event) -> None:
        """Events go out at once, so that a kill takes few of them with it."""
        if not self._events:
            asyncio.get_running_loop().call_soon(self.beat)
        self._events.append(event)

    def beat(self) -> None:
        """Beats come from the event loop, so a loop that is stuck stops them."""
        self.context.events.flush()
        if self._writer.transport.get_write_buffer_size() == 0:
            blocked = list(self.context.blocked)
            self._writer.write(pack(Beat(self.context.report(), list(self._events), blocked)))
            self._events.clear()

    async def keep_beating(self) -> None:
        for beats in itertools.count(1):
            await asyncio.sleep(until_next(BEAT))
            self.beat()
            if beats % RELEASE_EVERY == 0:
                memory.release_free_memory()

    async def listen(self, reader: asyncio.StreamReader) -> None:
        while (message := await receive(reader)) is not None:
            if isinstance(message, Leap):
                self.context.clock.leap_to(message.anchor)
            elif isinstance(message, Request):
                task = asyncio.create_task(self._answer(message))
                self._answering.add(task)
                task.add_done_callback(self._answering.discard)

    async def _answer(self, request: Request) -> None:
        try:
            result = await self.context.answer(request.component, request.payload)
            self._writer.write(pack(Reply(request.id, result)))
        except UserError as error:
            self._writer.write(pack(Reply(request.id, error=str(error))))
        except Exception as error:
            self.context.event(request.component, "error", traceback.format_exc(), "error")
            self._writer.write(pack(Reply(request.id, error=f"the request failed: {error!r}")))


async def serve(channel: socket.socket) -> None:
    reader, writer = await asyncio.open_connection(sock=channel)
    start = await receive(reader)
    if not isinstance(start, Start):
        return
    worker, loop, name = Worker(start, writer), asyncio.get_running_loop(), start.plan.name
    context = worker.context
    logging.root.addHandler(
        LogToEvents(lambda *entry: loop.call_soon_threadsafe(context.event, name, "log", *entry))
    )
    job = asyncio.create_task(plugins.load(start.plan.entry)(context))
    signals.on_terminate(loop, job.cancel)
    services = [worker.listen(reader), worker.keep_beating(), context.bus.run()]
    tasks = [job, *map(asyncio.create_task, services)]
    await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    job.cancel()
    await asyncio.wait([job])
    errors = [t.exception() for t in tasks if t.done() and not t.cancelled() and t.exception()]
    for error in filter(None, errors):
        context.event(name, "error", explain(error), "error")
    context.events.flush(everything=True)
    worker.beat()
    # A thread that is stuck in a driver or an HTTP call must not hold up the exit.
    os._exit(1 if errors else 0)
