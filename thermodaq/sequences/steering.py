"""Bring one setpoint to a value, and notice if it leaves it. No I/O and no clock."""

from typing import Literal, NamedTuple

from msgspec import Struct

from thermodaq.core.times import BEGINNING
from thermodaq.drivers.setpoints import Outcome, Setpoint
from thermodaq.sequences.settling import Moment, Readings

RETRY, LONGEST_RETRY = 1.0, 10.0  # seconds
MOST_UNCONFIRMED = 3  # writes in a row that a lost link left in doubt
Verdict = Literal["wavered", "forgot", "changed"]


class Known(Struct):
    """What is saved of a setpoint."""

    confirmed: float | None = None  # the last value that read back. None takes over from any
    reached: float | None = None  # the target that this is, before the instrument's rounding
    tried: float | None = None  # a value that it may have been given since
    original: float | None = None  # from before the sequence started


class Order(NamedTuple):
    """A command that is due. It is sent only after the progress has been committed."""

    setpoint: str
    value: float
    why: str
    expected: tuple[float, float] | None
    to_safety: bool


class Steering:
    def __init__(self, setpoint: Setpoint, known: Known) -> None:
        self.setpoint, self.known = setpoint, known
        self.in_flight = False
        self.trouble = ""  # why the last command failed
        self.reading: float | None = None  # the last that was not as confirmed
        self.verified = False  # it has read as confirmed since the last interruption
        self._away: Literal["", "lost", "unwatched"] = "unwatched"
        self._odd_rows = self._unconfirmed = 0
        self._disputed = False  # a command found it changed; its rows will say how
        self._judge_after = BEGINNING  # rows up to here may be older than the last write
        self._retry_at = 0.0
        self._tried_before: float | None = None

    def take_over(self) -> None:
        """Whatever the setpoint is now, it is to be written."""
        self.known.confirmed = self.known.reached = self.known.tried = None
        self._disputed, self._odd_rows, self._unconfirmed, self._retry_at = False, 0, 0, 0.0
        self.trouble = ""

    def is_at(self, target: float) -> bool:
        known = self.known
        settled = known.tried is None and not (self.in_flight or self._disputed or self._odd_rows)
        return settled and known.reached == target

    def is_due(self, target: float, now: Moment) -> bool:
        waits = self.in_flight or self._disputed or self._odd_rows or now.tick < self._retry_at
        return not waits and not self.is_at(target)

    def begin(self, target: float) -> tuple[float, float] | None:
        """Note a command. Returns the range in which the setpoint should be found."""
        confirmed, tried = self.known.confirmed, self.known.tried
        self.in_flight, self._tried_before = True, tried
        self.known.tried = target
        if confirmed is None:
            return None
        return confirmed, confirmed if tried is None else tried

    def conclude(self, outcome: Outcome, now: Moment) -> bool:
        """False if trying again is no use."""
        known, result = self.known, outcome.result
        self.in_flight, self.trouble = False, outcome.detail
        self._retry_at = now.tick + RETRY
        if known.original is None:
            known.original = outcome.before
        if result in ("confirmed", "moving"):
            known.reached = known.tried if result == "confirmed" else None
            known.confirmed, known.tried = outcome.value, None
            self._judge_after, self._retry_at = now.time, now.tick + outcome.wait
            self.verified, self.trouble, self._away = True, "", ""
            self._odd_rows = self._unconfirmed = 0
        elif result == "unconfirmed":
            self._unconfirmed += 1
            self._retry_at = now.tick + min(RETRY * self._unconfirmed, LONGEST_RETRY)
            return outcome.value is None and self._unconfirmed < MOST_UNCONFIRMED
        elif result != "unknown":
            known.tried = self._tried_before
            self._disputed = result == "changed" and known.confirmed is not None
        return result != "refused"

    def lost(self) -> None:
        """Its instrument was out of reach, and may have been switched off."""
        self._away = self._away or "lost"
        self.verified = False

    def judge(self, readings: Readings) -> Verdict | None:
        """One odd reading may be noise on the line. Two in a row are a change."""
        confirmed = self.known.confirmed
        in_doubt = self.known.tried is not None and not self._disputed
        if confirmed is None or self.in_flight or in_doubt:
            return None
        _, values, valid, _ = readings.after(self._judge_after)
        verdict: Verdict | None = None
        for value in values[valid].tolist():
            if self.setpoint.agrees(value, confirmed):
                self.verified, self._away, self._odd_rows, self._disputed = True, "", 0, False
                continue
            self.reading, self.verified, verdict = value, False, "wavered"
            self._odd_rows += 1
            if self._odd_rows > 1:
                return "forgot" if self._has_forgotten(value) else "changed"
        return verdict

    def _has_forgotten(self, value: float) -> bool:
        """Whether a power cut explains the value better than somebody's hand does."""
        defaults = [self.setpoint.power_on] if self._away else []
        defaults += [self.known.original] if self._away == "lost" else []
        return any(x is not None and self.setpoint.agrees(value, x) for x in defaults)
