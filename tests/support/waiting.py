"""Wait on conditions, never for a fixed time."""

import itertools
import os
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


def _own_ports():
    """A port may lie unbound for a while, so no two workers, or tests, are given the same one."""
    worker = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0").removeprefix("gw"))
    workers = int(os.environ.get("PYTEST_XDIST_WORKER_COUNT", "1"))
    ports = range(15000 + worker % workers, 32000, workers)
    return itertools.cycle(random.SystemRandom().sample(ports, len(ports)))


_PORTS = _own_ports()


def free_port():
    """A loopback port below the range that outgoing connections take theirs from."""
    while True:
        port = next(_PORTS)
        with socket.socket() as probe:
            try:
                probe.bind(("127.0.0.1", port))
            except OSError:
                continue
        return port


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0
