"""The worked examples of JCGM 100:2008, annex H, against its figures and against GTC."""

import json
import math
import tomllib

import pytest

from tests.support.chains import readings, run_chain
from tests.support.commands import invoke, rows_of
from tests.support.packages import optional

GTC = optional("GTC")
ureal = GTC.ureal

GAUGE = "ls + d + d1 + d2 - ls*(da*(theta + swing) + alpha*dtheta)"
V = [5.007, 4.994, 5.005, 4.990, 4.999]
I = [19.663, 19.639, 19.640, 19.685, 19.678]  # noqa: E741
PHI = [1.0456, 1.0438, 1.0468, 1.0428, 1.0433]
T = [21.521, 22.012, 22.512, 23.003, 23.507, 23.999, 24.513, 25.002, 25.503, 26.010, 26.511]
B = [-0.171, -0.169, -0.166, -0.159, -0.164, -0.165, -0.156, -0.157, -0.159, -0.161, -0.160]


def formula(expression, inputs, **params):
    return {"method": "formula", "inputs": inputs, "params": {"expression": expression, **params}}


def assert_same(column, expected):
    found = column.values[-1], column.u[-1], column.dof[-1]
    assert found == pytest.approx((expected.x, expected.u, expected.df), rel=2e-4)
    assert column.k[-1] == pytest.approx(GTC.reporting.k_factor(expected.df), rel=1e-4)


def test_h1_end_gauge_from_its_certificates():
    params = {
        "ls": {"value": "50.000623 mm", "U": "0.075 um", "k": 3, "dof": 18},
        "d": {"value": "215 nm", "u": "5.8 nm", "dof": 24},
        "d1": {"value": "0 nm", "U": "0.01 um", "k": 2.57, "dof": 5},
        "d2": {"value": "0 nm", "U": "0.02 um", "k": 3, "dof": 8},
        "alpha": {"value": "11.5e-6 1/K", "limit": "2e-6 1/K"},
        "swing": {"value": "0 K", "u": "0.35 K"},
        "da": {"value": "0 1/K", "limit": "1e-6 1/K", "dof": 50},
        "dtheta": {"value": "0 K", "limit": "0.05 K", "dof": 2},
    }
    raw = readings(theta=([-0.1], "K", 0, 0.2))
    gauge = formula(GAUGE, {"theta": "raw.theta"}, unit="nm", **params)
    column = run_chain({"raw": raw}, {"gauge": gauge})["gauge"].columns["value"]
    ls, root3 = ureal(50000623, 25, 18), math.sqrt(3)
    d = ureal(215, 5.8, 24) + ureal(0, 10 / 2.57, 5) + ureal(0, 20 / 3, 8)
    heat = ureal(0, 1e-6 / root3, 50) * (ureal(-0.1, 0.2) + ureal(0, 0.35))
    heat += ureal(11.5e-6, 2e-6 / root3) * ureal(0, 0.05 / root3, 2)
    assert_same(column, ls + d - ls * heat)
    assert (round(column.u[0]), int(column.dof[0])) == (32, 16)


def test_h1_from_a_file_with_degrees_of_freedom(tmp_path):
    (tmp_path / "h1.csv").write_text(
        "ls [nm],u_ls [nm],dof_ls,d [nm],u_d [nm],theta [K],u_theta [K],dof_theta,da [1/K]\n"
        "50000623,25,18,215,9.7,-0.1,0.41,,0\n"
    )
    settings = [
        "expression=ls + d - ls*(da*theta + alpha*dtheta)",
        *("alpha=11.5(12)e-6 1/K", "limit_da=1e-6 1/K", "dof_da=50"),
        *("dtheta=0 K", "U_dtheta=0.058 K", "k_dtheta=2", "dof_dtheta=2"),
    ]
    options = [part for setting in settings for part in ("--set", setting)]
    (row,) = rows_of(
        invoke("reduce", "formula", tmp_path / "h1.csv", *options, "--expanded").stdout
    )
    ls = ureal(50000623, 25, 18)
    heat = ureal(0, 1e-6 / 3**0.5, 50) * ureal(-0.1, 0.41)
    length = ls + ureal(215, 9.7) - ls * (heat + ureal(11.5e-6, 1.2e-6) * ureal(0, 0.029, 2))
    assert list(row)[-3:] == ["flag_value", "dof_value", "U_value [nm]"]
    found = [float(row[name]) for name in ("u_value [nm]", "dof_value", "U_value [nm]")]
    expanded = length.u * GTC.reporting.k_factor(length.df)
    assert found == pytest.approx([length.u, length.df, expanded], rel=1e-3)


@pytest.mark.parametrize("declared", [0, 0.02])
@pytest.mark.parametrize("block_rows", [None, 2])
def test_h2_means_that_were_taken_together(declared, block_rows):
    raw = readings(v=(V, "V", declared * 7e-3), i=(I, "mA", declared * 0.02), phi=(PHI, ""))
    means = {name: f"mean.{name}" for name in raw.columns}
    chain = {
        "mean": {"method": "replicates", "inputs": {n: f"raw.{n}" for n in raw.columns}},
        "r": formula("v*cos(phi)/i", means, unit="ohm"),
        "x": formula("v*sin(phi)/i", means, unit="ohm"),
        "z": formula("v/i", means, unit="ohm"),
    }
    chain["mean"]["params"] = {"max_count": 5}
    streams = run_chain({"raw": raw}, chain, block_rows)
    v, i, phi = GTC.type_a.multi_estimate_real([V, [x / 1e3 for x in I], PHI])
    expected = {"r": v * GTC.cos(phi) / i, "x": v * GTC.sin(phi) / i, "z": v / i}
    for name, printed in {"r": 0.071, "x": 0.295, "z": 0.236}.items():
        assert_same(streams[name].columns["value"], expected[name])
        assert streams[name].columns["value"].u[0] == pytest.approx(printed, abs=1e-3)


@pytest.fixture
def thermometer(tmp_path):
    rows = [f"{t - 20:.3f},{b}" for t, b in zip(T, B, strict=True)]
    (tmp_path / "h3.csv").write_text("\n".join(["reading [K],value [K]", *rows]))
    return tmp_path / "h3.csv"


@pytest.mark.parametrize("reference", [0, 0.001, 0.05])
def test_h3_a_calibration_keeps_its_degrees_of_freedom(thermometer, reference):
    options = ["--set", f"u_value={reference} K", "--valid-from", "2020-01-01"]
    entry = tomllib.loads(invoke("calibrate", "linear", thermometer, *options).stdout)
    line = entry["processors"]["linear"] | {"method": "linear", "inputs": {"reading": "raw.t"}}
    line["params"] = {"unit": "K"}
    del line["calibrations"][0]["params"]["max_reading"]  # the annex extrapolates
    column = run_chain({"raw": readings(t=([10.0], "K"))}, {"b": line})["b"].columns["value"]
    a, b = GTC.type_a.line_fit([t - 20 for t in T], B).a_b
    at_30 = a + 10 * b
    assert (round(at_30.x, 4), round(at_30.u, 4), round(at_30.df)) == (-0.1494, 0.0041, 9)
    assert_same(column, at_30 + ureal(0, reference))


def test_h3_live_and_from_a_file_with_the_annexs_equation(thermometer):
    equation = {"expression": "y1 + y2*(t - '20 degC')", "start": {"y1": "0 K", "y2": 0}}
    chain = {
        "fit": {
            "method": "fit",
            "inputs": {"t": "raw.t", "value": "raw.b"},
            "params": {"model": "formula", "every": 0, **equation},
        },
        "b": formula("y1 + y2*'10 K'", {"y1": "fit.y1", "y2": "fit.y2"}),
    }
    streams = run_chain({"raw": readings(t=(T, "degC"), b=(B, "K"))}, chain)
    a, b = GTC.type_a.line_fit([t - 20 for t in T], B).a_b
    assert_same(streams["b"].columns["value"], a + 10 * b)
    offset = json.loads(invoke("fit", "linear", thermometer, "--json").stdout)["parameters"][
        "offset"
    ]
    assert (offset["value"], offset["u"], offset["dof"]) == pytest.approx((a.x, a.u, 9))
