"""One instrument at work: its fake, its wire, and the faults that it has at the moment."""

import asyncio
import random
from collections.abc import Awaitable, Mapping
from pathlib import Path

from thermodaq.core.errors import UserError, suggest
from thermodaq.host.terminals import HAS_PTYS
from thermodaq.simulator.endpoints import Pty, PtyStandIn, Tcp
from thermodaq.simulator.fake import Fake
from thermodaq.simulator.faults import CLEAR, KINDS, REPLY_FAULTS, SIGNAL_FAULTS, Fault
from thermodaq.simulator.physics import Signal

INPUT_BUFFER = 4096
QUEUED_COMMANDS = 256
POWER_CYCLE_SECONDS = 1.0


class Station:
    """Keeps the faults of one instrument, and applies those of its signals."""

    kinds: tuple[str, ...] = KINDS

    def __init__(self, signals: Mapping[str, Signal], chance: random.Random) -> None:
        self.signals = signals
        self.active: list[Fault] = []
        self._chance = chance

    def settings(self) -> dict[str, str]:
        """The keys that point an `[instruments.NAME]` table at this instrument."""
        raise NotImplementedError

    async def run(self) -> None:
        """Serve until cancelled."""

    def close(self) -> None:
        pass

    def check(self, fault: Fault) -> None:
        name, _, signal = fault.target.partition(".")
        if fault.kind not in self.kinds:
            raise UserError(f"{name} cannot have {fault.kind}. It takes {', '.join(self.kinds)}")
        if signal and signal not in self.signals:
            raise UserError(f"{name} has no signal {signal!r}. {suggest(signal, self.signals)}")
        if signal and fault.kind not in (*SIGNAL_FAULTS, CLEAR):
            raise UserError(f"{fault.kind} affects the whole instrument. Write {name}")
        if fault.kind == "drift" and not signal and len(self.signals) > 1:
            choices = ", ".join(f"{name}.{signal}" for signal in self.signals)
            raise UserError(f"say which signal drifts: {choices}")

    def begin(self, fault: Fault) -> None:
        if fault.kind == CLEAR:
            for other in list(self.active):
                if fault.target in (other.target, other.target.partition(".")[0]):
                    self.end(other)
            return
        self.active.append(fault)
        self._changed(fault)
        duration = fault.duration
        if duration is None and fault.kind == "power-cycle":
            duration = POWER_CYCLE_SECONDS
        if duration is not None:
            asyncio.get_running_loop().call_later(duration, self.end, fault)

    def end(self, fault: Fault) -> None:
        if any(other is fault for other in self.active):
            self.active = [other for other in self.active if other is not fault]
            self._changed(fault)

    def has(self, *kinds: str) -> bool:
        return any(fault.kind in kinds for fault in self.active)

    def _changed(self, fault: Fault) -> None:
        for name, signal in self.signals.items():
            if fault.target.partition(".")[2] not in ("", name):
                continue
            mine = {f.kind: f for f in self.active if f.target.partition(".")[2] in ("", name)}
            if fault.kind == "overload":
                signal.overloaded = "overload" in mine
            elif fault.kind == "stuck":
                signal.stuck = signal.sense() if "stuck" in mine else None
            elif fault.kind == "drift":
                signal.drift((mine["drift"].rate or 0.0) if "drift" in mine else 0.0)

    async def spoiled(self, text: str, terminator: str) -> str:
        """What the reply faults leave of a line, once it is due."""
        faults = {fault.kind: fault for fault in self.active if fault.kind in REPLY_FAULTS}
        for fault in faults.values():
            if fault.duration is None:
                self.end(fault)
        if "late" in faults:
            await asyncio.sleep(faults["late"].delay or 0)
        if "garbage" in faults:  # as a wrong baud rate makes it
            text = "".join(chr(self._chance.randrange(0xA1, 0x100)) for _ in text)
        return text[: (len(text) + 1) // 2] if "half-line" in faults else text + terminator


class WiredStation(Station):
    """Takes commands one at a time, so a late reply holds up those behind it."""

    def __init__(self, fake: Fake, link: Path, chance: random.Random, *, tcp: bool) -> None:
        super().__init__(fake.signals, chance)
        self._fake = fake
        serial = Pty if HAS_PTYS else PtyStandIn
        self._wire = Tcp(self._receive) if tcp or fake.tcp else serial(self._receive, link)
        self._received = ""
        self._commands: asyncio.Queue[str] = asyncio.Queue(QUEUED_COMMANDS)
        self._measuring: asyncio.Task[None] | None = None
        self._wire.plug()

    def settings(self) -> dict[str, str]:
        return {"port": self._wire.address}

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._stream())
            while True:
                command = await self._commands.get()
                self._abort()
                reads = self._reads()
                reply = self._fake.answer(command)
                if isinstance(reply, str):
                    await self._send(reply, reads)
                elif reply is not None:
                    self._measuring = tasks.create_task(self._send_when_done(reply))
                    await asyncio.sleep(0)  # it must have started before it can be aborted

    def close(self) -> None:
        self._wire.close()

    def _receive(self, data: bytes) -> None:
        if not self._dead():
            commands, rest = self._fake.split(self._received + data.decode("latin-1"))
            self._received = rest[-INPUT_BUFFER:]
            for command in commands[: QUEUED_COMMANDS - self._commands.qsize()]:
                self._commands.put_nowait(command)

    def _dead(self) -> bool:
        return self.has("silence", "unplug", "power-cycle")

    def _reads(self) -> dict[Signal, int]:
        return {signal: signal.reads for signal in self.signals.values()}

    async def _stream(self) -> None:
        while True:
            await asyncio.sleep(self._fake.every or 0.1)
            reads = self._reads()
            if self._fake.every and (line := self._fake.unasked()) is not None:
                await self._send(line, reads)

    async def _send_when_done(self, reply: Awaitable[str]) -> None:
        reads = self._reads()
        await self._send(await reply, reads)

    async def _send(self, reply: str, reads_before: Mapping[Signal, int]) -> None:
        if self._dead() or self.has(*REPLY_FAULTS):
            for signal, count in reads_before.items():
                signal.reads = count
        if not self._dead():
            text = await self.spoiled(reply, self._fake.terminator)
            if not self._dead():
                self._wire.send(text.encode("latin-1"))

    def _abort(self) -> None:
        if self._measuring is not None:
            self._measuring.cancel()
            self._measuring = None

    def _changed(self, fault: Fault) -> None:
        super()._changed(fault)
        if fault.kind == "power-cycle":
            self._abort()
            self._fake.reset()
            self._received = ""
            while not self._commands.empty():
                self._commands.get_nowait()
        # A serial adapter stays on the computer while its instrument is off; a socket does not.
        if self.has("unplug") or (self.has("power-cycle") and isinstance(self._wire, Tcp)):
            self._wire.unplug()
        else:
            self._wire.plug()
