"""Wait on conditions, never for a fixed time."""

import random
import socket
import time

from tests.support.processes import WINDOWS

# Under Wine, on a busy machine, a process can take half a minute to start.
PATIENCE = 4 if WINDOWS else 1


def wait_for(condition, what="the condition", timeout=90.0):
    """Poll until `condition()` is true, and return its value."""
    timeout *= PATIENCE
    deadline = time.monotonic() + timeout
    while True:
        began = time.thread_time()
        if result := condition():
            return result
        if time.monotonic() > deadline:
            raise AssertionError(f"waited {timeout:g} s for {what() if callable(what) else what}")
        # A costly look is taken less often, so that it does not slow what it waits for.
        time.sleep(min(max(0.05, 15 * (time.thread_time() - began)), 0.5))


def free_port():
    """A loopback port below the range that outgoing connections take theirs from."""
    while True:
        port = random.SystemRandom().randrange(15000, 32000)
        with socket.socket() as probe:
            try:
                probe.bind(("127.0.0.1", port))
            except OSError:
                continue
        return port


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0
