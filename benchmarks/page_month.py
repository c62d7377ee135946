"""Draw a month of one 1 Hz channel in Chromium."""

import statistics
import time

import numpy as np

from tests.support.frames import SECOND
from tests.support.labs import Daemon
from tests.support.meter import instrument, meter
from tests.support.waiting import free_port
from tests.web.browser import chromium, visit
from thermodaq.core.block import Block
from thermodaq.core.frame import Column, Error, Frame
from thermodaq.journal.segment import Head, Segment, encode_in_pieces
from thermodaq.journal.store import Store
from thermodaq.journal.writer import SEGMENT_BLOCKS

ROWS, SPIKE, RUNS = 30 * 86_400 - 3_000, 1_234_567, 7
# From the click until the frame that holds the chart has been painted.
TIMED = """async () => {
  const frame = () => new Promise(requestAnimationFrame);
  const began = performance.now();
  [...document.querySelectorAll("#presets button")].find((b) => b.textContent === "30 d").click();
  while (document.querySelector("[aria-busy]")) await frame();
  await frame();
  return performance.now() - began;
}"""


def write_month(store):
    """As the daemon leaves it: sealed segments, then a nearly full one of one-row blocks."""
    times = time.time_ns() - SECOND * np.arange(ROWS, 0, -1)
    values = 100 + np.random.default_rng(0).normal(0, 1e-3, ROWS) + np.sin(times / 3e14) / 50
    values[SPIKE] = 100.25
    errors = {
        "dmm.r.noise": Error(np.full(ROWS, 1e-3), times),
        "dmm.r.calibration": Error(values * 3e-5, np.zeros(ROWS, np.int64)),
    }
    rows, folder = Frame(times, {"r": Column.of(values, "ohm", 0, errors)}), store.folder("dmm")
    folder.mkdir(parents=True)
    for first in range(0, ROWS, SEGMENT_BLOCKS):
        end = min(first + SEGMENT_BLOCKS, ROWS)
        size, last = 1 if end == ROWS else SEGMENT_BLOCKS, int(times[end - 1])
        blocks = [
            Block("dmm", "", n, last, "", rows[n : n + size]) for n in range(first, end, size)
        ]
        pieces = [piece for block in blocks for piece in encode_in_pieces(block)]
        segment = Segment(int(times[first]), first, end < ROWS, folder)
        segment.create(Head(end, last, last, 0, {"r": "ohm"}), b"", pieces)


def page_month(scratch):
    folder, port = scratch(), free_port()
    store = Store(folder / "data", create=True)
    write_month(store)
    drawn, read = [], []
    with meter() as fake, chromium() as browser:
        config = f'[web]\nlisten = "127.0.0.1:{port}"\n{instrument(fake.port, every="1 s")}'
        with Daemon(folder, config) as lab:
            lab.wait_health("web", "ok")
            for _ in range(RUNS):
                with visit(browser, f"http://127.0.0.1:{port}") as page:
                    page.wait_for_selector("#charts .plot:not([aria-busy]) canvas")
                    with page.expect_response(lambda reply: "step=4194" in reply.url) as reply:
                        drawn.append(page.evaluate(TIMED) / 1000)
                    values = reply.value.json()["value"]
                    assert max(values) == 100.25, "the spike was lost"
                began = time.perf_counter()
                with store.reader("dmm") as reader:
                    reader.frame()
                read.append(time.perf_counter() - began)
    yield f"{ROWS:,} rows, thinned to {len(values):,} with the one-row spike among them"
    yield (
        f"click to painted chart: median {statistics.median(drawn):.2f} s, "
        f"first {drawn[0]:.2f} s, worst {max(drawn):.2f} s of {RUNS}"
    )
    yield f"for comparison, reading those rows into numpy: median {statistics.median(read):.2f} s"
