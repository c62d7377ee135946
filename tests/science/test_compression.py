import numpy as np
import pytest

from tests.science.published.common import table
from tests.science.registered import fit, reduce
from thermodaq.core.errors import UserError
from thermodaq.thermo import compression, liquids
from thermodaq.thermo.errors import ThermoError


def test_the_prediction_meets_both_conditions_over_its_whole_range():
    tangent = np.geomspace(3000, 45000, 50)
    c, b = reduce("tait-predict", bulk_modulus=(tangent, "bar")).values()
    assert b / c == pytest.approx(tangent, rel=1e-12)
    assert 0.9759 * 1000 / (c * np.log(1 + 1000 / b)) - 4386 == pytest.approx(tangent, rel=1e-12)


def test_one_c_is_fitted_to_several_isotherms():
    pressure, b = np.tile(np.linspace(50, 1000, 8), 4), np.repeat([1013, 1150, 890, 780], 8)
    celsius = np.repeat([20, 5, 35, 50], 8) + np.resize([0.02, -0.02], 32)
    given = {"gauge_pressure": (pressure, "bar")}
    given["compression"] = (0.0901 * np.log(1 + pressure / b), "")
    found = fit("tait-joint", **given, temperature=(celsius, "degC"))
    assert found.values == pytest.approx({"tait_c": 0.0901})
    assert found.degrees_of_freedom == 32 - 5
    rows = [(row["temperature [K]"], row["tait_b [bar]"]) for row in found.details["isotherms"]]
    assert np.ravel(rows) == pytest.approx([278.15, 1150, 293.15, 1013, 308.15, 890, 323.15, 780])
    with pytest.raises(UserError, match="isotherms"):
        fit("tait-joint", **given, temperature=(np.linspace(20, 30, 32), "degC"))


def test_hayward_takes_the_rows_from_200_to_1000_bar():
    rows = table("kiselev2008_toluene_weighing")
    pressure, squeezed = rows.p_gauge_bar, rows.compression
    found = fit("hayward", gauge_pressure=(pressure, "bar"), compression=(squeezed, ""))
    slope, modulus = np.polyfit(pressure[4:], pressure[4:] / squeezed[4:], 1)
    assert found.values == pytest.approx({"bulk_modulus": modulus, "slope": slope})
    assert "4 of 21 rows" in found.notes[0]


def test_a_bleed_is_turned_into_the_mass_released_down_to_zero():
    pressure = np.linspace(100, 0.2, 500)
    balance = 12.3 - 0.05 * pressure
    found = compression.released_mass([0, 50, 100, 101], pressure, balance)
    assert found == pytest.approx([0, 2.5, 5, np.nan], nan_ok=True)
    with pytest.raises(ThermoError, match="must come down"):
        compression.released_mass(50, pressure[:400], balance[:400])


def test_only_the_misprinted_rows_are_withheld():
    rows = liquids.table()
    assert len(rows) == 272
    assert [n for n, row in enumerate(rows, 1) if np.isnan(row.tait_b)] == [89, 90, 91, 178]
    assert np.isnan(liquids.compression("toluene", 50, [298.15])).all()


def test_every_liquid_is_found_by_its_name_in_any_case():
    for row in liquids.table():
        if np.isfinite(row.tait_b):
            assert row in liquids.find(row.name.upper())
            assert row in liquids.find(row.name.lower())
    assert liquids.find("hexane") == liquids.find("n-hexane")


def test_a_temperature_that_the_table_lacks_is_named():
    with pytest.raises(ThermoError, match="diethyl ether only at 25 °C"):
        liquids.compression("diethyl ether", 50, 293.15)
