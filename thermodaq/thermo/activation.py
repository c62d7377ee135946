"""Activation energies and volumes of diffusion and of viscous flow."""

from typing import Any

import numpy as np

from thermodaq.thermo._arrays import Real, only, vectorised
from thermodaq.thermo.constants import GAS_CONSTANT
from thermodaq.thermo.errors import ThermoError
from thermodaq.thermo.fitting import Fit, Fixed, least_squares


def _sign(viscous: bool, degree: int) -> int:
    if not 1 <= degree <= 4:
        raise ThermoError(f"The degree must be from 1 to 4, not {degree:g}.")
    return 1 if viscous else -1


@vectorised
def fit_activation_energy(
    temperature: Real,
    value: Real,
    at_temperature: float,
    held: Real | None = None,
    held_at: float = 0.0,
    viscous: bool = False,
    degree: int = 1,
    fixed: Fixed = None,
) -> Fit:
    """Fit `energy` = −R ∂ln D/∂(1/T) in J/mol, or the opposite if `viscous`, and `value0`.

    Both are those at `at_temperature`, from a polynomial in 1/T; degree 1 is Arrhenius's law. If
    the rows differ in pressure or density, pass that as `held`: the polynomial then spans both,
    and the derivative is taken where it is constant at `held_at`.
    """
    sign, top = _sign(viscous, degree), int(degree)
    powers = [(i, j) for i in range(top + 1) for j in range(1 if held is None else top + 1 - i)]
    terms = {f"term_{i}_{j}": (i, j) for i, j in powers if (i, j) not in [(0, 0), (1, 0)]}

    def curve(
        temperature: Real, energy: float, value0: float, held: Real = 0.0, **k: float
    ) -> Real:
        u, v = at_temperature / temperature - 1, held - held_at
        rest = sum(k[name] * u**i * v**j for name, (i, j) in terms.items())
        return only(
            True, np.log(value0) + sign * energy * u / (GAS_CONSTANT * at_temperature) + rest
        )

    inputs = {"temperature": temperature} | ({} if held is None else {"held": held})
    names = ["energy", "value0", *terms]
    fit = least_squares(curve, inputs, np.log(value), names, logarithmic=["value0"], fixed=fixed)
    return fit.undo(np.exp).keep("energy", "value0")


@vectorised
def fit_activation_volume(
    pressure: Real,
    value: Real,
    temperature: Real,
    at_pressure: float,
    viscous: bool = False,
    degree: int = 1,
    fixed: Fixed = None,
) -> Fit:
    """Fit `volume` = −RT ∂ln D/∂p in cm³/mol, or the opposite if `viscous`, and `value0`.

    Both are those at `at_pressure`, from a polynomial in p along one isotherm.
    """
    sign = _sign(viscous, degree)
    terms = {f"term_{power}": power for power in range(2, int(degree) + 1)}

    def curve(pressure: Real, temperature: Real, volume: float, value0: float, **k: Any) -> Real:
        p = pressure - at_pressure
        rest = sum(k[name] * p**power for name, power in terms.items())
        return only(True, np.log(value0) + sign * volume * p / (GAS_CONSTANT * temperature) + rest)

    inputs, names = {"pressure": pressure, "temperature": temperature}, ["volume", "value0", *terms]
    fit = least_squares(curve, inputs, np.log(value), names, logarithmic=["value0"], fixed=fixed)
    return fit.undo(np.exp).keep("volume", "value0")
