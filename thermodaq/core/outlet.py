"""Where a driver's readings go."""

from collections.abc import Mapping
from typing import Any, Protocol

from numpy.typing import ArrayLike

from thermodaq.core.flags import Flag
from thermodaq.core.health import Health, Level

# A number in the channel's unit, text, a flag in place of a value, or a value with a warning.
Value = float | str | Flag | tuple[float, Flag]


class Outlet(Protocol):
    """One instrument's stream. Adding rows never blocks: they are committed in groups."""

    health: Health  # the outlet keeps `last_good` and `rows`; the runtime sets the state
    state: Any  # saved in the same transaction as the rows added so far, and restored at start

    def add(self, reading: Mapping[str, Value], time: int | None = None) -> None:
        """Add a row, stamped now unless the source dates it. A channel left out is absent."""

    def add_many(
        self,
        values: Mapping[str, ArrayLike],
        flags: Mapping[str, ArrayLike] | None = None,
        times: ArrayLike | None = None,
    ) -> None:
        """Add rows from arrays of one length. Without times they are 1 ns apart, from now."""

    def gap(self, reason: str) -> None:
        """Record that readings were missed. The next row carries `Flag.GAP`."""

    def event(self, kind: str, message: str, level: Level = "info") -> None:
        """Record an event. Repeats are counted rather than logged."""

    async def room(self) -> None:
        """Let the rest of the process run, and wait while many rows are uncommitted."""

    async def committed(self) -> None:
        """Wait until the rows and state so far are on disk."""
