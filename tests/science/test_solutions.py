"""The densimeter's uncertainty, the scanning calorimeter's average, and Redlich-Kister's poles."""

import numpy as np
import pytest

from tests.science.published.common import table
from tests.science.registered import columns_of, fit, reduce
from thermodaq.core.errors import UserError
from thermodaq.thermo import densimetry, fluids, water


def test_the_propagated_uncertainty_is_the_thesis_formula():
    found = columns_of(
        "vibrating-tube",
        period=(3426.0, "us", 2e-3),
        water_period=(3425.5, "us", 2e-3),
        temperature=(480.0, "K", 0.02),
        pressure=(20.0, "MPa", 0.01),
        constant={"value": "2e-6 g/(cm^3*us^2)", "u": "0.2 %"},
    )
    relative = found["relative_density"].values
    expected = densimetry.tube_uncertainty(relative, 3426.0, 480, 20, 2e-6, 2e-3)
    assert found["density"].u == pytest.approx(expected, rel=1e-3)


def test_a_tube_calibrated_on_a_named_fluid_returns_its_density():
    given = {"period": (3450.0, "us"), "water_period": "3425.5 us"}
    given |= {"temperature": "400 K", "pressure": "10 MPa"}
    constant = reduce("tube-constant", **given, fluid="D2O")["constant"][0]
    found = reduce("vibrating-tube", **given, constant=f"{constant} g/(cm^3*us^2)")
    assert found["density"] == pytest.approx([fluids.density("HeavyWater", 400, 10)])
    assert found["density"] / water.density(400, 10) == pytest.approx([1.11], abs=0.005)


def _scans():
    """Two cells, up and down, with offsets that cancel and ends that have not settled."""
    t = np.tile(np.linspace(268.15, 383.15, 116), 4)
    cell, rate = np.repeat([1, 2, 1, 2], 116), np.repeat([1, 1, -1, -1], 116)
    heat = 1 + t / 1000 + 0.03 * rate + 0.04 * (2 * cell - 3) + 5 * ((t < 277) | (t > 374))
    return {
        "temperature": (t, "K"),
        "heat_capacity": (heat, "J/K"),
        "scan_rate": (rate, "K/min"),
        "cell": (cell, ""),
    }


def test_scans_are_averaged_without_their_ends():
    found = fit("dsc-average", **_scans())
    assert list(found.values)[:: len(found.values) - 1] == ["at_278_15", "at_368_15"]
    assert list(found.values.values()) == pytest.approx(1 + np.arange(278.15, 369, 5) / 1000)
    assert np.diag(found.covariance) == pytest.approx(np.full(19, 0.05**2 / 3))
    with pytest.raises(UserError, match="Not every scan reaches"):
        fit("dsc-average", **_scans(), start="273.15 K")
    with pytest.raises(UserError, match="no cooling scan"):
        fit("dsc-average", **{name: (x[:232], unit) for name, (x, unit) in _scans().items()})


@pytest.mark.parametrize("power", [1, 2])
def test_no_isotherm_of_the_thesis_ends_on_a_pole_or_a_false_minimum(power):
    """Against a dense scan of the one constant that is not linear."""
    everything = table("zhang2001_excess_heat_capacities")
    trials = np.linspace(-0.999, 0.999 if power == 1 else 6, 300)
    for kelvin in np.unique(everything.T_K)[::3]:
        rows = everything[kelvin == everything.T_K]
        x, value = rows.x_amp, rows.excess_cp_J_K_mol
        root, u = np.sqrt(x * (1 - x)), 2 * x - 1
        bases = [(root / (1 + d * u**power) * [u**0, u]).T for d in trials]
        costs = [np.linalg.lstsq(basis, value / root)[1][0] for basis in bases]
        given = {"x": (x, ""), "value": (value, "J/(K*mol)"), "denominator": power}
        if np.argmin(costs) in (0, len(trials) - 1 if power == 1 else 0):
            with pytest.raises(UserError, match="without a pole"):
                fit("redlich-kister", **given)
        else:
            found = fit("redlich-kister", **given)
            assert np.square((found.predicted - value) / root).sum() <= min(costs)
            assert np.isfinite(found.predict(x=np.linspace(0, 1, 101))).all()


def test_margules_and_the_limits_of_the_reduced_excess():
    x = np.linspace(0, 1, 11)
    found = fit("redlich-kister", x=(x, ""), value=(-4 * x * (1 - x), "J/mol"), numerator=0)
    assert found.values == pytest.approx({"c0": -4})
    value = x * (1 - x) * (-4 + 2 * (2 * x - 1)) / (1 + 0.5 * (2 * x - 1))
    found = fit("redlich-kister", x=(x, ""), value=(value, "J/mol"), denominator=1)
    assert [limit["value"] for limit in found.details.values()] == pytest.approx([-12, -2 / 1.5])
