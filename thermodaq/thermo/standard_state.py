"""Equations of state for standard partial molar properties, over the range of `water`.

Volumes are in cm³/mol and heat capacities in J/(K·mol). Each equation is linear in its constants,
so `fitting.least_squares` fits it directly: fit the volume first, and carry its constants into the
heat capacity. The constants of a reaction are the differences of those of its species.
"""

import numpy as np

from thermodaq.thermo import water
from thermodaq.thermo._arrays import Real, only, vectorised
from thermodaq.thermo.constants import GAS_CONSTANT, STANDARD_PRESSURE
from thermodaq.thermo.dielectric import born_functions

THETA = 228.0  # K
PSI = 260.0  # MPa


@vectorised
def hkf_volume(
    temperature: Real,
    pressure: Real,
    v1: Real,
    v3: Real,
    omega: Real,
    a2: Real = 0.0,
    a4: Real = 0.0,
) -> Real:
    """Revised HKF: V° = v₁ + v₃/(T − Θ) + [a₂ + a₄/(T − Θ)]/(Ψ + p) − ωQ."""
    excess = temperature - THETA
    solvation = omega * born_functions(temperature, pressure).q
    return v1 + v3 / excess + (a2 + a4 / excess) / (PSI + pressure) - solvation


@vectorised
def hkf_heat_capacity(
    temperature: Real, pressure: Real, c1: Real, c2: Real, v3: Real, omega: Real, a4: Real = 0.0
) -> Real:
    """Cp° = c₁ + c₂/(T − Θ)² − 2T{v₃(p − p°) + a₄ ln[(Ψ + p)/(Ψ + p°)]}/(T − Θ)³ + ωTX."""
    excess = temperature - THETA
    work = v3 * (pressure - STANDARD_PRESSURE)
    work = work + a4 * np.log((PSI + pressure) / (PSI + STANDARD_PRESSURE))
    solvation = omega * temperature * born_functions(temperature, pressure).x
    return only(True, c1 + (c2 - 2 * temperature * work / excess) / (excess * excess) + solvation)


@vectorised
def density_model_volume(temperature: Real, pressure: Real, a0: Real, b0: Real, e: Real) -> Real:
    """V° = a₀ + b₀/T² − eRTκ₁."""
    solvation = e * GAS_CONSTANT * temperature * water.compressibility(temperature, pressure)
    return a0 + b0 / (temperature * temperature) - solvation


@vectorised
def density_model_heat_capacity(
    temperature: Real, pressure: Real, v: Real, c: Real, b0: Real, e: Real
) -> Real:
    """Cp° = 2.303R(2vT + 2c/T²) − 2eRTα₁ − eRT² ∂α₁/∂T − 6pb₀/T³."""
    t = temperature
    expansion = 2 * water.expansivity(t, pressure) + t * water.expansivity_slope(t, pressure)
    own = 2.303 * 2 * (v * t + c / (t * t))
    return GAS_CONSTANT * (own - e * t * expansion) - 6 * pressure * b0 / (t * t * t)


@vectorised
def hybrid_volume(temperature: Real, pressure: Real, v1: Real, v2: Real, v3: Real, q: Real) -> Real:
    """V° = v₁ + v₂/√T + v₃/(T − Θ) − qRκ₁."""
    solvation = q * GAS_CONSTANT * water.compressibility(temperature, pressure)
    return only(True, v1 + v2 / np.sqrt(temperature) + v3 / (temperature - THETA) - solvation)


@vectorised
def hybrid_heat_capacity(
    temperature: Real, pressure: Real, c1: Real, c2: Real, q: Real, v2: Real = 0.0, v3: Real = 0.0
) -> Real:
    """Cp° = c₁ + c₂/(T − Θ)² − qRT ∂α₁/∂T − T(p − p°)[3v₂/(4T^2.5) + 2v₃/(T − Θ)³].

    The last term follows from ∂Cp/∂p = −T ∂²V/∂T². Zhang, who worked at 0.1 MPa, leaves it out.
    """
    t, excess = temperature, temperature - THETA
    solvation = q * GAS_CONSTANT * t * water.expansivity_slope(t, pressure)
    work = t * (pressure - STANDARD_PRESSURE) * (0.75 * v2 / t**2.5 + 2 * v3 / excess**3)
    return only(True, c1 + c2 / (excess * excess) - solvation - work)
