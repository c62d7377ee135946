"""Real servers on loopback. Each is a context manager, and can be stopped and started again."""

import json
import os
import shutil
import subprocess
import urllib.error
import urllib.parse
import urllib.request

import pytest

from tests.support.processes import WINDOWS
from tests.support.waiting import free_port, listening, wait_for


def need(program, package):
    """The path of a program. Without it a test is skipped, or under CI on Linux fails."""
    path = shutil.which(program, path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")
    if path is None and WINDOWS:
        pytest.skip(f"it needs the program {program}")
    if path is None:
        reason = f"{program} is missing: install the Debian package {package}"
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)
    return path


class Server:
    def __init__(self, folder):
        self.folder = folder
        self.folder.mkdir(parents=True, exist_ok=True)
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.process = None

    def command(self):
        raise NotImplementedError

    def start(self):
        log = self.folder / "server.log"
        with log.open("ab") as output:
            self.process = subprocess.Popen(self.command(), stdout=output, stderr=output)
        wait_for(lambda: listening(self.port) or self.process.poll() is not None, "the server")
        assert self.process.poll() is None, log.read_text()
        return self

    def stop(self, *, kill=False):
        if self.process is not None:
            (self.process.kill if kill else self.process.terminate)()
            self.process.wait()
            self.process = None

    def get(self, path, data=None):
        try:
            with urllib.request.urlopen(self.url + path, data, timeout=120) as reply:
                return reply.read()
        except urllib.error.HTTPError as error:
            with error:
                raise AssertionError(error.read()) from error

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.stop(kill=True)


class Influx(Server):
    """InfluxDB 1.x. `http` adds lines to the [http] table of its configuration."""

    def __init__(self, folder, http=""):
        super().__init__(folder)
        self.http = http

    def command(self):
        config = self.folder / "influxdb.conf"
        config.write_text(f"""
reporting-enabled = false
reporting-disabled = true
bind-address = "127.0.0.1:{free_port()}"
[meta]
dir = "{self.folder}/meta"
[data]
dir = "{self.folder}/data"
wal-dir = "{self.folder}/wal"
query-log-enabled = false
[monitor]
store-enabled = false
[http]
bind-address = "127.0.0.1:{self.port}"
log-enabled = false
{self.http}
""")
        return [need("influxd", "influxdb"), "-config", config]

    def series(self, query, db="lab"):
        """InfluxQL's series, with times in nanoseconds; none while the database is missing."""
        form = urllib.parse.urlencode({"db": db, "q": query, "epoch": "ns"}).encode()
        result = json.loads(self.get("/query", form))["results"][0]
        assert "database not found" in result.get("error", "database not found"), result
        return result.get("series", [])

    def rows(self, query, db="lab"):
        return [
            dict(zip(series["columns"], values, strict=True))
            for series in self.series(query, db)
            for values in series.get("values", [])
        ]


class VictoriaMetrics(Server):
    """Accepts InfluxDB's version 2 write API."""

    def command(self):
        return [
            need("victoria-metrics", "victoria-metrics"),
            f"-httpListenAddr=127.0.0.1:{self.port}",
            f"-storageDataPath={self.folder}/data",
            "-memory.allowedBytes=200000000",
        ]

    def export(self, match):
        self.get("/internal/force_flush")
        text = self.get("/api/v1/export?" + urllib.parse.urlencode({"match[]": match}))
        return [json.loads(line) for line in text.splitlines()]


class Mosquitto(Server):
    """`settings` are lines of mosquitto.conf that follow the listener's."""

    def __init__(self, folder, settings="allow_anonymous true"):
        super().__init__(folder)
        self.settings = settings
        self.url = f"mqtt://127.0.0.1:{self.port}"

    def command(self):
        config = self.folder / "mosquitto.conf"
        user = (
            "user root\n" if not WINDOWS and os.geteuid() == 0 else ""
        )  # or it cannot read our files
        config.write_text(
            f"{user}set_tcp_nodelay true\nlistener {self.port} 127.0.0.1\n{self.settings}\n"
        )
        return [need("mosquitto", "mosquitto"), "-c", config]
