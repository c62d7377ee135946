"""The `file` driver, on files that are written the way vendor software writes them."""

import os
import shutil
import threading

import pytest

from thermodaq.core import state
from thermodaq.core.flags import Flag
from thermodaq.drivers.builtin.file import following, reading
from thermodaq.drivers.testing import Bench
from thermodaq.host import foreign_files
from thermodaq.host.files import patiently

HEADER = "T [degC],Heat flow [mW]\n"
NOON = 1_772_366_400 * 10**9  # 2026-03-01T12:00:00Z


def follow(path, saved=None, **keys):
    channels = {"t": "degC", "flow": {"unit": "mW", "column": "Heat flow"}}
    table = {"driver": "file", "path": str(path), "every": "10 ms", "channels": channels}
    return Bench(table | keys, state=saved and state.load(state.dump(saved.outlet.state)))


def append(path, text):
    with path.open("a", newline="") as file:
        file.write(text)


def lines(*numbers):
    return "".join(f"{n}.5,{n}\n" for n in numbers)


def flows(bench, last):
    bench.until(lambda: last in bench.outlet.values("flow"))
    return bench.outlet.values("flow")


def test_a_half_written_line_waits_for_its_end(tmp_path):
    path = tmp_path / "run.csv"
    path.write_text(HEADER + "20.5,1\n21.5,2")
    with follow(path) as bench:
        assert bench.rows(1) == [{"t": 20.5, "flow": 1}]
        append(path, "5\n")
        assert flows(bench, 25) == [1, 25]


def test_a_restart_repeats_nothing_and_misses_nothing(tmp_path):
    path = tmp_path / "run.csv"
    path.write_text(HEADER + lines(1, 2))
    with follow(path) as first:
        first.rows(2)
    append(path, lines(3))
    path.rename(tmp_path / "run.csv.1")
    path.write_text(HEADER + lines(4))
    with follow(path, first) as second:
        assert flows(second, 4) == [3, 4]
    append(path, lines(5))
    with follow(path, second) as third:
        assert flows(third, 5) == [5]


def rename(path):
    path.rename(path.with_name("old.csv"))


def copy_and_truncate(path):
    shutil.copy(path, path.with_name("run-1.csv"))
    path.write_text("")


@pytest.mark.parametrize("rotate", [rename, copy_and_truncate])
@pytest.mark.parametrize("whole_folder", [False, True])
def test_rows_written_just_before_a_rotation_are_kept(tmp_path, rotate, whole_folder):
    path = tmp_path / "run.csv"
    target = tmp_path if whole_folder else path
    path.write_text(HEADER + lines(1, 2))
    with follow(target) as first:
        first.rows(2)
    append(path, lines(3))
    rotate(path)
    path.write_text(HEADER + lines(4, 5, 6, 7))
    with follow(target, first) as second:
        second.rows(5)
        append(path, lines(8))
        assert sorted(flows(second, 8)) == [3, 4, 5, 6, 7, 8]


def test_a_file_that_is_replaced_by_a_shorter_one_is_read_from_its_start(tmp_path):
    path = tmp_path / "run.csv"
    path.write_text(HEADER + lines(1, 2, 3, 4, 5))
    with follow(path) as bench:
        bench.rows(5)
        path.write_text(HEADER + lines(6, 7, 8))
        assert flows(bench, 8) == [1, 2, 3, 4, 5, 6, 7, 8]


def test_a_file_caught_while_being_saved_again_gives_only_its_new_rows(tmp_path, monkeypatch):
    monkeypatch.setattr(following, "REWRITE", 60)
    path = tmp_path / "run.csv"
    path.write_text(HEADER + lines(*range(1, 9)))
    with follow(tmp_path) as bench:
        bench.rows(8)
        path.write_text(HEADER + lines(*range(1, 6)))
        (tmp_path / "other.csv").write_text(HEADER + lines(50))
        flows(bench, 50)
        append(path, lines(6, 7, 8, 9))
        assert flows(bench, 9) == [*range(1, 9), 50, 9]


def interrupt_a_read(monkeypatch, number, before, after=lambda: None):
    """Have the file's own program act around one of the driver's reads."""
    reads = []

    def read_at(file, size, offset):
        reads.append(offset)
        if len(reads) != number:
            return foreign_files.read_at(file, size, offset)
        before()
        data = foreign_files.read_at(file, size, offset)
        after()
        return data

    for module in (following, reading):
        monkeypatch.setattr(module, "read_at", read_at)


@pytest.mark.parametrize("number", range(1, 15))  # each read that it makes
def test_a_file_that_is_empty_for_just_one_read_repeats_nothing(tmp_path, monkeypatch, number):
    path = tmp_path / "run.csv"
    path.write_text(HEADER + lines(1, 2))
    with follow(path) as first:
        first.rows(2)
    append(path, lines(3))
    saved = threading.Event()

    def save_again():
        path.write_text(HEADER + lines(1, 2, 3, 4))
        saved.set()

    interrupt_a_read(monkeypatch, number, lambda: path.write_text(""), save_again)
    with follow(path, first) as second:
        second.until(saved.is_set)
        append(path, lines(5))
        assert flows(second, 5) == [3, 4, 5]


@pytest.mark.parametrize("number", range(1, 13))
def test_a_file_that_is_overwritten_between_two_reads_is_read_from_its_start(
    tmp_path, monkeypatch, number
):
    path = tmp_path / "run.csv"
    path.write_text(HEADER + lines(1, 2))
    interrupt_a_read(monkeypatch, number, lambda: path.write_text(HEADER + lines(6, 7, 8)))
    with follow(path) as bench:
        assert flows(bench, 8) in ([6, 7, 8], [1, 2, 6, 7, 8])


def test_a_dated_file_saved_again_under_another_preamble_is_not_repeated(tmp_path):
    def save(count):
        rows = "".join(f"2026-03-01 12:00:0{n},{n}.5,{n}\n" for n in range(count))
        (tmp_path / ".draft").write_text(f"# {count} points\ntime,{HEADER}{rows}")
        patiently(lambda: (tmp_path / ".draft").replace(tmp_path / "run.csv"))

    save(2)
    with follow(tmp_path, time="time") as bench:
        bench.rows(2)
        save(4)
        assert flows(bench, 3) == [0, 1, 2, 3]
    assert bench.outlet.times == [NOON + n * 10**9 for n in range(4)]


def test_a_folder_is_read_oldest_first_and_one_bad_file_holds_up_no_other(tmp_path):
    for age, name, text in [(3, "b.csv", lines(1)), (1, "a.csv", lines(2))]:
        (tmp_path / name).write_text(HEADER + text)
        os.utime(tmp_path / name, (1e9 - age, 1e9 - age))
    (tmp_path / "wrong.csv").write_text("x,y\n1,2\n")
    (tmp_path / "picture.png").write_bytes(b"\x89PNG")
    channels = {"t": "degC", "run": "text"}
    with follow(tmp_path, channels=channels, file_name="run") as bench:
        assert bench.rows(2) == [{"t": 1.5, "run": "b.csv"}, {"t": 2.5, "run": "a.csv"}]
        bench.until(lambda: bench.outlet.health.state == "warning")
        assert "wrong.csv: it has no column 't'" in bench.outlet.health.detail
        (tmp_path / "wrong.csv").unlink()
        bench.until(lambda: bench.outlet.health.state == "ok")


def test_a_share_that_vanishes_and_returns_is_not_read_twice(tmp_path):
    share = tmp_path / "share"
    share.mkdir()
    (share / "run.csv").write_text(HEADER + lines(1))
    with follow(share) as bench:
        bench.rows(1)
        patiently(lambda: share.rename(tmp_path / "away"))
        bench.until(lambda: bench.outlet.health.state == "warning")
        append(tmp_path / "away/run.csv", lines(2))
        (tmp_path / "away").rename(share)
        assert flows(bench, 2) == [1, 2]


def test_a_windows_export_in_other_units_and_local_time_is_converted(tmp_path):
    text = "Date;Time;T [K];Heat flow [W]\r\n01.03.2026;13:00:00;298,15;0,25\r\n"
    (tmp_path / "run.txt").write_bytes(text.encode("utf-16"))
    with follow(tmp_path, time="Time", date="Date", timezone="Europe/Paris") as bench:
        assert bench.rows(1) == [pytest.approx({"t": 25, "flow": 250}, rel=1e-12)]
    assert bench.outlet.times == [NOON]


def test_a_column_in_a_unit_of_another_kind_is_refused(tmp_path):
    (tmp_path / "run.csv").write_text("T [ohm],Heat flow [mW]\n1,2\n")
    with follow(tmp_path) as bench:
        bench.until(lambda: bench.outlet.messages("bad-file"))
    assert "cannot be converted" in bench.outlet.messages("bad-file")[0]
    assert not bench.outlet.rows


def test_a_new_header_in_the_same_file_moves_the_columns(tmp_path):
    path = tmp_path / "run.csv"
    path.write_text(HEADER + lines(1, 2, 3))
    with follow(path) as first:
        first.rows(3)
        append(path, "Heat flow [mW],T [degC]\n4,4.5\n")
        assert first.rows(4)[3] == {"t": 4.5, "flow": 4}
    append(path, "5,5.5\n")
    with follow(path, first) as second:
        assert second.rows(1) == [{"t": 5.5, "flow": 5}]


def test_bad_cells_are_flagged_and_rows_without_a_believable_time_are_counted(tmp_path):
    day = "2026-03-01T12:00:0"
    rows = [f"{day}0,1.5,1", f"{day}1,2.5,2", f"{day}2,oops,3", f"{day}3,,4"]
    rows += ["2199-01-01T00:00:00,5.5,5", f"{day}5,9.9e37,6", ""]
    (tmp_path / "run.csv").write_text("time," + HEADER + "\n".join(rows))
    with follow(tmp_path, time="time") as bench:
        assert flows(bench, 6) == [1, 2, 3, 4, 6]
    assert [row.get("t") for row in bench.outlet.rows[2:]] == [Flag.INVALID, None, Flag.OVERLOAD]
    assert bench.outlet.health.counters["bad_replies"] == 2
    assert "line 4" in bench.outlet.messages("bad-reply")[0]


def test_complete_after_takes_an_unended_line_but_never_its_remainder(tmp_path):
    path = tmp_path / "run.csv"
    path.write_text(HEADER + "1.5,1\n2.5,2")
    with follow(path, complete_after="100 ms") as bench:
        bench.rows(2)
        append(path, "7\n" + lines(3))
        assert flows(bench, 3) == [1, 2, 3]
    assert bench.outlet.values("t") == [1.5, 2.5, 3.5]


def test_a_file_larger_than_one_read_arrives_whole(tmp_path):
    (tmp_path / "run.csv").write_text(HEADER + lines(*range(30_000)))
    with follow(tmp_path / "*.csv") as bench:
        bench.rows(30_000)
    assert bench.outlet.values("flow") == list(range(30_000))


@pytest.mark.parametrize(("keys", "name"), [({}, "âîäà"), ({"encoding": "cp1251"}, "вода")])
def test_a_code_page_is_taken_from_the_keys_or_guessed_aloud(tmp_path, keys, name):
    (tmp_path / "run.csv").write_bytes("t,name\n1.5,вода\n".encode("cp1251"))
    with follow(tmp_path, channels={"t": "degC", "name": "text"}, **keys) as bench:
        assert bench.rows(1) == [{"t": 1.5, "name": name}]
    assert ("Windows-1252" in str(bench.outlet.messages("file-layout"))) != bool(keys)
