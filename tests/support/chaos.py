"""Kill and freeze every kind of process at random, then check that nothing was lost."""

import random
import time
from collections import Counter
from contextlib import ExitStack, suppress

import numpy as np

from tests.support.frames import numbers_of
from tests.support.labs import Daemon, thermodaq
from tests.support.meter import BATH, assert_calibrated, delivered, influxdb, instrument, meter
from tests.support.processes import WINDOWS, Signal, send
from tests.support.servers import Influx, Mosquitto
from tests.support.waiting import free_port
from thermodaq.core.flags import Flag

# Beyond `wait`, a live row is flagged stale on purpose, and reprocessing may then do better.
PROCESSORS = f"""{BATH}
[processors.ratio]
method = "formula"
process = "second"
wait = "1 h"
inputs = {{ t = "bath.temperature", r = {{ from = "twin.r", mean_over = "200 ms" }} }}
params = {{ expression = "t / r" }}

[processors.mean]
method = "replicates"
inputs = {{ t = "bath.temperature" }}
params = {{ max_count = 10 }}

[alerts.warm]
watch = "bath.temperature"
above = "0.001 degC"
"""
SERIES = {"dmm": "r", "twin": "r", "bath": "temperature", "ratio": "value", "mean": "t"}


def run(folder, *, mqtt, faults, seed):
    """Returns a count of what was done and seen. Raises if a promise was broken."""
    with ExitStack() as stack:
        servers = {"influxd": stack.enter_context(Influx(folder / "influx"))}
        meters = {
            name: stack.enter_context(meter(None if WINDOWS else folder / name))
            for name in ("dmm", "twin")
        }
        config = f'[lab]\nhang_timeout = "3 s"\n[web]\nlisten = "127.0.0.1:{free_port()}"\n'
        config += influxdb(servers["influxd"].url) + PROCESSORS
        config += "".join(instrument(fake.port, name) for name, fake in meters.items())
        if mqtt:
            servers["mosquitto"] = stack.enter_context(Mosquitto(folder / "broker"))
            config += f'[bus]\nurl = "{servers["mosquitto"].url}"\n'
        lab = stack.enter_context(Daemon(folder, config))
        lab.wait_rows("mean", 2)
        workers = ["dmm", "twin", "bath", "ratio", "influxdb", "alerts", "web", *["broker"] * mqtt]
        done = _harass(lab, servers, workers, faults, random.Random(seed))
        lab.wait_rows("ratio", len(lab.rows("dmm")) + 20)
        for fake in meters.values():
            config = config.replace(f'"{fake.port}"', f'"{fake.port}-absent"')
        lab.config.write_text(config)
        for name in meters:
            lab.wait_for(lambda n=name: "absent" in lab.wait_health(n, "down").detail, "unplugging")
        lab.wait_rows("ratio", len(lab.rows("dmm")))
        lab.wait_rows("mean", len(lab.rows("dmm")) // 10)
        for stream, channel in SERIES.items():
            lab.wait_for(lambda s=stream, c=channel: delivered(servers["influxd"], lab.data, s, c))
        assert lab.stop() == 0
    return done + _check(lab)


def _harass(lab, servers, workers, faults, chance):
    signals = (Signal.SIGKILL, Signal.SIGSTOP)
    deck = [(target, how) for target in (*workers, "supervisor", *servers) for how in signals]
    done, hand = Counter(), []
    for _ in range(faults):
        hand = hand or chance.sample(deck, len(deck))  # each kind once, before any comes again
        target, how = hand.pop()
        pause = chance.uniform(0.05, 0.8)  # the schedule of faults, not a wait for anything
        if target in workers:
            pid = lab.wait_for(lambda t=target: lab.health(t).pid, f"{target} to run")
            _signal(pid, how)
            time.sleep(pause)
            if how == Signal.SIGSTOP and chance.random() < 0.6:  # otherwise it is found hung
                _signal(pid, Signal.SIGCONT)
        elif how == Signal.SIGSTOP:
            process = servers.get(target, lab).process
            send(process.pid, how)
            time.sleep(3 * pause)
            send(process.pid, Signal.SIGCONT)
        else:
            lab.stop(how) if target == "supervisor" else servers[target].stop(kill=True)
            time.sleep(pause)
            servers.get(target, lab).start()
            if target == "supervisor":  # so that the next faults meet processes at work
                lab.wait_rows("ratio", len(lab.rows("dmm")) + 1)
        done[f"{how.name} {target}"] += 1
    return done


def _signal(pid, how):
    with suppress(ProcessLookupError):  # the supervisor was quicker
        send(pid, how)


def _check(lab):
    seen = Counter()
    assert_calibrated(lab.data)
    for name in ("dmm", "twin"):
        rows = lab.rows(name)
        valid = rows.columns["r"].valid
        steps = np.diff(numbers_of(rows[valid]))
        after_gap = np.diff(np.cumsum(rows.columns["r"].flags != 0)[valid]) > 0
        assert (steps > 0).all(), "a reading was doubled"
        assert after_gap[steps > 1].all(), "a gap was not recorded"
        seen["readings journalled"] += len(rows)
        seen["gaps recorded"] += int(((rows.columns["r"].flags & int(Flag.GAP)) != 0).sum())
        seen["readings lost uncommitted"] += int((steps - 1).sum())
    shown = thermodaq("reprocess", lab.config, "--dry-run").stdout
    assert shown.count("rows are identical") == 3, shown
    thermodaq("verify", lab.data)
    return seen
