"""The `lookup` method, which brings each isotherm's constants to the viscometer."""

import numpy as np
import pytest

from thermodaq.core.flags import Flag
from thermodaq.core.frame import Column, Frame
from thermodaq.core.section import Section
from thermodaq.processors.binding import bind
from thermodaq.processors.calculation import Calculation
from thermodaq.processors.method import find_method
from thermodaq.processors.uncertainty import mean

TABLE = """x,t [degC],b [MPa],u_b [bar],remark
0.1,25,300,10,warm
0.1,15,310,20,cool
0.2,25,400,30,strong
"""


def looked_up(folder, kelvins, table=TABLE, encoding="utf-8", calibrations=(), **params):
    (folder / "table.csv").write_bytes(table.encode(encoding))
    params = {"table": "table.csv", "t_tolerance": "100 mK", "x": 0.1} | params
    written = {"params": {k: v for k, v in params.items() if v is not None}}
    section = Section(written | {"calibrations": list(calibrations)}, folder=folder)
    binding = bind(find_method("lookup"), {"t": "K"}, section)
    if section.problems:
        return " ".join(map(str, section.problems))
    rows = Frame(np.arange(len(kelvins)) * 10**9, {"t": Column.of(kelvins, "K")})
    return Calculation(binding, pytest.fail).apply(rows).columns["b"]


def test_it_finds_the_row_and_never_a_neighbour(tmp_path):
    b = looked_up(tmp_path, [298.15, 288.24, 288.26, 293.15, np.nan])
    assert (list(b.values[:2]), list(b.u[:2]), b.unit) == ([300, 310], [1, 2], "MPa")
    assert list(b.flags) == [0, 0, Flag.OUT_OF_RANGE, Flag.OUT_OF_RANGE, Flag.BAD_INPUT]
    assert looked_up(tmp_path, [298.15], x=0.2).values[0] == 400


def test_two_matching_rows_give_no_value(tmp_path):
    assert looked_up(tmp_path, [293.15], t_tolerance="6 K").flags[0] == Flag.OUT_OF_RANGE


def test_a_rows_error_is_shared_by_all_who_use_that_row(tmp_path):
    assert mean(looked_up(tmp_path, [298.15] * 4)).u[0] == pytest.approx(1)
    assert mean(looked_up(tmp_path, [298.15, 288.15])).u[0] == pytest.approx(5**0.5 / 2)


def test_a_table_from_a_german_spreadsheet_reads_the_same(tmp_path):
    table = "x;t (°C);b (MPa);u_b (%)\r\n0,1;25,0;300,5;1,0\r\n0,1;15,0;310,5;1,0\r\n"
    b = looked_up(tmp_path, [298.15], table, "cp1252")
    assert (b.values[0], b.u[0]) == pytest.approx((300.5, 3.005))


def test_a_calibration_can_bring_a_new_table_in_other_units(tmp_path):
    (tmp_path / "new.csv").write_text("x,t [K],b [bar]\n0.1,298.15,3050\n")
    entry = {"valid_from": "1970-01-01T00:00:01Z", "params": {"table": "new.csv"}}
    b = looked_up(tmp_path, [298.15, 298.15], calibrations=[entry])
    assert list(b.values) == pytest.approx([300, 305])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"x": None}, "have the same t"),
        ({"table": TABLE.replace("310", "")}, "line 3 of the table has no number for b"),
        ({"table": TABLE.replace("MPa", "MPx")}, "not a known unit"),
        ({"table": TABLE.replace("degC", "bar")}, "cannot be converted"),
        ({"table": "x,t [K]\n0.1,300\n"}, "nothing to look up"),
        ({"table": "a,b\n1,2\n"}, "no input is named after a column"),
        ({"table": "nothing here"}, "no rows of numbers"),
        ({"table": "t [K],b\n" + "1,2\n" * 1001}, "more than 1000 rows"),
    ],
)
def test_a_mistake_is_named(tmp_path, changes, message):
    assert message in looked_up(tmp_path, [298.15], **changes)
