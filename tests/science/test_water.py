"""Water's derivatives against finite differences, and the reference fluids."""

import numpy as np
import pytest

from thermodaq.thermo import dielectric, fluids, water
from thermodaq.thermo.errors import ThermoError

R = 8.314462618
T = np.array([263.5, 277.0, 298.15, 365.0, 480.0, 599.0])
P = np.array([0.5, 399.0, 0.5, 28.0, 10.0, 13.0])


def by_t(function, step=0.005):
    return (function(T + step, P) - function(T - step, P)) / (2 * step)


def by_p(function, step=0.005):
    return (function(T, P + step) - function(T, P - step)) / (2 * step)


def close(expected):
    return pytest.approx(expected, rel=2e-6, abs=0)


def test_expansivity_and_compressibility_are_slopes_of_the_density():
    density = water.density(T, P)
    assert water.expansivity(T, P) == close(-by_t(water.density) / density)
    assert water.compressibility(T, P) == close(by_p(water.density) / density)
    assert water.expansivity_slope(T, P) == close(by_t(water.expansivity))


def test_born_functions_are_slopes_of_the_dielectric_constant():
    def inverse(t, p):
        return 1 / dielectric.dielectric_constant(t, p)

    born = dielectric.born_functions(T, P)
    assert born.q == close(-by_p(inverse))
    assert born.y == close(-by_t(inverse))
    assert born.x == close(by_t(lambda t, p: dielectric.born_functions(t, p).y))


def test_debye_huckel_slopes_are_those_of_a_phi():
    def a_phi(t, p):
        return dielectric.debye_huckel(t, p).a_phi

    def a_h(t, p):
        return 4 * R * t * t * (a_phi(t + 0.02, p) - a_phi(t - 0.02, p)) / 0.04

    slopes = dielectric.debye_huckel(T, P)
    assert slopes.a_v == close(-4 * R * T * by_p(a_phi))
    assert slopes.a_j == pytest.approx(by_t(a_h, 0.02), rel=1e-4)


def test_the_dielectric_constant_solves_archer_and_wangs_equation():
    rho, epsilon = 1e3 * water.density(T, P), dielectric.dielectric_constant(T, P)
    g = 1 + rho / 1000 * (
        -0.04044525 * P / T
        + 103.6180 / T**0.5
        + 75.32165 / (T - 215)
        - 23.23778 / (T - 215) ** 0.5
        - 3.548184 / (T - 215) ** 0.25
        + np.exp(-1246.311 / T + 263307.7 / T**2 - 0.6928953 * P / T - 204.4473 * P / T**2)
    )
    dipoles = g * 6.1375776e-30**2 / (3 * 8.8541878128e-12 * 1.380649e-23 * T)
    right = 6.02214076e23 * rho * (18.1458392e-30 + dipoles) / (3 * 0.0180153)
    assert (epsilon - 1) * (2 * epsilon + 1) / (9 * epsilon) == close(right)


def test_the_density_has_no_step_where_tiles_meet():
    """A step would spoil an uncertainty, which comes from a tiny finite difference."""
    for t in 275.0, 290.0, 310.0, 400.0, 588.0:
        slope = (water.density(t + 1e-6, 30) - water.density(t - 1e-6, 30)) / 2e-6
        assert slope == pytest.approx(-water.density(t, 30) * water.expansivity(t, 30), rel=1e-3)


def test_the_liquid_ends_at_its_vapour_pressure():
    t = np.linspace(263.15, 600, 15)
    boiling = water.saturation_pressure(t)
    assert (water.density(t, boiling) > 0.64).all()
    assert np.isnan(water.density(t, 0.9999 * boiling)).all()


def test_numbers_lists_and_grids_give_the_same_bits():
    grid = water.density([[290], [300]], [1, 2, float("nan")])
    assert grid.shape == (2, 3)
    assert isinstance(water.density(300, 2), float)
    assert water.density(300, 2) == water.density([300], 2)[0] == grid[1, 1]
    assert np.isnan(grid[:, 2]).all()
    assert water.density([], []).shape == (0,)


def test_a_gas_is_given_as_a_gas_and_a_liquid_only_as_a_liquid():
    ideal = 0.1 * 28.0134 / (R * 300)
    assert fluids.density("N2", 300, 0.1) == pytest.approx(ideal, rel=1e-3)
    assert np.isnan(fluids.density("toluene", [300, 400], 0.1)).tolist() == [False, True]
    assert fluids.density("H₂O", 268, 0.1) == water.density(268, 0.1)
    with pytest.raises(ThermoError, match="not a known fluid"):
        fluids.density("unobtainium", 300, 0.1)
