"""The compose stack, as far as it can go without a container engine."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
import urllib.request
from contextlib import suppress
from pathlib import Path

import pytest

from tests.grafana.dashboards import read_all
from tests.support.labs import stored
from tests.support.packages import optional
from tests.support.servers import Influx, Server, need
from tests.support.waiting import free_port, wait_for

yaml = optional("yaml")

ROOT = Path(__file__).parents[2]
PATH = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"], "/usr/sbin"])


def compose_config(folder, *files):
    command = [need("docker-compose", "docker-compose")]
    command += [f"--file={name}" for name in ("docker-compose.yml", *files)]
    options = {"cwd": folder, "env": {"PATH": PATH}, "capture_output": True, "text": True}
    return subprocess.run([*command, "config"], **options)


@pytest.fixture(scope="module")
def checkout(tmp_path_factory):
    """The stack's files, with the .env that the line in .env.example makes."""
    need("openssl", "openssl")
    folder = tmp_path_factory.mktemp("checkout")
    for name in ("docker-compose.yml", "Dockerfile", ".env.example"):
        shutil.copy(ROOT / name, folder)
    for name in ("compose", "mosquitto"):
        shutil.copytree(ROOT / "config" / name, folder / "config" / name)
    shutil.copy(folder / ".env.example", folder / ".env")
    assert "is missing from .env" in compose_config(folder).stderr
    (recipe,) = re.findall(r"(?m)^#   (.*> \.env)$", (folder / ".env.example").read_text())
    subprocess.run(recipe, shell=True, cwd=folder, check=True)
    return folder


@pytest.fixture(scope="module")
def services(checkout):
    done = compose_config(checkout)
    assert done.returncode == 0, done.stderr
    return yaml.safe_load(done.stdout)["services"]


def test_the_stack_is_pinned_checked_and_on_loopback(services):
    images = [service["image"] for service in services.values() if "image" in service]
    images += re.findall(r"(?m)^FROM (\S+)", (ROOT / "Dockerfile").read_text())
    assert len(images) == 5
    assert all(re.search(r":\d+\.\d+\.\d+", image) for image in images)
    assert "\nUSER thermodaq\n" in (ROOT / "Dockerfile").read_text()
    for name in ("thermodaq", "mosquitto", "influxdb", "grafana"):
        (port,) = services[name]["ports"]
        assert "127.0.0.1" in str(port)
        assert services[name]["healthcheck"]["test"]
        assert services[name]["restart"] == "unless-stopped"


def test_a_real_serial_port_replaces_the_simulator_and_its_journal(checkout):
    done = compose_config(checkout, "config/compose/serial-port.yml")
    assert done.returncode == 0, done.stderr
    daemon = yaml.safe_load(done.stdout)["services"]["thermodaq"]
    assert "/dev/ttyGauge" in str(daemon["devices"])
    assert "simulate" not in str(daemon["command"])
    assert str(daemon["volumes"]).count("journal") == str(daemon["volumes"]).count("real-") == 1
    database = yaml.safe_load(done.stdout)["services"]["influxdb"]
    assert len(database["volumes"]) == str(database["volumes"]).count("real-") == 2


class Service(Server):
    """A service's own command and environment, with the container's places moved to ours."""

    def __init__(self, folder, service, port, moved):
        super().__init__(folder)
        self.service, self.port, self.moved = service, port, moved
        self.variables = [f"{key}={value}" for key, value in service["environment"].items()]

    def local(self, words):
        words = [self.moved(word).replace("$$", "$") for word in words]
        return ["env", f"PATH={PATH}", *self.variables, *words]

    def command(self):
        return ["setsid", *self.local(self.service["command"])]

    def healthy(self):
        kind, *words = self.service["healthcheck"]["test"]
        check = self.local(words if kind == "CMD" else ["sh", "-c", *words])
        return subprocess.run(check, capture_output=True).returncode == 0

    def __exit__(self, *_):
        with suppress(ProcessLookupError):  # a container ends all its processes together
            os.killpg(self.process.pid, signal.SIGKILL)
        self.stop(kill=True)


def test_the_stacks_broker_and_daemon_run_outside_containers(checkout, services, tmp_path):
    for program, package in (("mosquitto", "mosquitto"), ("mosquitto_sub", "mosquitto-clients")):
        need(program, package)
    influx, mqtt, web = Influx(tmp_path / "influx"), free_port(), free_port()
    places = {
        "listener 1883": f"{'user root' * (os.geteuid() == 0)}\nlistener {mqtt} 127.0.0.1",
        "-p 1883": f"-p {mqtt}",
        "mosquitto:1883": f"127.0.0.1:{mqtt}",
        "http://influxdb:8086": influx.url,
        "0.0.0.0:8750": f"127.0.0.1:{web}",
        "/mosquitto/config/": f"{tmp_path}/",
        "/mosquitto/data/": f"{tmp_path}/",
        "/config/": f"{tmp_path}/",
        "/tmp/": f"{tmp_path}/",
        '"/data"': f'"{tmp_path}/data"',
        "/grafana": f"{tmp_path}/grafana",
        "simulate viscometer": "simulate viscometer --speed 500",
    }

    def moved(text):
        return re.sub("|".join(map(re.escape, places)), lambda found: places[found[0]], text)

    for file in checkout.glob("config/*/*"):
        (tmp_path / file.name).write_text(moved(file.read_text()))
    assert "0.0.0.0" not in (tmp_path / "lab.toml").read_text()
    assert f"listener {mqtt} 127.0.0.1" in (tmp_path / "mosquitto.conf").read_text()
    broker = Service(tmp_path / "broker", services["mosquitto"], mqtt, moved)
    daemon = Service(tmp_path / "daemon", services["thermodaq"], web, moved)
    with influx, broker, daemon:
        assert broker.healthy()
        anonymous = ["mosquitto_sub", "-h", "127.0.0.1", "-p", str(mqtt), "-t", "#", "-E"]
        assert b"not authorised" in subprocess.run(anonymous, capture_output=True).stderr

        (point, *_) = wait_for(lambda: influx.rows("SELECT * FROM state_point"), "a state point")
        first = stored(tmp_path / "data", "state_point").columns["viscosity"].values[0]
        assert point["viscosity"] == first
        assert daemon.healthy()
        token = services["thermodaq"]["environment"]["THERMODAQ_WEB_TOKEN"]
        headers = {"Authorization": f"Bearer {token}"}

        def states():
            request = urllib.request.Request(f"http://127.0.0.1:{web}/api/now", headers=headers)
            with urllib.request.urlopen(request, timeout=90) as reply:
                return {part["name"]: part["state"] for part in json.load(reply)["components"]}

        well = dict.fromkeys(["broker", "influxdb", "counter", "gauge", "dmm", "viscosity"], "ok")
        wait_for(lambda: well.items() <= states().items(), states)

    writer = Service(tmp_path / "dashboards", services["dashboards"], None, moved)
    subprocess.run(writer.local(writer.service["command"]), check=True, capture_output=True)
    provisioning = moved(services["grafana"]["environment"]["GF_PATHS_PROVISIONING"])
    source = next(Path(provisioning).glob("datasources/*.yaml")).read_text()
    assert set(re.findall(r"\$(\w+)", source)) <= services["grafana"]["environment"].keys()
    assert len(read_all(tmp_path / "grafana")) == 3
