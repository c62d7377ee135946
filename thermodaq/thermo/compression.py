"""Liquids under pressure, after Kiselev and others, doi:10.1021/jp800513d.

`compression` is always ΔV/V₀ from atmospheric pressure. Pressures, B and moduli are in MPa.
"""

from typing import Any, NamedTuple

import numpy as np

from thermodaq.thermo import water
from thermodaq.thermo._arrays import Floats, Numbers, Real, between, only, vectorised
from thermodaq.thermo.constants import ATMOSPHERE, STANDARD_PRESSURE
from thermodaq.thermo.errors import ThermoError
from thermodaq.thermo.fitting import Fit, Fixed, least_squares

KILOBAR = 100.0
NON_CROSSING_SLOPE, NON_CROSSING_OFFSET = 0.9759, -438.6
MODULUS_RANGE = (300.0, 4500.0)  # that of the liquids from which the rule was drawn
MAX_ISOTHERMS = 30


@vectorised
def tait_density(pressure: Real, density0: Real, b: Real, c: Real) -> Real:
    """ρ = ρ₀ / {1 − C ln[(B + p)/(B + 0.1 MPa)]}, where ρ₀ is the density at 0.1 MPa."""
    density = density0 / (1 - c * np.log((b + pressure) / (b + STANDARD_PRESSURE)))
    return only((density > 0) & (b > 0), density)


@vectorised
def tait_compression(gauge_pressure: Real, tait_c: Real, tait_b: Real) -> Real:
    """ΔV/V₀ = C ln(1 + P/B)."""
    return only(tait_b > 0, tait_c * np.log1p(gauge_pressure / tait_b))


@vectorised
def released_mass(
    gauge_pressure: Real, run_pressure: Numbers, balance: Numbers, reach: float = 0.5
) -> Real:
    """m(P): the oil that one bleed released between each gauge pressure and zero.

    `run_pressure` and `balance` are the readings of the whole run, with any tare. Use the same
    `gauge_pressure` for the three runs. A run that stops within `reach` of zero is continued to
    it along its last slope; a pressure above the run's start is NaN.
    """
    read = np.isfinite(run_pressure) & np.isfinite(balance)
    pressures, which = np.unique(np.asarray(run_pressure)[read], return_inverse=True)
    if len(pressures) < 2 or pressures[0] > reach:
        raise ThermoError(f"The run must come down to within {reach:g} MPa of zero gauge pressure.")
    masses = np.bincount(which, np.asarray(balance)[read]) / np.bincount(which)
    if pressures[0] > 0:
        last = max(2, int(np.searchsorted(pressures, pressures[0] + 4 * reach)))
        at_zero = np.polyfit(pressures[:last], masses[:last], 1)[1]
        pressures, masses = np.append(0, pressures), np.append(at_zero, masses)
    released = np.interp(0, pressures, masses) - np.interp(gauge_pressure, pressures, masses)
    return only(between(gauge_pressure, 0, pressures[-1]), released)


class Weighing(NamedTuple):
    compression: Real
    density: Real
    oil_density: Real


@vectorised
def weighing(
    gauge_pressure: Real,
    oil_mass: Real,
    water_mass: Real,
    sample_mass: Real,
    temperature: Real,
    volume: Real,
    oil_density0: Real,
    density0: Real,
) -> Weighing:
    """The three-run reduction, in which the vessel's own stretch cancels.

    The masses, in g, are the oil released from `gauge_pressure` down to zero when the vessel holds
    oil alone, then `volume` cm³ of water, then as much sample.
    """
    squeezed = water.density(temperature, ATMOSPHERE + gauge_pressure)
    water_volume = volume * water.density(temperature, ATMOSPHERE) / squeezed
    oil = (oil_mass - water_mass + volume * oil_density0) / water_volume
    oil = only((oil > 0) & (volume > 0), oil)
    compression = (oil - oil_density0) / oil - (oil_mass - sample_mass) / (oil * volume)
    compression = only(compression < 1, compression)
    return Weighing(compression, density0 / (1 - compression), oil)


class TaitPrediction(NamedTuple):
    tait_c: Real
    tait_b: Real
    secant_modulus: Real  # at 100 MPa


@vectorised
def predict_tait(bulk_modulus: Real) -> TaitPrediction:
    """Tait's constants from the tangent modulus alone (300 to 4500 MPa): the non-crossing rule."""
    tangent = only(between(bulk_modulus, *MODULUS_RANGE), bulk_modulus)
    secant = (tangent - NON_CROSSING_OFFSET) / NON_CROSSING_SLOPE
    # With z = 100 MPa/B, the two conditions on B and C become ln(1 + z) = z K₀/S.
    ratio = tangent / secant
    z = 3 * (1 / ratio - 1)
    for _ in range(7):
        z = z - (np.log1p(z) - ratio * z) / (1 / (1 + z) - ratio)
    return TaitPrediction(KILOBAR / z / tangent, KILOBAR / z, secant)


def _trial_b(pressure: Real) -> Floats:
    return np.asarray(np.nanmax(pressure, initial=1) * np.geomspace(0.03, 100, 15), np.float64)


@vectorised
def fit_tait_density(pressure: Real, density: Real, fixed: Fixed = None) -> Fit:
    """Fit density0, b and c."""

    def volume(pressure: Real, density0: float, b: float, c: float) -> Real:
        return (
            1 - tait_compression(pressure - STANDARD_PRESSURE, c, b + STANDARD_PRESSURE)
        ) / density0

    trials = {"density0": np.array([np.nanmin(density, initial=1e3)]), "b": _trial_b(pressure)}
    fit = least_squares(
        volume,
        {"pressure": pressure},
        1 / density,
        ["c"],
        search=trials,
        weights=density**4,
        fixed=fixed,
    )
    return fit.undo(np.reciprocal).keep("density0", "b", "c")


def fit_tait(gauge_pressure: Real, compression: Real, fixed: Fixed = None) -> Fit:
    """Fit tait_c and tait_b, and derive the tangent `bulk_modulus`, B/C."""
    inputs, trials = {"gauge_pressure": gauge_pressure}, {"tait_b": _trial_b(gauge_pressure)}
    fit = least_squares(
        tait_compression, inputs, compression, ["tait_c"], search=trials, fixed=fixed
    )
    return fit.derive(bulk_modulus=lambda k: np.divide(k["tait_b"], k["tait_c"]))


def isotherms(temperature: Real, gap: float = 1.0) -> Floats:
    """The mean of each cluster of temperatures, where clusters lie more than `gap` apart."""
    ordered = np.sort(np.atleast_1d(temperature))
    ordered = ordered[np.isfinite(ordered)]
    clusters = np.split(ordered, np.flatnonzero(np.diff(ordered) > gap) + 1)
    if len(clusters) > MAX_ISOTHERMS or any(np.ptp(c) > gap for c in clusters if len(c)):
        raise ThermoError(
            f"The temperatures must form at most {MAX_ISOTHERMS} isotherms, each within {gap:g} K."
        )
    return np.array([cluster.mean() for cluster in clusters if len(cluster)])


def fit_tait_jointly(
    gauge_pressure: Real, compression: Real, temperature: Real, fixed: Fixed = None
) -> Fit:
    """Fit one tait_c, and `tait_b.0`, `tait_b.1`, ... for each of `isotherms(temperature)`."""
    levels = isotherms(temperature)
    names = [f"tait_b.{index}" for index in range(len(levels))]

    def curve(gauge_pressure: Real, temperature: Real, tait_c: float, **k: float) -> Real:
        on = [np.abs(temperature - level) <= 1 for level in levels]
        b: Any = np.select(on, [k[name] for name in names], np.nan) if on else np.nan
        return tait_compression(gauge_pressure, tait_c, b)

    inputs = {"gauge_pressure": gauge_pressure, "temperature": temperature}
    trials = {name: [float(np.nanmax(gauge_pressure, initial=1))] for name in names}
    return least_squares(curve, inputs, compression, ["tait_c"], search=trials, fixed=fixed)


@vectorised
def fit_hayward(
    gauge_pressure: Real,
    compression: Real,
    low: float = 20.0,
    high: float = KILOBAR,
    fixed: Fixed = None,
) -> Fit:
    """Fit the secant modulus P V₀/ΔV = K₀ + kP from `low` to `high`: bulk_modulus and slope."""

    def secant(gauge_pressure: Real, bulk_modulus: float, slope: float) -> Real:
        return bulk_modulus + slope * gauge_pressure

    modulus = only(between(gauge_pressure, low, high), gauge_pressure / compression)
    inputs = {"gauge_pressure": gauge_pressure}
    fit = least_squares(secant, inputs, modulus, ["bulk_modulus", "slope"], fixed=fixed)

    def predict(gauge_pressure: Real) -> Real:
        return gauge_pressure / fit.predict(gauge_pressure=gauge_pressure)

    return fit.showing(compression, predict, **inputs)
