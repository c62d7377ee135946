"""The processor service: follow the inputs, compute, and commit results with their state."""

import asyncio
import time
from contextlib import closing

from thermodaq.core.flags import FAULTS, describe
from thermodaq.core.frame import Frame
from thermodaq.core.plan import ProcessorPlan
from thermodaq.core.times import SECOND, iso
from thermodaq.daemon.context import Context
from thermodaq.daemon.cursor import Follower
from thermodaq.journal.writer import Writer
from thermodaq.processors.engine import Engine

TICK = 0.5  # the least time between commits without rows, in seconds
TURN = 0.25  # batches are sized to take about this long, so that a slow method is not a hang
DUE_SOON = 14 * 86_400 * SECOND


async def run(context: Context) -> None:
    async with asyncio.TaskGroup() as tasks:
        for plan, recipe in context.settings(list[tuple[ProcessorPlan, str]]):
            tasks.create_task(_serve(context, plan, recipe))


async def _serve(context: Context, plan: ProcessorPlan, recipe: str) -> None:
    with context.writer(plan.name) as writer:
        service = _Service(context, plan, recipe, writer)
        with closing(context.follow(service.starts(), service.health)) as follower:
            await service.run(follower)


class _Service:
    def __init__(self, context: Context, plan: ProcessorPlan, recipe: str, writer: Writer) -> None:
        self.context, self.writer = context, writer
        self.plan, self.recipe = plan, recipe
        self.health = context.health[self.plan.name]
        self.engine = Engine(self.plan, self._note_error, writer.state, writer.head.watermark)
        self._batch = 64
        self._committed_at = self._reported_at = 0.0
        self._faults, self._error = 0, ""  # of the latest row

    def starts(self) -> dict[str, int]:
        for stream in self.engine.aligner.watermarks:
            with self.context.store.reader(stream) as reader:
                self.health.positions[stream] = self.engine.start(stream, reader.backwards)
        return dict(self.health.positions)

    async def run(self, follower: Follower) -> None:
        aligner, cursors = self.engine.aligner, follower.cursors
        while True:
            fed = False
            for stream, cursor in cursors.items():
                if aligner.wants(stream) and (block := cursor.read()):
                    self.engine.feed(block)
                    fed = True
            now = time.monotonic()
            late = [s for s in aligner.awaited() if now - cursors[s].heard > self.plan.wait]
            results = self._advance(late)
            # A processor shows life only while its first input does, so that silence passes on.
            alive = cursors[aligner.primary].heard > self._committed_at or aligner.awaited()
            moved = self.engine.watermark > self.writer.head.watermark
            if len(results) or ((moved or alive) and now - self._committed_at >= TICK):
                await self._commit(results)
            if now - self._reported_at >= TICK:
                self._report(follower, late)
                self._reported_at = now
            await (asyncio.sleep(0) if fed or aligner.ready(late) else follower.wait())

    def _advance(self, late: list[str]) -> Frame:
        began = time.monotonic()
        results = self.engine.advance(late, self._batch)
        if time.monotonic() - began > TURN:
            self._batch = max(self._batch // 2, 1)
        elif self.engine.aligner.ready(late):
            self._batch = min(self._batch * 2, 65_536)
        return results

    async def _commit(self, results: Frame) -> None:
        engine = self.engine
        await self.context.commit(self.writer, results, engine.watermark, self.recipe, engine.saved)
        self._committed_at = time.monotonic()
        self.health.positions = {s: engine.aligner.needs(s) for s in engine.aligner.watermarks}
        if len(results):
            last_good = results.last_valid_time()
            self.health.last_good = last_good or self.health.last_good
            flags = next(iter(results.columns.values())).flags
            self._faults = 0 if last_good == results.time[-1] else int(flags[-1]) & FAULTS

    def _note_error(self, error: Exception) -> None:
        self._error = f"{self.plan.method} raised {type(error).__name__}: {error}"
        self.health.count("method errors")
        self.context.event(self.plan.name, "method-error", self._error, "error")

    def _report(self, follower: Follower, late: list[str]) -> None:
        health, faults = self.health, describe(self._faults)
        health.rows, health.backlog = self.writer.head.rows, follower.backlog
        if late:
            health.set("warning", "late-input", f"nothing has come from {', '.join(late)}")
        elif "error" in faults:
            health.set("warning", "method-error", self._error)
        elif faults:
            health.set("warning", "flagged", f"its latest row has no value ({faults})")
        else:
            health.set("ok")
        if calibration := self.context.health.get(f"{self.plan.name}.calibration"):
            now = self.context.clock.now()
            period = self.engine.calculation.binding.period_at(now)
            if period.due is not None and period.due - now < DUE_SOON:
                what = " ".join(filter(None, ["the calibration", period.certificate]))
                when = f"{'is' if period.due > now else 'was'} due on {iso(period.due)[:10]}"
                calibration.set("warning", "calibration-due", f"{what} of {self.plan.name} {when}")
            else:
                calibration.set("ok")
