"""The lowest value that a temperature can have, told apart from a difference of temperature."""

import math
import re

from thermodaq.core import units
from thermodaq.core.common_units import COMMON
from thermodaq.core.frame import is_text

_ROUNDING = 1e-9  # so that -273.15 degC passes, however it was converted
_TEMPERATURE_WORD = re.compile(r"(?:t|temp|temperature)\d*")
_DIFFERENCE_WORD = re.compile(
    r"(?:d|dt|dtemp|δ.*|delta.*|diff|difference|differential|offset|error|rise|drop|drift|gradient"
    r"|deviation|change|step|correction|minus|excess|residual|depression|elevation)\d*"
)


def is_temperature(unit: str) -> bool:
    """Whether a temperature can be given in this unit. `delta_degC` is only for differences."""
    if is_text(unit):
        return False
    if unit in COMMON:
        return COMMON[unit].base == "K"
    given = units.parse(unit)
    same_kind = given.dimensionality == units.parse("K").dimensionality
    return bool(same_kind) and "delta" not in str(given.units)


def absolute_zero(unit: str) -> float:
    """In `unit`, less a rounding error. Minus infinity if the unit is not a temperature's."""
    return units.conversion("K", unit)[1] - _ROUNDING if is_temperature(unit) else -math.inf


def lowest_possible(unit: str, name: str) -> float:
    """The value below which a channel or column of this unit and name holds no reading.

    Kelvins serve temperatures and their differences alike, so there the name has a say. Where it
    says neither, the limit is -273.15 K, which still catches codes such as -999.
    """
    zero = absolute_zero(unit)
    if zero != -_ROUNDING:
        return zero
    words = re.findall(r"[^\W_]+", name.lower())
    temperatures = [word for word in words if _TEMPERATURE_WORD.fullmatch(word)]
    if len(temperatures) > 1 or any(map(_DIFFERENCE_WORD.fullmatch, words)):
        return -math.inf
    return zero if temperatures else -273.15 * units.conversion("K", unit)[0]
