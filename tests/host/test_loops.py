import asyncio
import socket

from thermodaq.host import loops


def test_a_socket_that_is_closed_while_it_is_watched_does_not_end_the_loop():
    async def main():
        loop, heard = asyncio.get_running_loop(), asyncio.Event()
        near, far = socket.socketpair()
        with near, far:
            loop.add_reader(near, heard.set)
            with socket.socket() as lost:
                loop.add_reader(lost.fileno(), lambda: None)
            far.send(b"x")
            await heard.wait()
            loop.remove_reader(near)
        return heard.is_set()

    assert loops.run(main())
