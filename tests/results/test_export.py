import subprocess

import numpy as np
import pytest

from tests.support.commands import COMMAND, invoke, rows_of
from tests.support.packages import need_package, optional
from thermodaq.core.errors import UserError
from thermodaq.core.flags import Flag
from thermodaq.core.frame import Column, Error, Frame
from thermodaq.core.times import SECOND
from thermodaq.journal.store import Revision, Store
from thermodaq.results.read import read_dataframe, read_stream

parquet = optional("pyarrow.parquet")

START = 1_772_323_200 * SECOND  # 2026-03-01T00:00:00Z


def frame(first, **columns):
    count = len(next(iter(columns.values())))
    return Frame(START + (first + np.arange(count)) * SECOND, columns)


@pytest.fixture
def store(tmp_path):
    """A stream that gains an uncertainty and two channels part-way, with its writer still open."""
    store = Store(tmp_path / "data", create=True)
    noise = {"noise": Error(np.array([0.25]), np.array([7]))}
    with store.writer("bath") as writer:
        writer.append(frame(0, t=Column.of([20.5, 0], "degC", [0, Flag.OVERLOAD])))
        t = Column.of([21.0], "degC", Flag.GAP | Flag.OVERDUE, noise)
        writer.append(frame(2, t=t, x=Column.of([0.5]), note=Column.of(['=A1,"b"'], "text")))
        yield store


def test_one_header_serves_columns_that_appear_part_way(store):
    assert invoke("export", "bath", "--data", store.path).stdout.splitlines() == [
        "time,t [degC],u_t [degC],flag_t,x,flag_x,note,flag_note",
        "2026-03-01T00:00:00.000000000Z,20.5,,,,absent,,absent",
        "2026-03-01T00:00:01.000000000Z,,,overload,,absent,,absent",
        '2026-03-01T00:00:02.000000000Z,21.0,0.25,gap overdue,0.5,,"\'=A1,""b""",',
    ]


def test_floats_read_back_exactly(store):
    values = np.random.default_rng(1).integers(0, 2**63, 40_000).view(np.float64)
    values = np.concatenate([values[np.isfinite(values)], [5e-324, -0.1, 1e22, 1 / 3]])
    with store.writer("any") as writer:
        writer.append(frame(0, v=Column.of(values)))
    rows = rows_of(invoke("export", "any", "--data", store.path).stdout)
    assert [float(row["v"]) for row in rows] == values.tolist()


def test_a_range_includes_its_start_and_not_its_end(store):
    span = "--from", "2026-03-01T01:00:01+01:00", "--to", "2026-03-01T00:00:02"
    rows = rows_of(invoke("export", "bath", "--data", store.path, *span).stdout)
    assert [row["flag_t"] for row in rows] == ["overload"]
    empty = invoke("export", "bath", "--data", store.path, "--from", "2027-01-01")
    assert empty.stdout == "time,t [degC],flag_t,x,flag_x,note,flag_note\n"


def test_the_current_revision_unless_another_is_named(store):
    with store.writer("bath", 2) as writer:
        writer.append(frame(0, t=Column.of([99.0], "degC")))
    store.adopt({"bath": [Revision(2)]})
    assert read_stream(store.path, "bath").columns["t"].values.tolist() == [99.0]
    first = invoke("export", "bath", "--data", store.path, "--revision", 1).stdout
    assert rows_of(first)[0]["t [degC]"] == "20.5"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["bat"], "Did you mean 'bath'"),
        (["bath", "--revision", "3"], "no revision 3. It has: 1"),
        (["bath", "--from", "yesterday"], "not a time"),
        (["bath", "--from", "2026-03-02", "--to", "2026-03-01"], "later than the start"),
        (["bath", "--output", "/no/such/folder/x.csv"], r"cannot write .no.such.folder.x\.csv"),
    ],
)
def test_mistakes_are_named(store, arguments, message):
    with pytest.raises(UserError, match=message):
        invoke("export", "--data", store.path, *arguments)


def test_a_closed_pipe_is_quiet(store):
    with store.writer("long") as writer:
        writer.append(frame(0, v=Column.of(np.arange(100_000.0))))
    command = [*COMMAND, "export", "long", "--data", store.path]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.stdout.readline() == b"time,v,flag_v\n"
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


def test_parquet_keeps_units_nulls_and_nanoseconds(store, tmp_path):
    need_package("pyarrow")
    invoke("export", "bath", "--data", store.path, "--output", tmp_path / "bath.parquet")
    table = parquet.read_table(tmp_path / "bath.parquet")
    assert table["t"].to_pylist() == [20.5, None, 21.0]
    assert table["u_t"].to_pylist() == [None, None, 0.25]
    assert table["note"].to_pylist() == [None, None, '=A1,"b"']
    assert table["time"].cast("int64").to_pylist() == [START + n * SECOND for n in range(3)]
    assert table.schema.field("t").metadata == {b"unit": b"degC"}


def test_a_stream_as_a_dataframe(store):
    need_package("pandas")
    table = read_dataframe(store.path, "bath", start="2026-03-01T00:00:01Z")
    assert list(table.columns) == ["t", "u_t", "flag_t", "x", "flag_x", "note", "flag_note"]
    assert table.index[0].isoformat() == "2026-03-01T00:00:01+00:00"
    np.testing.assert_array_equal(table["t"], [np.nan, 21.0])
    assert table.attrs["units"] == {"t": "degC", "u_t": "degC", "x": ""}
    assert read_dataframe(store.path, "bath", end="2020-01-01")["t"].empty
