import sqlite3
from contextlib import closing
from pathlib import PureWindowsPath

from thermodaq.host.names import sqlite_uri


def test_sqlite_opens_a_file_whose_name_has_the_signs_of_an_address(tmp_path):
    path = tmp_path / "50% #1 é.db"
    with closing(sqlite3.connect(f"{sqlite_uri(path)}?mode=rwc", uri=True)) as db:
        db.execute("CREATE TABLE t (x)")
    assert list(tmp_path.iterdir()) == [path]


def test_a_shares_server_is_not_given_as_a_host():
    class Share(PureWindowsPath):
        def absolute(self):
            return self

    assert sqlite_uri(Share(r"\\nas\lab data\1.db")) == "file:////nas/lab%20data/1.db"
