"""Flow and scanning calorimeters, after Zhang, MSc thesis, Memorial University (2001).

Specific heat capacities are in J/(g·K), molar ones in J/(K·mol), and a cell's in J/K.
"""

from typing import NamedTuple

import numpy as np

from thermodaq.thermo import water
from thermodaq.thermo._arrays import Floats, Numbers, Real, between, only, vectorised
from thermodaq.thermo.constants import GAS_CONSTANT, WATER_MOLAR_MASS
from thermodaq.thermo.errors import ThermoError
from thermodaq.thermo.mixtures import mean_molar_mass

ICE_FUSION = 333.9  # J/g


@vectorised
def picker(
    power_ratio: Real,
    relative_density: Real,
    temperature: Real,
    pressure: Real,
    heat_leak: Real = 1.0,
) -> Real:
    """The specific heat capacity c = c₁(1 + f ΔW/W₀) ρ₁/ρ, where `power_ratio` is ΔW/W₀."""
    solvent = water.density(temperature, pressure)
    ratio = (1 + heat_leak * power_ratio) * solvent / (solvent + relative_density)
    return only(ratio > 0, ratio * water.heat_capacity(temperature, pressure))


@vectorised
def picker_heat_leak(
    power_ratio: Real,
    standard_density: Real,
    standard_heat_capacity: Real,
    temperature: Real,
    pressure: Real,
) -> Real:
    """f: a standard's true excess of cρ over water's, divided by the measured one."""
    solvent = water.density(temperature, pressure) * water.heat_capacity(temperature, pressure)
    factor = (standard_density * standard_heat_capacity / solvent - 1) / power_ratio
    return only(factor > 0, factor)


@vectorised
def dsc(voltage: Real, empty_voltage: Real, scan_rate: Real, sensitivity: Real) -> Real:
    """The heat capacity of a cell's contents, from volts, K/s (negative when cooling) and W/V."""
    return only(True, sensitivity * (voltage - empty_voltage) / scan_rate)


class FusionCheck(NamedTuple):
    fusion_enthalpy: Real  # J/g
    deviation: Real  # relative to 333.9 J/g
    passed: Real  # 1 within 1 %, and otherwise 0


@vectorised
def fusion_check(peak_area: Real, mass: Real, sensitivity: Real) -> FusionCheck:
    """Check a DSC's sensitivity on the melting peak, in V·s, of `mass` grams of ice."""
    enthalpy = only(mass > 0, np.abs(sensitivity * peak_area) / mass)
    deviation = enthalpy / ICE_FUSION - 1
    return FusionCheck(enthalpy, deviation, only(np.isfinite(deviation), np.abs(deviation) <= 0.01))


class ScanAverage(NamedTuple):
    heat_capacity: Floats
    u: Floats  # from the spread of the cells and directions


def average_scans(
    at: Numbers,
    temperature: Numbers,
    heat_capacity: Numbers,
    scan_rate: Numbers,
    cell: Numbers | float = 0.0,
    trim: float = 10.0,
) -> ScanAverage:
    """Average the cells, and then heating and cooling, at the temperatures `at`.

    The first and last `trim` kelvin of each scan, where it has not settled, give NaN.
    """
    t, c, rate, cells = np.broadcast_arrays(temperature, heat_capacity, scan_rate, cell)
    read = np.isfinite(t) & np.isfinite(c) & np.isfinite(cells)
    directions = []
    for name, heading in ("heating", rate > 0), ("cooling", rate < 0):
        if not (read & heading).any():
            raise ThermoError(f"There is no {name} scan. A cooling scan has a negative rate.")
        scans = []
        for one in np.unique(cells[read & heading]):
            rows = np.flatnonzero(read & heading & (cells == one))
            rows = rows[np.argsort(t[rows])]
            settled = between(np.asarray(at), t[rows[0]] + trim, t[rows[-1]] - trim)
            scans.append(only(settled, np.interp(at, t[rows], c[rows])))
        directions.append(np.array(scans))
    every = np.vstack(directions)
    mean = (directions[0].mean(axis=0) + directions[1].mean(axis=0)) / 2
    return ScanAverage(mean, every.std(axis=0, ddof=1) / np.sqrt(len(every)))


@vectorised
def vapour_corrected(
    heat_capacity: Real,
    temperature: Real,
    x: Real,
    mass: Real,
    molar_mass: Real,
    vapour_volume: Real,
) -> Real:
    """The molar heat capacity of a liquid whose water evaporates into `vapour_volume` cm³.

    `heat_capacity` is that of the cell's `mass` grams, and `x` is the involatile solute's fraction.
    """
    total = mass / mean_molar_mass(x, WATER_MOLAR_MASS, molar_mass)
    rt, enthalpy = GAS_CONSTANT * temperature, water.vaporisation_enthalpy(temperature)
    vapour = (1 - x) * water.saturation_pressure(temperature) * vapour_volume / rt
    evaporating = vapour * (enthalpy / rt - 1) / temperature
    liquid = (
        heat_capacity - vapour * water.steam_heat_capacity(temperature) - enthalpy * evaporating
    )
    return only((total > vapour) & (vapour >= 0), liquid / (total - vapour))
