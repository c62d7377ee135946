"""Each example in the two pages is loaded as a configuration, and must give the table under it."""

import re
import tomllib
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest

from tests.support.chains import START, run_plan
from thermodaq.core.flags import describe
from thermodaq.core.frame import Column, Frame, is_text
from thermodaq.core.times import SECOND, parse_time
from thermodaq.daemon.rows import with_uncertainty
from thermodaq.lab import config
from thermodaq.processors.operations import METHODS, bracket, channels, expression, groups
from thermodaq.processors.operations import interpolate as interpolation

DOCS = Path(__file__).parents[3] / "docs"
OPERATIONS, *ON_UNCERTAINTY = (
    (DOCS / f"{n}.md").read_text("utf-8")
    for n in ("reference/operations", "guides/calibration", "explanation/uncertainty")
)
PAGES = OPERATIONS + "".join(ON_UNCERTAINTY)
EXAMPLES = re.findall(r"```toml\n([^`]*)```\n\n((?:\|.*\n)+)", PAGES)


def columns_of(table):
    """By stream and channel, the unit and each filled cell by its time."""
    head, _, *rows = ([c.strip() for c in line.split("|")[1:-1]] for line in table.splitlines())
    times = [
        parse_time(row[0]) if "T" in row[0] else START + int(Decimal(row[0]) * SECOND)
        for row in rows
    ]
    streams = {}
    for n, heading in enumerate(head[1:], 1):
        stream, channel, unit = re.fullmatch(r"(\w+)\.(\w+)(?: \[(.*)\])?", heading).groups("")
        cells = {time: row[n] for time, row in zip(times, rows, strict=True) if row[n]}
        streams.setdefault(stream, {})[channel] = unit, cells
    return streams


def frame_of(channels):
    columns = {
        name: Column.of([x if is_text(unit) else float(x) for x in cells.values()], unit)
        for name, (unit, cells) in channels.items()
    }
    return Frame(np.array(list(next(iter(channels.values()))[1])), columns)


def printed_like(cell, column):
    """The one row of `column`, to as many places as the cell has."""
    places = len(re.match(r"-?\d*\.?(\d*)", cell)[1])
    value, u, flags = column.values[0], column.u[0], describe(column.flags[0])
    words = [
        f"{value:.{places}f}" if column.valid[0] else "",
        f"± {u:.{places}f}" if u > 0 else "",
        f"({flags})" if flags else "",
    ]
    return " ".join(filter(None, words))


@pytest.mark.parametrize(("text", "table"), EXAMPLES, ids=range(len(EXAMPLES)))
def test_an_example_gives_its_table(text, table, tmp_path):
    for code, name in re.findall(r"```python\n(# (\S+)\n[^`]*)```", PAGES):
        (tmp_path / name).write_text(code)
    shown, written = columns_of(table), tomllib.loads(text)
    for stream in (
        shown.keys() - written["processors"].keys() - written.get("instruments", {}).keys()
    ):
        text += f'[instruments.{stream}]\ndriver = "manual"\n'
        text += "".join(f'channels.{n} = "{unit}"\n' for n, (unit, _) in shown[stream].items())
    (tmp_path / "lab.toml").write_text(text)
    lab = config.load(tmp_path / "lab.toml")
    streams = {
        name: with_uncertainty(name, plan.channels, frame_of(shown[name]))
        for name, plan in lab.instruments.items()
    }
    expected, found = {}, {}
    for name, plan in lab.processors.items():
        rows = streams[name] = run_plan(plan, streams)
        for channel, (unit, cells) in shown[name].items():
            column, expected[name, channel] = rows.columns[channel], (unit, cells)
            found[name, channel] = (
                column.unit,
                {
                    time: printed_like(cells.get(time, ""), column[n : n + 1])
                    for n, time in enumerate(rows.time.tolist())
                },
            )
    assert found == expected


def test_every_example_is_checked_and_every_operation_has_one():
    assert len(EXAMPLES) == PAGES.count("```toml")
    assert set(re.findall(r'method = "(\w+)"', OPERATIONS)) == {method.name for method in METHODS}


def test_every_parameter_function_and_limit_is_named():
    names = {name for method in METHODS for name in method.params} | {*expression.FUNCTIONS}
    assert not [name for name in names if not re.search(rf"`{name}[` ]", OPERATIONS)]
    limits = OPERATIONS.partition("| Limit |")[2]
    assert [int(number) for number in re.findall(r"\| (\d+)", limits)][:-1] == [
        channels.MAX_INPUTS,
        groups.KEPT_ROWS,
        groups.KEPT_ROWS,
        interpolation.MAX_POINTS,
        interpolation.KEPT_RUNS,
        bracket.MAX_SAMPLES,
        expression.MAX_LENGTH,
        expression.MAX_DEPTH,
        expression.MAX_POWER,
    ]
