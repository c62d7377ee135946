"""One sequence at work: rows, outcomes and requests in; rows and orders out. No I/O, no clock."""

from thermodaq.core.block import Block
from thermodaq.core.errors import UserError
from thermodaq.core.flags import Flag
from thermodaq.core.times import BEGINNING, span
from thermodaq.drivers.setpoints import Outcome
from thermodaq.sequences import wording
from thermodaq.sequences.plan import SequencePlan
from thermodaq.sequences.presence import Presence
from thermodaq.sequences.progress import (
    ALLOWED_IN,
    ENDING,
    IDLE,
    RUNNING,
    Announcement,
    Progress,
    Row,
)
from thermodaq.sequences.settling import Measuring, Moment, Settling, readings_of
from thermodaq.sequences.steering import Known, Order, Steering

STALL = 15.0  # seconds between two ticks after which nothing is known of the time between
MOST_NOTICES = 50


class Run:
    """Changes `progress` in place, and leaves the stream's new rows in `rows`."""

    def __init__(self, plan: SequencePlan, progress: Progress, now: Moment) -> None:
        self.plan, self.progress, self.now = plan, progress, now
        self.rows: list[Row] = []
        self.guarded = not plan.abort_on  # the alerts in `abort_on` are known to be quiet
        self.spent = 0.0  # seconds of the present step's timeout
        self.lost = ""  # what it cannot reach
        self.steering = {
            name: Steering(control.setpoint, progress.setpoints.get(name) or Known())
            for name, control in plan.controls.items()
        }
        self.settling: list[Settling] = []
        self.measuring: Measuring | None = None
        self._presence = Presence(plan, now.tick)
        self._near: dict[str, float] = {}
        self._since = now.time  # when the present attempt began to settle

    def recover(self, outage: float | None) -> None:
        """Take up saved progress, `outage` seconds after it was saved."""
        progress = self.progress
        if progress.state in IDLE:
            return
        progress.setpoints = {name: steering.known for name, steering in self.steering.items()}
        if progress.state == "measuring":  # dated at once after the last thing known
            self.rows.append(Row(BEGINNING, progress.step, "interrupted", "its process ended"))
        if progress.state in ENDING:
            return
        if progress.fingerprint != self.plan.fingerprint():
            progress.fingerprint = self.plan.fingerprint()
            progress.step = min(progress.step, len(self.plan.steps))
            self._stall("its steps were changed while it ran. Check that this step is the next")
        elif progress.state not in RUNNING:
            return
        elif outage is None:
            self._stall("the computer restarted, and its clock cannot tell how long it was off")
        elif outage + progress.lost_for > self.plan.resume_within:
            self._stall(f"it was interrupted for {span(outage + progress.lost_for)}")
        else:
            progress.lost_for += outage if progress.lost_for else 0.0
            self._enter("setting", "the step is repeated after a restart")

    def request(self, action: str, who: str) -> None:
        """Start, pause, resume, skip or abort."""
        progress, state = self.progress, self.progress.state
        if state not in ALLOWED_IN.get(action, ()):
            raise UserError(f"cannot {action} {self.plan.name}: it is {state}")
        if action == "start":
            self._start(who)
        elif action == "pause":
            self._enter("paused", f"paused by {who}")
        elif action == "abort":
            self.abort(f"asked by {who}")
        else:
            if state == "paused":
                self._take_over()
            self.spent = progress.lost_for = 0.0
            if action == "resume":
                self._enter("setting", f"resumed by {who}")
            else:
                self._skip(f"skipped by {who}")

    def _start(self, who: str) -> None:
        progress = self.progress
        progress.step, progress.skipped, progress.started_by = 1, [], who
        progress.measured, progress.fingerprint = 0, self.plan.fingerprint()
        self.spent = progress.measured_in = progress.lost_for = 0.0
        self._take_over()
        for name, steering in self.steering.items():
            steering.known.original = None
            progress.setpoints[name] = steering.known
        self._enter("setting", f"started by {who}")

    def abort(self, reason: str) -> None:
        if self.progress.state in (*RUNNING, "paused"):
            self._end("aborting", reason)
            if self.plan.safe_values():
                where = wording.where(self.plan, self.progress)
                self._notify("aborting", f"is aborted {where}: {reason}")

    def feed(self, block: Block) -> None:
        rows, state = block.rows, self.progress.state
        if block.stream in self.plan.instruments and len(rows):
            marked = next(iter(rows.columns.values())).flags & int(Flag.GAP) != 0
            if marked.any():
                self._note_gap(block.stream, int(rows.time[marked][-1]))
        self._presence.feed(block, self.now.tick)
        if state in RUNNING:
            self._judge_setpoints(block)
        self._judge_settling(block)
        of = self.plan.measure.of
        if self.measuring and of and of.stream == block.stream:
            self.measuring.feed(readings_of(rows, of), block.watermark, self.now)

    def _note_lost(self, instrument: str) -> None:
        for name, control in self.plan.controls.items():
            if control.read_back.stream == instrument:
                self.steering[name].lost()

    def _note_gap(self, instrument: str, time: int) -> None:
        self._note_lost(instrument)
        if time > self._since:
            self._repeat(f"readings of {instrument} are missing")

    def _judge_setpoints(self, block: Block) -> None:
        for name, control in self.plan.controls.items():
            if control.read_back.stream != block.stream or self.progress.state not in RUNNING:
                continue
            steering = self.steering[name]
            verdict = steering.judge(readings_of(block.rows, control.read_back))
            found = control.setpoint.shown(steering.reading or 0.0)
            if verdict == "changed":
                self._stall(f"{name} was changed at the instrument, to {found}")
            elif verdict == "forgot":
                steering.take_over()
                self._enter("setting", f"{name} came back at {found}, and is set again")
            elif verdict == "wavered":
                self._repeat(f"{name} read {found}")

    def _judge_settling(self, block: Block) -> None:
        for index, criterion in enumerate(self.plan.settle):
            if criterion.near and criterion.near.stream == block.stream:
                _, values, valid, _ = readings_of(block.rows, criterion.near)
                if valid.any():
                    self._near[str(criterion.source)] = float(values[valid][-1])
            if self.settling and criterion.source.stream == block.stream:
                settling = self.settling[index]
                settling.target = self._near.get(str(criterion.source), settling.target)
                inside = settling.feed(readings_of(block.rows, criterion.source), self.now)
                if self.measuring and not inside:
                    self._repeat(f"{criterion.source} did not stay settled")

    def tick(self, now: Moment) -> None:
        """Let time pass. Call it before `feed`, and `advance` after."""
        passed, self.now = now.tick - self.now.tick, now
        if self.progress.state not in RUNNING:
            return
        if passed > self.plan.resume_within + STALL:
            self._stall(f"it was interrupted for {span(passed)}")
        elif passed > STALL:
            self._presence.excuse(now.tick)
            self._repeat(f"the computer was asleep or too busy for {span(passed)}")
        elif self.lost:
            self.progress.lost_for += passed
        else:
            self.spent += passed

    def advance(self) -> None:
        progress = self.progress
        if progress.state in ENDING and not self.pending():
            self._conclude()
        if progress.state not in RUNNING:
            return
        self.lost = self._missing()
        if self.lost:
            self._repeat(self.lost)
            if progress.lost_for > self.plan.resume_within:
                self._stall(f"for {span(progress.lost_for)}, {self.lost}")
            return
        if progress.state == "setting" and not self.pending():
            progress.lost_for = 0.0
            self._enter("settling")
        verified = all(steering.verified for steering in self.steering.values())
        if progress.state == "settling" and verified and all(s.settled for s in self.settling):
            self._enter("settled")
        if self.measuring:
            self._measure(self.measuring)
        if progress.state in RUNNING and self.spent > self.plan.timeout:
            reason = f"it timed out after {span(self.plan.timeout)}, waiting for {self.awaited()}"
            if self.plan.skip_on_timeout:
                self._notify("skipped", f"skips step {progress.step}: {reason}")
                self._skip(reason)
            else:
                self._stall(reason)

    def _missing(self) -> str:
        silent = self._presence.silent(self.now.tick)
        for name in silent:
            self._note_lost(name)
        if silent:
            return f"{silent[0]} has no readings"
        if not self._is_watched():
            return "the alerts in abort_on are not known to be quiet"
        for name in self.pending():
            if trouble := self.steering[name].trouble:
                return f"{name} cannot be set: {trouble}"
        return ""

    def _measure(self, measuring: Measuring) -> None:
        measuring.tick(self.now)
        progress = self.progress
        if progress.state == "settled" and measuring.start is not None:
            self._enter("measuring", time=measuring.start)
        if measuring.end is None:
            return
        # The state must be seen to have held up to the end, which a late row could still deny.
        polled = (s for s in self.settling if s.criterion.source.max_age is not None)
        if all(settling.seen >= measuring.end - 1 for settling in polled):
            self.rows.append(Row(measuring.end, progress.step, "measured", ""))
            progress.measured += 1
            progress.measured_in += self.spent
            self._next_step()

    def targets(self) -> dict[str, float]:
        if self.progress.state in ENDING:
            return self.plan.safe_values()
        return {} if self.progress.state in IDLE else self.plan.steps[self.progress.step - 1]

    def pending(self) -> list[str]:
        """The setpoints that are not yet where they should be."""
        return [name for name, x in self.targets().items() if not self.steering[name].is_at(x)]

    def orders(self) -> list[Order]:
        """The commands to send now. Each must be answered through `conclude`."""
        state = self.progress.state
        ending = state in ENDING
        if not ending and not (state == "setting" and self._is_watched()):
            return []
        why = f"step {self.progress.step} of {len(self.plan.steps)}"
        why = f"the safe value, {state}: {self.progress.note}" if ending else why
        orders = []
        for name, value in self.targets().items():
            if self.steering[name].is_due(value, self.now):
                expected = self.steering[name].begin(value)
                orders.append(Order(name, value, why, None if ending else expected, ending))
        return orders

    def _is_watched(self) -> bool:
        return self.guarded and self._presence.guards_see(self.now.tick)

    def conclude(self, order: Order, outcome: Outcome) -> None:
        steering = self.steering[order.setpoint]
        hopeful = steering.conclude(outcome, self.now)
        if self.progress.state in ENDING and not order.to_safety:
            steering.take_over()
        elif not hopeful and self.progress.state in RUNNING:
            self._stall(f"{order.setpoint} could not be set: {outcome.detail}")

    def awaited(self) -> str:
        state = self.progress.state
        if state == "setting" or state in ENDING:
            return wording.awaited_in_setting(self.pending())
        if state == "settling":
            return wording.awaited_in_settling(self.settling)
        return wording.awaited_in_measuring(self.plan, self.measuring) if self.measuring else ""

    def _enter(self, state: str, note: str = "", time: int | None = None) -> None:
        progress = self.progress
        progress.state, progress.note, progress.troubled = state, note, False
        if state == "settling":
            self._since = self.now.time
            self.settling = [Settling(c, progress.step, self._since) for c in self.plan.settle]
        elif state == "settled":
            self.measuring = Measuring(self.plan.measure, self.now, self.plan.may_lag)
        elif state != "measuring":
            self.settling, self.measuring, self.lost = [], None, ""
        self.rows.append(Row(self.now.time if time is None else time, progress.step, state, note))

    def _repeat(self, reason: str) -> None:
        if self.progress.state in RUNNING and self.progress.state != "setting":
            self._enter("setting", f"the step is repeated: {reason}")

    def _stall(self, reason: str) -> None:
        self._enter("paused", reason)
        self.progress.troubled = True

    def _skip(self, reason: str) -> None:
        self.progress.skipped.append(self.progress.step)
        self.rows.append(Row(self.now.time, self.progress.step, "skipped", reason))
        self._next_step()

    def _next_step(self) -> None:
        self.spent = 0.0
        if self.progress.step < len(self.plan.steps):
            self.progress.step += 1
            self._enter("setting")
            return
        self._end("finishing", wording.tally(self.plan, self.progress))

    def _take_over(self) -> None:
        for steering in self.steering.values():
            steering.take_over()

    def _end(self, state: str, note: str) -> None:
        self._take_over()
        self._enter(state, note)

    def _conclude(self) -> None:
        progress = self.progress
        if any(steering.in_flight for steering in self.steering.values()):
            return
        self._enter(ENDING[progress.state], progress.note)
        progress.setpoints = {}
        self._notify(progress.state, wording.ending(self.plan, progress))

    def _notify(self, event: str, text: str) -> None:
        notice = Announcement(event, f"{self.plan.name} {text.rstrip('.')}.")
        self.progress.notices = [*self.progress.notices, notice][-MOST_NOTICES:]
