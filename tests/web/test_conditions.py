"""Several things wrong with one instrument, wherever its health is shown."""

import re

from tests.support.labs import Daemon, thermodaq
from tests.support.waiting import free_port
from tests.web.browser import chromium, expect, visit

LAB = """
[notifications]
grace = "1 h"
[instruments.dsc]
driver = "file"
path = "in"
max_age = "2 s"
channels = { q = "mW" }
[web]
listen = "127.0.0.1:%d"
"""


def test_a_refused_file_is_shown_beside_an_outage_and_outlasts_it(tmp_path):
    (tmp_path / "in").mkdir()
    (tmp_path / "in/run1.csv").write_text("n,Heat\n1,2.5\n3,4.5\n")
    port = free_port()
    with Daemon(tmp_path, LAB % port) as lab, chromium() as browser:
        lab.wait_health("web", "ok")
        lab.wait_health("dsc", "down", "no-data")
        printed = thermodaq("status", lab.config, check=False).stdout
        assert re.search(r"dsc .* down .*no good reading.*\n +warning .*no column.*\(for ", printed)
        with visit(browser, f"http://127.0.0.1:{port}") as page:
            both = re.compile(r"no good reading.*Also: .*run1\.csv.*\(for ")
            expect(page.locator("#troubles")).to_contain_text(both)
            metrics = page.request.get(f"http://127.0.0.1:{port}/metrics").text()
        assert len(re.findall(r'\nthermodaq_condition_age_seconds.*component="dsc"', metrics)) == 2

        def refusal_alone():
            with (tmp_path / "in/run2.csv").open("a") as file:
                file.write("1,2.5\n")
            return [condition.cause for condition in lab.health("dsc").conditions] == ["bad-file"]

        (tmp_path / "in/run2.csv").write_text("n,q\n")
        lab.wait_for(refusal_alone, "good rows to end the outage only")
