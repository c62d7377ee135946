"""Run a set of workers, and keep the lab's health and events as streams."""

import asyncio
import logging
import os
import time
from collections import defaultdict
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from contextlib import AsyncExitStack, asynccontextmanager, closing
from typing import Any

import msgspec
from msgspec import Struct

from thermodaq.core.clock import Clock
from thermodaq.core.errors import UserError, suggest
from thermodaq.core.frame import LABEL, TEXT
from thermodaq.core.health import SEVERITY, Event, Health, Status
from thermodaq.core.plan import EVENTS, HEALTH, ChannelPlan, Site, StoragePlan, WorkerPlan
from thermodaq.core.sockets import socket_folder
from thermodaq.core.waiting import until_next
from thermodaq.daemon import control
from thermodaq.daemon.apart import SetApart
from thermodaq.daemon.child import Child
from thermodaq.daemon.context import Context
from thermodaq.daemon.housekeeping import CAUSES, tidy
from thermodaq.daemon.messages import Reply, Request, pack, receive
from thermodaq.daemon.monitor import HEALTH_CHANNELS, Monitor
from thermodaq.daemon.recorder import Recorder
from thermodaq.daemon.timekeeping import ClockWatch
from thermodaq.host import memory, sockets

TIDY_EVERY = 5.0
EVENT_CHANNELS = {"component": LABEL, "level": LABEL, "kind": TEXT, "message": TEXT}
log = logging.getLogger("thermodaq.events")
_STOP_ORDER = {"instrument": 0, "remote": 0, "processor": 1}
_LEVELS = {"info": logging.INFO, "warning": logging.WARNING, "error": logging.ERROR}


class Roster(Struct, frozen=True):
    """What to run."""

    site: Site
    workers: Sequence[WorkerPlan]
    storage: StoragePlan = StoragePlan()
    hang_timeout: float = 20.0


class Supervisor:
    def __init__(self, roster: Roster) -> None:
        self.roster, self.clock = roster, Clock()
        own = {"disk": "disk", "clock": "clock", "configuration": "config"}
        plan = WorkerPlan("daemon", "", None, own)
        self.context = Context(roster.site, plan, self.clock, self._record_event)
        self.context.health["configuration"].set("ok")
        self.commands: dict[str, Callable[[], Awaitable[Any]]] = {}  # answers to `control.ask`
        self._children: dict[str, tuple[Child, dict[str, int]]] = {}
        self._monitor, self._apart = Monitor(), SetApart()
        self._applying = asyncio.Lock()
        self._stopping = False
        self._recorders: dict[str, Recorder] = {}
        self._unrecorded: list[Event] = []  # opening the events stream can itself cause one
        self._clock_watch = ClockWatch(self.context)
        self._started = self.clock.now()

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        """Everything runs while inside, and has stopped in order afterwards."""
        async with asyncio.TaskGroup() as tasks, AsyncExitStack() as stack:
            stack.callback(tasks.create_task(self.context.bus.run()).cancel)
            for stream, units in ((EVENTS, EVENT_CHANNELS), (HEALTH, HEALTH_CHANNELS)):
                channels = {name: ChannelPlan(unit) for name, unit in units.items()}
                recorder = Recorder(self.context, stream, channels, self.context.health["disk"])
                self._recorders[stream] = await stack.enter_async_context(recorder)
            self._record_waiting_events()
            stack.callback(self.context.events.flush, everything=True)
            stack.callback(self._clock_watch.check)
            # Workers ask for the status to their last moment, so the socket outlives them.
            path = socket_folder(self.roster.site.data) / control.SOCKET
            await stack.enter_async_context(sockets.listening(path, self._serve))
            stack.push_async_callback(self._shut_down)
            await self.apply(self.roster)
            for loop in (self._watch(), self._keep_house()):
                stack.callback(tasks.create_task(loop).cancel)
            yield

    async def apply(self, roster: Roster) -> list[str]:
        """Run this roster, touching only the workers that differ. Returns their names."""
        async with self._applying:
            return await self._apply(roster)

    async def _apply(self, roster: Roster) -> list[str]:
        revisions = {s: r[-1].number for s, r in self.context.store.all_revisions().items()}
        wanted = {
            plan.name: (plan, {s: n for s, n in revisions.items() if s in plan.reads})
            for plan in self._apart.arrange(roster.workers)
        }
        running = {name: (child.plan, seen) for name, (child, seen) in self._children.items()}
        changed = [name for name in running | wanted if running.get(name) != wanted.get(name)]
        changed += [n for n, (c, _) in self._children.items() if c.culprits and n not in changed]
        await self._stop(changed)
        self.roster = roster
        for name, (plan, seen) in wanted.items():
            if name not in self._children:
                child = Child(roster.site, plan, self.clock, self.context.events.add)
                self._children[name] = child, seen
        return changed

    async def _shut_down(self) -> None:
        self._stopping = True
        await self._stop(list(self._children))

    async def _stop(self, names: list[str]) -> None:
        leaving = [name for name in self._children if name in names]
        stages = defaultdict(list)
        for name in leaving:  # upstream first, so that each can finish the other's last rows
            kind = next(iter(self._children[name][0].plan.components.values()))
            stages[_STOP_ORDER.get(kind, 2), name if kind == "processor" else ""].append(name)
        for stage in sorted(stages, key=lambda stage: stage[0]):
            await asyncio.gather(*(self._children[name][0].stop() for name in stages[stage]))
        for name in leaving:
            del self._children[name]

    def components(self) -> list[Health]:
        workers = [health for child, _ in self._children.values() for health in child.health()]
        self._apart.warn(workers)
        return self._monitor.with_backlog_warnings(workers) + self.context.report()

    def status(self) -> Status:
        components = self.components()
        state = max((health.state for health in components), key=SEVERITY.index)
        lab, now = self.roster.site.name, self.clock.now()
        return Status(lab, True, state, now, self._started, os.getpid(), components)

    async def _watch(self) -> None:
        while True:
            if self._clock_watch.check():
                for child, _ in self._children.values():
                    child.leap()
            for child, _ in self._children.values():
                if child.task.done():
                    child.task.result()
                child.tick(self.roster.hang_timeout)
            await self._set_culprits_apart()
            rows, changes = self._monitor.observe(
                self.components(), self.clock.now(), time.monotonic()
            )
            for row in rows:
                self._recorders[HEALTH].add(row)
            for event in changes:
                self.context.events.add(event)
            self.context.events.flush()
            await asyncio.sleep(until_next(1, 0.1))  # just after the workers' beats

    async def _set_culprits_apart(self) -> None:
        ended = [c for c, _ in self._children.values() if c.culprits and c.task.done()]
        if ended and not self._applying.locked():
            for child in ended:
                for event in self._apart.add(child.plan, child.culprits):
                    self.context.events.add(event)
            await self.apply(self.roster)

    async def _keep_house(self) -> None:
        while True:
            arguments = self.context.store, self.roster.storage, self.clock.now(), self._needed()
            outcome = await asyncio.to_thread(tidy, *arguments)
            disk = self.context.health["disk"]
            disk.set("ok")
            for cause in CAUSES:
                if found := outcome.health.condition(cause):
                    disk.begin(cause, found.state, found.detail)
                else:
                    disk.end(cause)
            disk.counters |= outcome.health.counters
            for event in outcome.events:
                self.context.events.add(event)
            memory.release_free_memory()
            await asyncio.sleep(TIDY_EVERY)

    def _needed(self) -> dict[str, int] | None:
        children = [child for child, _ in self._children.values()]
        if self._applying.locked() or not all(c.has_reported for c in children):
            return None
        needed: dict[str, int] = {}
        for health in self.components():
            if health.state == "starting" and health.kind not in ("instrument", "disk", "clock"):
                return None
            if health.kind in ("processor", "sink") and not health.positions:
                return None  # it has died each time before it could say what it needs
            for stream, position in health.positions.items():
                needed[stream] = min(position, needed.get(stream, position))
        return needed

    def _record_event(self, event: Event) -> None:
        log.log(_LEVELS[event.level], "%s: %s", event.component, event.message)
        self._unrecorded.append(event)
        if EVENTS in self._recorders:
            self._record_waiting_events()

    def _record_waiting_events(self) -> None:
        while self._unrecorded:
            self._recorders[EVENTS].add(msgspec.structs.asdict(self._unrecorded.pop(0)))

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with closing(writer):
            try:
                if isinstance(request := await receive(reader), Request):
                    writer.write(pack(Reply(request.id, await self._answer(request))))
            except (UserError, msgspec.DecodeError) as error:
                writer.write(pack(Reply(0, error=str(error))))

    async def _answer(self, request: Request) -> Any:
        question = str(request.payload.get("ask"))
        if self._stopping and (request.component or question not in ("status", "stop")):
            raise UserError("the lab is stopping")
        if not request.component:
            if question == "status":
                return self.status()
            if question not in self.commands:
                raise UserError(f"the daemon does not understand {question!r}")
            return await self.commands[question]()
        owners = {name: c for c, _ in self._children.values() for name in c.plan.components}
        if request.component not in owners:
            hint = suggest(request.component, owners)
            raise UserError(f"the running lab has no {request.component!r}. {hint}")
        return await owners[request.component].request(request.component, request.payload)
