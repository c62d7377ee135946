"""What may be written to an instrument, and what is asked of it. No I/O and no clock."""

import math
import struct
from typing import Literal

from msgspec import Struct
from msgspec.structs import replace

from thermodaq.core.errors import UserError

FLOAT32 = "float32"  # a number format, beside Python's `.2f` and `.6g`
RAMP_EVERY = 5.0  # seconds between the moves of a ramp
_SLACK = 1e-9  # relative: what converting a unit may add


def tidy(value: float) -> float:
    """Without the last bits, so that 353.15 K is 80 degC."""
    return round(float(f"{value:.12g}"), 12) + 0.0


class Setpoint(Struct, frozen=True):
    """A writable channel. Values are in `unit`, and a "number" is what goes on the wire."""

    unit: str
    low: float
    high: float
    safe: float | None = None
    power_on: float | None = None  # what it goes back to after a power cut, if it forgets
    max_step: float | None = None
    max_rate: float | None = None  # per second
    tolerance: float | None = None  # of the read-back; by default half of the last digit sent
    format: str = ".10g"
    scale: float = 1.0  # value = number * scale + offset
    offset: float = 0.0
    pause: float = 0.0  # seconds between the write and reading back

    def shown(self, value: float) -> str:
        return f"{value:.10g} {self.unit}".rstrip()

    def through(self, scale: float, offset: float) -> "Setpoint":
        """The same, for an instrument whose numbers first need this conversion."""
        return replace(self, scale=self.scale * scale, offset=self.offset + self.scale * offset)

    def number(self, value: float) -> float:
        exact = tidy((value - self.offset) / self.scale)
        if self.format == FLOAT32:
            return float(struct.unpack("f", struct.pack("f", exact))[0])
        return float(format(exact, self.format)) + 0.0

    def rounded(self, value: float) -> float:
        """The value that the instrument would be given."""
        return tidy(self.number(value) * self.scale + self.offset)

    def resolution(self, value: float) -> float:
        digits, kind = (7, "g") if self.format == FLOAT32 else (self.format[1:-1], self.format[-1])
        if kind == "f":
            return abs(self.scale) * 10.0 ** -int(digits)
        significant = min(int(digits) + (kind != "g"), 7)  # few instruments keep more
        size = abs(self.number(value)) or 1e-6
        return abs(self.scale) * 10.0 ** (math.floor(math.log10(size)) + 1 - significant)

    def margin(self, value: float) -> float:
        """How far a reading may be from a value that was sent."""
        allowed = self.resolution(value) / 2 if self.tolerance is None else self.tolerance
        return allowed * (1 + 1e-6) + _SLACK * abs(value)

    def agrees(self, reading: float, value: float) -> bool:
        return abs(reading - value) <= self.margin(value)

    def check(self, value: float) -> float:
        """The rounded value. Raises `UserError` if it, or the value itself, is beyond a limit."""
        limits = f"its limits, {self.shown(self.low)} to {self.shown(self.high)}"
        if not self.low <= tidy(value) <= self.high:  # as is NaN
            raise UserError(f"{self.shown(value)} is outside {limits}")
        sent = self.rounded(value)
        if not self.low <= sent <= self.high:
            raise UserError(
                f"{self.shown(value)} would be sent as {sent:.12g}, which is outside {limits}"
            )
        return sent

    def check_step(self, start: float, end: float) -> None:
        """A ramp may go any distance, since it moves by no more than `max_step` at once."""
        if self.max_rate is None and tidy(abs(end - start)) > (self.max_step or math.inf):
            raise UserError(
                f"going from {self.shown(start)} to {self.shown(end)} is more than its max_step"
            )

    def ramp_wait(self, present: float, wanted: float, rested: float) -> float:
        """Seconds until the next move, `rested` seconds after the last."""
        if self.max_rate is None:
            return 0.0
        move = min(abs(wanted - present), self._usual_move(present))
        return max(move / self.max_rate - rested, 0.0)

    def _usual_move(self, present: float) -> float:
        by_rate = math.inf if self.max_rate is None else self.max_rate * RAMP_EVERY
        visible = max(self.resolution(present), 2 * (self.tolerance or 0.0))  # in the read-back
        return min(max(by_rate, 2 * visible), self.max_step or math.inf)

    def next_value(self, present: float, wanted: float) -> float:
        """As far towards `wanted` as one move may go, rounded and within the limits."""
        most = self._usual_move(present)
        if tidy(abs(wanted - present)) <= most:
            return self.check(wanted)
        direction = math.copysign(1, wanted - present)
        move = self.rounded(present + direction * most)
        if tidy(abs(move - present)) > most:
            move = self.rounded(move - direction * self.resolution(move))
        if move == present or not self.low <= move <= self.high:
            raise UserError(
                f"it is at {self.shown(present)}, from where max_step or max_rate allows no move "
                "that is within its limits. Set it at the instrument"
            )
        return move


class Command(Struct, frozen=True):
    """A request to write. With `max_rate`, ask again until the outcome is `confirmed`."""

    channel: str
    value: float
    unit: str  # that the sender takes the setpoint to be in
    who: str
    why: str
    deadline: int  # in nanoseconds since boot: after this only a safe value under way is sent
    sequence: str | None = None  # the sender, if it is one
    expected: tuple[float, float] | None = None  # it is sent only if the setpoint is in this range
    to_safety: bool = False  # it is split to fit max_step, and is sent even on a full disk


Result = Literal[
    "confirmed",  # it reads back as asked
    "moving",  # a ramp is on its way
    "refused",  # by a limit, or for a sequence's sake. Nothing was sent
    "changed",  # the setpoint was not as expected. Nothing was sent
    "unsent",  # the instrument could not be reached
    "unconfirmed",  # it was sent, or may have been, and did not read back
    "unknown",  # the instrument's process gave no answer
]


class Outcome(Struct, frozen=True):
    result: Result
    detail: str = ""
    value: float | None = None  # that the setpoint is known to have now
    before: float | None = None
    wait: float = 0.0  # seconds until a ramp can move again

    @property
    def failure(self) -> str:
        """The end of a sentence that begins with the command."""
        fate = "was sent, but not confirmed" if self.result == "unconfirmed" else "was not sent"
        return f"{fate}: {self.detail}"
