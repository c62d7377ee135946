"""One SQLite file of a stream. An open segment takes commits; a sealed one never changes."""

import os
import re
import sqlite3
import time
import zlib
from collections.abc import Iterable
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import msgspec

from thermodaq.core import block
from thermodaq.core.block import Block, PackedBlock
from thermodaq.core.times import BEGINNING
from thermodaq.host.files import dates_its_changes, delete, patiently, put_in_place
from thermodaq.host.names import sqlite_uri

BLOCK_BYTES = 2**20  # larger frames are split, so that any block fits in a bus message
PAGE, LARGE_PAGE = 4096, 32_768  # a commit writes whole pages, each with its own system calls
_NAME = re.compile(r"(\d{19})-(\d{12,})\.(open|sealed)\.db")
_COARSEST_MTIME = 2.0  # seconds in which a folder can change twice and keep its time
_SCHEMA = """
CREATE TABLE blocks (last_time INTEGER PRIMARY KEY, crc INTEGER, data BLOB);
CREATE TABLE meta (key TEXT PRIMARY KEY, crc INTEGER, data BLOB);
"""
ADD_BLOCK = "INSERT INTO blocks VALUES (?, ?, ?)"
SET_META = "UPDATE meta SET crc = ?, data = ? WHERE key = ?"


class Damaged(Exception):
    """Stored bytes are not what was written."""


class Head(msgspec.Struct, frozen=True):
    """Where a stream stands."""

    rows: int = 0
    last_time: int = BEGINNING
    watermark: int = BEGINNING
    commits: int = 0  # moves whenever the writer is alive
    units: dict[str, str] = {}  # of every channel that the stream has ever had


@dataclass(frozen=True, order=True, slots=True)
class Segment:
    start: int  # none of its rows is earlier, and all rows of earlier segments are
    first_row: int
    sealed: bool
    folder: Path

    @property
    def name(self) -> str:
        kind = "sealed" if self.sealed else "open"
        return f"{self.start:019d}-{self.first_row:012d}.{kind}.db"

    @property
    def path(self) -> Path:
        return self.folder / self.name

    @property
    def files(self) -> list[Path]:
        return [Path(f"{self.path}{suffix}") for suffix in ("", "-wal", "-shm")]

    def connect(self, *, write: bool = False) -> sqlite3.Connection:
        options = "immutable=1" if self.sealed else "mode=rw" if write else "mode=ro"
        try:
            return patiently(lambda: self._connect(options), self._is_held)
        except sqlite3.OperationalError as error:
            # Reading a write-ahead log needs a file beside it, which an archive may not allow.
            denied = error.sqlite_errorcode & 0xFF in (
                sqlite3.SQLITE_READONLY,
                sqlite3.SQLITE_CANTOPEN,
            )
            if write or not denied or self.files[1].exists():
                raise
            return self._connect("immutable=1")

    def _is_held(self, error: Exception) -> bool:
        """Whether another process may have had one of its files open at the wrong moment."""
        return (
            isinstance(error, sqlite3.OperationalError)
            and self.path.exists()
            and not is_damage(error)
        )

    def _connect(self, options: str) -> sqlite3.Connection:
        uri = f"{sqlite_uri(self.path)}?{options}"
        db = sqlite3.connect(uri, uri=True, timeout=10, check_same_thread=False)
        try:
            db.execute("PRAGMA writable_schema = ON")  # lets SQLite read a file that was cut short
            db.execute("PRAGMA cache_size = 8")  # pages; a large lab has hundreds of these open
        except BaseException:
            db.close()
            raise
        return db

    def create(
        self, head: Head, state: bytes, blocks: Iterable[tuple[int, bytes]] = (), page: int = PAGE
    ) -> None:
        """Write the file under another name first, so that nobody sees half of it."""
        draft = self.path.with_suffix(".draft")
        delete(draft)
        try:
            with closing(sqlite3.connect(draft)) as db:
                db.execute(f"PRAGMA page_size = {page:d}")
                db.executescript(f"PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF; {_SCHEMA}")
                with db:
                    for key, data in (("head", msgspec.msgpack.encode(head)), ("state", state)):
                        db.execute("INSERT INTO meta VALUES (?, ?, ?)", (key, *checked(data)))
                    db.executemany(ADD_BLOCK, ((last, *checked(data)) for last, data in blocks))
                if not self.sealed:
                    db.execute("PRAGMA journal_mode = WAL")
            for stale in self.files[1:]:
                delete(stale)
            put_in_place(draft, self.path)
        finally:
            delete(draft)

    def delete(self) -> None:
        for file in self.files:
            delete(file)


class _Listing(NamedTuple):
    stamp: tuple[int, int]  # changes with the folder's entries
    first_seen: float
    listed_at: float
    names: list[str]  # of the files that may be segments, in the folder's own order
    segments: tuple[Segment, ...]


_listings: dict[Path, _Listing] = {}


def list_segments(folder: Path) -> tuple[Segment, ...]:
    """In order. While a segment exists in both forms, the sealed one stands for it.

    It is kept until its folder changes, so that an old or large journal costs little to watch.
    """
    try:
        status, now = folder.stat(), time.monotonic()
        stamp, known = (status.st_ino, status.st_mtime_ns), _listings.get(folder)
        if known is None or known.stamp != stamp:
            first_seen = now
        elif known.listed_at - known.first_seen > _COARSEST_MTIME:
            return known.segments
        else:
            first_seen = known.first_seen
        names = os.listdir(folder)  # noqa: PTH208 - a year of files makes paths costly
    except (FileNotFoundError, NotADirectoryError):
        return ()
    names = [name for name in names if name.endswith(".db")]
    if known is not None and known.names == names:
        segments = known.segments
    else:
        segments = _parse(folder, names, known.segments if known else ())
    if dates_its_changes(folder):
        _listings[folder] = _Listing(stamp, first_seen, now, names, segments)
    return segments


def _parse(folder: Path, names: list[str], known: tuple[Segment, ...]) -> tuple[Segment, ...]:
    """Reuses the known segments, and their tuple too if nothing has changed."""
    by_name = {segment.name: segment for segment in known}
    found = {}
    for name in sorted(names):
        if segment := by_name.get(name):
            found[segment.start] = segment
        elif match := _NAME.fullmatch(name):
            start = int(match[1])
            found[start] = Segment(start, int(match[2]), match[3] == "sealed", folder)
    segments = tuple(found.values())
    return known if segments == known else segments


def checked(data: bytes) -> tuple[int, bytes]:
    return zlib.crc32(data), data


def verified(crc: object, data: object) -> bytes:
    if not isinstance(data, bytes) or zlib.crc32(data) != crc:
        raise Damaged("a checksum does not match")
    return data


def is_damage(error: BaseException) -> bool:
    """Tell a broken file from a passing failure, such as a full disk."""
    if isinstance(error, Damaged | block.MalformedBlock | UnicodeDecodeError):
        return True
    broken = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR)
    code = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_CORRUPT)
    return isinstance(error, sqlite3.DatabaseError) and code & 0xFF in broken


def read_meta(db: sqlite3.Connection, key: str) -> bytes:
    found = db.execute("SELECT crc, data FROM meta WHERE key = ?", (key,)).fetchall()
    if not found:
        raise Damaged(f"its {key} is missing")
    return verified(*found[0])


def read_head(db: sqlite3.Connection) -> Head:
    return msgspec.msgpack.decode(read_meta(db, "head"), type=Head)


def last_time(packed: PackedBlock) -> int:
    return int.from_bytes(packed.time[-8:], "little", signed=True)


def encode_in_pieces(whole: Block) -> list[tuple[int, bytes]]:
    """The last time and the bytes of each piece of a block."""
    rows = whole.rows
    errors = [error for column in rows.columns.values() for error in column.errors.values()]
    arrays = 1 + 2 * len(rows.columns) + sum(4 if error.freedom else 2 for error in errors)
    if len(rows) == 1 or len(rows) * arrays <= block.MAX_CELLS:
        data = block.encode(whole)
        if len(rows) == 1 or len(data) <= BLOCK_BYTES:
            return [(int(rows.time[-1]), data)]
    middle = int(rows.time[len(rows) // 2 - 1])
    halves = whole.between(BEGINNING, middle), whole.between(middle, 2**63 - 1)
    return [piece for half in halves for piece in encode_in_pieces(half)]
