"""The sequences' process: follow the channels, commit each move, and only then send commands."""

import asyncio
from concurrent.futures import ThreadPoolExecutor
from contextlib import AsyncExitStack, closing, suppress
from functools import partial
from typing import Any

import msgspec

from thermodaq.core.errors import UserError
from thermodaq.core.health import Level
from thermodaq.core.plan import ALERTS, ChannelPlan
from thermodaq.core.times import END, SECOND, span
from thermodaq.daemon import control, setpoints
from thermodaq.daemon.context import Context
from thermodaq.daemon.cursor import Follower
from thermodaq.daemon.recorder import Recorder
from thermodaq.drivers.setpoints import Outcome
from thermodaq.host import clocks
from thermodaq.sequences.client import ACTIONS
from thermodaq.sequences.guarding import AlertState, objection, past_objection
from thermodaq.sequences.plan import CHANNELS, SequencePlan
from thermodaq.sequences.progress import IDLE, LifeSign, Progress, Row
from thermodaq.sequences.run import Run
from thermodaq.sequences.settling import Moment
from thermodaq.sequences.steering import Order
from thermodaq.sequences.view import report_health, view_of

TURN = 0.05  # the least seconds between two looks at streams that are up to date
SAVE_EVERY = 1.0
COMMIT_PATIENCE = 2.0
ALERTS_EVERY = 0.5
UNSURE_AFTER = 5.0  # seconds without an answer from the alerts, after which a sequence waits
DEAF_AFTER = 60.0  # and after which it aborts
LONGEST_NAME = 500


async def run(context: Context) -> None:
    channels = {name: ChannelPlan(unit) for name, unit in CHANNELS.items()}
    services: list[_SequenceService] = []
    async with AsyncExitStack() as stack, asyncio.TaskGroup() as tasks:
        for plan, recipe in context.settings(list[tuple[SequencePlan, str]]):
            health = context.health[plan.name]
            recorder = Recorder(context, plan.name, channels, health, recipe=recipe, own_times=True)
            await stack.enter_async_context(recorder)
            services.append(_SequenceService(context, plan, recorder, services, tasks))
        for service in services:
            follower = context.follow(service.starts(), service.recorder.health)
            tasks.create_task(service.work(stack.enter_context(closing(follower))))
            tasks.create_task(service.watch_alerts())
            context.handlers[service.plan.name] = service.answer


class _SequenceService:
    def __init__(
        self,
        context: Context,
        plan: SequencePlan,
        recorder: Recorder,
        everyone: list["_SequenceService"],
        tasks: asyncio.TaskGroup,
    ) -> None:
        self.context, self.plan, self.recorder = context, plan, recorder
        self._everyone, self._tasks, self._boot = everyone, tasks, clocks.boot_id()
        # A thread for each setpoint, so that a dead instrument holds up no other's safe value.
        self._threads = ThreadPoolExecutor(len(plan.controls) + 2)
        self.progress = progress = msgspec.convert(recorder.state or {}, Progress)
        self.run = Run(plan, progress, self._moment())
        self._saved_at = self._alerts_heard = self.run.now.tick
        self._changed = True
        self.run.recover(progress.alive.outage_until(self._life_sign()) if progress.alive else None)
        if recorder.state is None:
            self.run.rows.append(Row(self.run.now.time, 0, "idle", ""))

    def _moment(self) -> Moment:
        return Moment(self.context.clock.now(), clocks.since_boot() / SECOND)

    def _life_sign(self) -> LifeSign:
        return LifeSign(*self.run.now, self._boot)

    def _newest(self, stream: str) -> int:
        with self.context.store.reader(stream) as reader:
            return reader.head().last_time

    def starts(self) -> dict[str, int]:
        """Only new rows say how things are. A channel that stands for ever needs its last one."""
        starts = {stream: self._newest(stream) for stream in self.plan.streams()}
        for criterion in self.plan.settle:
            if criterion.near and criterion.near.max_age is None:
                starts[criterion.near.stream] = max(self._newest(criterion.near.stream) - 1, -1)
        if self.plan.abort_on:
            newest, idle = self._newest(ALERTS), self.progress.state in IDLE
            starts[ALERTS] = newest if idle else min(self.progress.alerts_seen, newest)
            self.progress.alerts_seen = starts[ALERTS]
        return starts

    async def work(self, follower: Follower) -> None:
        run = self.run
        while True:
            run.tick(self._moment())
            for block in follower.read():
                if block.stream != ALERTS:
                    run.feed(block)
                elif len(block.rows):
                    unseen = block.rows.between(self.progress.alerts_seen, END)
                    if reason := past_objection(self.plan.abort_on, unseen):
                        run.abort(reason)
                    self.progress.alerts_seen = int(
                        unseen.time.max(initial=self.progress.alerts_seen)
                    )
            if self.plan.abort_on and run.now.tick - self._alerts_heard > UNSURE_AFTER:
                run.guarded = False
            run.advance()
            orders = run.orders()
            if orders or run.rows or self._changed or run.now.tick - self._saved_at >= SAVE_EVERY:
                self._save()
            for order in orders:
                self._tasks.create_task(self._send(order))
            report_health(run, self.recorder.health)
            if any(cursor.has_more for cursor in follower.cursors.values()):
                await asyncio.sleep(0)
            elif self.progress.state in IDLE:
                await asyncio.sleep(5 * TURN)
            else:
                await asyncio.sleep(TURN)
                await follower.wait(0.2)

    def _save(self) -> None:
        """Rows, progress and watermark go into one commit."""
        run, progress, recorder = self.run, self.progress, self.recorder
        last = recorder.floor
        for time, step, state, note in run.rows:
            last, steady = max(time, last + 1), int(state == "measuring")
            recorder.add({"step": step, "state": state, "steady": steady, "note": note}, last)
            if note:
                level: Level = "warning" if state in ("paused", "aborting") else "info"
                recorder.event("sequence", f"{state}, step {step}: {note}", level)
        run.rows.clear()
        progress.alive = None if progress.state in IDLE else self._life_sign()
        recorder.state = msgspec.to_builtins(progress)
        # A measurement starts and ends at one of its rows, which may not have arrived yet.
        certain = run.measuring.certain if run.measuring else None
        recorder.promise(run.now.time if certain is None else min(certain, run.now.time))
        self._saved_at, self._changed = run.now.tick, False

    async def _committed(self) -> bool:
        with suppress(TimeoutError):
            async with asyncio.timeout(COMMIT_PATIENCE):
                await self.recorder.committed()
                return True
        return False

    async def _ask(self, function: Any, *arguments: Any, **options: Any) -> Any:
        call = partial(function, self.context.site.data, *arguments, **options)
        return await asyncio.get_running_loop().run_in_executor(self._threads, call)

    async def _send(self, order: Order) -> None:
        stored = await self._committed()
        overtaken = self.progress.state != "setting"  # by a pause or an abort
        if order.to_safety or (stored and not overtaken):
            try:
                outcome = await self._ask(
                    setpoints.write,
                    order.setpoint,
                    order.value,
                    self.plan.controls[order.setpoint].setpoint.unit,
                    who=f"the sequence {self.plan.name}, started by {self.progress.started_by}",
                    why=order.why[:LONGEST_NAME],
                    sequence=self.plan.name,
                    expected=order.expected,
                    to_safety=order.to_safety,
                )
            except UserError as error:
                outcome = Outcome("unknown", str(error))
        else:
            outcome = Outcome("unsent", "" if stored else "the sequence cannot store its progress")
        self.run.tick(self._moment())
        self.run.conclude(order, outcome)
        self._changed = True

    async def _objection(self) -> str:
        """Raises `UserError` if the alerts' process does not answer."""
        if not self.plan.abort_on:
            return ""
        overview = await self._ask(control.ask, ALERTS, {"ask": "list"}, UNSURE_AFTER)
        self._alerts_heard = self._moment().tick
        return objection(self.plan.abort_on, msgspec.convert(overview["alerts"], list[AlertState]))

    async def watch_alerts(self) -> None:
        failing_since = None
        while True:
            try:
                if self.progress.state not in IDLE:
                    if reason := await self._objection():
                        self.run.abort(reason)
                    self.run.guarded = True
                await self._pass_on_notices()
                failing_since = None
            except UserError as error:
                now = self._moment().tick
                failing_since = failing_since or now
                if self.plan.abort_on and now - failing_since > DEAF_AFTER:
                    self.run.abort(f"the alerts were not watched for {span(DEAF_AFTER)}: {error}")
            await asyncio.sleep(ALERTS_EVERY)

    async def _pass_on_notices(self) -> None:
        while self.progress.notices:
            notice = self.progress.notices[0]
            request = {"ask": "announce", "source": self.plan.name, **msgspec.to_builtins(notice)}
            await self._ask(control.ask, ALERTS, request, UNSURE_AFTER)
            self.progress.notices = [n for n in self.progress.notices if n is not notice]
            self._changed = True

    def _holder(self, setpoint: str) -> str | None:
        return next((s.plan.name for s in self._everyone if setpoint in s.progress.setpoints), None)

    async def answer(self, request: dict[str, Any]) -> Any:
        action = request.get("ask")
        if action == "holder":
            return self._holder(request["setpoint"])
        if action in ACTIONS:
            if action == "start" and self.progress.state in IDLE:
                await self._check_start(request.get("fingerprint"))
            self.run.tick(self._moment())
            self.run.request(action, str(request.get("who", "somebody"))[:LONGEST_NAME])
            self._save()
            if not await self._committed():
                raise UserError(f"it is {self.progress.state}, but that could not be stored yet")
        elif action != "sequence":
            raise UserError(f"{self.plan.name} is a sequence. Use `thermodaq sequence`")
        return view_of(self.run)

    async def _check_start(self, fingerprint: str | None) -> None:
        if fingerprint not in (None, self.plan.fingerprint()):
            raise UserError("the running daemon has other steps. Run `thermodaq reload` first")
        seen = self._newest(ALERTS)
        if reason := await self._objection():
            raise UserError(f"cannot start {self.plan.name}: {reason}")
        self.run.guarded = True
        self.progress.alerts_seen = max(seen, self.progress.alerts_seen)
        for name in self.plan.controls:
            if holder := self._holder(name):
                raise UserError(
                    f"cannot start {self.plan.name}: the sequence {holder} holds {name}"
                )
