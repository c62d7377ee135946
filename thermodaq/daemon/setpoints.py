"""Ask a running lab to write a setpoint, or who holds one. These calls block."""

import time
from pathlib import Path
from typing import Any

import msgspec

from thermodaq.core.errors import UserError
from thermodaq.core.times import SECOND
from thermodaq.daemon import control
from thermodaq.drivers.setpoints import Command, Outcome
from thermodaq.host import clocks

FRESH = 15  # seconds within which a command is sent, or never. A safe value need only begin
PATIENCE = 120.0  # seconds for the answer, which may take several slow polls


def write(data: str | Path, reference: str, value: float, unit: str, **more: Any) -> Outcome:
    """One command to `instrument.channel`. `more` holds the other fields of a `Command`.

    Raises `UserError` if the instrument's process gave no outcome.
    """
    instrument, _, channel = reference.partition(".")
    command = Command(channel, value, unit, deadline=clocks.since_boot() + FRESH * SECOND, **more)
    return msgspec.convert(control.ask(data, instrument, {"write": command}, PATIENCE), Outcome)


def await_start(data: str | Path, component: str, seconds: float = 10.0) -> None:
    """Give a component whose process is starting a moment, rather than refuse the user."""
    give_up = time.monotonic() + seconds
    while time.monotonic() < give_up:
        parts = control.status(data).components
        if not any(part.name == component and part.state == "starting" for part in parts):
            return
        time.sleep(0.1)


def holder(data: str | Path, reference: str) -> str | None:
    """The sequence that holds a setpoint. One process runs them all, so any of them can say."""
    try:
        for part in control.status(data).components:
            if part.kind == "sequence":
                await_start(data, part.name)
                name = control.ask(data, part.name, {"ask": "holder", "setpoint": reference}, 5)
                return None if name is None else str(name)
    except UserError as error:
        raise UserError(f"it is not known whether a sequence holds it: {error}") from error
    return None
