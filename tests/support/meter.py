"""The smallest real lab: a meter whose readings are numbered, and a Pt100 calibration."""

import itertools
import select
import threading
from contextlib import suppress

import numpy as np

from tests.support.frames import numbered, pt100, resistance
from tests.support.labs import stored
from tests.support.processes import WINDOWS
from thermodaq.drivers.testing import FakeInstrument
from thermodaq.journal.store import Store

BATH = """
[processors.bath]
method = "pt100"
inputs = { resistance = "dmm.r" }
params = { r0 = { value = "100 ohm", u = "2 mohm" } }
"""


class _Yielding(FakeInstrument):
    """Wine may leave a killed process's connection open, so a client that waits takes over."""

    def _serve(self):
        threading.Thread(target=self._drop_stale_clients, daemon=True).start()
        super()._serve()

    def _drop_stale_clients(self):
        blocking = None
        with suppress(OSError, ValueError):  # it has been closed
            while not self._stop.wait(1):
                line = self._line if select.select([self._server], [], [], 0)[0] else None
                if line is not None and line is blocking:
                    self._resources.callback(line.close)
                    self._line = None
                blocking = line


def meter(pty=None):
    numbers, kind = itertools.count(), _Yielding if WINDOWS else FakeInstrument
    return kind(lambda _: repr(resistance(next(numbers))), pty=pty)


def instrument(port, name="dmm", every="20 ms"):
    return f"""
[instruments.{name}]
driver = "line"
port = "{port}"
query = "READ?"
every = "{every}"
timeout = "20 s"
reply = "{{r}}"
channels = {{ r = {{ unit = "ohm", noise = "1 mohm" }} }}
"""


def influxdb(url, more=""):
    return f'\n[influxdb]\nurl = "{url}"\nbucket = "lab"\n{more}\n'


def backlog(data, count):
    """Put numbered rows in a journal, as though an earlier run had left them."""
    with Store(data, create=True).writer("dmm") as journal:
        for first in range(0, count, 100_000):
            journal.append(numbered(first, min(count - first, 100_000), step=10**6))


def unplug(lab, fake):
    """Point a running lab at a port that is not there, and wait for its last result."""
    lab.config.write_text(lab.config.read_text().replace(fake.port, "absent"))
    lab.wait_health("dmm", "down")
    lab.wait_rows("bath", len(lab.rows("dmm")))


def assert_calibrated(data, r0=100.0):
    """The lab has one right temperature for each reading."""
    raw, bath = stored(data, "dmm"), stored(data, "bath")
    assert len(raw)
    assert np.array_equal(raw.time, bath.time)
    expected = pt100(raw.columns["r"].values, r0)
    assert np.allclose(bath.columns["temperature"].values, expected, rtol=0, atol=1e-9)


def delivered(influx, data, stream, channel, lab="lab"):
    """True if the database holds exactly the valid values of the journal."""
    rows = stored(data, stream)
    column = rows.columns[channel]
    expected = np.array([rows.time.astype(object), column.values], object).T[column.valid].tolist()
    found = influx.series(f'SELECT "{channel}" FROM "{stream}" WHERE lab = \'{lab}\'')
    return [point for series in found for point in series["values"]] == expected
