"""The control channel: a Unix socket in the simulator's folder, apart from every instrument."""

import asyncio
import os
import socket
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import asynccontextmanager, closing, contextmanager
from pathlib import Path

import msgspec

from thermodaq.core.errors import UserError
from thermodaq.simulator.faults import Fault

SOCKET = "simulator.sock"
LONGEST_ADDRESS = 100
PATIENCE = 30.0
_ACCEPTED = "ok"


@contextmanager
def _address(folder: Path) -> Iterator[str]:
    """A socket's path must be short, so a deep folder is reached through its descriptor."""
    if len(os.fsencode(folder / SOCKET)) <= LONGEST_ADDRESS:
        yield str(folder / SOCKET)
        return
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        yield f"/proc/self/fd/{descriptor}/{SOCKET}"
    finally:
        os.close(descriptor)


@asynccontextmanager
async def listening(folder: Path, inject: Callable[[Fault], None]) -> AsyncIterator[None]:
    async def serve(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with closing(writer):
            try:
                line = await asyncio.wait_for(reader.readline(), PATIENCE)
                inject(msgspec.json.decode(line, type=Fault))
                reply = _ACCEPTED
            except (ValueError, msgspec.DecodeError, OSError) as error:
                reply = str(error) or "no request arrived"
            writer.write(f"{reply}\n".encode())

    with _address(folder) as address:
        server = await asyncio.start_unix_server(serve, address)
    try:
        (folder / SOCKET).chmod(0o600)
        yield
    finally:
        server.close()
        (folder / SOCKET).unlink(missing_ok=True)


def send(folder: Path, fault: Fault) -> None:
    """Hand a fault to the simulator that runs in `folder`."""
    try:
        with socket.socket(socket.AF_UNIX) as channel, _address(folder) as address:
            channel.settimeout(PATIENCE)
            channel.connect(address)
            channel.sendall(msgspec.json.encode(fault) + b"\n")
            with channel.makefile(encoding="utf-8") as replies:
                reply = replies.readline().strip()
    except (FileNotFoundError, NotADirectoryError, ConnectionError):
        raise UserError(f"no simulator is running in {folder}") from None
    if reply != _ACCEPTED:
        raise UserError(reply or f"the simulator in {folder} stopped")
