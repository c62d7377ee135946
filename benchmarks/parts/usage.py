"""What processes use, read from /proc."""

import os
import subprocess
import time
from pathlib import Path


def pids(lab):
    status = lab.status()
    return {status.pid, *(health.pid for health in status.components if health.pid)}


def megabytes(pid, field="VmRSS"):
    """`VmRSS`, `VmHWM` (its peak) or `Pss` (shared pages divided among their users)."""
    text = Path(f"/proc/{pid}/{'smaps_rollup' if field == 'Pss' else 'status'}").read_text()
    return int(text.partition(f"\n{field}:")[2].split()[0]) * 1024 / 1e6


def cpu_seconds(pid):
    """Of all its threads, those that have ended too, to the nanosecond."""
    return time.clock_gettime(~pid << 3 | 2)


def stolen_seconds():
    """For how long a virtual machine's processors have waited on their host."""
    return int(Path("/proc/stat").read_text().split()[8]) / os.sysconf("SC_CLK_TCK")


def descriptors(pid):
    return len(list(Path(f"/proc/{pid}/fd").iterdir()))


def timed(command):
    """The seconds and the peak megabytes of a command, whose output is thrown away."""
    began = time.monotonic()
    with subprocess.Popen(list(map(str, command)), stdout=subprocess.DEVNULL) as process:
        peak = 0.0
        while not os.waitid(os.P_PID, process.pid, os.WEXITED | os.WNOHANG | os.WNOWAIT):
            status = Path(f"/proc/{process.pid}/status").read_text().partition("VmHWM:")[2]
            peak = max(peak, int(status.split()[0]) * 1024 / 1e6 if status else 0)
            time.sleep(0.005)
        elapsed = time.monotonic() - began
    assert process.returncode == 0, command
    return elapsed, peak
