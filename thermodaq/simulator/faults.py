"""What can be made to go wrong. Times and rates are in real seconds, whatever the speed."""

import math
from collections.abc import Sequence

from msgspec import Struct

from thermodaq.core import units
from thermodaq.core.errors import UserError, suggest

REPLY_FAULTS = ("late", "garbage", "half-line")
LINK_FAULTS = ("silence", "unplug", "power-cycle")
SIGNAL_FAULTS = ("overload", "stuck", "drift")
CLEAR = "clear"
KINDS = (*LINK_FAULTS, *REPLY_FAULTS, *SIGNAL_FAULTS, CLEAR)
_TIMES = ("after", "duration", "delay")
_LONGEST = 1e9


class Fault(Struct, frozen=True):
    """Without a `duration`, a reply fault spoils one reply, and a power cycle takes a second.

    The others then last until they are cleared.
    """

    target: str  # "instrument", or "instrument.signal"
    kind: str
    after: float = 0.0
    duration: float | None = None
    delay: float | None = None  # of a late reply
    rate: float | None = None  # of a drift, in the signal's unit per second

    def __post_init__(self) -> None:
        if self.kind not in KINDS:
            raise UserError(f"{self.kind!r} is not a fault. {suggest(self.kind, KINDS)}")
        for name in _TIMES:
            if not 0 <= (getattr(self, name) or 0) <= _LONGEST:
                raise UserError(f"{name} should be from 0 to {_LONGEST:g} seconds")
        for kind, name in (("late", "delay"), ("drift", "rate")):
            if self.kind == kind and getattr(self, name) is None:
                raise UserError(f"{kind} needs a {name}, as in {name}=0.5")
            if self.kind != kind and getattr(self, name) is not None:
                raise UserError(f"{name} belongs to {kind}, not to {self.kind}")
        if not math.isfinite(self.rate or 0):
            raise UserError("rate should be a finite number")


def parse_fault(words: Sequence[str]) -> Fault:
    """From words such as `gauge silence after=10 duration=2min`."""
    if len(words) < 2:
        raise UserError("a fault is an instrument and a kind, as in 'gauge silence duration=5'")
    numbers = {}
    for word in words[2:]:
        name, _, text = word.partition("=")
        if name not in (known := (*_TIMES, "rate")):
            raise UserError(f"{name!r} is not a setting of a fault. {suggest(name, known)}")
        try:
            value, unit = units.split_quantity(text)
        except UserError:
            raise UserError(f"{word!r} should give a number, as in {name}=0.5") from None
        if unit and name == "rate":
            raise UserError("rate is a plain number, in the signal's unit per second")
        numbers[name] = units.magnitude(text, "s") if unit else value
    return Fault(words[0], words[1], **numbers)
