"""A small lab with a page, three days of history, and a plain HTTP client for it."""

import http.client
import json
import time
from contextlib import closing, contextmanager
from typing import NamedTuple
from urllib.parse import urlencode

import numpy as np

from tests.support.frames import SECOND
from tests.support.labs import Daemon
from tests.support.meter import BATH, instrument, meter
from tests.support.waiting import free_port
from thermodaq.core.flags import Flag
from thermodaq.core.frame import Column, Error, Frame
from thermodaq.journal.store import Store

TOKEN = "0123456789abcdef-token"
MARKUP = "<img src=x onerror=alert(1)></p>&amp;"
ROWS, EVERY = 26_000, 10 * SECOND  # of the history, which ends an hour ago
SPIKE, OVERLOAD, UNSTABLE, HOLE = 9_001, 12_001, 15_001, slice(18_000, 20_000)  # its rows
CONFIG = """
[lab]
name = "<b>cellar & co"

[web]
listen = "127.0.0.1:{port}"
show = ["bath.temperature", "dmm.r"]
plot = {{ y = "sample.viscosity", x = "sample.pressure", by = "sample.temperature" }}
{web}

[instruments.sample]
driver = "manual"
channels.name = "text"
channels.molality = "mol/kg"
channels.viscosity = "mPa*s"
channels.pressure = "MPa"
channels.temperature = "degC"

[alerts.strong]
watch = "sample.molality"
above = "5 mol/kg"
"""


class Reply(NamedTuple):
    status: int
    headers: http.client.HTTPMessage
    body: bytes

    @property
    def json(self):
        return json.loads(self.body)


def _history(end):
    times = end - EVERY * np.arange(ROWS, 0, -1)
    values, flags = 100.5 + 0.1 * np.sin(np.arange(ROWS) / 2000), np.zeros(ROWS, np.uint16)
    values[SPIKE], flags[OVERLOAD], flags[UNSTABLE] = 101.25, Flag.OVERLOAD, Flag.UNSTABLE
    errors = {"dmm.r.noise": Error(np.full(ROWS, 1e-3), times)}
    rows = Frame(times, {"r": Column.of(values, "ohm", flags, errors)})
    return times, rows[np.delete(np.arange(ROWS), HOLE)]


class Site(Daemon):
    def __init__(self, folder, port, token=None):
        self.port, self.token = free_port(), token
        self.url = f"http://127.0.0.1:{self.port}"
        config = CONFIG.format(port=self.port, web='hosts = ["lab.test"]' if token else "")
        config += instrument(port, every="200 ms") + BATH
        super().__init__(folder, config, {"THERMODAQ_WEB_TOKEN": token or ""})
        self.times, rows = _history(time.time_ns() - 3600 * SECOND)
        with Store(self.data, create=True).writer("dmm") as journal:
            journal.append(rows)

    def ask(self, method, path, body=None, **headers):
        sent = {"Authorization": self.token and f"Bearer {self.token}"}
        sent |= {name.replace("_", "-"): value for name, value in headers.items()}
        with closing(http.client.HTTPConnection("127.0.0.1", self.port, timeout=90)) as connection:
            connection.request(method, path, body, {k: v for k, v in sent.items() if v})
            reply = connection.getresponse()
            return Reply(reply.status, reply.headers, reply.read())

    def get(self, route, **query):
        query = {key.removesuffix("_"): value for key, value in query.items()}
        return self.ask("GET", f"/api/{route}?{urlencode(query, doseq=True)}")

    def post(self, route, **body):
        return self.ask("POST", f"/api/{route}", json.dumps(body), Content_Type="application/json")

    def enter(self, **values):
        for name, value in values.items():
            reply = self.post("set", channel=f"sample.{name}", value=value)
            assert reply.status == 200, reply.body

    def wait_alert(self, name, state):
        def reached():
            alerts = self.get("now").json["alerts"] or []
            return next((a for a in alerts if (a["name"], a["state"]) == (name, state)), None)

        return self.wait_for(reached, f"{name} to be {state}")


@contextmanager
def running(folder, token=None):
    with meter() as fake, Site(folder, fake.port, token) as site:
        for component in ("web", "alerts", "sample", "dmm", "bath"):
            site.wait_health(component, "ok")
        site.wait_rows("bath", len(site.rows("dmm")))
        yield site
