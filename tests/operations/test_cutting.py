"""No operation's output depends on how its rows were cut, or on a restart in between."""

import numpy as np
import pytest

from tests.support.chains import exactly, operate, readings, run_chain
from thermodaq.core.flags import Flag
from thermodaq.core.frame import Column, Error, Frame
from thermodaq.processors.operations import METHODS, groups

ROWS = 160
CASES = {
    "steady": {"window": "4 s", "value_band": "0.5 V"},
    "plateau": {"settle": "1 s", "window": "3 s", "value_band": "20 V", "max_count": 12},
    "replicates": {"molality_tolerance": "0.5 mol/kg", "max_gap": "5 s"},
    "standard": {"reference": "a", "max_count": 3},
    "bracket": {"reference": "a", "max_gap": "40 s"},
    "interpolate": {
        "along": "molality",
        "start": "0.1 mol/kg",
        "stop": "0.7 mol/kg",
        "step": "0.3 mol/kg",
        "origin": "0.1 mol/kg",
        "references": ["a"],
    },
    "fit": {"model": "infinite-dilution", "every": 3},
    "formula": {"expression": "ln(value/v)*molality^1.5", "v": {"value": "1 V", "u": "1 %"}},
    "python": {"file": "mine.py", "function": "f", "unit": "V"},
}


def untidy(seed):
    """Plateaus with noise, spikes, pauses, missing values, flags and a recalibration."""
    chance = np.random.default_rng(seed)
    lengths = chance.integers(1, 25, ROWS)
    valve = np.repeat(np.resize(list("abac"), ROWS), lengths)[:ROWS]
    molality = np.concatenate([0.1 * np.arange(1, n + 1) for n in lengths])[:ROWS]
    value = 2 + (valve == "b") + 0.3 * molality + chance.normal(0, 0.05, ROWS)
    value += chance.choice([0, 9, -9, np.nan], ROWS, p=[0.92, 0.02, 0.02, 0.04])
    seconds = np.cumsum(chance.choice([1, 1.3, 9], ROWS, p=[0.6, 0.38, 0.02]))
    rows = readings(
        seconds, value=(value, "V", 0.03, 0.1), molality=(molality, "mol/kg", 1e-3), valve=valve
    )
    later = Error(0.02 * (np.arange(ROWS) > 70), np.full(ROWS, 7))
    marks = chance.choice([0, Flag.GAP, Flag.UNSTABLE], ROWS, p=[0.96, 0.02, 0.02])
    column = rows.columns["value"]
    columns = {
        "value": Column.of(column.values, "V", marks, {"later": later, **column.errors}),
        "valve": rows.columns["valve"].flagged(Flag.STALE * (chance.random(ROWS) < 0.02)),
    }
    return Frame(rows.time, {**rows.columns, **columns})


def test_every_operation_has_a_case():
    assert CASES.keys() == {method.name for method in METHODS}


@pytest.mark.parametrize("method", CASES)
@pytest.mark.parametrize("seed", range(4))
def test_any_cut_gives_the_same_bits(method, seed, tmp_path, monkeypatch):
    if seed == 3 and method in ("fit", "interpolate"):
        monkeypatch.setattr(groups, "KEPT_ROWS", 6)  # so that sweeps are thinned
    (tmp_path / "mine.py").write_text("def f(value, molality, valve):\n    return value**0.5\n")
    rows, errors = untidy(seed), []

    def run(cuts):
        options = {"on_error": errors.append} if method == "python" else {}
        return operate(method, rows, cuts=cuts, folder=tmp_path, **options, **CASES[method])

    whole, chance = run([]), np.random.default_rng(seed)
    assert next(iter(whole.columns.values())).valid.sum() >= 4
    assert (np.diff(whole.time) > 0).all()
    for count in (3, 30, ROWS - 1):
        cuts = sorted(chance.choice(np.arange(1, ROWS), count, replace=False))
        assert exactly(run(cuts)) == exactly(whole)


@pytest.mark.parametrize("method", [name for name in CASES if name not in ("formula", "python")])
def test_an_engine_that_is_restarted_again_and_again_gives_the_same_bits(method):
    rows = untidy(9)
    inputs = {name: f"raw.{name}" for name in rows.columns}
    chain = {"result": {"method": method, "inputs": inputs, "params": CASES[method]}}
    expected = exactly(operate(method, rows, **CASES[method]))
    for block_rows in (None, 1, 7):
        assert exactly(run_chain({"raw": rows}, chain, block_rows)["result"]) == expected
