"""Self-diffusion, after Krynicki, Green and Sawyer, Faraday Discuss. Chem. Soc. (1978).

Diffusion coefficients are in m²/s, times in s, gradients in T/m and molecular sizes in Å.
"""

import functools
from typing import NamedTuple

import numpy as np

from thermodaq.thermo import water
from thermodaq.thermo._arrays import Real, between, only, vectorised
from thermodaq.thermo.constants import AVOGADRO, BOLTZMANN, PROTON_GYROMAGNETIC_RATIO
from thermodaq.thermo.errors import ThermoError
from thermodaq.thermo.fitting import Fit, Fixed, least_squares

WATER_DIFFUSION = 2.299e-9  # at 298.15 K
WATER_TEMPERATURES, WATER_MAX_PRESSURE = (275.0, 498.2), 175.0


def _dephasing(separation: Real, gradient: Real, gamma: Real) -> Real:
    return only(separation >= 0, 2 / 3 * np.square(gamma * gradient) * separation**3)


def _log_echo(
    separation: Real,
    gradient: Real,
    diffusion: Real,
    amplitude0: Real,
    relaxation_rate: Real = 0.0,
    gamma: Real = PROTON_GYROMAGNETIC_RATIO,
) -> Real:
    decay = 2 * separation * relaxation_rate + diffusion * _dephasing(separation, gradient, gamma)
    return only(True, np.log(amplitude0) - decay)


@vectorised
def echo_amplitude(
    separation: Real,
    gradient: Real,
    diffusion: Real,
    amplitude0: Real = 1.0,
    relaxation_rate: Real = 0.0,
    gamma: Real = PROTON_GYROMAGNETIC_RATIO,
) -> Real:
    """A = A₀ exp[−2τ/T₂ − (2/3) γ²G²Dτ³], where `relaxation_rate` is 1/T₂."""
    log = _log_echo(separation, gradient, diffusion, amplitude0, relaxation_rate, gamma)
    return only(True, np.exp(log))


@vectorised
def echo_diffusion(
    amplitude: Real,
    reference_amplitude: Real,
    separation: Real,
    gradient: Real,
    gamma: Real = PROTON_GYROMAGNETIC_RATIO,
) -> Real:
    """D from one echo, and a reference echo at the same separation without the gradient."""
    diffusion = np.log(reference_amplitude / amplitude) / _dephasing(separation, gradient, gamma)
    return only(diffusion > 0, diffusion)


@vectorised
def fit_echo(
    separation: Real,
    amplitude: Real,
    gradient: Real,
    relaxation: bool = False,
    relative: bool = False,
    gamma: float = PROTON_GYROMAGNETIC_RATIO,
    fixed: Fixed = None,
) -> Fit:
    """Fit diffusion and amplitude0, and with `relaxation` also relaxation_rate, to ln A.

    Each ln A has the weight A², which suits a receiver's constant noise, unless `relative`.
    """
    fit = least_squares(
        functools.partial(_log_echo, gamma=gamma),
        {"separation": separation, "gradient": gradient},
        np.log(amplitude),
        ["diffusion", "amplitude0", *["relaxation_rate"] * relaxation],
        logarithmic=["amplitude0"],
        weights=1.0 if relative else np.square(amplitude),
        fixed=fixed,
    )
    if fit.values["diffusion"] <= 0:
        raise ThermoError("The echoes do not decay with the gradient, so they give no diffusion.")
    return fit.undo(np.exp)


@vectorised
def fit_gradient(
    separation: Real,
    amplitude: Real,
    current: Real,
    diffusion: float = WATER_DIFFUSION,
    relaxation: bool = False,
    relative: bool = False,
    gamma: float = PROTON_GYROMAGNETIC_RATIO,
    fixed: Fixed = None,
) -> Fit:
    """Fit coil_constant, k = G/I in T/(m·A), to echoes in a liquid of known `diffusion`."""
    if not diffusion > 0:
        raise ThermoError("The known diffusion coefficient must be above zero.")
    # With the current in the gradient's place, the fitted "diffusion" is k²D.
    pinned = dict(fixed or {})
    if "coil_constant" in pinned:
        pinned["diffusion"] = pinned.pop("coil_constant") ** 2 * diffusion
    fit = fit_echo(separation, amplitude, current, relaxation, relative, gamma, pinned)
    result = fit.derive(coil_constant=lambda k: np.sqrt(k["diffusion"] / diffusion))

    def predict(separation: Real, current: Real) -> Real:
        return fit.predict(separation=separation, gradient=current)

    result = result.keep("coil_constant", *list(fit.values)[1:])
    return result.showing(amplitude, predict, separation=separation, current=current)


class StokesEinstein(NamedTuple):
    stokes_product: Real  # λ = Dη/T, in N/K
    stokes_constant: Real  # 4 for slip and 6 for stick


@vectorised
def stokes_einstein(
    diffusion: Real, viscosity: Real, temperature: Real, radius: Real = 1.38
) -> StokesEinstein:
    """λ = Dη/T, and C = k_B/(πaλ) for a molecule of radius a. The default is water's."""
    product = only((diffusion > 0) & (viscosity > 0), diffusion * viscosity / 1e3 / temperature)
    return StokesEinstein(product, only(radius > 0, BOLTZMANN / (np.pi * radius * 1e-10 * product)))


@vectorised
def cubic_cell(viscosity: Real, density: Real, temperature: Real, molar_mass: Real) -> Real:
    """Houghton's prediction, D = 194.3e-18 (T/η)(ρ/M)^⅓ in SI units."""
    diffusion = 194.3e-18 * temperature / (viscosity / 1e3) * np.cbrt(1e6 * density / molar_mass)
    return only(diffusion > 0, diffusion)


@vectorised
def hard_sphere(diffusion: Real, viscosity: Real, density: Real, temperature: Real) -> Real:
    """Dη/(ρT), in m⁴/(s²·K), which would be constant for hard spheres."""
    group = diffusion * viscosity / (1e6 * density * temperature)
    return only(group > 0, group)


class Enskog(NamedTuple):
    diameter: Real
    predicted_diffusion: Real


@vectorised
def enskog(viscosity: Real, density: Real, temperature: Real, molar_mass: Real) -> Enskog:
    """Dymond's corrected Enskog theory: the hard-sphere diameter from η, and then D from that."""
    mass, volume = molar_mass / 1e3, only(density > 0, molar_mass / density / 1e6)
    # With s = V₀^⅓ the viscosity equation is the cubic 1.384 s³ + ks = V, which has one real root.
    k = only(viscosity > 0, np.sqrt(mass * temperature) / (45916 * viscosity))
    half, third = volume / (2 * 1.384), k / (3 * 1.384)
    root = np.cbrt(half + np.sqrt(half * half + third**3))
    s = root - third / root
    diameter = 1e10 * s * np.cbrt(np.sqrt(2) / AVOGADRO)
    return Enskog(diameter, 7.292e-9 * np.sqrt(temperature / mass) * k / s)


def _log_free_volume(temperature: Real, pressure: Real, **k: Real) -> Real:
    excess = temperature - k["t0"] - k["t0_p"] * pressure
    barrier = k["b"] * np.exp(-k["b_p"] * pressure) / excess
    return only(excess > 0, np.log(k["a"] * np.sqrt(temperature)) - k["a_p"] * pressure - barrier)


@vectorised
def free_volume(
    temperature: Real,
    pressure: Real,
    a: Real,
    b: Real,
    t0: Real,
    a_p: Real = 0.0,
    b_p: Real = 0.0,
    t0_p: Real = 0.0,
) -> Real:
    """Cohen and Turnbull's D = A√T exp[−B/(T − T₀)].

    Under pressure A = a exp(−a_p p), B = b exp(−b_p p) and T₀ = t0 + t0_p p.
    """
    log = _log_free_volume(temperature, pressure, a=a, b=b, t0=t0, a_p=a_p, b_p=b_p, t0_p=t0_p)
    return only(True, np.exp(log))


@vectorised
def water_diffusion(temperature: Real, pressure: Real) -> Real:
    """Krynicki's `free_volume` equation for liquid water, from 275 to 498.2 K and to 175 MPa."""
    liquid = np.isfinite(water.density(temperature, pressure)) & (pressure <= WATER_MAX_PRESSURE)
    diffusion = free_volume(temperature, pressure, 12.5e-9, 925, 95, 5.22e-3, 2.6e-3, 0.261)
    return only(liquid & between(temperature, *WATER_TEMPERATURES), diffusion)


@vectorised
def fit_free_volume(
    temperature: Real, diffusion: Real, pressure: Real | None = None, fixed: Fixed = None
) -> Fit:
    """Fit `free_volume` by relative deviations. Without a pressure, fit only a, b and t0."""
    trials = {"t0": np.nanmin(temperature, initial=1e4) * np.linspace(0.05, 0.9, 18)}
    inputs, names = {"temperature": temperature}, ["a", "b"]
    curve = functools.partial(_log_free_volume, pressure=0.0, a_p=0.0, b_p=0.0, t0_p=0.0)
    if pressure is not None:
        curve, names = functools.partial(_log_free_volume), ["a", "b", "a_p"]
        inputs["pressure"] = pressure
        span = np.array([-1, 0, 1]) / (np.nanmax(np.abs(pressure), initial=0) or 1)
        trials |= {"b_p": 0.3 * span, "t0_p": 30 * span}
    fit = least_squares(
        curve, inputs, np.log(diffusion), names, search=trials, logarithmic=["a"], fixed=fixed
    )
    return fit.undo(np.exp)
