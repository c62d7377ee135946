"""The two ways to reach a fake: a pty behind a symlink, and a loopback socket."""

import asyncio
import contextlib
import socket
from collections.abc import Callable
from pathlib import Path

from thermodaq.host import files
from thermodaq.host.sockets import allow_rebinding
from thermodaq.host.terminals import Connection, Terminal

Receiver = Callable[[bytes], None]


class Endpoint:
    """As on a real line, what is sent while nobody listens is lost."""

    address: str  # stays the same when it is plugged in again

    def __init__(self, receive: Receiver) -> None:
        self._receive = receive
        self._connection: Connection | None = None

    def plug(self) -> None:
        raise NotImplementedError

    def unplug(self) -> None:
        raise NotImplementedError

    def close(self) -> None:
        self.unplug()

    def send(self, data: bytes) -> None:
        if self._connection is not None:
            with contextlib.suppress(BlockingIOError, ConnectionError):
                self._connection.send(data)

    def _attach(self, connection: Connection) -> None:
        self._detach()
        self._connection = connection
        asyncio.get_running_loop().add_reader(connection, self._readable, connection)

    def _detach(self) -> None:
        if self._connection is not None:
            asyncio.get_running_loop().remove_reader(self._connection)
            self._connection.close()
            self._connection = None

    def _readable(self, connection: Connection) -> None:
        try:
            data = connection.recv(4096)
        except BlockingIOError:
            return
        except ConnectionError:
            data = b""
        if data:
            self._receive(data)
        else:
            self._detach()


class Pty(Endpoint):
    """The link plays the part of a name in /dev/serial/by-id."""

    def __init__(self, receive: Receiver, link: Path) -> None:
        super().__init__(receive)
        self.address, self._link = str(link), link

    def plug(self) -> None:
        if self._connection is None:
            self._link.parent.mkdir(exist_ok=True)
            self._link.unlink(missing_ok=True)
            self._attach(Terminal(self._link, blocking=False))

    def unplug(self) -> None:
        self._detach()


class Tcp(Endpoint):
    """One client at a time: a new one takes over."""

    def __init__(self, receive: Receiver) -> None:
        super().__init__(receive)
        self._port = 0
        self._socket: socket.socket | None = None
        self._listening = False
        self.address = f"socket://127.0.0.1:{self._reserve().getsockname()[1]}"

    def _reserve(self) -> socket.socket:
        """Bound but deaf, it refuses connections and keeps the port for us."""
        if self._socket is None:
            self._socket = socket.socket()
            allow_rebinding(self._socket)
            self._socket.bind(("127.0.0.1", self._port))
            self._socket.setblocking(False)
            self._port = self._socket.getsockname()[1]
        return self._socket

    def plug(self) -> None:
        if not self._listening:
            listener, self._listening = self._reserve(), True
            listener.listen()
            asyncio.get_running_loop().add_reader(listener, self._accept, listener)

    def unplug(self) -> None:
        self._release()
        self._reserve()

    def close(self) -> None:
        self._release()

    def _release(self) -> None:
        self._detach()
        if self._socket is not None:
            asyncio.get_running_loop().remove_reader(self._socket)
            self._socket.close()
            self._socket, self._listening = None, False

    def _accept(self, listener: socket.socket) -> None:
        with contextlib.suppress(BlockingIOError, ConnectionError):
            client, _ = listener.accept()
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            client.setblocking(False)
            self._attach(client)


class PtyStandIn(Tcp):
    """Without ptys, a file in the link's place names the socket, so one configuration suits all."""

    def __init__(self, receive: Receiver, link: Path) -> None:
        super().__init__(receive)
        self._link = link
        files.write_atomically(link, self.address.encode())

    def close(self) -> None:
        super().close()
        files.delete(self._link)
