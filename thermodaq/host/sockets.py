"""Sockets between the processes of one user on this computer, each named by a path."""

import errno
import os
import socket
import stat
import sys
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager
from pathlib import Path

from thermodaq.host import loopback

LONGEST_ADDRESS = 100
_LONGEST_FOLDER = 80  # leaves room for a socket's name

if sys.platform == "win32":
    import ctypes

    from thermodaq.host.windows.access import is_ours
    from thermodaq.host.windows.files import volume_of

    _FIRST_SOCKET_ERROR = 10_000
    # Windows' own sentences are long, and Wine has none.
    _ERRORS = {
        errno.EADDRINUSE: "Address already in use",
        errno.EADDRNOTAVAIL: "Cannot assign requested address",
        errno.ECONNABORTED: "Connection aborted",
        errno.ECONNREFUSED: "Connection refused",
        errno.ECONNRESET: "Connection reset by peer",
        errno.EHOSTUNREACH: "No route to host",
        errno.ENETUNREACH: "Network is unreachable",
        errno.ETIMEDOUT: "Connection timed out",
    }
    listening, connected = loopback.listening, loopback.connected

    def can_hold_sockets(folder: Path) -> bool:
        return volume_of(folder).keeps_access_rights

    def spare_folder(name: str) -> Path:
        return Path.home() / "AppData" / "Local" / f"thermodaq-{name}"

    def is_own_folder(folder: Path) -> bool:
        return stat.S_ISDIR(folder.lstat().st_mode) and is_ours(folder)

    def allow_rebinding(listener: socket.socket) -> None:
        """It is allowed anyway, and SO_REUSEADDR would take a port that is in use."""

    def describe_error(number: int) -> str:
        if number < _FIRST_SOCKET_ERROR:
            return os.strerror(number)
        return _ERRORS.get(number) or ctypes.FormatError(number).rstrip(".")

else:

    def can_hold_sockets(folder: Path) -> bool:
        return len(os.fsencode(folder)) <= _LONGEST_FOLDER

    def spare_folder(name: str) -> Path:
        """Not under TMPDIR: the daemon and its clients must agree whatever their environments."""
        return Path(f"/tmp/thermodaq-{os.getuid()}-{name}")

    def is_own_folder(folder: Path) -> bool:
        found = folder.lstat()
        return stat.S_ISDIR(found.st_mode) and os.getuid() in (found.st_uid, 0)

    def allow_rebinding(listener: socket.socket) -> None:
        """Let it have a port whose last connections are still winding down."""
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)

    def describe_error(number: int) -> str:
        return os.strerror(number)

    @contextmanager
    def _address(path: Path) -> Iterator[str]:
        """A socket's path must be short, so a deep folder is reached through a link."""
        if len(os.fsencode(path)) <= LONGEST_ADDRESS:
            yield str(path)
            return
        import tempfile

        with tempfile.TemporaryDirectory(dir="/tmp") as scratch:
            link = Path(scratch, "folder")
            link.symlink_to(path.parent.absolute())
            yield str(link / path.name)

    @asynccontextmanager
    async def listening(path: Path, serve: loopback.Serve) -> AsyncIterator[None]:
        import asyncio  # commands that only connect start faster without it

        with _address(path) as address:
            server = await asyncio.start_unix_server(serve, address)
        try:
            path.chmod(0o600)
            yield
        finally:
            server.close()
            path.unlink(missing_ok=True)

    @contextmanager
    def connected(path: Path, timeout: float) -> Iterator[socket.socket]:
        with socket.socket(socket.AF_UNIX) as connection:
            connection.settimeout(timeout)
            with _address(path) as address:
                connection.connect(address)
            yield connection
