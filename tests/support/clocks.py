"""A wall clock that the test sets, for the product's processes alone."""

SHIM = """
import os, sys, time
def _shift(n):
    with open(os.environ["TEST_CLOCK"], "rb") as file:
        return int(file.read().splitlines()[-1].split()[n])
_wall = time.time_ns
time.time_ns = lambda: _wall() + _shift(0)
time.time = lambda: time.time_ns() / 1e9
if sys.platform == "win32":
    from thermodaq.host import clocks
    _precise, _since_boot = clocks.wall, clocks.since_boot
    clocks.wall = lambda: _precise() + _shift(0)
    clocks.since_boot = lambda: _since_boot() + _shift(1)
else:
    _get = time.clock_gettime_ns
    time.clock_gettime_ns = lambda c: _get(c) + (_shift(1) if c == time.CLOCK_BOOTTIME else 0)
    from thermodaq.host import clocks
clocks.synchronised = lambda: False
"""


class WallClock:
    def __init__(self, folder):
        folder.mkdir(parents=True)
        (folder / "sitecustomize.py").write_text(SHIM)
        self._file = folder / "clock"
        self.env = {"PYTHONPATH": str(folder), "TEST_CLOCK": str(self._file)}
        self.set(0)

    def set(self, seconds, slept=0):
        """How far it is from the true time. Sleep also moves the time since boot."""
        with self._file.open("ab") as file:  # Windows would not replace it while it is being read
            file.write(b"%d %d\n" % (seconds * 10**9, slept * 10**9))
