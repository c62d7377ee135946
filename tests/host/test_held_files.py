"""Files that another program has open. Only Windows then refuses to rename or delete them."""

import logging
import os
import threading
from contextlib import contextmanager

import pytest

from tests.support.frames import numbered, numbers_of
from tests.support.labs import stored
from tests.support.processes import WINDOWS
from tests.support.waiting import wait_for
from thermodaq.core.plan import StoragePlan
from thermodaq.core.times import END
from thermodaq.daemon import logfile
from thermodaq.daemon.housekeeping import tidy
from thermodaq.drivers.builtin.file import driver, following
from thermodaq.drivers.testing import Bench
from thermodaq.host import files
from thermodaq.host.foreign_files import InUse
from thermodaq.journal import segment, writer
from thermodaq.journal.segment import list_segments
from thermodaq.journal.store import Store
from thermodaq.revisions.backup import backup
from thermodaq.revisions.guard import revising


@pytest.fixture
def store(tmp_path, monkeypatch):
    """Fifty rows in five segments, none of them sealed yet."""
    monkeypatch.setattr(writer, "SEGMENT_BLOCKS", 1)
    made = Store(tmp_path / "data", create=True)
    with made.writer("dmm") as journal:
        for first in range(0, 50, 10):
            journal.append(numbered(first, 10))
    return made


def housekeep(store, **plan):
    return tidy(store, StoragePlan(warn_below=0, **plan), END // 2, {}).health.conditions


def kinds(store):
    return sorted(file.suffixes[0] for file in store.folder("dmm").glob("*.db"))


@contextmanager
def scanned(path):
    """Open for a moment, as a virus scanner has each new file."""
    closing = threading.Timer(0.3, path.open("rb").close)
    closing.start()
    yield
    closing.join()


def test_replacing_and_deleting_wait_for_a_scanner(tmp_path):
    path = tmp_path / "revisions.json"
    path.write_bytes(b"old")
    with scanned(path):
        files.write_atomically(path, b"new")
    assert path.read_bytes() == b"new"
    with scanned(path):
        files.delete(path)
    assert not list(tmp_path.iterdir())


def test_an_idle_reader_stops_neither_sealing_nor_backup_nor_retention(store, tmp_path):
    with store.reader("dmm") as reader:
        first = reader.read(limit=1).rows
        assert not housekeep(store)
        assert kinds(store) == [".open", *[".sealed"] * 4]
        assert numbers_of(reader.read(int(first.time[-1]), 1).rows) == list(range(10, 20))
        assert backup(store, tmp_path / "copy") == 5
        assert not housekeep(store, keep=1)
        assert kinds(store) == [".open"]
        assert numbers_of(reader.frame()) == list(range(40, 50))
    assert numbers_of(stored(tmp_path / "copy", "dmm")) == list(range(50))


def test_a_segment_that_is_held_for_long_is_sealed_and_goes_later(store, monkeypatch):
    monkeypatch.setattr(files, "PATIENCE", 0.05)
    with list_segments(store.folder("dmm"))[0].path.open("rb"):
        assert not housekeep(store)
        assert numbers_of(stored(store.path, "dmm")) == list(range(50))
    assert not housekeep(store)
    assert kinds(store) == [".open", *[".sealed"] * 4]


def test_the_open_form_that_a_kill_left_beside_a_sealed_segment_is_deleted(store):
    first = list_segments(store.folder("dmm"))[0]
    content = first.path.read_bytes()
    housekeep(store)
    first.path.write_bytes(content)
    assert not housekeep(store)
    assert kinds(store) == [".open", *[".sealed"] * 4]


def test_retention_leaves_no_hole_behind_a_held_segment(store, monkeypatch):
    monkeypatch.setattr(files, "PATIENCE", 0.05)
    housekeep(store)
    with list_segments(store.folder("dmm"))[1].path.open("rb"):
        assert bool(housekeep(store, keep=1)) == WINDOWS
        assert numbers_of(stored(store.path, "dmm")) == list(range(10 if WINDOWS else 40, 50))
    assert not housekeep(store, keep=1)
    assert kinds(store) == [".open"]


def test_a_revision_shares_sealed_segments_and_outlives_their_first_name(store):
    housekeep(store)
    with revising(store, "reprocess") as batch:
        batch.continuation("dmm", END).close()
        batch.propose("dmm", END)
        batch.commit()
    old, new = (list_segments(store.folder("dmm", number))[0] for number in (1, 2))
    assert old.path.samefile(new.path)
    old.delete()
    assert numbers_of(stored(store.path, "dmm")) == list(range(50))


def test_a_remembered_listing_sees_the_folder_change(store, monkeypatch):
    monkeypatch.setattr(segment, "_COARSEST_MTIME", 0.05)
    folder, listed = store.folder("dmm"), []
    monkeypatch.setattr(os, "listdir", lambda path, real=os.listdir: listed.append(1) or real(path))

    def is_remembered():
        listed.clear()
        return list_segments(folder) and not listed

    wait_for(is_remembered)
    list_segments(folder)[0].delete()
    assert len(list_segments(folder)) == 4


def test_a_log_that_is_being_viewed_loses_no_line(tmp_path, monkeypatch):
    monkeypatch.setattr(logfile, "LOG_BYTES", 300)
    with logfile.logging_to(tmp_path):
        with (tmp_path / "logs/thermodaq.log").open("rb"):
            for number in range(20):
                logging.getLogger("thermodaq").info("line %d", number)
        logging.getLogger("thermodaq").info("line 20")
    logs = list((tmp_path / "logs").iterdir())
    assert len(logs) > 1
    assert sum(log.read_text().count("line") for log in logs) == 21


def alone(path):
    """Open for appending, and where the system can, with everybody else kept out."""
    if not WINDOWS:
        return path.open("ab", buffering=0)
    import _winapi
    import msvcrt

    handle = _winapi.CreateFile(str(path), _winapi.GENERIC_WRITE, 0, 0, _winapi.OPEN_EXISTING, 0, 0)
    return os.fdopen(msvcrt.open_osfhandle(handle, os.O_APPEND), "ab", buffering=0)


def followed(path):
    return Bench({"driver": "file", "path": str(path), "every": "20 ms", "channels": {"n": ""}})


def test_a_locked_file_is_waited_for_and_can_be_renamed_while_it_is_followed(tmp_path, monkeypatch):
    monkeypatch.setattr(driver, "LOCKED", 0.0)
    path = tmp_path / "run.csv"
    path.write_bytes(b"n,x\n1,0\n2,0\n")
    with followed(path) as bench:
        bench.rows(2)
        with files.patiently(lambda: alone(path)) as vendor:
            vendor.write(b"3,0\n")
            health = bench.outlet.health
            bench.until(lambda: "locked" in health.detail if WINDOWS else bench.rows(3))
        bench.rows(3)
        path.rename(tmp_path / "run.old")
        path.write_bytes(b"n,x\n4,0\n5,0\n")
        assert [row["n"] for row in bench.rows(5)] == [1, 2, 3, 4, 5]
        bench.until(lambda: health.condition("bad-file") is None)


def test_a_lock_between_any_two_reads_loses_and_doubles_no_row(tmp_path, monkeypatch):
    path, reads, fails_at = tmp_path / "run.csv", [], [0]

    def interrupted(file, size, offset, real=following.read_at):
        reads.append(offset)
        if len(reads) == fails_at[0]:
            raise InUse(16, "another program has locked it", str(path))
        return real(file, size, offset)

    monkeypatch.setattr(following, "read_at", interrupted)
    path.write_bytes(b"n,x\n0,0\n1,0\n")
    with followed(path) as bench:
        for number in range(2, 16):
            bench.rows(number)
            fails_at[0] = len(reads) + number - 1
            with path.open("ab") as vendor:
                vendor.write(b"%d,0\n" % number)
        assert [row["n"] for row in bench.rows(16)] == list(range(16))
