"""Small frames and blocks, and ways to compare them."""

import numpy as np

from thermodaq.core.frame import Column, Error, Frame

SECOND = 10**9
EPOCH = 1_767_225_600 * SECOND  # 2026-01-01T00:00:00Z


def frame(times, **channels):
    """Each channel is `(values, unit)` or `(values, unit, flags)`."""
    return Frame(np.array(times, np.int64), {n: Column.of(*c) for n, c in channels.items()})


def numbered(first, count, start=EPOCH, step=SECOND):
    """Rows whose resistance tells their number, with a noise of 1 mohm."""
    numbers = np.arange(first, first + count)
    time = start + numbers * step
    errors = {"dmm.r.noise": Error(np.full(count, 1e-3), time)}
    return Frame(time, {"r": Column.of(resistance(numbers), "ohm", 0, errors)})


def resistance(number):
    return 100 + number / 2**17  # exact in binary


def numbers_of(rows):
    return [round((r - 100) * 2**17) for r in rows.columns["r"].values]


def pt100(ohms, r0=100.0):
    """IEC 60751 above 0 °C, solved by the quadratic formula."""
    a, b = 3.9083e-3, -5.775e-7
    return (-a + np.sqrt(a * a - 4 * b * (1 - np.asarray(ohms) / r0))) / (2 * b)


def bits(rows):
    """Equal for two frames whose times, values, flags and uncertainties are the same."""
    columns = {
        name: (c.unit, [repr(v) for v in c.values.tolist()], c.flags.tolist(), c.u.tobytes())
        for name, c in rows.columns.items()
    }
    return rows.time.tolist(), columns if len(rows) else {}
