"""Check a whole data folder, and copy one that is in use."""

import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, field, replace
from pathlib import Path

from thermodaq.core import block
from thermodaq.core.errors import UserError
from thermodaq.core.files import put_in_place, try_lock
from thermodaq.journal import repair
from thermodaq.journal.segment import Segment, is_damage, list_segments
from thermodaq.journal.store import Store

_SETTINGS = ("state", "revisions.json", "recipes", "configurations")


@dataclass
class Finding:
    """One revision of one stream."""

    name: str
    rows: int = 0
    faults: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def _examined(segment: Segment) -> tuple[Segment, repair.Contents | None]:
    """A running daemon may seal or expire a segment between the listing and the look."""
    for form in (segment, replace(segment, sealed=True)):
        try:
            return form, repair.examine(form)
        except sqlite3.OperationalError:
            if form.path.exists():
                raise
    return segment, None


def verify(store: Store, *, mend: bool = False) -> Iterator[Finding]:
    """Read every block. With `mend`, damaged segments are set aside and their good rows kept."""
    lock = try_lock(store.path / "daemon.lock") if mend else None
    if mend and lock is None:
        raise UserError(f"stop the daemon on {store.path} before repairing it")
    try:
        for folder in store.folders():
            yield _verify_folder(store, folder, mend)
    finally:
        if lock is not None:
            lock.close()


def _verify_folder(store: Store, folder: Path, mend: bool) -> Finding:
    found = Finding(f"{folder.parent.name} {folder.name}")
    expected: int | None = None
    recipes = set()
    for listed in list_segments(folder):
        segment, contents = _examined(listed)
        if contents is None:
            continue
        if expected is None and segment.first_row:
            found.notes.append(f"its first {segment.first_row:,} rows have been deleted")
        expected = segment.first_row if expected is None else expected
        for _, wire in sorted(contents.wires.items()):
            with contents.noting_damage():
                block.join([wire])
            if wire.first > expected:
                found.faults.append(f"rows {expected:,} to {wire.first - 1:,} are missing")
            expected = wire.first + wire.count
            recipes.add(wire.recipe)
        found.rows += contents.rows
        if contents.faults and mend:
            found.notes.append(repair.rescue(segment, contents, store.quarantine))
        elif contents.faults:
            advice = "`thermodaq verify --repair` keeps what is intact"
            found.faults.append(f"{segment.path}: {'; '.join(contents.faults)}. {advice}")
    lacking = sorted(recipe for recipe in recipes if recipe and not store.recipe(recipe))
    found.faults += [f"recipes/{recipe}.json is missing" for recipe in lacking]
    return found


def backup(store: Store, target: Path) -> int:
    """Copy the folder, or bring an earlier copy up to date. Returns the segments copied."""
    target = target.absolute()
    if target.resolve().is_relative_to(store.path.resolve()):
        raise UserError("the copy cannot be inside the data folder")
    marker, unfinished = target / "format.json", target / "backup-in-progress"
    earlier = marker.exists() and Store(target).id == store.id
    if target.exists() and any(target.iterdir()) and not (earlier or unfinished.exists()):
        raise UserError(f"{target} is neither empty nor an earlier copy of this data folder")
    target.mkdir(parents=True, exist_ok=True, mode=0o700)
    in_use = try_lock(target / "daemon.lock")
    if in_use is None:
        raise UserError(f"a daemon is running on {target}")
    with in_use:
        unfinished.touch()
        # Readers go before what they read, so that no copied consumer is ahead of its inputs.
        folders = _consumers_first(store)
        _copy_settings(store, target, _SETTINGS)
        copied = sum(_copy_stream(f, target / f.relative_to(store.path)) for f in folders)
        _copy_settings(store, target, ("recipes", "format.json"))
        unfinished.unlink()
    return copied


def _consumers_first(store: Store) -> list[Path]:
    feeds: dict[str, set[str]] = {}
    for stream in store.streams():
        with store.reader(stream) as reader:
            latest = reader.latest()
        inputs = store.recipe(latest.recipe).get("plan", {}).get("inputs", {}) if latest else {}
        feeds[stream] = {source["stream"] for source in inputs.values()}
    depth = dict.fromkeys(feeds, 0)
    for _ in feeds:
        depth = {s: max((depth.get(x, 0) + 1 for x in feeds[s]), default=0) for s in feeds}
    return sorted(store.folders(), key=lambda folder: -depth.get(folder.parent.name, 0))


def _copy_settings(store: Store, target: Path, names: tuple[str, ...]) -> None:
    for name in names:
        source = store.path / name
        for file in source.glob("[!.]*") if source.is_dir() else [source] * source.exists():
            _copy_file(file, target / file.relative_to(store.path))


def _copy_file(source: Path, copy: Path) -> None:
    copy.parent.mkdir(parents=True, exist_ok=True)
    draft = copy.with_suffix(".draft")
    shutil.copyfile(source, draft)
    put_in_place(draft, copy)


def _copy_stream(folder: Path, target: Path) -> int:
    target.mkdir(parents=True, exist_ok=True)
    copied = 0
    for segment in list_segments(folder):
        sealed = replace(segment, sealed=True)
        if not segment.sealed and _copy_open(segment, replace(segment, folder=target)):
            copied += 1
        elif sealed.path.exists():
            copy = replace(sealed, folder=target)
            if not copy.path.exists():
                _copy_file(sealed.path, copy.path)
                copied += 1
            replace(copy, sealed=False).delete()
    return copied


def _copy_open(segment: Segment, copy: Segment) -> bool:
    """SQLite's own backup takes one consistent moment. False if the segment has just gone."""
    draft = copy.path.with_suffix(".draft")
    draft.unlink(missing_ok=True)
    try:
        with closing(segment.connect()) as source, closing(sqlite3.connect(draft)) as target:
            source.backup(target)
    except sqlite3.Error as error:
        if not segment.path.exists():
            return False
        advice = ". Run `thermodaq verify`" if is_damage(error) else ""
        raise UserError(f"cannot copy {segment.path}: {error}{advice}") from error
    for stale in copy.files[1:]:
        stale.unlink(missing_ok=True)
    put_in_place(draft, copy.path)
    return True
