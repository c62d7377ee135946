"""One state of water from the `chemicals` library: exact, and too slow to call for every row.

The density is always the liquid root, even a little below the vapour pressure, because a tile that
the saturation line crosses needs it there.
"""

import functools
from typing import Any, NamedTuple

from thermodaq.thermo.constants import WATER_MOLAR_MASS

_CRITICAL_TEMPERATURE, _CRITICAL_DENSITY = 647.096, 322.0


def _library() -> Any:
    from chemicals import iapws

    return iapws


@functools.lru_cache(maxsize=20_000)
def _kg_per_m3(temperature: float, pressure: float) -> float:
    iapws = _library()
    rho = float(iapws.iapws95_rhol_sat(temperature)) + 0.45 * pressure
    for _ in range(30):
        miss, slope = iapws.iapws95_rho_err(
            rho, temperature, _CRITICAL_TEMPERATURE / temperature, pressure * 1e6
        )
        rho -= miss / slope
        if abs(miss / slope) < 1e-6:  # Newton's next step would be below the rounding
            return float(rho)
    raise ArithmeticError(f"no liquid root at {temperature} K and {pressure} MPa")


class _Slopes(NamedTuple):
    """Derivatives of p(T, ρ), in SI units."""

    rho: float
    by_rho: float
    by_t: float


def _slopes(t: float, pressure: float) -> _Slopes:
    iapws, rho = _library(), _kg_per_m3(t, pressure)
    tau, delta = _CRITICAL_TEMPERATURE / t, rho / _CRITICAL_DENSITY
    d = delta * iapws.iapws95_dAr_ddelta(tau, delta)
    dd = delta**2 * iapws.iapws95_d2Ar_ddelta2(tau, delta)
    dt = delta * tau * iapws.iapws95_d2Ar_ddeltadtau(tau, delta)
    r = iapws.iapws95_R
    return _Slopes(rho, r * t * (1 + 2 * d + dd), r * rho * (1 + d - dt))


def density(temperature: float, pressure: float) -> float:
    return _kg_per_m3(temperature, pressure) / 1e3


def expansivity(temperature: float, pressure: float) -> float:
    p = _slopes(temperature, pressure)
    return p.by_t / (p.rho * p.by_rho)


def expansivity_slope(temperature: float, pressure: float) -> float:
    def difference(step: float) -> float:
        above, below = (expansivity(temperature + h, pressure) for h in (step, -step))
        return (above - below) / (2 * step)

    return (4 * difference(0.05) - difference(0.1)) / 3


def compressibility(temperature: float, pressure: float) -> float:
    p = _slopes(temperature, pressure)
    return 1e6 / (p.rho * p.by_rho)


def heat_capacity(temperature: float, pressure: float) -> float:
    iapws, p = _library(), _slopes(temperature, pressure)
    tau, delta = _CRITICAL_TEMPERATURE / temperature, p.rho / _CRITICAL_DENSITY
    curvature = iapws.iapws95_d2A0_dtau2(tau, delta) + iapws.iapws95_d2Ar_dtau2(tau, delta)
    isochoric = -iapws.iapws95_R * tau**2 * curvature
    return float(isochoric + temperature * (p.by_t / p.rho) ** 2 / p.by_rho) / 1e3


def viscosity(temperature: float, pressure: float) -> float:
    from chemicals.viscosity import mu_IAPWS

    return 1e3 * float(mu_IAPWS(temperature, _kg_per_m3(temperature, pressure)))


def saturation_pressure(temperature: float) -> float:
    return float(_library().iapws95_Psat(temperature)) / 1e6


def vaporisation_enthalpy(temperature: float) -> float:
    iapws = _library()
    expansion = 1 / iapws.iapws95_rhog_sat(temperature) - 1 / iapws.iapws95_rhol_sat(temperature)
    slope = iapws.iapws95_dPsat_dT(temperature)[0]
    return float(temperature * expansion * slope * WATER_MOLAR_MASS / 1e3)


def steam_heat_capacity(temperature: float) -> float:
    iapws, tau = _library(), _CRITICAL_TEMPERATURE / temperature
    per_kilogram = iapws.iapws95_R * (1 - tau**2 * iapws.iapws95_d2A0_dtau2(tau, 1.0))
    return float(per_kilogram * WATER_MOLAR_MASS / 1e3)
