"""Units as they are printed for people."""

import re

from thermodaq.core.frame import is_text

_RAISED = str.maketrans("0123456789-", "⁰¹²³⁴⁵⁶⁷⁸⁹⁻")
_SYMBOLS = [
    (r"\bdeg([CF])\b", r"°\1"),
    (r"ohm\b", "Ω"),
    (r"\bu(?=(?:[VAWsgmLlKJ]|Ω|mol|Pa)\b)", "µ"),
    (r"\s*\*\s*", "·"),
]


def symbol(unit: str) -> str:
    """`cm^3/mol` as `cm³/mol`."""
    if is_text(unit):
        return ""
    text = re.sub(r"(?:\^|\*\*)(-?\d+)(?![.\d])", lambda power: power[1].translate(_RAISED), unit)
    for pattern, replacement in _SYMBOLS:
        text = re.sub(pattern, replacement, text)
    return text


def axis_label(name: str, unit: str) -> str:
    return f"{name} [{symbol(unit)}]" if symbol(unit) else name
