"""Setpoints and sequences in a running lab, through the command line and the API."""

import json
import urllib.error
import urllib.request
from contextlib import ExitStack, contextmanager, suppress

import pytest

from tests.support import sequence_faults
from tests.support.commands import invoke
from tests.support.labs import Daemon
from tests.support.processes import Signal
from tests.support.receivers import Webhook
from tests.support.waiting import free_port
from tests.web.browser import chromium, expect, visit
from thermodaq.core.errors import UserError
from thermodaq.drivers.testing import FakeInstrument
from thermodaq.sequences import client

TOKEN = "0123456789abcdef-token"
CONFIG = """
[notifications]
notify = ["{hook}"]
grace = "1 s"

[web]
listen = "127.0.0.1:{web}"

[instruments.press]
driver = "line"
port = "{port}"
every = "100 ms"
timeout = "5 s"
max_age = "3 s"
queries = [{{ send = "P?", reply = "{{pressure}}" }}, {{ send = "SP?", reply = "{{setpoint}}" }}]
channels = {{ pressure = "MPa", setpoint = "MPa" }}
writable.setpoint.send = "SP {{setpoint:.2f}}"
writable.setpoint.min = "0.1 MPa"
writable.setpoint.max = "60 MPa"
writable.setpoint.safe = "1 bar"

[alerts.overpressure]
watch = "press.pressure"
above = "70 MPa"

[sequences.other]
grid."press.setpoint" = ["5 MPa"]
measure = {{ duration = "1 h" }}

[sequences.scan]
grid."press.setpoint" = ["10 MPa", "50 MPa", "55 MPa"]
settle."press.pressure" = {{ near = "press.setpoint", within = "0.1 MPa", window = "0.2 s" }}
measure = {{ duration = "1 h" }}
abort_on = ["overpressure"]
"""


class Press:
    def __init__(self):
        self.setpoint, self.pressure, self.written = "1.00", None, []

    def __call__(self, command):
        if command.startswith("SP "):
            self.setpoint = command[3:]
            self.written.append(float(self.setpoint))
            return None
        return self.pressure or self.setpoint if command == "P?" else self.setpoint


class Lab(Daemon):
    def view(self):
        with suppress(UserError):
            return client.status(self.data, "scan", 5)
        return None

    def reaches(self, state):
        return self.wait_for(lambda: (now := self.view()) and now.state == state and now, state)

    def steer(self, action, name="scan"):
        return invoke("sequence", action, self.config, name).stdout

    def hears(self, words):
        self.wait_for(lambda: any(words in m["message"] for m in self.hook.messages), words)

    def post(self, route, body, **headers):
        headers |= {"Content-Type": "application/json"}
        request = urllib.request.Request(
            f"{self.url}/api/{route}", json.dumps(body).encode(), headers
        )
        try:
            with urllib.request.urlopen(request, timeout=60) as reply:
                return reply.status
        except urllib.error.HTTPError as error:
            with error:
                return error.code


@contextmanager
def running(folder, env=None):
    with ExitStack() as stack:
        press, hook, web = Press(), stack.enter_context(Webhook()), free_port()
        fake = stack.enter_context(FakeInstrument(press))
        config = CONFIG.format(port=fake.port, hook=hook.url, web=web)
        lab = stack.enter_context(Lab(folder, config, env))
        lab.hook, lab.url = hook, f"http://127.0.0.1:{web}"
        for part in ("press", "alerts", "scan", "web"):
            lab.wait_health(part, "ok")
        yield lab, press


def test_set_holding_pausing_and_aborting(tmp_path):
    with running(tmp_path) as (lab, press):
        assert lab.post("sequence", {"sequence": "scan", "action": "start"}) == 403
        assert lab.post("set", {"channel": "press.setpoint", "value": "5 MPa"}) == 403
        told = invoke("set", lab.config, "press.setpoint=25 bar", "--why", "a leak test").stdout
        assert told == "press.setpoint = 2.5 MPa, confirmed\n"
        log = lab.wait_rows("press-commands", 2).columns
        assert list(log["result"].values) == ["sending", "confirmed"]
        assert log["why"].values[0] == "a leak test"
        assert log["who"].values[0].endswith("at the command line")

        lab.steer("start")
        lab.reaches("measuring")
        lab.wait_for(lambda: lab.rows("scan").columns["steady"].values[-1] == 1)
        with pytest.raises(UserError, match="the sequence scan holds it"):
            invoke("set", lab.config, "press.setpoint=3 MPa")
        with pytest.raises(UserError, match=r"the sequence scan holds press\.setpoint"):
            lab.steer("start", "other")
        whole = lab.config.read_text()
        lab.config.write_text(whole.partition("[sequences.scan]")[0])
        with pytest.raises(UserError, match="Abort it first"):
            invoke("reload", lab.config)
        lab.config.write_text(whole)

        lab.stop(Signal.SIGKILL)
        press.setpoint = "7.00"
        lab.start().hears("press.setpoint was changed at the instrument, to 7 MPa")
        assert "paused, step 1 of 3" in lab.steer("status")
        lab.steer("resume")
        lab.reaches("measuring")

        invoke("alerts", "silence", lab.config, "overpressure")
        press.pressure = "75"
        assert "overpressure" in lab.reaches("aborted").note
        lab.hears("press.setpoint is confirmed at 0.1 MPa")
        with pytest.raises(UserError, match="overpressure is firing"):
            lab.steer("start")

        press.pressure = None
        lab.wait_for(lambda: "firing" not in invoke("alerts", lab.config).stdout)
        lab.steer("start")
        lab.reaches("measuring")
        press.pressure = "sensor fault"
        assert "cannot see its channel" in lab.reaches("aborted").note
    assert press.written == [2.5, 10, 10, 0.1, 10, 0.1]


def test_the_page_shows_and_steers_it_with_the_token(tmp_path):
    with running(tmp_path, {"THERMODAQ_WEB_TOKEN": TOKEN}) as (lab, press), chromium() as browser:
        assert lab.post("sequence", {"sequence": "scan", "action": "start"}) == 401
        with visit(browser, lab.url, excused=["401", "400"]) as page:
            page.on("dialog", lambda dialog: dialog.accept())
            page.get_by_label("token").fill(TOKEN)
            page.get_by_role("button", name="Sign in").click()
            for value, shown in [("61", "outside its limits"), ("20 bar", "It reads 2 MPa")]:
                page.get_by_label("press.setpoint", exact=True).fill(value)
                page.get_by_role("button", name="Set", exact=True).click()
                expect(page.locator("#plans form")).to_contain_text(shown)
            card = page.locator(".sequence", has_text="scan")
            expect(card.locator("tbody tr")).to_have_count(4)
            for button, shown in [
                ("Start", "measuring, step 1 of 3"),
                ("Skip", "measuring, step 2 of 3"),
                ("Pause", "paused, step 2 of 3"),
            ]:
                card.get_by_role("button", name=button).click()
                expect(card).to_contain_text(shown)
            expect(card).to_contain_text("At least 2 h left")
            expect(card.locator("[aria-current]")).to_contain_text("50")
            card.get_by_role("button", name="Abort").click()
            expect(card).to_contain_text("aborted, step 2")
    assert press.written == [2, 10, 50, 0.1]


@pytest.mark.long
def test_kills_unplugs_and_power_cycles_leave_one_point_for_each_step(tmp_path):
    deck = [("kill", "isotherms"), ("kill", "press"), ("unplug", "bath"), ("power-cycle", "press")]
    seen = sequence_faults.run(tmp_path, faults=4, steps=4, seed=1, deck=deck)
    assert seen["state points"] == 4
