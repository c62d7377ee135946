"""The `manual` driver: what the operator says, through `thermodaq set`."""

import asyncio
import math
from collections.abc import AsyncGenerator, Mapping
from typing import Any, ClassVar

from thermodaq.core.errors import UserError, suggest
from thermodaq.core.frame import is_text
from thermodaq.drivers.driver import Driver, Reading

MAX_TEXT = 1000


class ManualDriver(Driver):
    """Values and notes that the operator enters with `thermodaq set`."""

    wired: ClassVar[bool] = False
    defaults: Mapping[str, Any] = {"max_age": "forever"}

    async def stream(self) -> AsyncGenerator[Reading, None]:
        await asyncio.Event().wait()
        yield {}

    async def request(self, payload: dict[str, Any]) -> Any:
        """Record `{"values": {channel: number or text}}`, with numbers in the channel's unit."""
        units, values = self.recorder.units, payload.get("values")
        if not isinstance(values, dict) or not values:
            raise UserError("there is nothing to set")
        for name, value in values.items():
            if name not in units:
                raise UserError(f"{name!r} is not a channel. {suggest(name, units)}")
            if is_text(units[name]):
                if not isinstance(value, str) or len(value) > MAX_TEXT:
                    raise UserError(f"{name} takes text of up to {MAX_TEXT} characters")
            elif type(value) not in (int, float) or not math.isfinite(value):
                raise UserError(f"{name} takes a number")
            elif not self.recorder.accepts(name, value):
                raise UserError(f"{value:g} is outside the valid range of {name}")
        self.state.update({name: [value, units[name]] for name, value in values.items()})
        # A value that was entered in another unit is not carried into this one.
        row = {name: value for name, (value, unit) in self.state.items() if units.get(name) == unit}
        self.recorder.add(row)
        await self.recorder.outlet.committed()
        return row
