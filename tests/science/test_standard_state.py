"""Thermodynamic identities, where the thesis gives no figures."""

import numpy as np
import pytest

from tests.science.published.zhang_dilute import EQUATIONS, constants_of, written
from tests.science.registered import fit, reduce
from thermodaq.thermo import dilution, water

R_LN10 = 8.314462618 * np.log(10)
T, P = np.array([283.0, 330.0, 450.0, 550.0]), np.array([1.0, 150.0, 10.0, 20.0])
REACTION = {"log_k0": 9.7, "enthalpy": "-54 kJ/mol"}


def _at(method, result, params, t=T, p=P):
    return reduce(method, temperature=(t, "K"), pressure=(p, "MPa"), **params)[result]


def _changes(log_k, t=T, p=P):
    """ΔH, ΔS, ΔCp and ΔV, by finite differences of ΔG = −RT ln K."""

    def gibbs(dt=0.0, dp=0.0):
        return -R_LN10 * (t + dt) * log_k(t + dt, p + dp)

    here, above, below = gibbs(), gibbs(0.2), gibbs(-0.2)
    entropy = (below - above) / 0.4
    return {
        "enthalpy": here + t * entropy,
        "entropy": entropy,
        "heat_capacity": -t * (above - 2 * here + below) / 0.04,
        "volume": (gibbs(dp=0.05) - gibbs(dp=-0.05)) / 0.1,
    }


@pytest.mark.parametrize("name", EQUATIONS)
def test_k_has_the_volume_and_heat_capacity_of_its_equation_of_state(name):
    constants = constants_of(name, "chloride") | {"a2": 500.0, "a4": -9e4}

    def log_k(t, p):
        method = f"{name}-equilibrium"
        return _at(method, "log_k", written(method, constants) | REACTION, t, p)

    found = _changes(log_k)
    for change in "volume", "heat_capacity":
        method = f"{name}-{change.replace('_', '-')}"
        expected = _at(method, f"standard_{change}", written(method, constants))
        assert found[change] == pytest.approx(expected, rel=2e-4)
    reference = _changes(log_k, np.array([298.15]), np.array([0.1]))
    assert reference["enthalpy"] == pytest.approx([-54e3], rel=1e-5)


def test_k_is_known_along_the_saturation_line():
    params = written("hkf-equilibrium", constants_of("hkf", "chloride")) | REACTION
    t = np.array([278.0, 298.15, 350.0])
    boiling = water.saturation_pressure(t)
    shift = _at("hkf-equilibrium", "log_k", params, t, boiling)
    shift -= _at("hkf-equilibrium", "log_k", params, t, 0 * t + 0.1)
    volume = _at(
        "hkf-volume",
        "standard_volume",
        written("hkf-volume", constants_of("hkf", "chloride")),
        t,
        boiling,
    )
    assert shift == pytest.approx(volume * (0.1 - boiling) / (R_LN10 * t), rel=1e-4)


def test_the_density_model_gives_the_derivatives_of_its_own_k():
    values = -4.098, -3245.2, 2.2362e5, -3.984e7, 13.957, -1262.3, 8.5641e5
    params = written("log-k-density", dict(zip("abcdefg", values, strict=True)))
    expected = _changes(lambda t, p: _at("log-k-density", "log_k", params, t, p))
    for name, values in expected.items():
        assert _at("log-k-density", name, params) == pytest.approx(values, rel=1e-4)


def test_the_full_hkf_volume_can_be_fitted():
    t, p = np.linspace(280, 550, 20), np.resize([10.0, 200, 60], 20)
    constants = {"v1": 100, "v3": -700, "omega": 3e5, "a2": 500, "a4": -9e4}
    volume = _at("hkf-volume", "standard_volume", written("hkf-volume", constants), t, p)
    plain = _at(
        "hkf-volume", "standard_volume", written("hkf-volume", constants | {"a2": 0, "a4": 0}), t, p
    )
    assert volume - plain == pytest.approx((500 - 9e4 / (t - 228)) / (260 + p))
    state = {"temperature": (t, "K"), "pressure": (p, "MPa")}
    found = fit("hkf-volume", **state, standard_volume=(volume, "cm^3/mol"), full=True)
    assert found.values == pytest.approx(constants)


@pytest.mark.parametrize(("plus", "minus", "omega"), [(1, 1, 1), (2, 1, 3), (2, 2, 4), (3, 2, 15)])
def test_both_electrolyte_forms_reach_the_limiting_law(plus, minus, omega):
    """Vφ − V° tends to ωA_V√I."""
    salt, molality = {"cation_charge": plus, "anion_charge": minus}, np.array([0, 1e-9])
    law = pytest.approx(omega * 1.830 * np.sqrt(omega * molality), rel=1e-3)
    assert dilution.guggenheim(molality, 298.15, 0.1, 0, 0, **salt) == law
    assert dilution.pitzer(molality, 298.15, 0.1, 0, 0, 0, **salt) == law


def test_pitzers_volume_with_three_betas():
    def g(x):
        return 2 * (1 - (1 + x) * np.exp(-x)) / x**2

    m = np.linspace(0.01, 2, 15)
    root, a_v = np.sqrt(4 * m), 1.830174
    b = 5e-5 + 1e-4 * g(1.4 * root) + 2e-2 * g(12 * root)
    volume = -7 + 8 * a_v / 2.4 * np.log(1 + 1.2 * root)
    volume += 2 * 8.314462618 * 298.15 * (m * b + m * m * 2 * 3e-6)
    state = {"molality": (m, "mol/kg"), "temperature": (298.15, "K"), "pressure": (0.1, "MPa")}
    salt = {"cation_charge": 2, "anion_charge": 2, "alpha1": 1.4, "alpha2": 12}
    found = fit("pitzer", **state, **salt, value=(volume, "cm^3/mol"))
    expected = {"intercept": -7, "beta0": 5e-5, "beta1": 1e-4, "beta2": 2e-2, "c": 3e-6}
    assert found.values == pytest.approx(expected, rel=1e-4)
    assert found.units["beta0"] == "kg/(mol*MPa)"
