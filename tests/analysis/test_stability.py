"""The stability command, against NIST's test data and against allantools."""

import json
import re
import tomllib
from pathlib import Path
from shutil import copytree

import numpy as np
import pytest

from tests.support.commands import invoke, rows_of
from tests.support.packages import optional
from thermodaq.analysis.stability import GoodReadings, assess
from thermodaq.core.errors import UserError

allantools = optional("allantools")


def logged(folder, values, seconds=None, header="time [s],T [degC]"):
    seconds = np.arange(len(values)) if seconds is None else seconds
    lines = [f"{t},{v}".replace("nan", "") for t, v in zip(seconds, values, strict=True)]
    (folder / "log.csv").write_text("\n".join([header, *lines]))
    return folder / "log.csv"


def assessed(*arguments):
    return json.loads(invoke("stability", *arguments, "--json").stdout)


def white(count, seed=0):
    return np.random.default_rng(seed).standard_normal(count)


def test_the_nbs_test_data(tmp_path):
    # NIST SP 1065, table 30: the overlapping Allan deviation of the NBS Monograph 140 data.
    found = assessed(logged(tmp_path, [892, 809, 823, 798, 671, 644, 883, 903, 677]))
    assert [p["deviation"] for p in found["allan"]] == pytest.approx([91.22945, 85.95287], abs=1e-5)


def test_it_agrees_with_allantools(tmp_path):
    values = 25 + 0.002 * white(5000) + 1e-4 * white(5000, 1).cumsum()
    found = assessed(logged(tmp_path, values, 30 * np.arange(5000)))["allan"]
    taus = [point["tau"] for point in found]
    assert taus == [30 * 2**n for n in range(11)]
    _, expected, _, pairs = allantools.oadev(values, rate=1 / 30, data_type="freq", taus=taus)
    assert [point["deviation"] for point in found] == pytest.approx(expected, rel=1e-8)
    assert [point["pairs"] for point in found] == pairs.tolist()


def test_a_jump_across_a_gap_is_not_noise(tmp_path):
    values, seconds = 0.002 * white(2000), np.arange(2000)
    values[1000:], seconds[1000:], values[7] = values[1000:] + 5, seconds[1000:] + 86_400, np.nan
    found = assessed(logged(tmp_path, values, seconds))
    for point in found["allan"][:6]:
        assert point["deviation"] == pytest.approx(0.002 / np.sqrt(point["tau"]), rel=0.2)
    assert "left out: 1." in found["remarks"][0] and "Gaps: 1" in found["remarks"][1]


@pytest.mark.parametrize(("cycle", "baseline"), [(0, "2 h"), (0.05, "1 d")])
def test_what_it_suggests_can_be_pasted_and_keeps_quiet(tmp_path, cycle, baseline):
    seconds = 30 * np.arange(9000)
    log = logged(tmp_path, 25 + 0.002 * white(9000) + cycle * np.sin(seconds / 13_751), seconds)
    text = invoke("stability", log).stdout
    pasted = tomllib.loads("\n".join(re.findall(r"^  (\w+ = .*)", text, re.MULTILINE)))
    assert (pasted["noise"], pasted["params"]["baseline"]) == ("2 mK", baseline)
    settings = [part for pair in pasted["params"].items() for part in ("--set", "=".join(pair))]
    rows = rows_of(invoke("reduce", "drift", log, "--column", "value=T", *settings).stdout)
    assert {row["alarm"] for row in rows} == {"0.0"}
    sigma = np.hypot(0.002, cycle / np.sqrt(2))
    assert float(rows[-1]["threshold [K]"]) == pytest.approx(4 * sigma, rel=0.06)


def test_a_warm_up_is_named_and_left_out(tmp_path):
    found = assessed(logged(tmp_path, 0.002 * white(4000) - np.exp(-np.arange(4000) / 100)))
    assert found["suggested"]["tolerance"] == "8 mK"
    assert "warm-up" in found["remarks"][0]


def test_a_stream(tmp_path):
    data = copytree(Path(__file__).parents[1] / "formats/1/data", tmp_path / "data")
    cells = [row["r [ohm]"] for row in rows_of(invoke("export", "dmm", "--data", data).stdout)]
    values = np.array([float(cell) for cell in cells if cell])
    found = assessed("dmm.r", "--data", data)
    assert (found["unit"], found["readings"]) == ("ohm", len(values))
    assert found["allan"][0]["deviation"] == pytest.approx(
        np.sqrt(np.mean(np.diff(values) ** 2) / 2)
    )
    assert assessed("dmm", "--data", data) == found
    for source, complaint in [("dmm.note", "is text"), ("dmm.x", "no channel"), ("watch", "name")]:
        with pytest.raises(UserError, match=complaint):
            invoke("stability", source, "--data", data)


def test_numbers_whose_squares_would_overflow_are_refused():
    with pytest.raises(UserError, match="beyond"):
        assess(GoodReadings("x", "K", np.arange(20) * 10**9, 1e200 * white(20), 0))


@pytest.mark.parametrize("values", [white(100), np.ones(100)])
def test_the_plot(tmp_path, values):
    invoke("stability", logged(tmp_path, values), "--plot", tmp_path / "allan.svg")
    drawn = (tmp_path / "allan.svg").read_text(encoding="utf-8")
    assert "Allan deviation [K]" in drawn and "mathdefault" not in drawn


@pytest.mark.parametrize(
    ("header", "values", "complaint"),
    [
        ("time [s],T [K]", [1, 2, 3], "has 3 good readings"),
        ("n,T [K]", white(20), "needs a column `time`"),
        ("time [s],a [K],b [K]", ["1,2"] * 20, "which column.*'a', 'b'"),
    ],
)
def test_mistakes_are_named(tmp_path, header, values, complaint):
    with pytest.raises(UserError, match=complaint):
        invoke("stability", logged(tmp_path, values, header=header))
