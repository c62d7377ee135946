"""Instruments that share a process."""

from pathlib import Path

import numpy as np
import pytest

from tests.support.commands import invoke
from tests.support.labs import Daemon, thermodaq
from tests.support.meter import BATH, assert_calibrated, instrument
from thermodaq.core.errors import ConfigError
from thermodaq.core.flags import Flag
from thermodaq.drivers.testing import FakeInstrument
from thermodaq.lab.config import load

IMPORTABLE = {"PYTHONPATH": str(Path(__file__).parents[2])}
SHARED = 'process = "slow"\n'
LIMITS = 'min = "5 degC", max = "80 degC", safe = "20 degC"'


def unruly(name, more=""):
    return f"""
[instruments.{name}]
driver = "tests.daemon.unruly:Unruly"
orders = "{name}.orders"
every = "50 ms"
max_age = "1 s"
{SHARED}{more}
"""


def gains_rows(lab, *streams):
    for stream in streams:
        lab.wait_rows(stream, len(lab.rows(stream)) + 5)


def test_one_that_blocks_or_raises_holds_up_no_other(tmp_path, dmm):
    (tmp_path / "bad.orders").write_text("refuse")
    config = instrument(dmm.port) + SHARED + BATH + unruly("bad") + unruly("good")
    config += instrument("unplugged", "absent") + SHARED + '[lab]\nhang_timeout = "5 min"'
    with Daemon(tmp_path, config, IMPORTABLE) as lab:
        assert "no licence" in lab.wait_health("bad", "down", "driver-error").detail
        lab.wait_health("absent", "down", "disconnected")
        for orders, cause, words in (
            ("block", "no-data", "blocked in one call"),
            ("exit", "driver-error", "the library gave up"),
        ):
            (tmp_path / "bad.orders").write_text("")
            lab.wait_health("bad", "ok")
            (tmp_path / "bad.orders").write_text(orders)
            assert words in lab.wait_health("bad", "down", cause).detail
            gains_rows(lab, "dmm", "good")
        (tmp_path / "bad.orders").write_text("block")  # nor does it keep the others from stopping
        lab.wait_rows("bath", len(lab.rows("dmm")))
        sharers = [lab.health(name) for name in ("dmm", "bad", "good", "absent")]
        assert len({health.pid for health in sharers}) == 1
        assert not any(health.restarts for health in sharers)
    good = lab.rows("good").columns["n"]
    assert np.array_equal(good.values, np.arange(len(good)) + 1)
    assert not (lab.rows("dmm").columns["r"].flags & Flag.GAP).any()
    assert_calibrated(lab.data)


@pytest.mark.parametrize(
    ("orders", "words"),
    [
        ("block", "was blocked for 3 s"),
        pytest.param("hang", "process hung", marks=pytest.mark.posix("the C library")),
        ("crash", "exit code 7"),
    ],
)
def test_one_that_brings_the_process_down_is_named_and_runs_alone(tmp_path, dmm, orders, words):
    config = instrument(dmm.port) + SHARED + unruly("good") + unruly("bad")
    with Daemon(tmp_path, config + '[lab]\nhang_timeout = "3 s"', IMPORTABLE) as lab:
        for name in ("dmm", "good", "bad"):
            lab.wait_health(name, "ok")
        (tmp_path / "bad.orders").write_text(orders)
        named = lab.wait_for(lambda: lab.health("bad").condition("set-apart"))
        assert named.detail.startswith("bad ")
        assert words in named.detail
        (tmp_path / "bad.orders").write_text("")
        assert lab.wait_health("dmm", "ok").pid == lab.wait_health("good", "ok").pid
        gains_rows(lab, "dmm", "good", "bad")
        assert lab.health("bad").pid != lab.health("dmm").pid
        assert named.detail in lab.events("restart")
        assert (lab.rows("dmm").columns["r"].flags & Flag.GAP).any()


def test_setpoints_reach_instruments_that_share(tmp_path):
    held = {"SP?": "20.00"}

    def answer(command):
        if command.startswith("SP "):
            held["SP?"] = command[3:]
        return held.get(command)

    with FakeInstrument(answer) as bath:
        config = unruly("oven", f"writable.setpoint = {{ {LIMITS}, decimals = 1 }}")
        config += f"""
[instruments.bath]
driver = "line"
port = "{bath.port}"
query = "SP?"
reply = "{{setpoint}}"
channels = {{ setpoint = "degC" }}
writable.setpoint = {{ send = "SP {{setpoint:.2f}}", {LIMITS} }}
{SHARED}"""
        with Daemon(tmp_path, config, IMPORTABLE) as lab:
            assert lab.wait_health("oven", "ok").pid == lab.wait_health("bath", "ok").pid
            for name in ("oven", "bath"):
                thermodaq("set", lab.config, f"{name}.setpoint=25 degC", env=lab.env)
                lab.wait_rows(f"{name}-commands", 2)
                gains = len(lab.rows(name)) + 1
                assert lab.wait_rows(name, gains).columns["setpoint"].values[-1] == 25
    assert held["SP?"] == "25.00"


def planned(tmp_path, config):
    (tmp_path / "lab.toml").write_text(config)
    return load(tmp_path / "lab.toml")


def test_a_large_group_is_divided_for_the_sake_of_open_files(tmp_path):
    lab = planned(tmp_path, "".join(instrument(f"tty{n}", f"d{n}") + SHARED for n in range(120)))
    sizes = {w.name: len(w.components) for w in lab.workers if w.name.startswith("driver")}
    assert sizes == {"drivers:slow": 50, "drivers:slow#2": 50, "drivers:slow#3": 20}


def test_sharing_changes_no_recipe(tmp_path):
    alone = planned(tmp_path, instrument("tty")).recipes
    assert planned(tmp_path, instrument("tty") + SHARED).recipes == alone


def test_a_port_cannot_be_in_two_processes(tmp_path):
    def gauge(address, process):
        table = f'[instruments.g{address}]\ndriver = "keller-30"\nport = "tty"\n'
        return f'{table}address = {address}\nprocess = "{process}"\n'

    with pytest.raises(ConfigError, match=r'g2\.process.*port with g1.*process = "a"'):
        planned(tmp_path, gauge(1, "a") + gauge(2, "b"))
    with pytest.raises(ConfigError, match=r"g1\.process.*should be a name"):
        planned(tmp_path, gauge(1, "a#2"))


@pytest.mark.parametrize(
    ("count", "more", "told"), [(21, "", True), (21, SHARED, False), (5, "", False)]
)
def test_check_suggests_sharing_to_a_large_lab(tmp_path, count, more, told):
    planned(tmp_path, "".join(instrument(f"tty{n}", f"d{n}") + more for n in range(count)))
    assert ('process = "NAME"' in invoke("check", tmp_path / "lab.toml").output) == told


@pytest.mark.parametrize(
    ("neighbour", "needed"),
    [
        (instrument("other", "other") + SHARED, False),
        (unruly("users"), True),
        (
            '[instruments.room]\ndriver = "http"\nurl = "https://127.0.0.1/"\n'
            f'channels.t = {{ unit = "degC", field = "t" }}\n{SHARED}',
            True,
        ),
    ],
    ids=["line", "a user's driver", "http"],
)
def test_a_process_goes_without_tls_only_if_all_its_drivers_do(tmp_path, neighbour, needed):
    (tmp_path / "lab.toml").write_text(instrument("absent") + SHARED + neighbour)
    (worker,) = (w for w in load(tmp_path / "lab.toml").workers if "dmm" in w.components)
    assert worker.needs_tls == needed
