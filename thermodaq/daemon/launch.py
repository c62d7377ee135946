"""The first moments of a supervised process, before its large imports."""

import ctypes
import gc
import os
import signal
import socket
import sys

_PR_SET_PDEATHSIG = 1


def main() -> None:
    descriptor, supervisor = int(sys.argv[1]), int(sys.argv[2])
    if sys.platform == "linux":  # reaches even a process that is stopped or stuck
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    if os.getppid() != supervisor:
        return
    os.set_inheritable(descriptor, False)
    if sys.argv[3] == "lean" and "ssl" not in sys.modules:
        sys.modules["ssl"] = None  # type: ignore[assignment]  # spares asyncio's 4 MB of OpenSSL
    import asyncio

    if sys.modules.get("ssl") is None:
        sys.modules.pop("ssl", None)
    from thermodaq.daemon.worker import serve

    gc.freeze()
    asyncio.run(serve(socket.socket(fileno=descriptor)))


if __name__ == "__main__":
    main()
