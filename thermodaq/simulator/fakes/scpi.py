"""SCPI meters and counters."""

import asyncio
import math
import re

from thermodaq.simulator.fake import Fake, Reply
from thermodaq.simulator.physics import Signal

OVERLOAD, NOT_A_NUMBER = 9.9e37, 9.91e37
ERROR_QUEUE = 20


def short_form(header: str) -> str:
    """`:SENSe:FRESistance:NPLCycles` as `FRES:NPLC`."""

    def shorten(word: re.Match[str]) -> str:
        return word[0][:3] if word[0][3] in "AEIOU" else word[0][:4]

    return re.sub("[A-Z]{5,}", shorten, header.upper()).lstrip(":").removeprefix("SENS:")


class Scpi(Fake):
    """The common commands and the error queue. A subclass adds its own in `command`."""

    identity = ""

    def reset(self) -> None:
        self.errors: list[str] = []
        self.preset()

    def preset(self) -> None:
        """What `*RST` does."""

    def command(self, header: str, argument: str) -> Reply:
        self.refuse(-113, "Undefined header")
        return None

    def refuse(self, code: int, text: str) -> None:
        self.errors.append(f'{code:+d},"{text}"')
        if len(self.errors) > ERROR_QUEUE:
            self.errors[ERROR_QUEUE - 1 :] = ['-350,"Queue overflow"']

    def answer(self, command: str) -> Reply:
        texts = []
        for part in filter(None, map(str.strip, command.split(";"))):
            header, _, argument = part.partition(" ")
            reply = self._common(short_form(header), argument.strip())
            if isinstance(reply, str):
                texts.append(reply)
            elif reply is not None:
                return reply
        return ";".join(texts) or None

    def _common(self, header: str, argument: str) -> Reply:
        match header:
            case "*IDN?":
                return self.identity
            case "*OPC?":
                return "1"
            case "SYST:ERR?":
                return self.errors.pop(0) if self.errors else '+0,"No error"'
            case "*CLS":
                self.errors.clear()
            case "*RST":
                self.preset()
            case _:
                return self.command(header, argument)
        return None


class Multimeter(Scpi):
    """An HP 34401A on RS-232, with a `resistance` or a `voltage` at its terminals.

    It wakes in local mode, where it refuses to read, and set to DC volts.
    """

    identity = "HEWLETT-PACKARD,34401A,0,10-5-2"

    def reset(self) -> None:
        super().reset()
        self.remote = False

    def preset(self) -> None:
        self.function = "VOLT"

    def command(self, header: str, argument: str) -> Reply:
        if header in ("SYST:REM", "SYST:RWL", "SYST:LOC"):
            self.remote = header != "SYST:LOC"
        elif chosen := re.fullmatch(r"(?:CONF|MEAS):(VOLT|F?RES)(?::DC)?(\??)", header):
            self.function = chosen[1]
            return self._read() if chosen[2] else None
        elif header == "FUNC":
            self.function = short_form(argument.strip("\"'")).partition(":")[0]
        elif header == "READ?":
            return self._read()
        elif not re.fullmatch(r"(VOLT|F?RES|ZERO|INP|TRIG|SAMP|DISP)(:[A-Z:]+)?", header):
            return super().command(header, argument)
        return None

    def _read(self) -> str | None:
        if not self.remote:
            self.refuse(550, "Command not allowed in local")
            return None
        volts = self.function == "VOLT"
        signal = self.signals.get("voltage" if volts else "resistance")
        value = signal.read() if signal else 1.2e-6 if volts else math.inf
        return f"{min(value, OVERLOAD):+.8E}"


class Counter(Scpi):
    """A Keysight 53220A. It reads a `period` at once, and an `interval` when `stop` is called.

    It wakes set to frequency.
    """

    identity = "Agilent Technologies,53220A,MY50001234,02.05-1519.666-1.19-4.15-127-155-35"
    terminator = "\n"

    def reset(self) -> None:
        super().reset()
        self.timeout: float | None = None
        self._stopped: asyncio.Future[None] | None = None

    def preset(self) -> None:
        self.function = "FREQ"

    @property
    def armed(self) -> bool:
        return self._stopped is not None and not self._stopped.done()

    def stop(self) -> None:
        """The pulse that ends the interval. It goes unnoticed unless the counter is armed."""
        if self._stopped is not None and self.armed:
            self._stopped.set_result(None)

    def command(self, header: str, argument: str) -> Reply:
        if chosen := re.fullmatch(r"(?:CONF|MEAS):(TINT|S?PER|FREQ)(\??)", header):
            self.function = chosen[1]
            return self._read() if chosen[2] else None
        if header == "READ?":
            return self._read()
        if header == "SYST:TIM":
            try:
                self.timeout = float(argument)
            except ValueError:
                self.refuse(-224, "Illegal parameter value")
        elif not re.fullmatch(r"(INP[12]?|FREQ|TINT|TRIG|SAMP|DISP|FORM)(:[A-Z:]+)?", header):
            return super().command(header, argument)
        return None

    def _read(self) -> Reply:
        if self.function == "TINT" and "interval" in self.signals:
            return self._interval(self.signals["interval"])
        if self.function == "TINT" or "period" not in self.signals:
            return _three_digit_exponent(NOT_A_NUMBER)
        period = self.signals["period"].read()
        inverted = self.function == "FREQ" and 0 < period < math.inf
        return _three_digit_exponent(1 / period if inverted else period)

    async def _interval(self, signal: Signal) -> str:
        self._stopped = asyncio.get_running_loop().create_future()
        try:
            async with asyncio.timeout(self.timeout):
                await self._stopped
        except TimeoutError:
            return _three_digit_exponent(NOT_A_NUMBER)
        return _three_digit_exponent(signal.read())


def _three_digit_exponent(value: float) -> str:
    mantissa, exponent = f"{OVERLOAD if value == math.inf else value:+.14E}".split("E")
    return f"{mantissa}E{int(exponent):+04d}"
