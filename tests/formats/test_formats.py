"""Each folder here was written by a release, and must open for ever. Never change one."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from tests.support.commands import invoke
from tests.support.frames import EPOCH, SECOND, pt100
from tests.support.labs import Daemon
from thermodaq import Flag, read_stream
from thermodaq.alerts import client

OHMS = np.where(np.arange(20) == 5, np.nan, 109.7 + np.arange(20) % 3 / 1000)


@pytest.fixture
def lab(tmp_path):
    return Daemon(shutil.copytree(Path(__file__).with_name("1"), tmp_path / "lab"))


def test_format_1_reads_whole(lab):
    assert invoke("verify", lab.data).exit_code == 0
    raw = read_stream(lab.data, "dmm")
    assert list(raw.time) == list(EPOCH + SECOND * np.arange(20))
    assert raw.columns["r"].values == pytest.approx(OHMS, nan_ok=True)
    assert raw.columns["r"].flags[5] == Flag.OVERLOAD
    assert set(raw.columns["note"].values) == {"µ, 25 °C"}
    for revision, r0 in ((1, 100), (None, 100.012)):
        bath = read_stream(lab.data, "bath", revision=revision).columns["temperature"]
        assert bath.values == pytest.approx(pt100(OHMS, r0), abs=1e-9, nan_ok=True)
        assert bath.u[0] == pytest.approx(np.hypot(1e-3, 2e-3 * 1.097) / 0.38794, rel=1e-3)
    assert "K 1" in invoke("trace", "bath", "--data", lab.data).stdout


def test_a_lab_goes_on_from_format_1_with_what_it_remembered(lab):
    with lab:
        for name in ("dmm", "alerts"):
            lab.wait_health(name, "ok")
        assert client.overview(lab.data).alerts[0].state == "acknowledged"
        for _ in range(2):
            invoke("set", lab.config, "dmm.r=109.701 ohm")
        # Five readings were waiting for their group to fill.
        assert list(lab.wait_rows("points", 3).columns["count"].values) == [7, 7, 7]
        assert lab.wait_rows("watch", 22).columns["learning"].values[-1] == 0
