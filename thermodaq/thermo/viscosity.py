"""Viscosity under pressure, after Harris and Woolf, doi:10.1021/je800504n."""

import functools
from typing import NamedTuple

import numpy as np

from thermodaq.thermo._arrays import Real, between, only, vectorised
from thermodaq.thermo.constants import STANDARD_PRESSURE, STANDARD_TEMPERATURE
from thermodaq.thermo.fitting import Fit, Fixed, least_squares
from thermodaq.thermo.mixtures import molar_volume

STEEL_EXPANSIVITY = 1.6e-5  # 1/K, linear
STEEL_COMPRESSIBILITY = 2.0e-6  # 1/MPa


@vectorised
def falling_body(
    fall_time: Real,
    density: Real,
    temperature: Real,
    pressure: Real,
    constant: Real,
    sinker_density: Real,
    expansivity: Real = STEEL_EXPANSIVITY,
    compressibility: Real = STEEL_COMPRESSIBILITY,
) -> Real:
    """η = t (1 − ρ/ρs) / {A [1 + 2α(T − 298.15 K)] [1 − 2β(p − 0.1 MPa)/3]}, with A in 1/Pa."""
    thermal = 1 + 2 * expansivity * (temperature - STANDARD_TEMPERATURE)
    elastic = 1 - 2 * compressibility * (pressure - STANDARD_PRESSURE) / 3
    viscosity = 1e3 * fall_time * (1 - density / sinker_density) / (constant * thermal * elastic)
    sinks = (density > 0) & (density < sinker_density) & (fall_time > 0)
    return only(sinks & (temperature > 0) & (viscosity > 0), viscosity)


@vectorised
def fit_falling_body(
    fall_time: Real,
    viscosity: Real,
    density: Real,
    temperature: Real,
    pressure: Real,
    sinker_density: float,
    expansivity: float = STEEL_EXPANSIVITY,
    compressibility: float = STEEL_COMPRESSIBILITY,
    fixed: Fixed = None,
) -> Fit:
    """Fit `constant` to falls in standards of known viscosity, by relative deviations."""

    def curve(constant: float, **state: Real) -> Real:
        at_unity = falling_body(
            **state,
            constant=1.0,
            sinker_density=sinker_density,
            expansivity=expansivity,
            compressibility=compressibility,
        )
        return only(True, np.log(at_unity / constant))

    inputs = {"fall_time": fall_time, "density": density}
    inputs |= {"temperature": temperature, "pressure": pressure}
    names = ["constant"]
    fit = least_squares(curve, inputs, np.log(viscosity), names, logarithmic=names, fixed=fixed)
    return fit.undo(np.exp)


def _log_vft(temperature: Real, pressure: Real, t0: Real, **k: Real) -> Real:
    p = pressure
    barrier = k["d"] + p * (k["e"] + p * (k["f"] + p * k["g"]))
    return only(temperature > t0, k["a"] + p * (k["b"] + p * k["c"]) + barrier / (temperature - t0))


@vectorised
def modified_vft(
    temperature: Real,
    pressure: Real,
    *,
    a: Real,
    b: Real = 0.0,
    c: Real = 0.0,
    d: Real,
    e: Real = 0.0,
    f: Real = 0.0,
    g: Real = 0.0,
    t0: Real,
) -> Real:
    """η = exp[a + bp + cp² + (d + ep + fp² + gp³)/(T − T₀)]. With only a, d and t0, plain VFT."""
    log = _log_vft(temperature, pressure, t0, a=a, b=b, c=c, d=d, e=e, f=f, g=g)
    return only(True, np.exp(log))


@vectorised
def viscosity_minimum(
    temperature: Real, *, b: Real, c: Real, e: Real, f: Real, g: Real, t0: Real
) -> Real:
    """The pressure at which `modified_vft` has a minimum; NaN without one from 0.1 to 400 MPa."""
    excess = temperature - t0
    constant, linear, square = b + e / excess, 2 * (c + f / excess), 3 * g / excess
    # The root at which the slope rises, in the form that also holds when `square` is zero.
    pressure = -2 * constant / (linear + np.sqrt(linear * linear - 4 * square * constant))
    return only((excess > 0) & between(pressure, STANDARD_PRESSURE, 400), pressure)


@vectorised
def fit_vft(
    temperature: Real, viscosity: Real, pressure: Real | None = None, fixed: Fixed = None
) -> Fit:
    """Fit `modified_vft` by relative deviations, and derive `strength`, d/T₀.

    Without a pressure, fit only a, d and t0.
    """
    curve, names = functools.partial(_log_vft), list("abcdefg")
    inputs = {"temperature": temperature, "pressure": pressure}
    if pressure is None:
        curve = functools.partial(_log_vft, pressure=0.0, **dict.fromkeys("bcefg", 0.0))
        inputs, names = {"temperature": temperature}, ["a", "d"]
    trials = {"t0": np.nanmin(temperature, initial=1e4) * np.linspace(0.05, 0.95, 19)}
    fit = least_squares(curve, inputs, np.log(viscosity), names, search=trials, fixed=fixed)
    return fit.undo(np.exp).derive(strength=lambda k: np.divide(k["d"], k["t0"]))


class Fluidity(NamedTuple):
    molar_volume: Real  # cm³/mol
    fluidity: Real  # K^½/(mPa·s)


@vectorised
def fluidity(
    viscosity: Real, density: Real, temperature: Real, x: Real, molar_mass1: Real, molar_mass2: Real
) -> Fluidity:
    """The molar volume, and √T/η, which hard spheres would make a straight line against it."""
    volume = molar_volume(density, x, molar_mass1, molar_mass2)
    return Fluidity(volume, only(viscosity > 0, np.sqrt(temperature) / viscosity))


@vectorised
def structural_temperature(temperature: Real, x: Real, slope: Real) -> Real:
    """T − a′x, where a′ is the slope of VFT's T₀ against the mole fraction."""
    return only(between(x, 0, 1), temperature - slope * x)
