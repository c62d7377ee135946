"""What is saved of a sequence with its rows, and what is shown of it."""

from typing import NamedTuple

from msgspec import Struct

from thermodaq.core.times import SECOND
from thermodaq.sequences.steering import Known

IDLE = ("idle", "finished", "aborted")  # it holds nothing, and can be started
RUNNING = ("setting", "settling", "settled", "measuring")
ENDING = {"finishing": "finished", "aborting": "aborted"}  # the safe values are on their way
ALLOWED_IN = {
    "start": IDLE,
    "pause": RUNNING,
    "resume": ("paused",),
    "skip": (*RUNNING, "paused"),
    "abort": (*RUNNING, "paused"),
}


class LifeSign(Struct, frozen=True):
    """When the sequences' process was last known to be at work."""

    time: int  # lab time
    tick: float  # seconds since boot
    boot: str

    def outage_until(self, now: "LifeSign") -> float | None:
        """Seconds, by whichever clock says more. None if no clock can tell."""
        by_date = (now.time - self.time) / SECOND
        if now.boot == self.boot and now.tick >= self.tick:
            return max(now.tick - self.tick, by_date)
        # It has been at least as long as the computer is up. A date that says less is wrong.
        return by_date if by_date >= now.tick else None


class Row(NamedTuple):
    time: int
    step: int
    state: str
    note: str


class Announcement(Struct, frozen=True):
    event: str
    text: str


class Progress(Struct):
    state: str = "idle"
    step: int = 0  # counted from 1
    note: str = ""  # why it is in this state
    troubled: bool = False  # it paused by itself
    fingerprint: str = ""  # of the steps with which it was started
    started_by: str = ""
    setpoints: dict[str, Known] = {}  # those that it holds
    skipped: list[int] = []
    measured: int = 0  # steps
    measured_in: float = 0.0  # seconds for all of those
    notices: list[Announcement] = []  # that the alerts' process has yet to take
    alerts_seen: int = 0  # its place in the stream `alerts`
    alive: LifeSign | None = None
    lost_for: float = 0.0  # seconds for which an instrument had been lost by then


class SequenceView(Struct):
    name: str
    state: str
    step: int
    steps: int
    setpoints: dict[str, str]  # of the present step
    note: str
    waiting_for: str
    troubled: bool
    skipped: list[int]
    seconds_left: float | None  # None unless it is under way
    estimated: bool  # from the steps so far. Otherwise `seconds_left` is the least possible
