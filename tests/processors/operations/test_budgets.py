"""Uncertainty budgets through chains of processors, against the GUM Tree Calculator."""

import numpy as np
import pytest

from tests.support.chains import START, bound, operate, readings, run_chain
from tests.support.packages import optional
from thermodaq.core.errors import ConfigError
from thermodaq.core.flags import Flag
from thermodaq.core.times import SECOND, iso

GTC = optional("GTC")
ureal = GTC.ureal


def formula(expression, inputs, **params):
    return {"method": "formula", "inputs": inputs, "params": {"expression": expression, **params}}


def measured(values, noise, shared):
    return [value + ureal(0, noise) + shared for value in values]


def agree(column, expected, row=0):
    assert column.values[row] == pytest.approx(expected.x, rel=1e-6)
    assert column.u[row] == pytest.approx(expected.u, rel=0.01)


def share(column, source, row=0):
    """The part of the uncertainty that comes from the sources whose names begin so."""
    return np.linalg.norm([e.amount[row] for s, e in column.errors.items() if s.startswith(source)])


def test_each_line_of_a_viscometers_budget():
    raw = readings(
        t=([50.0], "s", 0.05, 0.01), p=([200.0], "MPa", 0.1, 0.3), k=([278.15], "K", 0, 2)
    )
    density = {
        "method": "tait-density",
        "inputs": {"pressure": "raw.p"},
        "params": {"density0": {"value": "0.99 g/cm3", "u": "0.5 %"}, "b": "300 MPa", "c": 0.14},
    }
    viscosity = {
        "method": "falling-body",
        "inputs": {
            "fall_time": "raw.t",
            "density": "density.density",
            "temperature": "raw.k",
            "pressure": "raw.p",
        },
        "params": {
            "constant": {"value": "28720 1/Pa", "u": "30 1/Pa"},
            "sinker_density": "7.285 g/cm3",
            "expansivity": "1.6e-5 1/K",
            "compressibility": "2e-6 1/MPa",
        },
    }
    streams = run_chain({"raw": raw}, {"density": density, "viscosity": viscosity})
    lines = {
        "raw.t.noise": ureal(0, 0.05),
        "raw.t.calibration": ureal(50, 0.01),
        "raw.p.noise": ureal(0, 0.1),
        "raw.p.calibration": ureal(200, 0.3),
        "raw.k.calibration": ureal(278.15, 2),
        "density.density0": ureal(0.99, 0.00495),
        "viscosity.constant": ureal(28.72, 0.03),
    }
    t_noise, t, p_noise, p, kelvin, rho0, constant = lines.values()
    rho = rho0 / (1 - 0.14 * GTC.log((300 + p + p_noise) / 300.1))
    tube = (1 + 3.2e-5 * (kelvin - 298.15)) * (1 - 4e-6 * (p + p_noise - 0.1) / 3)
    eta = (t + t_noise) * (1 - rho / 7.285) / (constant * tube)
    column = streams["viscosity"].columns["viscosity"]
    agree(column, eta)
    assert {source: error.amount[0] for source, error in column.errors.items()} == {
        source: pytest.approx(GTC.reporting.u_component(eta, x), rel=0.01)
        for source, x in lines.items()
    }


def test_a_diamond_keeps_its_two_paths_correlated():
    streams = run_chain(
        {"raw": readings(x=([3.0], "", 0.01, 0.02))},
        {
            "left": formula("x^2", {"x": "raw.x"}),
            "right": formula("k*exp(x/2)", {"x": "raw.x"}, k={"value": 2, "u": 0.001}),
            "both": formula("a/b", {"a": "left.value", "b": "right.value"}),
        },
    )
    (x,) = measured([3.0], 0.01, ureal(0, 0.02))
    agree(streams["both"].columns["value"], x**2 / (ureal(2, 0.001) * GTC.exp(x / 2)))


@pytest.mark.parametrize("r", [-1, -0.9, 0.5, 1])
def test_correlated_parameters(r):
    line = formula(
        "a + b*x", {"x": "raw.x"}, a={"value": 1, "u": 0.03}, b={"value": 2, "u": 0.01}
    ) | {"correlations": [["a", "b", r]]}
    mean = {"method": "replicates", "inputs": {"y": "line.value"}}
    raw = readings(x=([2.0, 2.0], "", 0.002))
    streams = run_chain({"raw": raw}, {"line": line, "mean": mean})
    a, b = ureal(1, 0.03, independent=False), ureal(2, 0.01, independent=False)
    GTC.set_correlation(r, a, b)
    each = [a + b * x for x in measured([2, 2], 0.002, 0)]
    agree(streams["line"].columns["value"], each[0])
    agree(streams["mean"].columns["y"], sum(each) / 2)


def test_a_named_source_is_shared_between_processors():
    weight = {"value": "100 g", "u": "0.1 %", "source": "reference weight"}
    dated = [{"valid_from": iso(START), "params": {"w": weight}}]
    earlier = [{"valid_from": iso(START - SECOND), "params": {"w": weight}}]
    streams = run_chain(
        {"raw": readings(x=([2.0], "", 0.0001), y=([3.0], "", 0.0001))},
        {
            "a": formula("x*w", {"x": "raw.x"}, w=weight),
            "b": formula("y*w", {"y": "raw.y"}, w=weight),
            "c": formula("x*w", {"x": "raw.x"}) | {"calibrations": dated},
            "d": formula("y*w", {"y": "raw.y"}) | {"calibrations": earlier},
            "ratio": formula("a/b", {"a": "a.value", "b": "b.value"}),
            "dated": formula("a/b", {"a": "c.value", "b": "d.value"}),
        },
    )
    for stream in ("ratio", "dated"):
        agree(streams[stream].columns["value"], ureal(2, 0.0001) / ureal(3, 0.0001))


@pytest.mark.parametrize("order", ["abc", "acb", "bca"])
def test_two_readings_of_one_channel_stay_apart_in_any_order(order):
    raw = readings(x=([1.0, 2.0], "V", 0.1))
    sources = {"a": "raw.x", "b": "blank.x", "c": "raw.x"}
    pair = {"a": "raw.x", "b": "blank.x"}
    streams = run_chain(
        {"raw": raw[1:], "blank": raw[:1]},
        {
            "three": formula("a + b - c", {"first": "raw.x"} | {n: sources[n] for n in order}),
            "sum": formula("a + b", pair),
            "difference": formula("a - b", pair),
            "twice": formula("s - d", {"s": "sum.value", "d": "difference.value"}),
        },
    )
    agree(streams["three"].columns["value"], ureal(1, 0.1))
    agree(streams["twice"].columns["value"], 2 * ureal(1, 0.1))


def test_a_percentage_is_of_the_number_as_written():
    params = {"temperature": {"value": "25 degC", "u": "0.1 %"}, "pressure": "0.1 MPa"}
    supplied = {"relative_density": "g/cm^3", "molality": "mol/kg"}
    binding = bound("apparent-volume", supplied, {"params": params | {"molar_mass": "89 g/mol"}})
    ((amount, _),) = binding.periods[0].params["temperature"].errors.values()
    assert amount == pytest.approx(0.025)


def test_parameters_of_one_source_cannot_be_given_a_correlation_too():
    same = {"value": 1, "u": 0.1, "source": "s"}
    settings = {"params": {"expression": "a + b*x", "a": same, "b": same}}
    with pytest.raises(ConfigError, match="already correlates"):
        bound("formula", {"x": ""}, settings | {"correlations": [["a", "b", 0.5]]})


def test_averaging_shrinks_noise_but_not_a_shared_error():
    values = 5 + 0.001 * np.sin(np.arange(100) * 2.0)
    column = operate("plateau", readings(x=(values, "V", 0.1, 0.02))).columns["x"]
    agree(column, sum(measured(values, 0.1, ureal(0, 0.02))) / 100)
    assert share(column, "raw.x.noise") == pytest.approx(0.01)
    assert share(column, "raw.x.calibration") == pytest.approx(0.02)


def test_a_slow_reading_that_many_rows_reuse_counts_once():
    streams = run_chain(
        {
            "fast": readings(stream="fast", x=([1.0] * 12, "V", 0.01)),
            "slow": readings([0, 4], stream="slow", y=([2.0, 2.0], "V", 0.1)),
        },
        {
            "sum": formula("x + y", {"x": "fast.x", "y": "slow.y"}),
            "mean": {"method": "plateau", "inputs": {"z": "sum.value"}},
        },
    )
    slow = measured([2, 2], 0.1, 0)
    expected = sum(measured([1] * 12, 0.01, 0)) / 12 + (4 * slow[0] + 8 * slow[1]) / 12
    agree(streams["mean"].columns["z"], expected)


def test_two_calibrations_are_independent_and_the_old_one_runs_out():
    def dated(seconds, **more):
        return {
            "valid_from": iso(START + seconds * SECOND),
            "params": {"k": {"value": 1, "u": 0.1}},
        } | more

    calibrations = [dated(0, due=iso(START + SECOND)), dated(3)]
    streams = run_chain(
        {"raw": readings(x=([1.0] * 4, "V"))},
        {
            "y": formula("k*x", {"x": "raw.x"}) | {"calibrations": calibrations},
            "mean": {"method": "replicates", "inputs": {"y": "y.value"}},
        },
    )
    agree(streams["mean"].columns["y"], (3 * ureal(1, 0.1) + ureal(1, 0.1)) / 4)
    assert streams["mean"].columns["y"].flags.tolist() == [Flag.OVERDUE]


# JCGM 100:2008, table G.2, at 95 %.
@pytest.mark.parametrize(("count", "t"), [(2, 12.71), (3, 4.30), (5, 2.78), (11, 2.23)])
@pytest.mark.parametrize("declared", [0, 1e-3])
def test_undeclared_scatter_is_a_plain_type_a_uncertainty(count, t, declared):
    values = np.random.default_rng(count).normal(5, 0.1, count)
    alone = operate("replicates", readings(x=(values, "V", declared))).columns["x"]
    assert (alone.dof[0], round(alone.k[0], 2)) == (count - 1, t)
    column = operate("replicates", readings(x=(values, "V", declared, 0.02))).columns["x"]
    expected = GTC.type_a.estimate(values.tolist()) + ureal(0, 0.02)
    agree(column, expected)
    assert column.dof[0] == pytest.approx(expected.df)


@pytest.mark.parametrize("ratio", [0.5, 1.0, 1.1])
def test_scatter_that_the_declared_noise_explains_is_not_counted_again(ratio):
    values = np.random.default_rng(0).normal(size=12)
    values *= 0.1 * ratio / values.std(ddof=1)
    column = operate("replicates", readings(x=(values, "V", 0.1))).columns["x"]
    assert column.u[0] == pytest.approx(0.1 * max(ratio, 1) / 12**0.5)


def test_the_scatter_of_two_channels_with_one_name_does_not_cancel():
    a, b = np.random.default_rng(0).normal(0, 1, (2, 10))
    streams = run_chain(
        {"raw": readings(a=(a, "V"), b=(b, "V"))},
        {
            "a": {"method": "plateau", "inputs": {"x": "raw.a"}},
            "b": {"method": "plateau", "inputs": {"x": "raw.b"}},
            "d": formula("a - b", {"a": "a.x", "b": "b.x"}),
        },
    )
    apart = np.hypot(streams["a"].columns["x"].u, streams["b"].columns["x"].u)
    assert streams["d"].columns["value"].u == pytest.approx(apart)


@pytest.mark.parametrize("order", ["wsw", "wsssw", "wswswsw"])
def test_a_shared_error_cancels_in_a_bracket_and_shared_references_do_not_average_away(order):
    values = [10.0 + (kind == "s") for kind in order]
    streams = run_chain(
        {"raw": readings(y=(values, "V", 0.01, 5.0), valve=list(order))},
        {
            "net": {
                "method": "bracket",
                "inputs": {"y": "raw.y", "valve": "raw.valve"},
                "params": {"reference": "w"},
            },
            "mean": {"method": "replicates", "inputs": {"y": "net.y_difference"}},
        },
    )
    y, expected = measured(values, 0.01, ureal(0, 5)), []
    for n in (n for n, kind in enumerate(order) if kind == "s"):
        before, after = order.rindex("w", 0, n), order.index("w", n)
        expected.append(y[n] - y[before] - (y[after] - y[before]) * (n - before) / (after - before))
    agree(streams["net"].columns["y_difference"], expected[0])
    agree(streams["mean"].columns["y"], sum(expected) / len(expected))


def test_a_standards_noise_stays_with_every_later_row_while_the_meters_gain_cancels():
    values = np.array([2.0] + [3.0] * 9)
    streams = run_chain(
        {"raw": readings(y=(values, "V", 0.01, 0.05 * values), what=["standard"] + ["x"] * 9)},
        {
            "k": {
                "method": "standard",
                "inputs": {"y": "raw.y", "what": "raw.what"},
                "params": {"reference": "standard"},
            },
            "ratio": formula("y/k", {"y": "raw.y", "k": "k.y"}),
            "mean": {"method": "plateau", "inputs": {"r": "ratio.value", "what": "raw.what"}},
        },
    )
    gain = ureal(1, 0.05)
    y = [value * gain + ureal(0, 0.01) for value in values]
    agree(streams["ratio"].columns["value"], y[1] / y[0], row=1)
    agree(streams["mean"].columns["r"], sum(y[1:]) / 9 / y[0])


@pytest.mark.parametrize(("point", "used"), [(30, [3, 4, 5]), (15, [1, 2, 3]), (3, [0, 1, 2])])
def test_interpolation_carries_the_errors_of_both_axes_and_drops_the_tare(point, used):
    p = np.array([0.0, 8, 17, 24, 33, 40])
    rows = readings(p=(p, "bar", 0.02, 0.001 * p), m=(50 + 2 * p, "g", 0.05, 3.0))
    grid = {"start": f"{point} bar", "stop": "40 bar", "step": "10 bar", "origin": "0 bar"}
    column = operate("interpolate", rows, along="p", **grid).columns["m"]
    gain = ureal(1, 0.001)
    x, y = [v * gain + ureal(0, 0.02) for v in p], measured(50 + 2 * p, 0.05, ureal(0, 3))

    def lagrange(at, used):
        return sum(
            y[i] * np.prod([(at - x[j]) / (x[i] - x[j]) for j in used if j != i]) for i in used
        )

    agree(column, lagrange(point, used) - lagrange(0, [0, 1, 2]))


def line_fit(raw, **params):
    inputs = {"molality": "raw.m", "value": "raw.y"}
    fit = {"method": "fit", "inputs": inputs, "params": {"model": "infinite-dilution", **params}}
    at = formula("a + b*'0.8 mol/kg'", {"a": "fit.intercept", "b": "fit.slope"})
    return run_chain({"raw": raw}, {"fit": fit, "at": at})


def test_fitted_constants_keep_their_covariance_and_their_inputs_calibrations():
    m = np.linspace(0.2, 1.4, 12)
    y = 91 - 5 * m + np.random.default_rng(0).normal(0, 0.02, 12)
    streams = line_fit(
        readings(m=(m, "mol/kg", 0, 0.002 * m), y=(y, "cm^3/mol", 0, 0.005)), every=0
    )
    a, b = GTC.type_a.line_fit_rwls(m.tolist(), y.tolist(), (m**-0.5).tolist()).a_b
    a, b = a + ureal(0, 0.005), b / ureal(1, 0.002)
    agree(streams["fit"].columns["intercept"], a)
    agree(streams["fit"].columns["slope"], b)
    agree(streams["at"].columns["value"], a + b * 0.8)
    assert streams["at"].columns["value"].dof[0] == pytest.approx((a + b * 0.8).df, rel=0.01)


def test_a_pinned_constant_brings_its_own_uncertainty():
    m = np.array([0.5, 1.0, 2.0])
    slope = {"value": "-1 cm^3*kg/mol^2", "u": "10 %"}
    streams = line_fit(readings(m=(m, "mol/kg"), y=(91 - m, "cm^3/mol")), every=0, slope=slope)
    b = ureal(-1, 0.1)
    a = sum(x * (91 - x - b * x) for x in m.tolist()) / m.sum()
    agree(streams["fit"].columns["intercept"], a)
    agree(streams["at"].columns["value"], a + b * 0.8)


def test_points_that_happen_to_lie_on_the_line_still_have_their_declared_noise():
    m = np.linspace(1, 1.05, 6)  # so close together that the model's weights hardly differ
    streams = line_fit(readings(m=(m, "mol/kg"), y=(91 - m, "cm^3/mol", 0.02)), every=0)
    expected = GTC.type_b.line_fit(m.tolist(), measured(91 - m, 0.02, 0)).a_b
    agree(streams["fit"].columns["slope"], expected[1])


def test_a_models_own_model_is_its_variant():
    molality = np.array([0.1, 0.2, 0.3, 0.4])
    density = 0.9982 + 0.12 * molality
    share = molality * (216.64 + 4.2 * 18.047) * density / (1000 + 342.296 * molality)
    rows = readings(
        molality=(molality, "mol/kg"),
        density=(density, "g/cm^3"),
        viscosity=(1.002 * (1 + 2.5 * share), "mPa*s"),
    )
    solute = {"molar_mass": "342.296 g/mol", "solute_volume": "216.64 cm^3/mol"}
    water = {"temperature": "20 degC", "water_viscosity": "1.002 mPa*s"}
    fits = operate("fit", rows, model="hydration-number", variant="einstein", **solute, **water)
    assert fits.columns["hydration_number"].values[-1] == pytest.approx(4.2, abs=0.01)
