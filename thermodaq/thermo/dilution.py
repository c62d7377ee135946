"""Extrapolating apparent molar properties to infinite dilution.

A value is a volume in cm³/mol, or with `heat_capacity` a heat capacity in J/(K·mol).
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from thermodaq.thermo._arrays import Real, only, vectorised
from thermodaq.thermo.constants import GAS_CONSTANT
from thermodaq.thermo.dielectric import debye_huckel
from thermodaq.thermo.errors import ThermoError
from thermodaq.thermo.fitting import Fit, Fixed, least_squares

_PITZER_B = 1.2


class _Salt(NamedTuple):
    cations: int
    anions: int
    cation_charge: int
    valence_factor: float  # ω = I/m


def _salt(cation_charge: int, anion_charge: int) -> _Salt:
    plus, minus = abs(int(cation_charge)), abs(int(anion_charge))
    if not (plus and minus):
        raise ThermoError("An electrolyte's ions cannot have a charge of zero.")
    cations, anions = minus // math.gcd(plus, minus), plus // math.gcd(plus, minus)
    return _Salt(cations, anions, plus, (cations + anions) * plus * minus / 2)


def _limiting_slope(temperature: Real, pressure: Real, heat_capacity: bool) -> Real:
    slopes = debye_huckel(temperature, pressure)
    return slopes.a_j if heat_capacity else slopes.a_v


def fit_neutral(molality: Real, value: Real, fixed: Fixed = None) -> Fit:
    """Fit Yφ = intercept + slope × m, with each squared residual weighted by m."""

    def line(molality: Real, intercept: float, slope: float) -> Real:
        return intercept + slope * molality

    names = ["intercept", "slope"]
    return least_squares(line, {"molality": molality}, value, names, weights=molality, fixed=fixed)


@vectorised
def guggenheim(
    molality: Real,
    temperature: Real,
    pressure: Real,
    intercept: Real,
    slope: Real,
    second_molality: Real = 0.0,
    heat_capacity: bool = False,
    cation_charge: int = 1,
    anion_charge: int = 1,
) -> Real:
    """Yφ = Y° + 1.5 (ωA/I)[I − 2√I + 2 ln(1 + √I)] + CI.

    `second_molality` is that of an added 1:1 electrolyte, which counts towards I.
    """
    omega = _salt(cation_charge, anion_charge).valence_factor
    strength = omega * molality + second_molality
    root = np.sqrt(strength)
    shape = np.where(strength == 0, 0.0, 1 - 2 * (root - np.log1p(root)) / strength)
    limiting = 1.5 * omega * _limiting_slope(temperature, pressure, heat_capacity) * shape
    return only(molality >= 0, intercept + limiting + slope * strength)


@vectorised
def fit_guggenheim(
    molality: Real,
    value: Real,
    temperature: Real,
    pressure: Real,
    second_molality: Real = 0.0,
    heat_capacity: bool = False,
    cation_charge: int = 1,
    anion_charge: int = 1,
    fixed: Fixed = None,
) -> Fit:
    """Fit intercept and slope, with each squared residual weighted by the ionic strength."""
    curve = functools.partial(
        guggenheim,
        heat_capacity=heat_capacity,
        cation_charge=cation_charge,
        anion_charge=anion_charge,
    )
    inputs = {"molality": molality, "second_molality": second_molality}
    inputs |= {"temperature": temperature, "pressure": pressure}
    strength = _salt(cation_charge, anion_charge).valence_factor * molality + second_molality
    return least_squares(
        curve, inputs, value, ["intercept", "slope"], weights=strength, fixed=fixed
    )


def _g(x: Real) -> Real:
    return np.where(x == 0, 1.0, 2 * (-np.expm1(-x) - x * np.exp(-x)) / (x * x))


@vectorised
def pitzer(
    molality: Real,
    temperature: Real,
    pressure: Real,
    intercept: Real,
    beta0: Real,
    beta1: Real,
    c: Real = 0.0,
    beta2: Real = 0.0,
    heat_capacity: bool = False,
    cation_charge: int = 1,
    anion_charge: int = 1,
    alpha1: Real = 2.0,
    alpha2: Real = 12.0,
) -> Real:
    """Vφ = V° + ν|z₊z₋|(A_V/2b) ln(1 + b√I) + 2ν₊ν₋RT[mB + m²ν₊z₊C], with b = 1.2.

    B = β₀ + β₁g(α₁√I) + β₂g(α₂√I). For Cφ, A_J replaces A_V and −RT² replaces RT.
    """
    salt = _salt(cation_charge, anion_charge)
    root = np.sqrt(salt.valence_factor * molality)
    slope = _limiting_slope(temperature, pressure, heat_capacity)
    limiting = salt.valence_factor * slope / _PITZER_B * np.log1p(_PITZER_B * root)
    pairs = beta0 + beta1 * _g(alpha1 * root) + beta2 * _g(alpha2 * root)
    virial = molality * (pairs + molality * salt.cations * salt.cation_charge * c)
    scale = GAS_CONSTANT * temperature * (-temperature if heat_capacity else 1)
    return only(True, intercept + limiting + 2 * salt.cations * salt.anions * scale * virial)


def fit_pitzer(
    molality: Real,
    value: Real,
    temperature: Real,
    pressure: Real,
    heat_capacity: bool = False,
    cation_charge: int = 1,
    anion_charge: int = 1,
    alpha1: float = 2.0,
    alpha2: float | None = None,
    fixed: Fixed = None,
) -> Fit:
    """Fit intercept, beta0, beta1 and c, and beta2 if there is an `alpha2`, weighted by I."""
    curve = functools.partial(
        pitzer,
        heat_capacity=heat_capacity,
        cation_charge=cation_charge,
        anion_charge=anion_charge,
        alpha1=alpha1,
        alpha2=alpha2 or 0.0,
    )
    inputs = {"molality": molality, "temperature": temperature, "pressure": pressure}
    names = ["intercept", "beta0", "beta1", "c", *["beta2"] * (alpha2 is not None)]
    return least_squares(curve, inputs, value, names, weights=molality, fixed=fixed)
