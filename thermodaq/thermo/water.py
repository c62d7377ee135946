"""Liquid water from IAPWS-95, from −10 °C (supercooled) to 600 K, and up to 400 MPa.

Where water would be steam, each function gives NaN. For the saturated liquid, pass
`saturation_pressure(temperature)` as the pressure.
"""

from typing import Any

from thermodaq.thermo import _iapws
from thermodaq.thermo._arrays import Real, between, vectorised
from thermodaq.thermo._tiles import Tiled

TEMPERATURE_RANGE = (263.15, 600.0)
MAX_PRESSURE = 400.0

# Tiles are smallest where water curves most: supercooled, and towards the critical point.
_T_EDGES = (263.15, 275, 290, 310, 335, 365, 400, 440, 480, 515, 545, 570, 588, 600)
_P_EDGES = (0, 5, 10, 16, 28, 50, 85, 140, 220, 310, 400)

_density = Tiled(_iapws.density, _T_EDGES, _P_EDGES)
_expansivity = Tiled(_iapws.expansivity, _T_EDGES, _P_EDGES)
_expansivity_slope = Tiled(_iapws.expansivity_slope, _T_EDGES, _P_EDGES)
_compressibility = Tiled(_iapws.compressibility, _T_EDGES, _P_EDGES)
_heat_capacity = Tiled(_iapws.heat_capacity, _T_EDGES, _P_EDGES)
_viscosity = Tiled(_iapws.viscosity, _T_EDGES, _P_EDGES)
_saturation_pressure = Tiled(_iapws.saturation_pressure, _T_EDGES)
_vaporisation_enthalpy = Tiled(_iapws.vaporisation_enthalpy, _T_EDGES)
_steam_heat_capacity = Tiled(_iapws.steam_heat_capacity, _T_EDGES)


def _covered(temperature: Real) -> Any:
    return between(temperature, *TEMPERATURE_RANGE)


def _liquid(temperature: Real, pressure: Real) -> Any:
    boiling = _saturation_pressure(_covered(temperature), temperature)
    # The margin admits a saturation pressure that was computed elsewhere and rounded.
    return between(pressure, boiling * (1 - 1e-6), MAX_PRESSURE)


@vectorised
def density(temperature: Real, pressure: Real) -> Real:
    """The density, in g/cm³."""
    return _density(_liquid(temperature, pressure), temperature, pressure)


@vectorised
def expansivity(temperature: Real, pressure: Real) -> Real:
    """The isobaric expansivity α = −∂ln ρ/∂T, in 1/K."""
    return _expansivity(_liquid(temperature, pressure), temperature, pressure)


@vectorised
def expansivity_slope(temperature: Real, pressure: Real) -> Real:
    """∂α/∂T at constant pressure, in 1/K²."""
    return _expansivity_slope(_liquid(temperature, pressure), temperature, pressure)


@vectorised
def compressibility(temperature: Real, pressure: Real) -> Real:
    """The isothermal compressibility κ = ∂ln ρ/∂p, in 1/MPa."""
    return _compressibility(_liquid(temperature, pressure), temperature, pressure)


@vectorised
def heat_capacity(temperature: Real, pressure: Real) -> Real:
    """The specific isobaric heat capacity, in J/(g·K)."""
    return _heat_capacity(_liquid(temperature, pressure), temperature, pressure)


@vectorised
def viscosity(temperature: Real, pressure: Real) -> Real:
    """The viscosity, in mPa·s, from the IAPWS formulation of 2008, less its critical term."""
    return _viscosity(_liquid(temperature, pressure), temperature, pressure)


@vectorised
def saturation_pressure(temperature: Real) -> Real:
    """The vapour pressure of the liquid, in MPa."""
    return _saturation_pressure(_covered(temperature), temperature)


@vectorised
def vaporisation_enthalpy(temperature: Real) -> Real:
    """The molar enthalpy of vaporisation, in J/mol."""
    return _vaporisation_enthalpy(_covered(temperature), temperature)


@vectorised
def steam_heat_capacity(temperature: Real) -> Real:
    """The molar isobaric heat capacity of steam as an ideal gas, in J/(K·mol)."""
    return _steam_heat_capacity(_covered(temperature), temperature)
