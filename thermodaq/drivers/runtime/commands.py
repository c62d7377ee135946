"""One instrument's queue of writes: each is checked, committed, sent once and read back."""

import asyncio
import contextlib
import time
from collections import deque
from collections.abc import Awaitable, Callable, Coroutine, Mapping
from typing import Any

from thermodaq.core.errors import UserError, suggest
from thermodaq.core.flags import Flag
from thermodaq.core.frame import LABEL, TEXT
from thermodaq.core.outlet import Outlet
from thermodaq.core.times import SECOND
from thermodaq.drivers.driver import Driver
from thermodaq.drivers.faults import BadReply, InstrumentError, NoReply
from thermodaq.drivers.link.exchange import Link
from thermodaq.drivers.setpoints import Command, Outcome, Result, Setpoint
from thermodaq.host.clocks import since_boot

LOG_CHANNELS = {"setpoint": LABEL, "result": LABEL} | dict.fromkeys(
    ("value", "who", "why", "detail"), TEXT
)
LONGEST_QUEUE = 16
LONGEST_TEXT = 1000  # characters of `who` and `why`
COMMIT_PATIENCE = 5.0  # seconds
READ_BACKS = 3  # an instrument may take a moment to show a new setpoint
READ_BACK_PAUSE = 0.25
UNCONFIRMED = "write-unconfirmed"

Holder = Callable[[str], Awaitable[str | None]]  # the sequence that holds a channel, if any
Look = Callable[[], Awaitable[object]]  # brings one more reading to the intake


async def _nobody(channel: str) -> None:
    return None


class Commands:
    """Whoever owns the instrument's turn calls `serve`, between `open` and `close`."""

    def __init__(
        self, setpoints: Mapping[str, Setpoint], driver: Driver, link: Link | None
    ) -> None:
        self.setpoints = setpoints
        self._driver, self._intake, self._link = driver, driver.intake, link
        self._log: Outlet | None = None
        self._holder: Holder = _nobody
        self._queue: deque[tuple[Command, asyncio.Future[Outcome]]] = deque()
        self._arrived = asyncio.Event()
        self._unreachable = ""  # why, from a failure until the next set-up
        self._written_at = dict.fromkeys(setpoints, time.monotonic())
        self._doubts: dict[str, str] = {}  # per channel, the write that was not confirmed
        self._last_row: dict[str, dict[str, str]] = {}

    def attach(self, log: Outlet, holder: Holder = _nobody) -> None:
        """Nothing is written without a `log`, the stream in which commands are committed."""
        self._log, self._holder = log, holder
        saved = log.state or {}
        log.state = {"sending": saved.get("sending"), "doubts": {}}
        self._doubts = log.state["doubts"]
        self._doubts |= {n: d for n, d in saved.get("doubts", {}).items() if n in self.setpoints}
        if row := saved.get("sending"):
            self._conclude(row, Outcome("unconfirmed", "the driver's process ended as it wrote"))
        self._show_doubts()

    @property
    def waiting(self) -> bool:
        return bool(self._queue)

    async def submit(self, command: Command) -> Outcome:
        if self._log is None:
            raise UserError("only the daemon writes to an instrument")
        if max(len(command.who), len(command.why)) > LONGEST_TEXT:
            raise UserError(f"a name or a reason has at most {LONGEST_TEXT} characters")
        if command.channel not in self.setpoints:
            hint = suggest(command.channel, self.setpoints)
            raise UserError(f"{command.channel!r} is not writable in the running lab. {hint}")
        if command.unit != (unit := self.setpoints[command.channel].unit):
            raise UserError(f"the running daemon still has {command.channel} in {unit!r}")
        if command.sequence is None and (holder := await self._holder(command.channel)):
            refusal = Outcome("refused", f"the sequence {holder} holds it. Abort that first")
            return self._conclude(self._row(command), refusal)
        if not command.to_safety and (self._unreachable or len(self._queue) >= LONGEST_QUEUE):
            reason = self._unreachable or f"{LONGEST_QUEUE} commands are waiting already"
            return self._conclude(self._row(command), Outcome("unsent", reason))
        entry = command, asyncio.get_running_loop().create_future()
        self._queue.append(entry)
        self._arrived.set()
        await asyncio.wait([entry[1]], timeout=max(command.deadline - since_boot(), 0) / SECOND)
        if entry in self._queue:
            self._queue.remove(entry)
            reason = self._unreachable or "its turn came too late"
            return self._conclude(self._row(command), Outcome("unsent", reason))
        outcome: Outcome = await entry[1]
        return outcome

    def open(self) -> None:
        """The instrument has been identified and set up."""
        self._unreachable = ""

    def close(self, reason: str) -> None:
        """The instrument is lost. What waits would be stale later, unless it is a safe value."""
        self._unreachable = reason
        for command, answer in [entry for entry in self._queue if not entry[0].to_safety]:
            self._queue.remove((command, answer))
            answer.set_result(self._conclude(self._row(command), Outcome("unsent", reason)))

    async def unless_asked(self, sleep: Coroutine[Any, Any, None]) -> None:
        """Await `sleep`, but return as soon as a command waits."""
        if not self.setpoints:
            return await sleep
        sleeping, asked = asyncio.create_task(sleep), asyncio.create_task(self.arrival())
        try:
            await asyncio.wait([sleeping, asked], return_when=asyncio.FIRST_COMPLETED)
        finally:
            sleeping.cancel()
            asked.cancel()
        return sleeping.result() if sleeping.done() else None

    async def arrival(self) -> None:
        while not self._queue:
            self._arrived.clear()
            await self._arrived.wait()

    async def serve(self, look: Look) -> None:
        """Carry out the next command. A fault of the link is answered, and then raised."""
        if not self._queue:
            return
        assert self._log
        command, answer = self._queue.popleft()
        try:
            outcome = await self._carry_out(command, look)
        except UserError as error:
            outcome = self._failure(str(error), "refused")
        except asyncio.CancelledError:
            outcome = self._failure("it was interrupted, as by a stop of the lab", "unsent")
            raise
        except BaseException as error:
            told = isinstance(error, InstrumentError)
            outcome = self._failure(str(error) if told else repr(error), "unsent")
            raise
        finally:
            row = self._log.state["sending"] or self._row(command)
            answer.set_result(self._conclude(row, outcome))

    def _failure(self, detail: str, unless_sent: Result) -> Outcome:
        assert self._log
        return Outcome("unconfirmed" if self._log.state["sending"] else unless_sent, detail)

    async def _carry_out(self, command: Command, look: Look) -> Outcome:
        name = command.channel
        self.setpoints[name].check(command.value)
        timeouts, present = self._timeouts(), None
        try:
            present = await self._reading(name, look)
        except NoReply:
            if not command.to_safety:  # which goes out even if a sensor or the read-back has failed
                raise
        if timeouts != self._timeouts() and not command.to_safety:
            return Outcome("unsent", "a query went unanswered, so it is set up again first")
        limits = self.setpoints[name]
        if present is None and (limits.max_step or limits.max_rate or not command.to_safety):
            return Outcome("unsent", "its present value could not be read")
        setpoint = limits.through(*self._driver.write_conversion(name))
        value = wanted = setpoint.check(command.value)
        if present is not None:
            if command.expected and not _is_within(setpoint, present, *command.expected):
                return Outcome("changed", f"it is at {setpoint.shown(present)}", present)
            if not command.to_safety:
                setpoint.check_step(present, wanted)
            rested = time.monotonic() - self._written_at[name]
            if wait := setpoint.ramp_wait(present, wanted, rested):
                return Outcome("moving", value=present, before=present, wait=wait)
            value = setpoint.next_value(present, wanted)
        if not await self._commit(command, value):
            return Outcome("unsent", "the command could not be stored")
        # Reading a failed sensor can outlast the deadline at every try. A safe value still goes.
        if since_boot() > command.deadline and not command.to_safety:
            assert self._log
            self._log.state["sending"] = None
            return Outcome("unsent", "its turn came too late")
        complaint = await self._write(name, setpoint.number(value))
        found = await self._read_back(name, setpoint, value, look)
        if found is not None and setpoint.agrees(found, value):
            if value == wanted:
                return Outcome("confirmed", complaint, value, present)
            return Outcome(
                "moving", complaint, value, present, setpoint.ramp_wait(value, wanted, 0)
            )
        seen = "could not be read back" if found is None else f"reads {setpoint.shown(found)}"
        detail = f"it {seen}" + (f", and {complaint}" if complaint else "")
        # After a timeout the instrument may have been off, so what it reads proves no refusal.
        known = found if timeouts == self._timeouts() else None
        return Outcome("unconfirmed", detail, known, present)

    def _timeouts(self) -> int:
        return self._link.timeouts if self._link else 0

    async def _commit(self, command: Command, value: float) -> bool:
        assert self._log
        row = self._log.state["sending"] = self._row(command, value)
        self._last_row[command.channel] = row | {"result": "sending"}
        self._log.add(self._last_row[command.channel])
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(COMMIT_PATIENCE / (5 if command.to_safety else 1)):
                await self._log.committed()
                return True
        if not command.to_safety:
            self._log.state["sending"] = None
        return command.to_safety

    async def _write(self, name: str, number: float) -> str:
        """Returns what was wrong with the acknowledgement. Only reading back settles it."""
        try:
            with self._link.never_repeating() if self._link else contextlib.nullcontext():
                await self._driver.write(name, number)
        except (BadReply, NoReply) as error:
            return str(error)
        finally:
            self._written_at[name] = time.monotonic()
        return ""

    async def _read_back(
        self, name: str, setpoint: Setpoint, value: float, look: Look
    ) -> float | None:
        found = None
        for attempt in range(READ_BACKS):
            await asyncio.sleep(READ_BACK_PAUSE if attempt else setpoint.pause)
            found = await self._reading(name, look)
            if found is not None and setpoint.agrees(found, value):
                break
        return found

    async def _reading(self, name: str, look: Look) -> float | None:
        self._intake.latest[name] = Flag.ABSENT
        await look()
        found = self._intake.latest[name]
        value = found[0] if isinstance(found, tuple) else found
        return value if isinstance(value, float) else None

    async def serve_streaming(self) -> None:
        """For an instrument that is not polled, whose own next row is the read-back."""

        async def look() -> None:
            give_up = time.monotonic() + min(self._intake.max_age or 10.0, 10.0)
            while time.monotonic() < give_up and self._intake.latest[name] is Flag.ABSENT:
                await asyncio.sleep(0.02)

        while True:
            await self.arrival()
            name = self._queue[0][0].channel
            try:
                await self.serve(look)
            except Exception as error:  # the asker has been told, and listening finds a lost link
                self._intake.note("driver-error", f"a write failed: {error!r}")

    def _row(self, command: Command, value: float | None = None) -> dict[str, str]:
        shown = self.setpoints[command.channel].shown(command.value if value is None else value)
        return {"setpoint": command.channel, "value": shown, "who": command.who, "why": command.why}

    def _conclude(self, row: dict[str, str], outcome: Outcome) -> Outcome:
        assert self._log
        name, sent = row["setpoint"], self._log.state["sending"] is row
        if sent:
            self._log.state["sending"] = None
        if outcome.result == "moving" and not sent:
            return outcome
        result = "confirmed" if outcome.result == "moving" else outcome.result
        row = row | {"result": result, "detail": outcome.detail}
        if sent or result != "unsent" or row != self._last_row.get(name):  # a retry is no news
            self._log.add(row)
        self._last_row[name] = row
        if result == "unconfirmed":
            told = f"writing {row['value']} to {name} was not confirmed: {outcome.detail}"
            self._doubts[name] = told
            self._intake.outlet.event(UNCONFIRMED, told, "error")
        elif result == "confirmed":
            self._doubts.pop(name, None)
        self._show_doubts()
        return outcome

    def _show_doubts(self) -> None:
        """A warning stands until a later write of the same setpoint is confirmed."""
        self._intake.warn(UNCONFIRMED, "; ".join(self._doubts.values()))


def _is_within(setpoint: Setpoint, reading: float, one: float, other: float) -> bool:
    low, high = sorted((one, other))
    return low - setpoint.margin(low) <= reading <= high + setpoint.margin(high)
