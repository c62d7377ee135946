"""Declare the channels of an operation, which takes inputs of any name and passes them on."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from thermodaq.core import units
from thermodaq.core.errors import UserError, suggest
from thermodaq.core.frame import Column, Ints, is_text
from thermodaq.core.times import SECOND
from thermodaq.processors.arguments import read_setting
from thermodaq.processors.method import ANY, REQUIRED, Kind, Var

Params = Mapping[str, Any]
Units = Mapping[str, str]

MAX_INPUTS = 32
NOT_NEGATIVE = (0.0, float("inf"))
LONGEST = 3.2e9  # seconds: a century, which still fits a timestamp when added to one
COUNT = Var("", "How many rows this result comes from")
DURATION = Var("s", "The time back to the first of those rows")
SAMPLES = Var(doc="The values of the key to give results for; all by default", kind="texts")


def shaping(doc: str, kind: Kind = "text", default: Any = REQUIRED) -> Var:
    """A parameter that decides what the results are, and so cannot change by date."""
    return Var(doc=doc, default=default, kind=kind, dated=False)


KEY = shaping("The input that says what was measured; by default the text input")


def optional(var: Var) -> Var:
    return replace(var, default=None)


def inputs_for(given: Units) -> dict[str, Var]:
    if not 0 < len(given) <= MAX_INPUTS:
        raise UserError(f"needs from 1 to {MAX_INPUTS} inputs, and has {len(given)}")
    return {name: Var(ANY) for name in given}


def numeric(given: Units) -> dict[str, str]:
    return {name: unit for name, unit in given.items() if not is_text(unit)}


def intervals(given: Units, suffix: str, doc: str) -> dict[str, Var]:
    """An optional parameter `NAME_suffix` for each numeric input, as a difference in its unit."""
    return {
        f"{name}_{suffix}": Var(
            units.difference_unit(unit), doc, None, NOT_NEGATIVE, difference=True
        )
        for name, unit in numeric(given).items()
    }


def passed_on(given: Units) -> dict[str, Var]:
    return {name: Var(unit) for name, unit in given.items()}


def joined(*groups: Mapping[str, Var]) -> dict[str, Var]:
    """Variables from several origins, whose names must differ."""
    every: dict[str, Var] = {}
    for group in groups:
        for name in sorted(group.keys() & every.keys()):
            raise UserError(f"the name {name!r} is taken by this method. Call the input otherwise")
        every |= group
    return every


def setting(written: Params, name: str, var: Var) -> Any:
    """A parameter that decides the method's shape, read ahead of the others."""
    if name not in written:
        raise UserError(f"{name} is missing. {var.doc}")
    try:
        return read_setting(written[name], var, var.unit)
    except UserError as error:
        raise UserError(f"{name}: {error}") from error


def known_input(name: str, given: Units, role: str) -> str:
    if name not in given:
        raise UserError(f"{role}: {name!r} is not one of the inputs. {suggest(name, given)}")
    return name


def key_input(given: Units, written: Params) -> str:
    texts = [name for name, unit in given.items() if is_text(unit)]
    if "key" not in written and len(texts) == 1:
        return texts[0]
    return known_input(setting(written, "key", KEY), given, "key")


def matches(value: Any, wanted: Any) -> bool:
    """Whether a key has a value, allowing for the rounding of a unit conversion."""
    if isinstance(wanted, str):
        return bool(value == wanted)
    return bool(abs(value - wanted) <= 1e-12 * abs(wanted))


def within(a: float, b: float, tolerance: float) -> bool:
    """Allows for rounding, so that 20.1 is within 0.1 of 20. NaN is within nothing."""
    return abs(a - b) <= tolerance * (1 + 1e-9)


def tolerances(names: Iterable[str], params: Params) -> dict[str, float]:
    """The `NAME_tolerance` of each of these inputs that has one."""
    found = {name: params.get(f"{name}_tolerance") for name in names}
    return {name: tolerance for name, tolerance in found.items() if tolerance is not None}


def max_gap(params: Params) -> int:
    """In nanoseconds."""
    return round((LONGEST if params["max_gap"] is None else float(params["max_gap"])) * SECOND)


def extent(count: int, first: int, times: Ints) -> dict[str, Column]:
    """`count` and `duration` for results at `times`."""
    return {
        "count": Column.of([count] * len(times)),
        "duration": Column.of((times - first) / SECOND, "s"),
    }
