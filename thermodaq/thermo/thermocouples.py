"""Thermocouples of types B, E, J, K, N, R, S and T, in **mV** and **°C**.

The NIST reference functions come from the thermocouple-its90 library. It takes one value at a
time, so it is tabulated finely once.
"""

import functools

import numpy as np

from thermodaq.thermo._arrays import Floats, Real, vectorised
from thermodaq.thermo.curves import hermite
from thermodaq.thermo.errors import unknown

TYPES = ("B", "E", "J", "K", "N", "R", "S", "T")
_STEP = 0.25  # K
_ROUNDING = 0.0005  # mV: the last entry of a printed table is still inside the range
_LOWEST_FOR_B = 250.0  # below about 40 °C one voltage means two temperatures; NIST stops here


@functools.cache
def _table(letter: str) -> tuple[Floats, Floats, Floats]:
    import thermocouple_its90

    if letter not in TYPES:
        raise unknown(letter, "thermocouple type", TYPES)
    couple = thermocouple_its90.get(letter)
    low, high = couple.range
    t = np.append(np.arange(low, high, _STEP), high)
    volts, slopes = (np.array([f(x) for x in t.tolist()]) for f in (couple.emf, couple.seebeck))
    return t, volts, slopes


@vectorised
def voltage(temperature: Real, letter: str, cold_junction: Real = 0.0) -> Real:
    """The voltage that a meter reads."""
    table = _table(letter.upper())
    return hermite(temperature, *table) - hermite(cold_junction, *table)


@vectorised
def temperature(voltage: Real, letter: str, cold_junction: Real = 0.0) -> Real:
    """The temperature of the measuring junction. Type B starts at 250 °C."""
    t, volts, slopes = _table(letter.upper())
    total = voltage + hermite(cold_junction, t, volts, slopes)
    first = int(np.searchsorted(t, _LOWEST_FOR_B)) if letter.upper() == "B" else 0
    top = volts[-1]
    total = np.where(total <= top + _ROUNDING, np.minimum(total, top), total)
    return hermite(total, volts[first:], t[first:], 1 / slopes[first:])
