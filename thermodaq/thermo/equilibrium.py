"""Equilibrium constants over temperature and pressure. `log_k` is the decimal logarithm."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from thermodaq.thermo import water
from thermodaq.thermo._arrays import Real, only, vectorised
from thermodaq.thermo.constants import GAS_CONSTANT, STANDARD_PRESSURE, STANDARD_TEMPERATURE
from thermodaq.thermo.curves import interpolate
from thermodaq.thermo.fitting import Fit, Fixed, least_squares

Change = Callable[[Real, Real], Real]  # of temperature and pressure
_R_LN10 = GAS_CONSTANT * math.log(10)
_HCL_TEMPERATURES = (283.15, 298.15, 313.15, 328.15)


class Standard(NamedTuple):
    standard_volume: Real  # cm³/mol
    standard_heat_capacity: Real  # J/(K·mol)


@vectorised
def hydrochloric_acid(temperature: Real) -> Standard:
    """V° and Cp° of HCl(aq) at 0.1 MPa: a spline through Zhang's values, 283.15 to 328.15 K."""
    table = (17.10, 17.89, 18.08, 17.50), (-148.3, -126.6, -115.5, -111.7)
    return Standard(*(interpolate(temperature, _HCL_TEMPERATURES, row, True) for row in table))


@vectorised
def isocoulombic(salt: Real, acid: Real, base: Real) -> Real:
    """The change in a standard property for B + H⁺ = BH⁺: Y°(BHCl) − Y°(HCl) − Y°(B)."""
    return salt - acid - base


@functools.cache
def _quadrature(points: int) -> list[tuple[float, float]]:
    nodes, weights = np.polynomial.legendre.leggauss(points)
    return list(zip(((nodes + 1) / 2).tolist(), (weights / 2).tolist(), strict=True))


def _integral(function: Callable[[Real], Real], low: Real, high: Real, points: int) -> Real:
    width = high - low
    return width * sum(weight * function(low + x * width) for x, weight in _quadrature(points))


@vectorised
def log_k(
    temperature: Real,
    pressure: Real,
    log_k0: Real,
    enthalpy: Real,
    heat_capacity: Change,
    volume: Change,
    reference_temperature: Real = STANDARD_TEMPERATURE,
) -> Real:
    """log K from its value and ΔH (J/mol) at the reference temperature and 0.1 MPa.

    ΔG = ΔG_r − ΔS_r(T − T_r) + ∫ΔCp dT − T∫(ΔCp/T) dT + ∫ΔV dp. The path compresses first and
    heats second, so that it stays in the liquid; ΔCp and ΔV must therefore be consistent.
    """
    t0, rise = reference_temperature, temperature - reference_temperature
    gibbs = -_R_LN10 * t0 * log_k0
    entropy = (enthalpy - gibbs) / t0
    path = np.maximum(pressure, STANDARD_PRESSURE)  # any lower, and water could boil on the way

    def compressing(p: Real) -> Real:
        slope = (volume(t0 + 0.02, p) - volume(t0 - 0.02, p)) / 0.04
        return volume(t0, p) + slope * rise

    def heating(t: Real) -> Real:
        return heat_capacity(t, path) * (1 - temperature / t)

    gibbs = gibbs - entropy * rise + _integral(compressing, STANDARD_PRESSURE, path, 8)
    gibbs = gibbs + _integral(heating, t0, temperature, 20)
    gibbs = gibbs + volume(temperature, pressure) * (pressure - path)
    return only(temperature > 0, -gibbs / (_R_LN10 * temperature))


class Reaction(NamedTuple):
    log_k: Real
    enthalpy: Real  # J/mol
    entropy: Real  # J/(K·mol)
    heat_capacity: Real  # J/(K·mol)
    volume: Real  # cm³/mol


@vectorised
def density_model(
    temperature: Real,
    pressure: Real,
    a: Real,
    b: Real = 0.0,
    c: Real = 0.0,
    d: Real = 0.0,
    e: Real = 0.0,
    f: Real = 0.0,
    g: Real = 0.0,
) -> Reaction:
    """log K = a + b/T + c/T² + d/T³ + (e + f/T + g/T²) log ρ₁, and its derivatives."""
    t, u = temperature, 1 / temperature
    log_rho = np.log10(water.density(t, pressure))
    alpha, alpha_slope = water.expansivity(t, pressure), water.expansivity_slope(t, pressure)
    k, k_by_u = e + u * (f + u * g), f + 2 * u * g
    log = a + u * (b + u * (c + u * d)) + k * log_rho
    enthalpy = -_R_LN10 * (b + u * (2 * c + 3 * u * d) + k_by_u * log_rho)
    enthalpy = enthalpy - GAS_CONSTANT * t * t * k * alpha
    heat_capacity = _R_LN10 * u * u * (2 * c + 6 * u * d + 2 * g * log_rho)
    heat_capacity += GAS_CONSTANT * (2 * alpha * (k_by_u - t * k) - t * t * k * alpha_slope)
    volume = -GAS_CONSTANT * t * k * water.compressibility(t, pressure)
    return Reaction(log, enthalpy, enthalpy * u + _R_LN10 * log, heat_capacity, volume)


def fit_density_model(temperature: Real, log_k: Real, pressure: Real, fixed: Fixed = None) -> Fit:
    """Fit a to g. Few data sets determine all seven, so fix those that are not needed at zero."""

    def curve(**arguments: Real) -> Real:
        return density_model(**arguments).log_k

    inputs = {"temperature": temperature, "pressure": pressure}
    return least_squares(curve, inputs, log_k, list("abcdefg"), fixed=fixed)
