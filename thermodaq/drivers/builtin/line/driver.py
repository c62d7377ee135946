"""The `line` driver: an instrument described by what to send and what comes back."""

import asyncio
from collections.abc import AsyncGenerator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import msgspec
import numpy as np

from thermodaq.core.errors import UserError
from thermodaq.core.flags import FAULTS, Flag
from thermodaq.core.outlet import Value
from thermodaq.drivers.builtin.line.script import Script, Step, from_word
from thermodaq.drivers.driver import Driver
from thermodaq.drivers.faults import BadReply, NoReply, shown
from thermodaq.drivers.intake import Intake
from thermodaq.drivers.link.damage import NUL
from thermodaq.drivers.link.replies import Facts, Parser, status_flag
from thermodaq.drivers.readings import Reading, Rows

if TYPE_CHECKING:
    from thermodaq.core.section import Section
    from thermodaq.drivers.channels import Channel

SHORTEST_CHECK, LONGEST_CHECK = 0.002, 0.25  # seconds to wait for a reply too many


def rows_of(readings: Sequence[Reading], channels: Mapping[str, bool]) -> Rows:
    """Readings as arrays. `channels` tells whether each holds text."""
    values: dict[str, Any] = {}
    flags: dict[str, Any] = {}
    for name, is_text in channels.items():
        cells = [reading.get(name, Flag.ABSENT) for reading in readings]
        nothing = "" if is_text else np.nan
        pairs = [
            (nothing, cell) if type(cell) is Flag else cell if type(cell) is tuple else (cell, 0)
            for cell in cells
        ]
        values[name], flags[name] = [pair[0] for pair in pairs], [pair[1] for pair in pairs]
    return Rows(values, flags)


class LineDriver(Driver):
    """Any instrument that answers text commands with lines of text, or streams them."""

    def __init__(self, options: dict[str, Any], intake: Intake) -> None:
        super().__init__(options, intake)
        self.script = script = msgspec.convert(options, Script)
        self.queries = [(step.send, script.parser(step)) for step in script.queries]
        self._conversions: dict[str, tuple[float, float]] = {}  # from the unit last reported

    @classmethod
    def configure(cls, section: "Section", channels: Mapping[str, "Channel"]) -> dict[str, Any]:
        from thermodaq.drivers.builtin.line.config import read_script

        return dict(msgspec.to_builtins(read_script(section, channels)))

    @classmethod
    def configure_write(cls, channel: str, section: "Section", options: dict[str, Any]) -> str:
        from thermodaq.drivers.builtin.line.config import read_write

        write, rounding = read_write(channel, section, msgspec.convert(options, Script))
        options["writes"][channel] = msgspec.to_builtins(write)
        return rounding

    async def write(self, channel: str, value: float) -> None:
        write = self.script.writes[channel]
        parser = self.script.parser(Step(None, write.reply, write.regex))
        await self._perform(write.command(value, self.script.decimal), parser)

    def write_conversion(self, channel: str) -> tuple[float, float]:
        if channel in self.script.units and channel not in self._conversions:
            raise UserError("the instrument has not said which unit it is set to")
        return self._conversions.get(channel, (1.0, 0.0))

    @classmethod
    def streams(cls, options: Mapping[str, Any]) -> bool:
        return options["queries"][0]["send"] is None

    async def setup(self) -> None:
        self._conversions.clear()
        for step in self.script.setup:
            await self._perform(step.send, self.script.parser(step))

    async def _perform(self, command: str | None, parser: Parser | None) -> list[Facts]:
        assert command is not None
        if parser is None:
            await self.link.send(command)
            return [{}]

        def parse(line: str) -> list[Facts]:
            try:
                return parser(line)
            except BadReply as error:
                raise BadReply(f"after {shown(command)}, {error}") from None

        return await self.link.ask_unscreened(command, parse)

    async def read(self) -> Reading | Rows:
        if len(self.queries) == 1:
            return self._together(list(map(self.reading, await self._perform(*self.queries[0]))))
        facts: Facts = {}
        failed: list[BadReply | NoReply] = []
        now, slowest = asyncio.get_running_loop().time, 0.0
        expect_leftovers = True  # from before this poll, or after a reply that did not fit
        for command, parser in self.queries:
            started, found = now(), await self._attempt(command, parser, failed)
            if parser:
                if expect_leftovers:
                    await self.link.surplus_lines()
                expect_leftovers = found is None and isinstance(failed[-1], BadReply)
                slowest = max(slowest, now() - started if found else 0.0)
            if found is None and parser:
                found = {(name, "flag"): Flag.INVALID for name in parser.template.channels}
            for key, fact in (found or {}).items():
                known = facts.get(key)
                facts[key] = known | fact if type(known) is Flag and type(fact) is Flag else fact
        if failed and all(aspect == "flag" for _, aspect in facts):
            raise failed[0]
        for fault in failed:
            self.intake.note(fault.cause, str(fault))
        await self._check_in_step(slowest - self.link.settings.pause, int(expect_leftovers))
        return self.reading(facts)

    async def _attempt(
        self, command: str | None, parser: Parser | None, failed: list[BadReply | NoReply]
    ) -> Facts | None:
        """One query of several. A failure that costs only its channels is added to `failed`."""
        timeouts = sum(isinstance(error, NoReply) for error in failed)
        # A timeout may mean a power cut, and then the set-up is gone. Two mean silence.
        if timeouts >= (1 if self.script.setup else 2):
            return None
        try:
            return self._single(await self._perform(command, parser))
        except (BadReply, NoReply) as error:
            if not (parser and parser.template.channels):
                raise  # a check on the whole reading
            failed.append(error)
            self.intake.explain_silence(str(error))  # the rest of the poll may outlast max_age
            return None

    async def _check_in_step(self, slowest: float, allowed: int) -> None:
        """A line sent unasked moves each later reply to the next query, and leaves one over."""
        templates = [parser.template for _, parser in self.queries if parser]
        if len(templates) < 2:
            return
        wait = min(SHORTEST_CHECK + 1.5 * max(slowest, 0.0), LONGEST_CHECK)
        replies = [
            line
            for line in await self.link.surplus_lines(wait)
            if NUL in line or any(template.match(line) for template in templates)
        ]
        if len(replies) > allowed:
            raise BadReply(
                f"more replies came than were asked for, the last {shown(replies[-1])}, "
                "so they cannot be matched to their queries"
            )

    @staticmethod
    def _single(found: list[Facts]) -> Facts:
        if len(found) != 1:
            raise BadReply(f"one of several queries gave {len(found)} readings instead of one")
        return found[0]

    def reading(self, facts: Facts) -> dict[str, Value]:
        """Each channel's value, in its unit and with its flags."""
        reading: dict[str, Value] = {}
        for name in self.script.channels:
            value: Any = facts.get((name, "value"))
            flag: Any = facts.get((name, "flag"), 0)
            if (status := facts.get((name, "status"))) is not None:
                flag |= status_flag(int(status), self.script.bits)
            if type(value) is float and name in self.script.unsigned_up_to:
                value = from_word(value, self.script.unsigned_up_to[name])
            if type(value) is Flag:
                flag |= value
            elif self.intake.is_no_value(name, value):
                flag |= Flag.INVALID
            elif type(value) is float and (word := facts.get((name, "unit"))):
                if conversion := self.script.units[name].get(str(word)):
                    value = value * conversion[0] + conversion[1]
                    self._conversions[name] = conversion
                else:
                    message = f"{name} has the unknown unit {shown(str(word))}. Add it to `units`"
                    self.intake.note(BadReply.cause, message)
                    flag |= Flag.INVALID
            if flag and flag & FAULTS:
                reading[name] = Flag(flag)
            elif value is not None:
                reading[name] = (value, flag) if flag and type(value) is float else value
        return reading

    async def stream(self) -> AsyncGenerator[Reading | Rows, None]:
        parser = self.queries[0][1]
        assert parser
        while True:
            lines = await self.link.listener.lines()
            if len(lines) > 1 and (columns := parser.numbers(lines)):
                yield Rows(columns)
            else:
                yield self._together(self._line_by_line(parser, lines))

    def _together(self, readings: list[Reading]) -> Reading | Rows:
        return readings[0] if len(readings) == 1 else rows_of(readings, self.script.channels)

    def _line_by_line(self, parser: Parser, lines: list[str]) -> list[Reading]:
        readings: list[Reading] = []
        faults = []
        for line in lines:
            try:
                readings += map(self.reading, parser(line))
            except BadReply as error:
                faults.append(str(error))
                readings.append(dict.fromkeys(self.script.channels, Flag.INVALID))
        if faults:
            self.intake.note(BadReply.cause, faults[0], len(faults))
        return readings
