"""Water as a dielectric, over the range of `water`.

The dielectric constant is that of Archer and Wang, J. Phys. Chem. Ref. Data 19 (1990) 371.
"""

from typing import NamedTuple

import numpy as np

from thermodaq.thermo import water
from thermodaq.thermo._arrays import Real, only, vectorised
from thermodaq.thermo.constants import (
    AVOGADRO,
    BOLTZMANN,
    ELEMENTARY_CHARGE,
    GAS_CONSTANT,
    VACUUM_PERMITTIVITY,
)

_PER_DENSITY = 1e3 * AVOGADRO / (3 * 0.0180153)
_POLARISABILITY = _PER_DENSITY * 18.1458392e-30
_DIPOLE = _PER_DENSITY * 6.1375776e-30**2 / (3 * VACUUM_PERMITTIVITY * BOLTZMANN)
_COULOMB = ELEMENTARY_CHARGE**2 / (4 * np.pi * VACUUM_PERMITTIVITY)


class _Jet(NamedTuple):
    """A value with its exact derivatives: ∂/∂T, ∂²/∂T² and ∂/∂p."""

    value: Real
    t: Real = 0.0
    tt: Real = 0.0
    p: Real = 0.0

    def scaled(self, factor: float, shift: float = 0.0) -> "_Jet":
        return _Jet(self.value * factor + shift, self.t * factor, self.tt * factor, self.p * factor)

    def times(self, other: "_Jet") -> "_Jet":
        return _Jet(
            self.value * other.value,
            self.t * other.value + self.value * other.t,
            self.tt * other.value + 2 * self.t * other.t + self.value * other.tt,
            self.p * other.value + self.value * other.p,
        )

    def _chain(self, value: Real, first: Real, second: Real) -> "_Jet":
        return _Jet(
            value, first * self.t, first * self.tt + second * self.t * self.t, first * self.p
        )

    def power(self, n: float) -> "_Jet":
        value = np.power(self.value, n)
        first = n * value / self.value
        return self._chain(value, first, (n - 1) * first / self.value)

    def exp(self) -> "_Jet":
        value = np.exp(self.value)
        return self._chain(value, value, value)


def _sum(*terms: _Jet) -> _Jet:
    return _Jet(*(sum(parts) for parts in zip(*terms, strict=True)))


def _state(temperature: Real, pressure: Real) -> tuple[_Jet, _Jet]:
    """The density and the dielectric constant."""
    density, alpha = water.density(temperature, pressure), water.expansivity(temperature, pressure)
    curvature = alpha * alpha - water.expansivity_slope(temperature, pressure)
    kappa = water.compressibility(temperature, pressure)
    rho = _Jet(density, -density * alpha, density * curvature, density * kappa)
    t, p = _Jet(temperature, 1.0), _Jet(pressure, p=1.0)
    inverse, shifted = t.power(-1), t.scaled(1, -215)
    exponent = _sum(
        inverse.times(p.scaled(-0.6928953, -1246.311)),
        t.power(-2).times(p.scaled(-204.4473, 263307.7)),
    )
    correlation = _sum(
        p.times(inverse).scaled(-0.04044525),
        t.power(-0.5).scaled(103.6180),
        shifted.power(-1).scaled(75.32165),
        shifted.power(-0.5).scaled(-23.23778),
        shifted.power(-0.25).scaled(-3.548184),
        exponent.exp(),
    )
    g = rho.times(correlation).scaled(1, 1)
    # Kirkwood's (ε − 1)(2ε + 1)/(9ε) = F is the quadratic 2ε² − (1 + 9F)ε − 1 = 0.
    middle = rho.times(g.times(inverse).scaled(_DIPOLE, _POLARISABILITY)).scaled(9, 1)
    return rho, _sum(middle, middle.times(middle).scaled(1, 8).power(0.5)).scaled(0.25)


@vectorised
def dielectric_constant(temperature: Real, pressure: Real) -> Real:
    """The relative permittivity ε."""
    return _state(temperature, pressure)[1].value


class Born(NamedTuple):
    q: Real  # −∂(1/ε)/∂p, in 1/MPa
    y: Real  # −∂(1/ε)/∂T, in 1/K
    x: Real  # ∂Y/∂T, in 1/K²


@vectorised
def born_functions(temperature: Real, pressure: Real) -> Born:
    """The Born functions Q, Y and X."""
    inverse = _state(temperature, pressure)[1].power(-1)
    return Born(-inverse.p, -inverse.t, -inverse.tt)


class DebyeHuckel(NamedTuple):
    a_phi: Real  # for the osmotic coefficient, in (kg/mol)^½
    a_v: Real  # −4RT ∂Aφ/∂p, in cm³/mol × (kg/mol)^½
    a_j: Real  # ∂(4RT² ∂Aφ/∂T)/∂T, in J/(K·mol) × (kg/mol)^½


@vectorised
def debye_huckel(temperature: Real, pressure: Real) -> DebyeHuckel:
    """The Debye-Hückel limiting slopes, as Pitzer defines them."""
    rho, epsilon = _state(temperature, pressure)
    bjerrum = epsilon.times(_Jet(temperature, 1.0)).power(-1).scaled(_COULOMB / BOLTZMANN)
    a = rho.scaled(2e3 * np.pi * AVOGADRO).power(0.5).times(bjerrum.power(1.5)).scaled(1 / 3)
    rt = GAS_CONSTANT * temperature
    return DebyeHuckel(a.value, -4 * rt * a.p, 4 * rt * (2 * a.t + temperature * a.tt))


class Solvation(NamedTuple):
    omega: Real  # J/mol
    gibbs_energy: Real  # J/mol


@vectorised
def born_solvation(temperature: Real, pressure: Real, charge: Real, radius: Real) -> Solvation:
    """ω = N_A(Ze)²/(8πε₀r) and G = −ω(1 − 1/ε), for a radius in **Å**."""
    omega = only(radius > 0, AVOGADRO * _COULOMB * charge * charge / (2e-10 * radius))
    return Solvation(omega, -omega * (1 - 1 / dielectric_constant(temperature, pressure)))
