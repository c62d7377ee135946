"""Hydration numbers from viscosity, after Zavitsas, J. Phys. Chem. B (2012).

A solute and its H bound waters occupy V = m(V₂ + H V₁) in each kilogram of water, and a model
relates that volume to the rise in viscosity y = η/η₀ − 1.
"""

import functools
from typing import NamedTuple

import numpy as np

from thermodaq.thermo._arrays import Real, only, vectorised
from thermodaq.thermo.errors import unknown
from thermodaq.thermo.fitting import Fit, Fixed, least_squares

MAX_RISE = 0.75
MIN_SOLUTE_VOLUME = 85.0  # cm³/mol
TOO_SMALL = (
    "The model holds only for solutes above about 85 cm³/mol. "
    "For a smaller one the result is not a hydration number."
)
NEGATIVE = "A negative hydration number has no physical meaning: the model does not fit."

# y = az + bz², where z is V/V₀ for Zavitsas and V/V_total for the others.
_QUADRATICS = {
    "zavitsas": (2.9, 5.6),
    "einstein": (2.5, 0.0),
    "thomas": (2.5, 10.05),
    "batchelor": (2.5, 7.6),
    "vand": (2.5, 7.35),
    "quadratic-14": (2.5, 14.0),
    "quadratic-12.5": (2.9, 12.5),
}
MODELS = (*_QUADRATICS, "ford")


class Solution(NamedTuple):
    """What does not change along a series. The defaults are for water at 20 °C."""

    molar_mass: Real
    solute_volume: Real  # of the pure solute, in cm³/mol
    water_viscosity: Real = 1.002
    water_volume: Real = 18.047


def _coefficients(model: str) -> tuple[float, float]:
    if model not in _QUADRATICS:
        raise unknown(model, "viscosity model", MODELS)
    return _QUADRATICS[model]


def _total_volume(molality: Real, density: Real, solution: Solution) -> Real:
    return only(density > 0, (1000 + molality * solution.molar_mass) / density)


@vectorised
def volume_ratio(molality: Real, density: Real, hydration: Real, solution: Solution) -> Real:
    """V/V₀: the hydrated solute's volume over that of the free water."""
    bound = molality * (solution.solute_volume + hydration * solution.water_volume)
    free = _total_volume(molality, density, solution) - bound
    return only((free > 0) & (molality >= 0), bound / free)


@vectorised
def viscosity(
    molality: Real, density: Real, hydration: Real, solution: Solution, model: str = "zavitsas"
) -> Real:
    """The viscosity that one of `MODELS` predicts."""
    ratio = volume_ratio(molality, density, hydration, solution)
    phi = ratio / (1 + ratio)
    if model == "ford":
        return solution.water_viscosity * (1 + phi / 2) / ((1 - phi) * (1 - phi))
    (a, b), z = _coefficients(model), ratio if model == "zavitsas" else phi
    return solution.water_viscosity * (1 + z * (a + b * z))


@vectorised
def hydration_number(
    viscosity: Real, density: Real, molality: Real, solution: Solution, model: str = "zavitsas"
) -> Real:
    """H from one reading. NaN unless 0 < y < 0.75 and the solute is 85 cm³/mol or larger."""
    y = viscosity / solution.water_viscosity - 1
    if model == "ford":
        middle = 2 * y + 2.5
        phi = 2 * y / (middle + np.sqrt(middle * middle - 4 * y * (1 + y)))
    else:
        a, b = _coefficients(model)
        z = 2 * y / (a + np.sqrt(a * a + 4 * b * y))
        phi = z / (1 + z) if model == "zavitsas" else z
    per_mole = phi * _total_volume(molality, density, solution) / molality
    holds = (y > 0) & (y < MAX_RISE) & (solution.solute_volume >= MIN_SOLUTE_VOLUME)
    return only(holds & (molality > 0), (per_mole - solution.solute_volume) / solution.water_volume)


def fit_hydration(
    molality: Real,
    measured: Real,
    density: Real,
    solution: Solution,
    model: str = "zavitsas",
    fixed: Fixed = None,
) -> Fit:
    """Fit `hydration_number` to the `measured` viscosities with y < 0.75."""
    predicted = functools.partial(viscosity, solution=solution, model=model)

    def curve(molality: Real, density: Real, hydration_number: float) -> Real:
        return predicted(molality, density, hydration_number)

    dilute = np.asarray(measured) / solution.water_viscosity - 1 < MAX_RISE
    fit = least_squares(
        curve,
        {"molality": molality, "density": density},
        only(dilute, measured),
        search={"hydration_number": [1]},
        fixed=fixed,
    )
    if solution.solute_volume < MIN_SOLUTE_VOLUME:
        fit = fit.noting(TOO_SMALL)
    return fit.noting(NEGATIVE) if fit.values["hydration_number"] < 0 else fit
