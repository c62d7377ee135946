"""A report of a real run, read in Chromium."""

import re

import numpy as np
import pytest

from tests.support.commands import invoke
from tests.support.frames import EPOCH, SECOND, frame
from tests.support.labs import Daemon
from tests.web.browser import chromium
from thermodaq.core.errors import UserError
from thermodaq.journal.store import Store
from thermodaq.results.report.incidents import alerts_table, read_history

MARKUP = "<img src=x onerror=document.title=1>"
CONFIG = f"""
[instruments.rig]
driver = "manual"
channels = {{ m = "mol/kg", v = {{ unit = "cm^3/mol", u = "0.03 cm^3/mol" }} }}

[processors.points]
method = "replicates"
inputs = {{ value = "scaled.value", molality = "rig.m" }}
params = {{ molality_tolerance = "0.01 mol/kg", max_count = 2 }}

[processors.scaled]
method = "linear"
inputs = {{ reading = "rig.v" }}
params = {{ unit = "cm^3/mol" }}

[[processors.scaled.calibrations]]
valid_from = 2020-01-01
due = 2021-01-01
certificate = "{MARKUP}"
params = {{ slope = 1, offset = {{ value = "1 cm^3/mol", u = "0.04 cm^3/mol" }} }}

[processors.line]
method = "fit"
inputs = {{ value = "points.value", molality = "points.molality" }}
params = {{ model = "infinite-dilution" }}
"""


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    lab = Daemon(tmp_path_factory.mktemp("lab"), CONFIG)
    molality = np.repeat([0.5, 1.0, 1.5, 2.0], 2)
    with Store(lab.data, create=True).writer("rig") as journal:
        times = EPOCH + SECOND * np.arange(8)
        journal.append(frame(times, m=(molality, "mol/kg"), v=(90 - 0.6 * molality, "cm^3/mol")))
    with lab:
        lab.wait_rows("line", 2)
        lab.wait_rows("alerts", 1)
        invoke("set", lab.config, "rig.m=3 mol/kg")
    return lab.data


def test_one_file_holds_the_table_fit_calibration_and_alert(data, tmp_path):
    invoke("report", "--data", data, "--output", tmp_path / "report.html", "--title", MARKUP)
    requests = []
    with chromium() as browser:
        page = browser.new_page()
        page.on("request", lambda request: requests.append(request.url))
        page.goto((tmp_path / "report.html").as_uri())
        text = {name: page.inner_text(f"#{name}") for name in ("fits", "calibrations", "alerts")}
        first = page.locator("#state-points tbody tr").first.inner_text().split()
        pictures = page.evaluate("[...document.images].map((image) => image.naturalWidth)")
        assert page.inner_text("h1") == MARKUP
        assert "flagged overdue" in page.inner_text("aside")
    # 90 − 0.6 × 0.5 + 1, and twice the offset's 0.04, which the two replicates share.
    assert first[2:6] == ["0.5", "90.700", "0.078", "2"]
    assert "91.000" in text["fits"]
    assert "−0.6" in text["fits"]
    assert MARKUP in text["calibrations"]
    assert "was due on 2021-01-01" in text["alerts"]
    assert len(pictures) >= 3 and all(pictures)
    assert [url for url in requests if not url.startswith("data:")] == [requests[0]]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--to", "2020-01-01"), "no rows in this period"),
        (("--stream", "point"), "Did you mean 'points'"),
        (("--coverage", "0"), "a factor such as 2"),
    ],
)
def test_mistakes_are_named_and_write_nothing(data, tmp_path, options, message):
    with pytest.raises(UserError, match=message):
        invoke("report", "--data", data, "--output", tmp_path / "report.html", *options)
    assert list(tmp_path.iterdir()) == []


def test_an_alert_that_got_worse_says_so_and_is_no_longer_acknowledged(tmp_path):
    store = Store(tmp_path / "data", create=True)
    times = [EPOCH + 60 * SECOND * minute for minute in range(3)]
    with store.writer("alerts") as writer:
        events = ["firing", "acknowledged", "worse"], "label"
        texts = ["a file is locked.", "seen", "dsc is down."], "text"
        writer.append(frame(times, alert=(["dsc.health"] * 3, "label"), event=events, text=texts))
    shown = alerts_table(read_history(store, {}, EPOCH, times[-1] + SECOND))
    assert re.search("a file is locked.*Worse at 2026-01-01 00:02:00.*dsc is down", shown)
    assert "acknowledged" not in shown
