"""Budgets and their check by Monte Carlo, on what a real daemon stored."""

import json

import pytest
from scipy import stats

from tests.support.commands import invoke, rows_of
from tests.support.labs import Daemon

ROWS = "time,x,r,t\n" + "".join(f"2026-03-01T00:00:0{n}Z,0,109.7,{20 + n / 10}\n" for n in range(4))
LAB = """
[lab]
name = "budgets"
data = "data"

[instruments.log]
driver = "file"
path = "log.csv"
time = "time"   # the trials are seeded from the rows' times, so these must not vary
channels.x = { unit = "", u = 1 }
channels.r = { unit = "ohm", u = { limit = "30 ppm + 3 mohm" } }
channels.t = "degC"

[processors.square]
method = "formula"
inputs = { x = "log.x" }
params = { expression = "x^2" }

[processors.root]
method = "formula"
inputs = { x = "log.x" }
params = { expression = "sqrt(1 + x)" }

[processors.bath]
method = "pt100"
inputs = { resistance = "log.r" }

[processors.curve]
method = "polynomial"
inputs = { reading = "log.t" }
params = { unit = "K", coefficients = ["0.10(3)", "1.000(2)"] }

[processors.rise]
method = "fit"
inputs = { value = "curve.value", t = "log.t" }
params.model = "formula"
params.expression = "a + b*(t - '20 degC')"
params.start = { a = "1 K", b = 0 }
params.weights = "equal"

[processors.mean]
method = "replicates"
inputs = { square = "square.value", t = "log.t" }
params = { max_count = 4 }

[processors.offset]
method = "formula"
inputs = { t = "mean.t" }
params = { expression = "t + shift", shift = "0 K", unit = "degC" }
"""


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    folder = tmp_path_factory.mktemp("budgets")
    (folder / "log.csv").write_text(ROWS)
    with Daemon(folder, LAB) as daemon:
        for stream, count in {"offset": 1, "root": 4, "bath": 4, "curve": 4, "rise": 2}.items():
            daemon.wait_rows(stream, count)
    return daemon.data


def checked(data, channel):
    done = invoke("trace", channel, "--data", data, "--monte-carlo", "--json")
    return json.loads(done.stdout)["values"][0]


def test_a_budget_lists_what_was_taken_as_exact(data):
    assert checked(data, "offset")["exact"] == ["offset.shift", "log.t"]
    assert checked(data, "mean.square")["exact"] == []
    text = invoke("trace", "bath", "--data", data).stdout
    assert "taken as exact, with no uncertainty: bath.r0, bath.a, bath.b, bath.c\n" in text


@pytest.mark.parametrize(
    ("channel", "u", "k"), [("offset", 0.06455, 3.182), ("curve", 0.0505, 1.96)]
)
def test_first_order_holds_for_what_is_linear(data, channel, u, k):
    value = checked(data, channel)
    assert (value["u"], value["k"], value["U"]) == pytest.approx((u, k, u * k), rel=1e-3)
    assert value["monte_carlo"]["holds"]
    assert value["monte_carlo"]["high"] - value["value"] == pytest.approx(u * k, rel=0.02)


@pytest.mark.parametrize("channel", ["square", "mean.square"])
def test_first_order_fails_at_a_minimum_even_behind_a_mean(data, channel):
    found = checked(data, channel)["monte_carlo"]
    expected = 1, 2**0.5, stats.chi2.ppf(0.975, 1)
    assert (found["mean"], found["u"], found["high"]) == pytest.approx(expected, rel=0.03)
    text = invoke("trace", channel, "--data", data, "--monte-carlo").stdout
    assert "First order fails: the result is not linear" in text


def test_a_limit_is_drawn_evenly_and_a_range_is_watched(data):
    value = checked(data, "bath")
    found = value["monte_carlo"]
    assert found["high"] - value["value"] == pytest.approx(0.95 * 3**0.5 * value["u"], rel=0.01)
    assert "k does not suit" in found["cause"]
    assert checked(data, "root")["monte_carlo"]["outside"] == pytest.approx(0.159, abs=0.005)


def test_a_fit_is_not_claimed_to_be_checked_and_its_formula_is_drawn(data, tmp_path):
    found = checked(data, "rise.b")["monte_carlo"]
    assert (found["holds"], found["unfollowed"]) == (None, ["rise"])
    invoke("report", "--data", data, "-o", tmp_path / "report.html")
    assert "The last fit. The bars" in (tmp_path / "report.html").read_text()


def test_an_export_ends_with_degrees_of_freedom_and_expanded_uncertainties(data):
    (row,) = rows_of(invoke("export", "offset", "--data", data, "--expanded").stdout)
    assert list(row)[-3:] == ["flag_value", "dof_value", "U_value [degC]"]
    assert (row["dof_value"], round(float(row["U_value [degC]"]), 3)) == ("3.0", 0.205)
    assert "dof" not in invoke("export", "bath", "--data", data).stdout
