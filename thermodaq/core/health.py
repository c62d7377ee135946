"""How each part of a lab is doing, and what happens to it."""

from typing import Literal

from msgspec import Struct

State = Literal["ok", "starting", "warning", "down"]
SEVERITY: tuple[State, ...] = ("ok", "starting", "warning", "down")
Level = Literal["info", "warning", "error"]
TROUBLED: tuple[State, ...] = ("warning", "down")


class Condition(Struct, frozen=True):
    """One thing that is wrong with a component."""

    cause: str
    state: State
    detail: str = ""
    age: float = 0.0  # seconds, as the supervisor counts them
    held: bool = True  # until `end`. Otherwise, the next `set` replaces it


class Health(Struct):
    """How one component is doing. Its owner keeps it, and heartbeats carry it.

    `conditions` is all that is wrong, worst first. `state`, `cause` and `detail` show the worst.
    """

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
    conditions: list[Condition] = []

    def __post_init__(self) -> None:
        if self.state in TROUBLED and self.condition(self.cause) is None:
            self.set(self.state, self.cause, self.detail)

    def begin(self, cause: str, state: State, detail: str) -> None:
        """Start a condition, or bring it up to date. Only `end` with the same cause ends it."""
        self._put(Condition(cause, state, detail))

    def end(self, cause: str) -> None:
        """End a condition, if there is one. A component that is starting stays so."""
        if self.condition(cause):
            self._show([known for known in self.conditions if known.cause != cause])

    def set(self, state: State, cause: str = "", detail: str = "") -> None:
        """Say how the component's main work is going, in place of what `set` said before."""
        troubled = state in TROUBLED
        if self.conditions:
            self._show([c for c in self.conditions if c.held or (troubled and c.cause == cause)])
        if troubled:
            self._put(Condition(cause, state, detail, held=self.condition(cause) in self._held()))
        elif not self.conditions:
            self.state, self.cause, self.detail = state, cause, detail

    def condition(self, cause: str) -> Condition | None:
        return next((known for known in self.conditions if known.cause == cause), None)

    def main_condition(self) -> Condition | None:
        """The trouble that `set` last reported, if it lasts."""
        return next((known for known in self.conditions if not known.held), None)

    def _held(self) -> list[Condition]:
        return [known for known in self.conditions if known.held]

    def _put(self, new: Condition) -> None:
        if self.condition(new.cause):
            self._show([new if known.cause == new.cause else known for known in self.conditions])
        else:
            self._show([new, *self.conditions])

    def _show(self, conditions: list[Condition]) -> None:
        # Always a new list, so that a copy made with `replace` is independent.
        self.conditions = sorted(conditions, key=lambda known: -SEVERITY.index(known.state))
        worst = self.conditions[0] if conditions else Condition("", "ok")
        self.state, self.cause, self.detail = worst.state, worst.cause, worst.detail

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
