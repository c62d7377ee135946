"""Keep our place in files that grow, are renamed, replaced or truncated.

A place is tied to a file's content rather than its name: it holds checksums of the first and the
last bytes read, and belongs to whichever file still has those bytes.
"""

import errno
import fnmatch
import os
import time
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from msgspec import Struct

from thermodaq.core.errors import UserError
from thermodaq.core.times import BEGINNING
from thermodaq.host.foreign_files import InUse, open_foreign, read_at

TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".dat")
MAX_FILES = 5000
CHECKED = 4096  # bytes at each end of what was read
REWRITE = 5.0  # seconds for which a file that has shrunk may be in the middle of being saved again


class BeingRewritten(InUse):
    """The file changed between two reads, so nothing may be concluded from them."""

    def __init__(self, file: BinaryIO) -> None:
        super().__init__(errno.EBUSY, "it is being rewritten", str(file.name))


def _checksum(file: BinaryIO, size: int, start: int) -> int:
    """Of bytes that the file was just seen to have."""
    data = read_at(file, size, start)
    if len(data) < size:
        raise BeingRewritten(file)
    return zlib.crc32(data)


class FileMark(Struct, array_like=True):
    name: str
    inode: int = 0
    offset: int = 0  # the bytes before this have been read
    line: int = 1  # and so have the rows before this line
    table: int = 0  # other than 0 once a second header has been passed
    head: int = 0
    tail: int = 0
    opening: int = 0  # the length of the header and a little data
    opening_sum: int = 0
    cut: bool = False  # the last line was taken without its line end
    first_time: int = BEGINNING
    last_time: int = BEGINNING
    repeats_until: int = BEGINNING
    # For a file that is read whole, such as a workbook:
    modified: int | None = None  # its time when it was last read to the end; 0 before that
    taken: dict[str, tuple[int, int]] = {}  # of each table, the rows read and their checksum

    def _checksums(self, file: BinaryIO) -> tuple[int, int]:
        size = min(self.offset, CHECKED)
        return _checksum(file, size, 0), _checksum(file, size, self.offset - size)

    def advance(self, file: BinaryIO, offset: int, header: int) -> None:
        if not self.table or not self.opening:
            self.opening = min(offset, header + 16)
            self.opening_sum = _checksum(file, self.opening, 0)
        self.offset = offset
        self.head, self.tail = self._checksums(file)

    def fits(self, file: BinaryIO) -> bool:
        return self._checksums(file) == (self.head, self.tail)


@dataclass(frozen=True)
class Found:
    path: Path
    inode: int
    size: int
    modified: int

    def has_news(self, place: FileMark) -> bool:
        return place.offset < self.size or place.modified not in (None, self.modified)

    def holds(self, place: FileMark) -> bool:
        if self.size < place.offset:
            return False
        if not place.offset:  # nothing has been read, so an unreadable file holds it too
            return True
        with open_foreign(self.path) as file:
            return place.fits(file)


class FileFollower:
    """`target` is a file, a folder, or a folder and a pattern such as `runs/*.csv`."""

    def __init__(self, target: Path, places: list[FileMark], suffixes: tuple[str, ...]) -> None:
        self.target, self.places, self._suffixes = target, places, suffixes
        self.ignored: set[str] = set()  # files of a folder that are not to be read
        self.wanted: set[str] = set()  # the names that matched at the last look
        self._seen: dict[str, tuple[Found, float]] = {}  # and since when it has been so
        self._placed: dict[Found, FileMark] = {}
        self._strangers: set[tuple[Found, int, int, int]] = set()

    def quiet_for(self, found: Found) -> float:
        return time.monotonic() - self._seen[found.path.name][1]

    def _is_wanted(self, name: str, whole_folder: bool) -> bool:
        if whole_folder:
            return name.lower().endswith(self._suffixes) and name not in self.ignored
        return name == self.target.name or fnmatch.fnmatch(name, self.target.name)

    def _list(self, folder: Path) -> Iterator[Found]:
        with os.scandir(folder) as entries:
            for entry in entries:
                try:
                    if not entry.name.startswith((".", "~$")) and entry.is_file():
                        path = Path(entry)
                        stat = path.stat()  # on Windows the entry's is stale while it is written
                        yield Found(path, stat.st_ino, stat.st_size, stat.st_mtime_ns)
                except FileNotFoundError:  # removed while we were looking
                    continue

    def look(self) -> list[tuple[Found, FileMark]]:
        """Each file to follow and our place in it, oldest first."""
        whole_folder = self.target.is_dir()
        files = list(self._list(self.target if whole_folder else self.target.parent))
        wanted = {f.path.name for f in files if self._is_wanted(f.path.name, whole_folder)}
        self.wanted = wanted
        if len(wanted) > MAX_FILES:
            raise UserError(f"more than {MAX_FILES} files match. Move the old ones elsewhere")
        now, before = time.monotonic(), self._seen
        self._seen = {
            f.path.name: old if (old := before.get(f.path.name)) and old[0] == f else (f, now)
            for f in files
        }
        placed = self._assign(sorted(files, key=lambda f: (f.modified, f.path)), wanted)
        self._placed = placed
        # A place outlives its file, in case a network share comes back.
        if len(self.places) > 2 * MAX_FILES:
            held = {id(place) for place in placed.values()}
            lost = [place for place in self.places if id(place) not in held]
            self.places[:] = lost[-MAX_FILES // 2 :] + [p for p in self.places if id(p) in held]
        order = sorted(placed, key=lambda f: (f.path.name in wanted, f.modified, f.path))
        return [(found, placed[found]) for found in order]

    def _assign(self, files: list[Found], wanted: set[str]) -> dict[Found, FileMark]:
        latest = {place.name: place for place in self.places}
        placed: dict[Found, FileMark] = {}
        for found in files:
            place = self._placed.get(found)
            if place is None and (place := latest.get(found.path.name)) and not found.holds(place):
                continue
            if place is not None:
                placed[found] = place
        held = {id(place) for place in placed.values()}
        lost = [place for place in reversed(self.places) if id(place) not in held and place.offset]
        for found in (found for found in files if found not in placed):
            name = found.path.name
            for place in lost:
                # Outside the pattern, only a rotated file matters: the same one, or its copy.
                rotated = place.inode == found.inode or name.startswith(Path(place.name).stem)
                if (rotated or name in wanted) and self._inherits(found, place):
                    lost = [other for other in lost if other is not place]
                    self.places[:] = [*(p for p in self.places if p is not place), place]
                    placed[found] = place
                    break
        for found in files:
            name = found.path.name
            if found in placed:
                placed[found].name, placed[found].inode = name, found.inode
            elif name in wanted:
                former = next((place for place in lost if place.name == name), None)
                if former and self._is_being_rewritten(found, former):
                    continue
                place = placed[found] = FileMark(name, found.inode)
                if former:
                    place.first_time, place.repeats_until = former.first_time, former.last_time
                    place.taken = dict(former.taken)
                self.places.append(place)
        return placed

    def _inherits(self, found: Found, place: FileMark) -> bool:
        """Files that have not changed are not compared with the same place at every look."""
        key = found, place.offset, place.head, place.tail
        if key not in self._strangers and found.holds(place):
            return True
        if len(self._strangers) > 4 * MAX_FILES:
            self._strangers.clear()
        self._strangers.add(key)
        return False

    def _is_being_rewritten(self, found: Found, former: FileMark) -> bool:
        """Whether the file has shrunk, and may be on its way back to what it was."""
        if found.size >= former.offset or self.quiet_for(found) >= REWRITE:
            return False
        with open_foreign(found.path) as file:
            start = file.read(former.opening)
        return len(start) < former.opening or zlib.crc32(start) == former.opening_sum
