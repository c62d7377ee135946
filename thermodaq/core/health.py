"""How each part of a lab is doing, and what happens to it."""

from typing import Literal

from msgspec import Struct

State = Literal["ok", "starting", "warning", "down"]
SEVERITY: tuple[State, ...] = ("ok", "starting", "warning", "down")
Level = Literal["info", "warning", "error"]


class Health(Struct):
    """One component's condition. Its owner changes the fields, and heartbeats carry them."""

    name: str
    kind: str  # instrument, processor, remote, sink, service, disk, clock, calibration or config
    state: State = "starting"
    cause: str = ""  # a fixed word for programs, such as no-data, crash-loop, backlog, low-disk
    detail: str = ""  # a sentence for people
    last_good: int | None = None  # the time of the newest valid row
    rows: int = 0  # in its stream
    backlog: int = 0  # rows that wait for it
    counters: dict[str, int] = {}  # since its process started
    positions: dict[str, int] = {}  # per stream, the time up to which it no longer needs rows
    pid: int | None = None
    restarts: int = 0

    def set(self, state: State, cause: str = "", detail: str = "") -> None:
        self.state, self.cause, self.detail = state, cause, detail

    def count(self, counter: str, amount: int = 1) -> None:
        self.counters[counter] = self.counters.get(counter, 0) + amount


class Event(Struct, frozen=True):
    """Something that happened once. Events are logged, and kept in the `events` stream."""

    component: str
    kind: str  # a fixed word, such as gap, reconnected, bad-reply, clock-step
    message: str
    level: Level = "info"


class Status(Struct):
    """The whole lab at one moment."""

    lab: str
    running: bool
    state: State
    time: int
    started: int | None = None
    pid: int | None = None
    components: list[Health] = []
