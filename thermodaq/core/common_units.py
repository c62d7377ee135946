"""The commonest units, which convert without pint: to load it takes half a second and 12 MB."""

from typing import NamedTuple


class CommonUnit(NamedTuple):
    base: str  # units with one base convert to each other
    size: float = 1.0  # in the base
    zero: float = 0.0  # likewise


_PREFIXES = {"n": 1e-9, "u": 1e-6, "m": 1e-3, "": 1.0, "k": 1e3, "M": 1e6}
COMMON = {
    prefix + base: CommonUnit(base, size)
    for base in ("A", "g", "Hz", "K", "ohm", "Pa", "s", "V", "W")
    for prefix, size in _PREFIXES.items()
} | {
    "": CommonUnit(""),
    "%": CommonUnit("", 1e-2),
    "ppm": CommonUnit("", 1e-6),
    "degC": CommonUnit("K", zero=273.15),
    "bar": CommonUnit("Pa", 1e5),
    "min": CommonUnit("s", 60.0),
    "h": CommonUnit("s", 3600.0),
    "d": CommonUnit("s", 86_400.0),
}


def common_conversion(source: str, target: str) -> tuple[float, float] | None:
    """The scale and offset, or None if pint has to be asked."""
    have, want = COMMON.get(source), COMMON.get(target)
    if have is None or want is None or have.base != want.base:
        return None
    return have.size / want.size, (have.zero - want.zero) / want.size
