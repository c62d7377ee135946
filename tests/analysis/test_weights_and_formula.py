"""`thermodaq fit` with stated uncertainties, with weights, and with the user's own equation."""

import numpy as np
import pytest
from scipy.optimize import curve_fit

from tests.analysis.test_fit import fitted, write
from tests.support.chains import operate, readings
from tests.support.commands import invoke, rows_of
from tests.support.packages import optional
from thermodaq.core.errors import UserError

GTC = optional("GTC")

X = np.arange(1.0, 9)
Y = np.array([3.1, 4.8, 7.4, 8.7, 11.9, 12.2, 16.0, 15.9])
U = np.array([0.2, 0.2, 0.3, 0.5, 0.8, 0.8, 1.0, 1.5])


def constants(found, key="value"):
    return [parameter[key] for parameter in found["parameters"].values()]


@pytest.mark.parametrize("count", [100, 101, 20_000])
def test_stated_uncertainties_count_however_many_there_are(tmp_path, count):
    x = np.linspace(0, 10, count)
    found = fitted(
        "linear", write(tmp_path, "x,u_x,y,u_y", x, 0.03 + 0 * x, 1 + 2 * x, 0.08 + 0 * x)
    )
    design = np.vander(x, 2, increasing=True)
    expected = 0.1 * np.sqrt(np.diag(np.linalg.inv(design.T @ design)))
    assert constants(found, "u") == pytest.approx(expected, rel=1e-5)


def test_stated_weights_from_a_file_and_live(tmp_path):
    file = write(tmp_path, "x,y,u_y", X, Y, U)
    found = fitted("linear", file, "--weights", "stated")
    expected = GTC.type_a.line_fit_wls(X.tolist(), Y.tolist(), U.tolist())
    assert constants(found) == pytest.approx([c.x for c in expected.a_b])
    assert constants(found, "u") == pytest.approx([c.u for c in expected.a_b])
    assert found["chi_squared"] == pytest.approx(expected.ssr)
    assert "--weights stated" in " ".join(fitted("linear", file)["notes"])
    assert "--weights" not in " ".join(found["notes"])
    rows = readings(reading=(X, ""), value=(Y, "", U))
    live = operate("fit", rows, model="linear", weights="stated", every=0).columns
    assert live["slope"].u[0] == pytest.approx(expected.a_b[1].u)
    assert live["chi_squared"].values[0] == pytest.approx(expected.ssr)


def test_stated_weights_that_the_points_belie_or_lack(tmp_path):
    found = fitted("linear", write(tmp_path, "x,y,u_y", X, Y, U / 10), "--weights", "stated")
    assert "times as much as was stated" in " ".join(found["notes"])
    with pytest.raises(UserError, match="1 of 8 have none"):
        fitted("linear", write(tmp_path, "x,y,u_y", X, Y, U * (X > 1)), "--weights", "stated")
    with pytest.raises(UserError, match="stated"):
        fitted("linear", tmp_path / "in.csv", "--weights", "statd")


def test_redlich_kisters_weighting_can_be_turned_off(tmp_path):
    x = X / 9
    y = x * (1 - x) * (-4 + 2 * (2 * x - 1)) + Y / 500
    file = write(tmp_path, "mole_fraction,value [cm^3/mol]", x, y)
    options = "--set", "numerator=0,1", "--set", "denominator="
    plain = np.linalg.lstsq(np.transpose([x * (1 - x), x * (1 - x) * (2 * x - 1)]), y)[0]
    equal = fitted("redlich-kister", file, *options, "--weights", "equal")
    assert constants(equal) == pytest.approx(plain)
    assert constants(fitted("redlich-kister", file, *options)) != pytest.approx(plain, rel=1e-3)


@pytest.fixture
def rise(tmp_path):
    t = np.linspace(20, 600, 12)
    y = 240 * (1 - np.exp(-t / 180)) + np.random.default_rng(0).normal(0, 0.5, 12)
    return write(tmp_path, "t [s],signal [mV]", t, y), t, y


def formula(file, expression, *starts, options=()):
    starting = [part for start in starts for part in ("--start", start)]
    given = "--set", f"expression={expression}", "--column", "value=signal"
    return fitted("formula", file, *given, *starting, *options)


def test_a_formula_with_units(rise):
    file, t, y = rise
    found = formula(file, "a*(1 - exp(-t/tau))", "a=1 V", "tau=1 min")
    values, covariance = curve_fit(
        lambda t, a, tau: 1e3 * a * (1 - np.exp(-t / 60 / tau)), t, y, [0.2, 3], xtol=1e-14
    )
    assert constants(found, "unit") == ["V", "min"]
    assert constants(found) == pytest.approx(values, rel=1e-7)
    assert constants(found, "u") == pytest.approx(np.sqrt(np.diag(covariance)), rel=1e-5)
    assert constants(found, "dof") == [10, 10]
    held = formula(file, "a*(1 - exp(-t/tau))", "a=1 V", options=("--fix", "tau=180(1) s"))
    assert held["parameters"]["tau"]["u"] == pytest.approx(1)
    assert held["degrees_of_freedom"] == 11


@pytest.mark.parametrize(
    ("expression", "starts", "message"),
    [
        ("a*(1 - exp(-b*t))", ["a=1 V", "b=0.01"], "unit of its starting value"),
        ("a*(1 - exp(-b*t))", ["a=1 V"], "needs a start"),
        ("a*(1 - exp(-b*t))", [], "start is missing"),
        ("a*t", ["a=1 V/s", "c=1"], "'c' is not in the expression"),
        ("a*t", ["a=1,5 V/s"], "comma"),
        ("a*(1 - exp(-b*t))", ["a=1 V", "b=100 1/s"], "did not converge"),
        ("a*b*t", ["a=1 V/s", "b=1"], "did not converge.*do not determine a, b"),
        ("a*ln(b*t)", ["a=1 V", "b=-1 1/s"], "did not converge.*no value in 12"),
    ],
)
def test_a_formula_that_cannot_be_fitted_says_why(rise, expression, starts, message):
    with pytest.raises(UserError, match=message):
        formula(rise[0], expression, *starts)


def test_a_plateau_does_not_average_its_time(tmp_path):
    (row,) = rows_of(invoke("reduce", "plateau", write(tmp_path, "time [s],y", X, Y)).stdout)
    assert "u_time [s]" not in row
    assert (float(row["u_y"]), row["dof_y"]) == (pytest.approx(Y.std(ddof=1) / 8**0.5), "7.0")
