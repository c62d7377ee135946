"""`thermodaq set`: tell a running lab a manual value, or write a setpoint."""

import getpass
import time
from collections.abc import Callable, Sequence
from contextlib import suppress

from thermodaq.core import units
from thermodaq.core.errors import UserError
from thermodaq.core.frame import is_text
from thermodaq.core.plan import commands_stream, find_channel
from thermodaq.daemon import control, setpoints
from thermodaq.drivers.builtin.manual import check_text
from thermodaq.drivers.setpoints import Setpoint
from thermodaq.lab.config import Lab
from thermodaq.lab.sequences import all_setpoints

MANUAL = "thermodaq.drivers.builtin.manual:ManualDriver"
Say = Callable[[str], None]


def this_user() -> str:
    name = "somebody"
    with suppress(OSError, KeyError, ImportError):  # a container's or a service's has no name
        name = getpass.getuser()
    return f"{name.encode(errors='replace').decode()} at the command line"


def set_values(lab: Lab, assignments: Sequence[str], why: str, say: Say) -> None:
    """All are checked before any is sent, so that a typing mistake changes nothing."""
    writable, why = all_setpoints(lab.instruments), check_text(why)
    entries: dict[str, dict[str, float | str]] = {}
    writes: dict[str, float] = {}
    for assignment in assignments:
        reference, equals, text = (part.strip() for part in assignment.partition("="))
        if not equals:
            raise UserError(f'{assignment!r} is not like sample.molality="0.2 mol/kg"')
        name, channel, _ = find_channel(reference, lab.streams)
        is_manual = name in lab.instruments and lab.instruments[name].driver == MANUAL
        if not is_manual and reference not in writable:
            raise UserError(
                f"{reference} cannot be set: only a channel that is `writable` can, or one of an "
                'instrument with driver = "manual"'
            )
        try:
            if is_manual:
                unit = lab.instruments[name].settings["options"]["units"][channel]
                value = check_text(text) if is_text(unit) else units.magnitude(text, unit)
                entries.setdefault(name, {})[channel] = value
            else:
                writes[reference] = units.magnitude(text, writable[reference].unit)
                writable[reference].check(writes[reference])
        except UserError as error:
            raise UserError(f"{reference}: {error}") from error
    for reference, number in writes.items():
        _write(lab, reference, writable[reference], number, why, say)
    for name, given in entries.items():
        known = lab.instruments[name].settings["options"]["units"]
        control.ask(lab.site.data, name, {"values": given, "units": known})
        for channel, value in given.items():
            told = repr(value) if isinstance(value, str) else f"{value:.12g} {known[channel]}"
            say(f"{name}.{channel} = {told}".rstrip())


def _write(lab: Lab, reference: str, setpoint: Setpoint, value: float, why: str, say: Say) -> None:
    expected = None
    while True:
        try:
            outcome = setpoints.write(
                lab.site.data,
                reference,
                value,
                setpoint.unit,
                who=this_user(),
                why=why,
                expected=expected,
            )
        except UserError as error:
            log = commands_stream(reference.partition(".")[0])
            raise UserError(
                f"{reference}: {error}. The stream {log} has all that was sent"
            ) from None
        if outcome.result not in ("confirmed", "moving") or outcome.value is None:
            raise UserError(f"{reference} = {setpoint.shown(value)} {outcome.failure}")
        if outcome.result == "confirmed":
            say(f"{reference} = {setpoint.shown(outcome.value)}, confirmed")
            return
        if outcome.value != outcome.before:
            say(
                f"{reference} = {setpoint.shown(outcome.value)}, on the way. Ctrl-C leaves it there"
            )
        expected = outcome.value, outcome.value
        time.sleep(outcome.wait)
