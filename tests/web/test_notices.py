"""What a method has to tell reaches the events and the page, and outlasts a restart."""

import time

import numpy as np

from tests.support.labs import Daemon
from tests.support.waiting import free_port
from tests.web.browser import chromium, expect, visit
from thermodaq.core.frame import Column, Frame
from thermodaq.core.times import SECOND
from thermodaq.journal.store import Store

CONFIG = """
[web]
listen = "127.0.0.1:{port}"

[instruments.bath]
driver = "manual"
channels.temperature = "degC"

[processors.watch]
method = "drift"
inputs.value = "bath.temperature"
params = {{ baseline = "10 min", tolerance = "12 mK" }}
"""


def test_a_baseline_is_announced_once_and_stays_on_the_page(tmp_path):
    port, seconds = free_port(), np.arange(700)
    lab = Daemon(tmp_path, CONFIG.format(port=port))
    values = 25 + 0.001 * np.random.default_rng(0).standard_normal(700) - np.exp(-seconds / 15)
    times = time.time_ns() + (seconds - 800) * SECOND
    with Store(lab.data, create=True).writer("bath") as journal:
        journal.append(Frame(times, {"temperature": Column.of(values, "degC")}))
    with lab:
        lab.wait_for(lambda: lab.events("baseline-settling"), "the warning")
    with lab, chromium() as browser:
        lab.wait_health("watch", "ok")
        lab.wait_health("web", "ok")
        with visit(browser, f"http://127.0.0.1:{port}") as page:
            note = page.locator("#streams .note", has_text="It can detect a step of 12 mK.")
            expect(note).to_be_visible()
            expect(note).to_contain_text("still settling")
    assert [len(lab.events(kind)) for kind in ("baseline-learnt", "baseline-settling")] == [1, 1]
