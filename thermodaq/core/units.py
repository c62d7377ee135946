"""Units, through pint, which loads only when a unit has to be understood."""

import functools
import math
import re
import unicodedata
from typing import Any

from thermodaq.core.common_units import COMMON, common_conversion
from thermodaq.core.errors import UserError
from thermodaq.core.frame import Column, is_text

MAX_LENGTH = 80
_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*?)\s*", re.DOTALL)
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺", "0123456789-+")
_SPELLINGS = [
    (r"(?:[°º˚]\s*|\b[dD]eg(?:rees?)?[ _.]?)([CF])\b", r"deg\1"),
    (r"\bdegc\b", "degC"),
    (r"\b([kMm]?)(?:Ohms?|OHMS?|ohms)\b", r"\1ohm"),
    (r"[·⋅•×∙]", "*"),
    (r"(?<=[A-Za-z\d])\.(?=[A-Za-z])", "*"),
    (r"(?<=[A-Za-z]{2})(?<!mmH)(?<!cmH)(?<!inH)(-?\d)(?![\w.])", r"^\1"),  # cm3, mol-1
    (r"(?<![\w.])([A-Za-z])(-?\d)(?![\w.])", r"\1^\2"),  # m3, K-1
    (r"\bmPas\b", "mPa*s"),
    (r"^/", "1/"),
]
_HINTS = {"C": "degC", "F": "degF", "mpa": "MPa", "Mpa": "MPa", "kpa": "kPa", "k": "K"}


class UnitError(UserError):
    """A unit is unknown, or measures the wrong thing."""


@functools.cache
def registry() -> Any:
    import pint

    units: Any = pint.UnitRegistry()
    units.define("molal = mol / kg")
    return units


def normalise(unit: str) -> str:
    """Respell a unit as people write it (`°C`, `g·cm⁻³`, `cm3/mol`) the way pint reads it."""
    text = re.sub("[⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺]+", lambda m: "^" + m[0].translate(_SUPERSCRIPTS), unit.strip())
    text = unicodedata.normalize("NFKC", text.replace("º", "°").replace("˚", "°"))
    text = text.replace("−", "-").replace("–", "-")
    for pattern, replacement in _SPELLINGS:
        text = re.sub(pattern, replacement, text)
    return "" if text in ("1", "-") else text


@functools.lru_cache(maxsize=1024)
def parse(unit: str) -> Any:
    """One `unit`, as a pint quantity. It may carry a factor, as in `1e-9 m^2/s`."""
    text = normalise(unit)
    powers = re.findall(r"(?:\^|\*\*)\s*(\([^()]*\)|[-+]?[\d.]+|.?)(\s*(?:\^|\*\*))?", text)
    simple = r"[-+]?\d{1,2}(\.\d+)?|\([-+]?\d{1,2}(\.\d+|/\d{1,2})?\)"
    if len(text) > MAX_LENGTH or any(more or not re.fullmatch(simple, p) for p, more in powers):
        raise UnitError(f"{unit[:MAX_LENGTH]!r} is too long, or its powers too large, for a unit")
    factor = 1.0
    if scaled := re.fullmatch(r"(?:10\^|1e)([-+]?\d{1,2})\s*\*?\s*(.*)", text):
        factor, text = float(f"1e{scaled[1]}"), normalise(scaled[2])
    known = registry()  # if pint itself fails, that is no fault of the unit
    try:
        return known.Quantity(factor, known.parse_units(text))
    except Exception as error:  # pint's parser raises anything from TokenError to AssertionError
        hint = f"Did you mean {_HINTS[text]!r}?" if text in _HINTS else "Examples: ohm, degC, MPa."
        raise UnitError(f"{unit!r} is not a known unit. {hint}") from error


def check(unit: str) -> None:
    """Raise `UnitError` unless this is a unit."""
    if not is_text(unit) and unit not in COMMON:
        parse(unit)


def difference_unit(unit: str) -> str:
    """The unit of a difference between two values: K for degC, and otherwise the same."""
    scale = re.fullmatch(r"deg(?:ree)?_?([CF])\w*|([cf])(?:elsius|ahrenheit)", normalise(unit))
    return unit if scale is None else "K" if (scale[1] or scale[2]) in "Cc" else "degR"


@functools.lru_cache(maxsize=1024)
def conversion(source: str, target: str, *, difference: bool = False) -> tuple[float, float]:
    """The scale and offset that take a value in `source` to `target`."""
    if source == target or (is_text(source) and is_text(target)):
        return 1.0, 0.0
    if is_text(source) or is_text(target):
        raise UnitError(f"{source or 'a number'} cannot be used as {target or 'a number'}")
    scale, offset = common_conversion(source, target) or _pint_conversion(source, target)
    # Fifteen digits take the rounding out of exact factors such as 1000.
    return float(f"{scale:.15g}"), 0.0 if difference else float(f"{offset:.15g}")


def _pint_conversion(source: str, target: str) -> tuple[float, float]:
    have, want = parse(source), parse(target)
    if have.dimensionality != want.dimensionality:
        hint = f" Did you mean {_HINTS[source]!r}?" if source in _HINTS else ""
        raise UnitError(f"{_named(source)} cannot be converted to {_named(target)}.{hint}")
    if re.search(r"decibel|neper|octave|decade", f"{have.units} {want.units}"):
        raise UnitError(f"{source} cannot be converted to {target}: one is logarithmic")
    quantity = registry().Quantity
    zero = quantity(0.0, have.units)
    step = quantity(have.magnitude, have.units) - zero
    scale = step.to((quantity(1.0, want.units) - quantity(0.0, want.units)).units).magnitude
    shifted = "delta" not in f"{have.units}{want.units}"
    offset = zero.to(want.units).magnitude if shifted else 0.0
    return scale / want.magnitude, offset / want.magnitude


def _named(unit: str) -> str:
    kinds = {"K": "temperature", "Pa": "pressure", "ohm": "resistance", "s": "time", "g": "mass"}
    kinds |= {"V": "voltage", "g/cm^3": "density", "Pa*s": "viscosity", "": "pure number"}
    for example, kind in kinds.items():
        if parse(example).dimensionality == parse(unit).dimensionality:
            return f"{unit} (a {kind})" if unit else f"a {kind}"
    return unit


def convert(column: Column, unit: str, *, difference: bool = False) -> Column:
    if column.unit == unit:
        return column
    return column.rescaled(unit, *conversion(column.unit, unit, difference=difference))


def split_quantity(text: str) -> tuple[float, str]:
    """`"100 ohm"` as `(100.0, "ohm")`."""
    found = _QUANTITY.fullmatch(text.replace("−", "-"))
    if found and re.match(r",\d", found[2]):
        raise UnitError(f"{text!r} has a comma in its number. Write a decimal point")
    if not found or not math.isfinite(float(found[1])):
        raise UnitError(f"{text[:MAX_LENGTH]!r} is not a number with a unit, such as '100 ohm'")
    return float(found[1]), found[2]


def magnitude(given: object, unit: str, *, difference: bool = False) -> float:
    """A quantity such as `"30 degC"`, in `unit`. A bare number serves only as a pure number."""
    if isinstance(given, bool) or not isinstance(given, str | int | float):
        raise UnitError(f"expected a quantity, such as {f'1.5 {unit}'.strip()!r}")
    value, source = split_quantity(str(given))
    if not source and unit and not parse(unit).dimensionless:
        raise UnitError(f"{given} has no unit. Write it as '{given} {unit}', or in another unit")
    scale, offset = conversion(source, unit, difference=difference)
    return value * scale + offset


def uncertainty(given: object, unit: str) -> tuple[float, float]:
    """An uncertainty such as `"2 mK"` or `"30 ppm + 3 mohm"`, as (absolute, relative)."""
    terms = [given]
    if isinstance(given, str):
        if len(given) > 2 * MAX_LENGTH:
            raise UnitError(f"{given[:MAX_LENGTH]!r} is too long for an uncertainty")
        if re.search(r"\b(range|full.scale|span|digits?|counts?)\b", given, re.IGNORECASE):
            raise UnitError(f"{given!r} depends on the range. Write that part with its unit")
        text = re.sub(r"^\s*(?:±|\+/-)\s*", "", given).strip()
        text = text[1:-1] if text.startswith("(") and text.endswith(")") else text
        text = re.sub(r"(?<=%|m)\s*(?:of\s+)?(?:the\s+)?(?:reading|rdg|value)\b", "", text)
        terms = list(re.split(r"(?<=\S)(?<![\d.][eE])(?<!\^)\s*\+\s*", text))
    absolute = relative = 0.0
    for term in terms:
        is_share = isinstance(term, str) and split_quantity(term)[1] in ("%", "ppm")
        amount = magnitude(term, "" if is_share else unit, difference=True)
        if amount < 0:
            raise UnitError("an uncertainty cannot be negative")
        absolute += 0.0 if is_share else amount
        relative += amount if is_share else 0.0
    return absolute, relative
