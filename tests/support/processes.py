"""Stop, kill and freeze a process on any system."""

import os
import signal
import sys
from enum import Enum
from pathlib import Path

import psutil

WINDOWS = sys.platform == "win32"
Signal = Enum("Signal", ["SIGINT", "SIGTERM", "SIGKILL", "SIGSTOP", "SIGCONT"])


def send(pid, how):
    """Raises `ProcessLookupError` if it has gone. On Windows, the nearest thing to the signal."""
    if not WINDOWS:
        os.kill(pid, getattr(signal, how.name))
        return
    from thermodaq.host.windows.stops import StopEvent

    try:
        process = _behind_launcher(psutil.Process(pid))
        if how.name in ("SIGINT", "SIGTERM"):
            StopEvent(process.pid).set()
        else:
            action = {"SIGKILL": "kill", "SIGSTOP": "suspend", "SIGCONT": "resume"}[how.name]
            getattr(process, action)()
    except psutil.NoSuchProcess as error:
        raise ProcessLookupError(pid) from error


def _behind_launcher(process):
    """On Windows, a virtual environment's python.exe only starts the real one."""
    if sys.prefix == sys.base_prefix or not Path(process.exe()).samefile(sys.executable):
        return process
    return next((child for child in process.children() if child.name() == process.name()), process)


def alive(pid):
    try:
        return psutil.pid_exists(pid) and (WINDOWS or psutil.Process(pid).status() != "zombie")
    except psutil.NoSuchProcess:
        return False
