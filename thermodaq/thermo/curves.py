"""Calibration curves: polynomials, tables, and Lake Shore's .340 files."""

import functools
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from thermodaq.thermo._arrays import Floats, Numbers, Real, between, horner, only, vectorised
from thermodaq.thermo.errors import ThermoError
from thermodaq.thermo.fitting import Fit, Fixed, least_squares

MAX_DEGREE = 12
_FORMATS = {"1": "mV", "2": "V", "3": "ohm", "4": "log ohm"}


@vectorised
def polynomial(reading: Real, coefficients: Numbers) -> Real:
    """c₀ + c₁x + c₂x² + ..."""
    if not np.size(coefficients):
        raise ThermoError("A polynomial needs at least one coefficient.")
    return only(True, horner(reading, np.atleast_1d(coefficients)))


def coefficient_names(degree: int) -> list[str]:
    if not 0 <= degree <= MAX_DEGREE:
        raise ThermoError(f"The degree must be from 0 to {MAX_DEGREE}, not {degree}.")
    return [f"coefficients.{power}" for power in range(degree + 1)]


def fit_polynomial(reading: Real, value: Real, degree: int, fixed: Fixed = None) -> Fit:
    """Fit `coefficients.0`, `coefficients.1` and so on."""
    names = coefficient_names(degree)

    def curve(reading: Real, **c: float) -> Real:
        return polynomial(reading, [c[name] for name in names])

    return least_squares(curve, {"reading": reading}, value, names, fixed=fixed)


def fit_line(reading: Real, value: Real, fixed: Fixed = None) -> Fit:
    """Fit `offset` and `slope`."""

    def line(reading: Real, offset: float, slope: float) -> Real:
        return offset + slope * reading

    return least_squares(line, {"reading": reading}, value, ["offset", "slope"], fixed=fixed)


def hermite(x: Real, knots: Floats, values: Floats, slopes: Floats | None = None) -> Real:
    """Cubics with these slopes between rising knots, or straight lines; NaN beyond the ends."""
    i = np.searchsorted(knots[1:-1], x, side="right")
    width, rise = knots[i + 1] - knots[i], values[i + 1] - values[i]
    s = (x - knots[i]) / width
    bend: Any = 0.0
    if slopes is not None:
        bend = (1 - s) * ((1 - s) * (slopes[i] * width - rise) - s * (slopes[i + 1] * width - rise))
    return only(between(x, knots[0], knots[-1]), values[i] + s * (rise + bend))


@functools.lru_cache(maxsize=256)
def _table(readings: bytes, values: bytes, spline: bool) -> tuple[Floats, Floats, Floats | None]:
    x, y = np.frombuffer(readings), np.frombuffer(values)
    if len(x) != len(y) or len(x) < 2:
        raise ThermoError(
            f"A table needs two or more readings and a value for each, not {len(x)} and {len(y)}."
        )
    if x[0] > x[-1]:
        x, y = x[::-1], y[::-1]
    if not (rising := np.diff(x) > 0).all():
        raise ThermoError(f"The table's readings repeat or turn back at {x[1:][~rising][0]:g}.")
    if not spline:
        return x, y, None
    from scipy.interpolate import CubicSpline

    return x, y, CubicSpline(x, y)(x, 1)


@vectorised
def interpolate(reading: Real, readings: Numbers, values: Numbers, spline: bool = False) -> Real:
    """Straight lines, or a not-a-knot cubic spline, through a table. NaN beyond its ends."""
    return hermite(
        reading, *_table(np.asarray(readings).tobytes(), np.asarray(values).tobytes(), spline)
    )


@dataclass(frozen=True)
class SensorCurve:
    """A thermometer's breakpoints. Call it with a reading in `unit` to get the temperature."""

    unit: str  # mV, V or ohm
    logarithmic: bool  # `readings` are then log₁₀ of the resistance
    readings: tuple[float, ...]
    temperatures: tuple[float, ...]

    @np.errstate(all="ignore")
    def __call__(self, reading: Real) -> Real:
        position = np.log10(reading) if self.logarithmic else reading
        return interpolate(position, self.readings, self.temperatures)


@functools.lru_cache(maxsize=32)
def parse_340(text: str) -> SensorCurve:
    """Read the text of a Lake Shore .340 file."""
    header, points = {}, []
    for number, line in enumerate(text.lstrip("\ufeff").splitlines(), 1):
        key, colon, value = line.partition(":")
        if colon:
            header[" ".join(key.lower().split())] = (value.split() or [""])[0]
        elif re.match(r"\s*\d", line):
            try:
                cells = line.replace(",", ".").replace("−", "-").split()
                _, reading, kelvin = np.asarray_chkfinite(cells, np.float64).tolist()
            except ValueError as error:
                raise ThermoError(
                    f"Line {number} of the curve is not an index, a reading and a temperature."
                ) from error
            points.append((reading, kelvin))
    if header.get("data format") not in _FORMATS:
        raise ThermoError("The curve needs a line 'Data Format:' with 1, 2, 3 or 4.")
    stated = header.get("number of breakpoints", "")
    if stated.isdecimal() and int(stated) != len(points):
        raise ThermoError(f"The curve promises {stated} breakpoints but has {len(points)}.")
    points = [point for point in points if point != (0, 0)]  # how a controller pads a curve
    unit = _FORMATS[header["data format"]]
    readings, temperatures = tuple(p[0] for p in points), tuple(p[1] for p in points)
    interpolate(0.0, readings, temperatures)
    return SensorCurve(unit.removeprefix("log "), unit.startswith("log"), readings, temperatures)
