"""Where a daemon's local sockets live: in a folder that only its user can enter."""

import os
import stat
import zlib
from pathlib import Path

from thermodaq.core.errors import UserError

_LONGEST_FOLDER = 80  # a socket's whole path must fit in about 100 bytes


def socket_folder(data: str | Path, *, create: bool = True) -> Path:
    folder = Path(data).resolve() / "run"
    if len(os.fsencode(folder)) > _LONGEST_FOLDER:
        # Not TMPDIR: the daemon and its clients must agree whatever their environments.
        folder = Path(f"/tmp/thermodaq-{os.getuid()}-{_digest(os.fsencode(folder))}")
    if create:
        folder.mkdir(mode=0o700, exist_ok=True)
    if os.path.lexists(folder):
        found = folder.lstat()
        if not stat.S_ISDIR(found.st_mode) or os.getuid() not in (found.st_uid, 0):
            raise UserError(f"{folder} is not a folder of yours. Run this as the daemon's user")
        if create:
            folder.chmod(0o700)
    return folder


def stream_socket(folder: Path, stream: str) -> Path:
    return folder / (stream if len(stream) <= 16 else _digest(stream.encode()))


def _digest(name: bytes) -> str:
    return f"{zlib.crc32(name):08x}{zlib.adler32(name):08x}"
