"""Keep one worker process alive: restart it when it dies or hangs, backing off as it repeats."""

import asyncio
import itertools
import time
from collections.abc import Callable
from typing import Any

from msgspec.structs import replace

from thermodaq.core.clock import Clock
from thermodaq.core.errors import UserError
from thermodaq.core.health import Event, Health
from thermodaq.core.plan import Site, WorkerPlan
from thermodaq.core.waiting import set_within
from thermodaq.daemon import suspects
from thermodaq.daemon.messages import Beat, Leap, Reply, Request, Start, pack, receive
from thermodaq.daemon.restarts import Restarts
from thermodaq.host import processes
from thermodaq.host.socket_pairs import socket_pair

START_ALLOWANCE = 60  # seconds for imports on a slow computer
GRACE = 3.0  # seconds between SIGTERM and SIGKILL
_ENDED_FROM_OUTSIDE = (-9, -15)  # exit codes after SIGKILL and SIGTERM


async def _hang_up_after(process: processes.Process, writer: asyncio.StreamWriter) -> None:
    """A dead worker's channel stays open if another process has come to share it."""
    await process.wait()
    await asyncio.sleep(1)  # for its last words
    writer.transport.abort()


class Child:
    def __init__(
        self, site: Site, plan: WorkerPlan, clock: Clock, report: Callable[[Event], None]
    ) -> None:
        self.site, self.plan = site, plan
        self.has_reported = False
        # The parts that brought a shared process down, and how. It is then not started again.
        self.culprits: dict[tuple[str, ...], str] = {}
        self._blocked: dict[str, int] = {}  # per component, for how many ticks
        self._hung = False
        self._clock, self._report = clock, report
        self._health = [Health(name, kind) for name, kind in plan.components.items()]
        self._process: processes.Process | None = None
        self._writer: asyncio.StreamWriter | None = None
        self._replies: dict[int, asyncio.Future[Reply]] = {}
        self._ids = itertools.count()
        self._restarts, self._silence, self._last_words = Restarts(), 0, ""
        self._stopping = asyncio.Event()
        self.task = asyncio.create_task(self._keep_alive())

    def health(self) -> list[Health]:
        pid = self._process.pid if self._process else None
        found = [replace(health, pid=pid, restarts=self._restarts.count) for health in self._health]
        for condition in self._restarts.conditions():
            for health in found:
                health.begin(condition.cause, condition.state, condition.detail)
        return found

    def tick(self, patience: float) -> None:
        """Called each second. Counting ticks, not time, excuses a pause of the supervisor's own."""
        self._silence += 1
        if self._process is not None and self._silence > patience:
            self._last_words, self._hung = f"it did not respond for {patience:g} s", True
            processes.kill(self._process)
        elif self._silence <= 2:  # or what the last beat said may no longer be so
            self._blocked = {name: ticks + 1 for name, ticks in self._blocked.items()}
            self._end_if_blocked(patience)

    def _end_if_blocked(self, patience: float) -> None:
        """Only the end of its process frees a thread. The other parts get time to commit."""
        stuck = [part for part in self.plan.parts if self._blocked.get(part[0], 0) > patience]
        if stuck and not self.culprits:
            self.culprits = dict.fromkeys(stuck, f"was blocked for {patience:g} s")
            processes.ask_to_stop(self._process)

    def leap(self) -> None:
        if self._writer is not None:
            self._writer.write(pack(Leap(self._clock.anchor)))

    async def request(self, component: str, payload: dict[str, Any]) -> Any:
        if self._writer is None:
            raise UserError(f"{component} is restarting. Try again in a moment")
        number = next(self._ids)
        self._replies[number] = asyncio.get_running_loop().create_future()
        self._writer.write(pack(Request(component, payload, number)))
        try:
            reply = await self._replies[number]
        finally:
            del self._replies[number]
        if reply.error is not None:
            raise UserError(reply.error)
        return reply.result

    async def stop(self) -> None:
        self._stopping.set()
        processes.ask_to_stop(self._process)
        await asyncio.wait([self.task], timeout=GRACE)
        processes.kill(self._process)
        await self.task

    async def _keep_alive(self) -> None:
        while not self._stopping.is_set():
            self._last_words, self._hung, self._blocked, code = "", False, {}, 0
            try:
                code = await self._run_once()
                ending = processes.describe_ending(code)
            except OSError as error:
                ending = f"it could not be started: {error}"
            if self._stopping.is_set():
                return
            self._last_words = self._last_words or ending
            if self.plan.parts and not self.culprits:
                self._find_culprits(code)
            delay = self._restarts.died(self._last_words)
            for health in self._health:
                health.set("starting", "restarting", f"its process ended: {self._last_words}")
            if self.culprits:
                return
            message = f"its process ended, and will be restarted: {self._last_words}"
            self._report(Event(self.plan.name, "restart", message, "error"))
            await set_within(self._stopping, delay)

    def _find_culprits(self, code: int) -> None:
        again = self._restarts.count > 0 and code != 0  # then a faint suspicion will do
        least = suspects.USERS_CODE_IDLE if again else suspects.RUNNING
        parts = suspects.take_suspects(self.site, self.plan, least)
        if self._hung or code not in _ENDED_FROM_OUTSIDE:
            how = "hung" if self._hung else f"ended ({self._last_words})"
            self.culprits = dict.fromkeys(parts, f"was at work when the process {how}")

    async def _run_once(self) -> int:
        ours, theirs = socket_pair()
        reader, writer = await asyncio.open_connection(sock=ours)
        module = "launch" if self.plan.needs_tls else "launch_without_tls"
        try:
            with theirs:
                process = await processes.spawn(
                    f"thermodaq.daemon.{module}", self.plan.name, theirs
                )
            self._process, self._writer, self._silence = process, writer, -START_ALLOWANCE
            if self._stopping.is_set():
                processes.ask_to_stop(self._process)
            self._clock.now()
            writer.write(pack(Start(self.site, self.plan, self._clock.anchor)))
            output = asyncio.create_task(self._relay_output(process))
            ending = asyncio.create_task(_hang_up_after(process, writer))
            while (message := await receive(reader)) is not None:
                self._hear(message)
            ending.cancel()
            await asyncio.wait([output], timeout=1)
            processes.kill_with_descendants(process)
            output.cancel()
            return await process.wait()
        finally:
            self._process = self._writer = None
            writer.close()
            for number, reply in self._replies.items():
                if not reply.done():
                    reply.set_result(Reply(number, error="its process ended before it answered"))

    def _hear(self, message: object) -> None:
        if isinstance(message, Beat):
            self._restarts.beat(time.monotonic())
            for before, health in zip(self._health, message.health, strict=False):
                if health.state == "starting":  # it still needs the rows that it needed
                    health.positions = health.positions or before.positions
            self._silence, self._health, self.has_reported = 0, message.health, True
            self._blocked = {name: self._blocked.get(name, 0) for name in message.blocked}
            for event in message.events:
                if event.kind == "error":
                    self._last_words = event.message.rpartition("\n")[2]
                self._report(event)
        elif isinstance(message, Reply):
            waiting = self._replies.get(message.id)
            if waiting is not None and not waiting.done():
                waiting.set_result(message)

    async def _relay_output(self, process: processes.Process) -> None:
        while process.stdout and (chunk := await process.stdout.read(65_536)):
            if text := chunk.decode(errors="replace").strip():
                if "Traceback" in text:
                    self._last_words = text.rpartition("\n")[2]
                self._report(Event(self.plan.name, "output", text, "warning"))
