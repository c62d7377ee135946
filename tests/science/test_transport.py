"""Hydration numbers, and the theories of diffusion."""

import numpy as np
import pytest

from tests.science.registered import columns_of, fit
from thermodaq.core.errors import UserError
from thermodaq.thermo import diffusion, hydration

MOLALITY = np.linspace(0.02, 0.8, 14)
DENSITY = 0.9982 + 0.12 * MOLALITY
RISES = {
    "zavitsas": lambda phi: 2.9 * phi / (1 - phi) + 5.6 * (phi / (1 - phi)) ** 2,
    "einstein": lambda phi: 2.5 * phi,
    "thomas": lambda phi: 2.5 * phi + 10.05 * phi**2,
    "batchelor": lambda phi: 2.5 * phi + 7.6 * phi**2,
    "vand": lambda phi: 2.5 * phi + 7.35 * phi**2,
    "quadratic-14": lambda phi: 2.5 * phi + 14 * phi**2,
    "quadratic-12.5": lambda phi: 2.9 * phi + 12.5 * phi**2,
    "ford": lambda phi: (1 + phi / 2) / (1 - phi) ** 2 - 1,
}


def _series(model, number=4.2, volume=216.64):
    phi = MOLALITY * (volume + number * 18.04762) * DENSITY / (1000 + 342.296 * MOLALITY)
    rise = RISES[model](phi)
    return rise, {
        "molality": (MOLALITY, "mol/kg"),
        "density": (DENSITY, "g/mL"),
        "viscosity": (1.002 * (1 + rise), "cP"),
        "temperature": (np.full(len(rise), 20), "degC"),
        "molar_mass": "342.296 g/mol",
        "solute_volume": f"{volume} cm^3/mol",
        "water_viscosity": "1.002 cP",
        "model": model,
    }


@pytest.mark.parametrize("model", hydration.MODELS)
def test_each_model_returns_its_hydration_number_and_beats_the_others(model):
    rise, given = _series(model)
    live = columns_of("hydration-number", **given)["hydration_number"].values
    assert live == pytest.approx(np.where(rise < 0.75, 4.2, np.nan), abs=1e-5, nan_ok=True)
    found = fit("hydration-number", **given)
    assert found.values["hydration_number"] == pytest.approx(4.2, abs=1e-5)
    assert np.isfinite(found.observed).tolist() == (rise < 0.75).tolist()
    rivals = {row["model"]: row["s [mPa*s]"] for row in found.details["models"]}
    assert set(rivals) == set(RISES)
    assert min(rivals, key=rivals.get) == model


@pytest.mark.parametrize(
    ("volume", "remark"), [(58.37, hydration.TOO_SMALL), (216.64, hydration.NEGATIVE)]
)
def test_the_user_is_told_when_the_model_does_not_hold(volume, remark):
    _, given = _series("zavitsas", -0.5, volume)
    found = fit("hydration-number", **given, rivals=False)
    assert not found.details
    assert found.values["hydration_number"] == pytest.approx(-0.5, abs=1e-5)
    assert remark in found.notes
    assert columns_of("hydration-number", **given)["remark"].values[0] == remark


def test_enskog_solves_dymonds_two_equations():
    t, density, viscosity = np.array([[280, 500], [1.05, 0.83], [1.4, 0.12]])
    found = diffusion.enskog(viscosity, density, t, 18.015)
    packed = 6.02214076e23 * (found.diameter * 1e-10) ** 3 / np.sqrt(2)
    free = 18.015e-6 / density - 1.384 * packed
    assert 1 / viscosity == pytest.approx(45916 * free / (np.cbrt(packed) * np.sqrt(0.018015 * t)))
    expected = 7.292 * np.sqrt(t / 0.018015) * free / packed ** (2 / 3)
    assert 1e9 * found.predicted_diffusion == pytest.approx(expected)


@pytest.mark.parametrize(("unit", "sign"), [("m^2/s", 1), ("mPa*s", -1)])
def test_an_activation_energy_is_taken_at_the_pressure_that_is_held(unit, sign):
    t, p = np.repeat(np.linspace(280, 360, 5), 4), np.tile([0.1, 50, 100, 150], 5)
    value = np.exp(-sign * (17e3 + 2.5 * p) / (8.314462618 * t))
    given = {"temperature": (t, "K"), "pressure": (p, "MPa"), "value": (value, unit)}
    found = fit("activation-energy", **given, at_pressure="1 kbar", degree=2)
    assert found.values["energy"] == pytest.approx(17250)
    isotherm = {name: (values[:4], unit) for name, (values, unit) in given.items()}
    assert fit("activation-volume", **isotherm).values["volume"] == pytest.approx(2.5)


def test_an_echo_train_takes_a_gradient_or_a_calibrated_current():
    tau = np.linspace(0.002, 0.03, 8)
    echoes = np.exp(-2 / 3 * (2.67522e8 * 0.03) ** 2 * 2.3e-9 * tau**3)
    given = {"separation": (tau, "s"), "amplitude": (echoes, "V")}
    found = fit("echo-decay", **given, gradient=(30, "mT/m"))
    assert found.values["diffusion"] == pytest.approx(2.3e-9, abs=1e-18)
    with pytest.raises(UserError, match="coil_constant"):
        fit("echo-decay", **given, current=(1, "A"))


@pytest.mark.parametrize(("number", "volume"), [(0, 90), (40, 90), (100, 300)])
def test_a_hydration_number_far_from_the_usual_is_found(number, volume):
    molality = np.linspace(0.1, 1, 8) * 120 / (volume + 18 * number)
    solution = hydration.Solution(200.0, volume)
    measured = hydration.viscosity(molality, 1.01, number, solution)
    found = hydration.fit_hydration(molality, measured, 1.01, solution)
    assert found.values["hydration_number"] == pytest.approx(number, abs=1e-6)
