"""A real daemon whose wall clock goes wrong."""

import os
import time

import numpy as np
import pytest

from tests.support.clocks import WallClock
from tests.support.labs import Daemon, thermodaq
from tests.support.meter import BATH, assert_calibrated, delivered, influxdb, instrument
from thermodaq import Flag, read_stream
from thermodaq.core.times import SECOND

DAY = 86_400


@pytest.fixture
def clock(tmp_path):
    return WallClock(tmp_path / "clock")


def more_rows(lab, count=10):
    return lab.wait_rows("dmm", len(lab.rows("dmm")) + count)


def flagged(rows):
    return next(iter(rows.columns.values())).flags & Flag.CLOCK != 0


def test_a_jump_that_is_taken_back_and_a_sleep_leave_only_flags_and_events(tmp_path, dmm, clock):
    config = instrument(dmm.port) + '[storage]\nkeep = "180 d"\nwarn_below = "1 MB"\n'
    began = time.time_ns()
    with Daemon(tmp_path, config, clock.env) as lab:
        lab.wait_rows("dmm", 110)
        clock.set(365 * DAY)
        lab.wait_health("clock", "warning", "clock")
        lab.wait_for(lambda: list(lab.data.glob("streams/dmm/r1/*.sealed.db")), "housekeeping")
        clock.set(0)
        lab.wait_health("clock", "ok")
        awake = len(more_rows(lab))
        clock.set(8 * 3600, slept=8 * 3600)
        more_rows(lab)
    rows = read_stream(lab.data, "dmm")
    assert len(rows) == len(lab.rows("dmm")) > awake
    assert began < rows.time[0] < rows.time[awake - 1] < time.time_ns()
    assert np.count_nonzero(np.diff(flagged(rows))) == 2 and not flagged(rows)[0]
    gaps = lab.events("gap", "dmm")
    (sleep,) = [gap for gap in gaps if "too busy" not in gap]  # a stalled host rightly adds those
    assert "slept for 8 h" in sleep
    marked = np.flatnonzero(rows.columns["r"].flags & Flag.GAP)
    assert len(marked) == len(gaps)
    assert (rows.time[marked] - rows.time[marked - 1]).max() > 8 * 3600 * SECOND
    assert len(lab.events("clock-step")) == 2 and not lab.events("retention")


@pytest.mark.parametrize("error", [-2 * DAY, 365 * DAY])
def test_rows_from_a_boot_with_a_wrong_clock_are_flagged_and_then_mended(
    tmp_path, dmm, clock, influx, error
):
    influx.start()
    clock.set(error)
    began, env = time.time_ns(), os.environ | clock.env
    with Daemon(tmp_path, instrument(dmm.port) + BATH + influxdb(influx.url), clock.env) as lab:
        lab.wait_rows("bath", 20)
        clock.set(0)
        assert "thermodaq retime" in lab.wait_health("clock", "warning").detail
        refusal = thermodaq("retime", lab.config, env=env, check=False)
        assert "stop the daemon" in refusal.stderr
        lab.wait_for(lambda: influx.series('SELECT * FROM "bath"'), "points in the database")
    wrong = read_stream(lab.data, "dmm")
    assert flagged(wrong).all() and flagged(read_stream(lab.data, "bath")).all()
    assert "thermodaq retime" in thermodaq("status", lab.config, env=env, check=False).stdout

    thermodaq("retime", lab.config, env=env)
    mended = read_stream(lab.data, "dmm")
    assert (mended.time - wrong.time) / SECOND == pytest.approx(-error, abs=0.05)
    assert began < mended.time[0] and not flagged(mended).any()
    assert list(mended.columns["r"].values) == list(wrong.columns["r"].values)
    old = read_stream(lab.data, "dmm", revision=1)
    assert list(old.time) == list(wrong.time) and flagged(old).all()
    assert delivered(influx, lab.data, "bath", "temperature")
    assert "retime" not in thermodaq("status", lab.config, env=env, check=False).stdout

    with lab:
        lab.wait_health("clock", "ok")
        lab.wait_rows("bath", len(more_rows(lab)))
    assert lab.rows("dmm").time[-1] < time.time_ns()
    assert not flagged(read_stream(lab.data, "bath")).any()
    assert_calibrated(lab.data)
    assert thermodaq("verify", lab.data).returncode == 0
