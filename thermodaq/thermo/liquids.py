"""The Tait constants of liquids by name, to 100 MPa (Kiselev and others, doi:10.1021/jp800513d)."""

import csv
import functools
from typing import NamedTuple

import numpy as np

from thermodaq.thermo._arrays import Real, between, only, vectorised
from thermodaq.thermo.compression import KILOBAR, tait_compression
from thermodaq.thermo.constants import ZERO_CELSIUS
from thermodaq.thermo.errors import ThermoError, unknown

TEMPERATURE_TOLERANCE = 0.5  # K; B changes by about 0.7 % for each kelvin


class Liquid(NamedTuple):
    """A row of the table, in K and MPa. B and C are NaN where the source misprints them."""

    name: str
    temperature: float
    tait_c: float
    tait_b: float
    bulk_modulus: float
    secant_modulus: float  # at 100 MPa


@functools.cache
def table() -> tuple[Liquid, ...]:
    """Every row, in the source's order. The last is mercury."""
    from importlib.resources import files

    lines = files("thermodaq.thermo").joinpath("liquids.csv").read_text("utf-8").splitlines()
    liquids = []
    for name, *cells in csv.reader(lines[2:]):
        celsius, c, b, tangent, secant = map(float, cells)
        if abs(b / c / tangent - 1) > 0.01:
            b = c = np.nan
        liquids.append(Liquid(name, celsius + ZERO_CELSIUS, c, b / 10, tangent / 10, secant * 100))
    return tuple(liquids)


def _key(name: str) -> str:
    key = name.strip().lower().removeprefix("n-")
    return {"mercury": "hg", "acetone": "2-propanone"}.get(key, key)


@functools.lru_cache(maxsize=64)
def find(name: str) -> tuple[Liquid, ...]:
    """The usable rows of a liquid. Letter case and a leading `n-` do not matter."""
    rows = [row for row in table() if _key(row.name) == _key(name)]
    if not rows:
        raise unknown(name, "liquid", (row.name for row in table()))
    if not (usable := tuple(row for row in rows if np.isfinite(row.tait_b))):
        raise ThermoError(f"The source misprints Tait's B and C for {name}, so there are none.")
    return usable


@vectorised
def compression(name: str, gauge_pressure: Real, temperature: Real) -> Real:
    """ΔV/V₀ within 0.5 K of a tabulated temperature. Of two rows for one, the first serves."""
    rows = find(name)
    near = [np.abs(temperature - row.temperature) <= TEMPERATURE_TOLERANCE for row in rows]
    if np.ndim(temperature) == 0 and not any(near):
        listed = sorted({round(row.temperature - ZERO_CELSIUS) for row in rows})
        raise ThermoError(f"The table has {name} only at {', '.join(map(str, listed))} °C.")
    c = np.select(near, [row.tait_c for row in rows], np.nan)
    b = np.select(near, [row.tait_b for row in rows], np.nan)
    # A gauge that is open to the air reads a little either side of zero.
    return only(between(gauge_pressure, -0.1, KILOBAR), tait_compression(gauge_pressure, c, b))
