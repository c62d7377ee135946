"""Binary mixtures over the whole range of composition. `x` is the mole fraction of component 2."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from thermodaq.thermo._arrays import Numbers, Real, between, horner, only, vectorised
from thermodaq.thermo.constants import WATER_MOLAR_MASS
from thermodaq.thermo.errors import ThermoError
from thermodaq.thermo.fitting import Fit, Fixed, least_squares

MAX_POWER = 12
MAX_DENOMINATOR_TERMS = 3


@vectorised
def mean_molar_mass(x: Real, molar_mass1: Real, molar_mass2: Real) -> Real:
    """(1 − x)M₁ + xM₂."""
    return only(between(x, 0, 1), (1 - x) * molar_mass1 + x * molar_mass2)


@vectorised
def molar_volume(density: Real, x: Real, molar_mass1: Real, molar_mass2: Real) -> Real:
    """The mean molar mass over the density."""
    return only(density > 0, mean_molar_mass(x, molar_mass1, molar_mass2) / density)


class Composition(NamedTuple):
    molality: Real
    x: Real


@vectorised
def composition(
    mass_fraction: Real, molar_mass: Real, solvent_molar_mass: Real = WATER_MOLAR_MASS
) -> Composition:
    """The molality and mole fraction of a solute, from its mass fraction."""
    solute = only(between(mass_fraction, 0, 1), mass_fraction / molar_mass)
    solvent = 1 - mass_fraction
    return Composition(
        only(True, 1000 * solute / solvent), solute / (solute + solvent / solvent_molar_mass)
    )


@vectorised
def maier_kelley(temperature: Real, a: Real, b: Real, c: Real) -> Real:
    """Cp = a + bT + c/T²."""
    return only(temperature > 0, a + b * temperature + c / (temperature * temperature))


@vectorised
def amp_heat_capacity(temperature: Real) -> Real:
    """Cp of liquid 2-amino-2-methyl-1-propanol, in J/(K·mol), from 278.15 to 368.15 K (Zhang).

    Below 303 K, where AMP freezes, this is the source's extrapolation for excess properties.
    """
    heat_capacity = maier_kelley(temperature, -238.8, 1.141, 1.261e7)
    return only(between(temperature, 278.15, 368.15), heat_capacity)


@vectorised
def amp_volume(temperature: Real) -> Real:
    """The molar volume of the same liquid from 293.15 to 353.15 K, extrapolated below 303 K."""
    volume = horner(temperature, (84.15, -5.887e-3, 1.516e-4))
    return only(between(temperature, 293.15, 353.15), volume)


class Excess(NamedTuple):
    excess: Real
    reduced_excess: Real  # NaN for a pure component


@vectorised
def excess(value: Real, x: Real, pure1: Real, pure2: Real) -> Excess:
    """Yᴱ = Y − (1 − x)Y₁ − xY₂, and Yᴱ/[x(1 − x)]."""
    difference = only(between(x, 0, 1), value - (1 - x) * pure1 - x * pure2)
    return Excess(difference, only(True, difference / (x * (1 - x))))


@vectorised
def fit_expansibility(
    temperature: Real, value: Real, at_temperature: float, fixed: Fixed = None
) -> Fit:
    """Fit a parabola to Vᴱ(T) at one composition: value0, expansibility (∂Vᴱ/∂T) and curvature."""
    names = ["value0", "expansibility", "curvature"]

    def parabola(temperature: Real, value0: float, expansibility: float, curvature: float) -> Real:
        return only(
            True, horner(temperature - at_temperature, (value0, expansibility, curvature / 2))
        )

    return least_squares(parabola, {"temperature": temperature}, value, names, fixed=fixed)


def _has_pole(denominator: Sequence[float]) -> bool:
    """Whether the polynomial, which is 1 at u = 0, reaches zero for −1 ≤ u ≤ 1."""
    if not np.isfinite(denominator).all():
        return True
    turns = np.roots(np.polyder(denominator[::-1])).real
    return bool(np.min(horner(np.clip([-1, 1, *turns], -1, 1), denominator)) <= 0)


def _reduced(x: Real, c: Numbers, d: Numbers) -> Real:
    denominator, u = [1.0, *d], 2 * x - 1
    holds = between(x, 0, 1) & (not _has_pole(denominator))
    return only(holds, horner(u, c) / horner(u, denominator))


@vectorised
def redlich_kister(x: Real, c: Numbers, d: Numbers = ()) -> Real:
    """Yᴱ = x(1 − x) ΣCᵢuⁱ/(1 + ΣDⱼuʲ), with u = 2x − 1, c = (C₀, C₁, ...) and d = (D₁, ...).

    Everything is NaN if the denominator has a zero at any composition.
    """
    return x * (1 - x) * _reduced(x, c, d)


def redlich_kister_names(
    numerator: Sequence[int], denominator: Sequence[int]
) -> tuple[list[str], list[str]]:
    """The names of the constants for these powers."""
    for name, powers, lowest in ("numerator", numerator, 0), ("denominator", denominator, 1):
        if len(set(powers)) < len(powers) or any(not lowest <= p <= MAX_POWER for p in powers):
            raise ThermoError(f"The {name} takes distinct powers from {lowest} to {MAX_POWER}.")
    if not numerator or len(denominator) > MAX_DENOMINATOR_TERMS:
        raise ThermoError(
            f"The numerator needs a power, and the denominator at most {MAX_DENOMINATOR_TERMS}."
        )
    return [f"c{p}" for p in sorted(numerator)], [f"d{p}" for p in sorted(denominator)]


def fit_redlich_kister(
    x: Real,
    value: Real,
    numerator: Sequence[int] = (0, 1),
    denominator: Sequence[int] = (),
    fixed: Fixed = None,
) -> Fit:
    """Fit c0, c1, d2 and so on, with each squared residual weighted by 1/[x(1 − x)].

    A curve with a pole is never returned. `dilute2` and `dilute1` are derived: the limits of the
    reduced excess, Y₂° − Y₂ at x = 0 and Y₁° − Y₁ at x = 1.
    """
    tops, bottoms = redlich_kister_names(numerator, denominator)

    def reduced(x: Real, k: Mapping[str, float]) -> Real:
        c = [k.get(f"c{power}", 0.0) for power in range(max(numerator) + 1)]
        d = [k.get(f"d{power}", 0.0) for power in range(1, max(denominator, default=0) + 1)]
        return _reduced(x, c, d)

    fractions = np.asarray(x, np.float64)
    trials = (-0.9, -0.6, -0.3, 0.0, 0.3, 0.6, 0.9, 2.0)[:: 1 if len(bottoms) < 3 else 3]
    try:
        fit = least_squares(
            lambda x, **k: x * (1 - x) * reduced(x, k),
            {"x": fractions},
            value,
            tops,
            search=dict.fromkeys(bottoms, trials),
            weights=1 / only((fractions > 0) & (fractions < 1), fractions * (1 - fractions)),
            fixed=fixed,
        )
    except ThermoError as error:
        if bottoms and "converge" in str(error):
            raise ThermoError(
                "The fit did not converge on a curve without a pole from x = 0 to 1. "
                "Use other powers in the denominator, or none."
            ) from error
        raise
    return fit.derive(dilute2=lambda k: reduced(0.0, k), dilute1=lambda k: reduced(1.0, k))
