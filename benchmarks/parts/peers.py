"""Start the peers on loopback, and give their readings per second."""

import json
import os
import signal
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path

from benchmarks.parts.sink import Sink
from benchmarks.parts.source import Lines
from tests.support.servers import Mosquitto
from tests.support.waiting import free_port, listening, wait_for

ROOT = Path(__file__).parents[2]
PEERS, OCS = ROOT / "benchmarks/peers", ROOT / ".venv-ocs"


@contextmanager
def started(command, log, ready="", env=None):
    with log.open("w") as output:
        options = {"stdout": output, "stderr": output, "env": os.environ | (env or {})}
        process = subprocess.Popen(list(map(str, command)), start_new_session=True, **options)
    try:
        wait_for(lambda: ready in log.read_text(), log.read_text)
        yield
    finally:
        os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def _rate(source, sink, total):
    began = source.go()
    elapsed = sink.wait(total) - began
    sink.check(total, calibrated=False)
    return total / elapsed


def mqtt_script(folder, total):
    script = [sys.executable, PEERS / "mqtt_script.py"]
    with (
        Sink(ours=False, keep=total) as sink,
        Lines(total) as source,
        Mosquitto(folder, "allow_anonymous true\nmax_queued_messages 0") as broker,
        started([*script, "store", broker.port, sink.url], folder / "store.log", "ready"),
        started([*script, "publish", broker.port, source.port], folder / "publish.log"),
    ):
        return _rate(source, sink, total)


def _crossbar_config(port):
    template = next(OCS.glob("lib/*/site-packages/ocs/support/crossbar_config.json")).read_text()
    for name, value in {"realm": "bench", "address_root": "lab", "port": str(port)}.items():
        template = template.replace(f"{{{name}}}", value)
    config = json.loads(template)
    (transport,) = config["workers"][0]["transports"]
    transport["endpoint"]["interface"] = "127.0.0.1"
    transport["paths"]["ws"]["options"]["auto_ping_size"] = 12
    del transport["paths"]["ws"]["options"]["auto_ping_timeout"]  # a busy agent is not dropped
    return json.dumps(config)


def ocs(folder, total, *, blocks):
    port, python = free_port(), OCS / "bin/python"
    (folder / "config.json").write_text(_crossbar_config(port))
    hub = {"wamp_server": f"ws://127.0.0.1:{port}/ws", "wamp_realm": "bench", "address_root": "lab"}
    agents = [("InfluxDBAgent", "influx"), ("Meter", "meter")]
    host = {"agent-instances": [{"agent-class": c, "instance-id": name} for c, name in agents]}
    (folder / "site.yaml").write_text(json.dumps({"hub": hub, "hosts": {"bench": host}}))
    site = ["--site-file", folder / "site.yaml", "--site-host", "bench"]
    with (
        Sink(ours=False, keep=total) as sink,
        Lines(1 if blocks else total) as source,
        ExitStack() as stack,
    ):
        router = [OCS / "bin/crossbar", "start", "--cbdir", folder]
        stack.enter_context(started(router, folder / "crossbar.log"))
        wait_for(lambda: listening(port), (folder / "crossbar.log").read_text)
        publisher = [python, "-m", "ocs.agents.influxdb_publisher.agent", *site]
        publisher += ["--instance-id", "influx", "--host", "127.0.0.1", "--port", sink.port]
        publisher += ["--database", "lab"]
        stack.enter_context(started(publisher, folder / "publisher.log", "data protocol"))
        meter = [python, PEERS / "ocs_meter.py", *site, "--instance-id", "meter"]
        meter += ["--source", source.port, "--blocks", total * blocks]
        stack.enter_context(started(meter, folder / "meter.log"))
        return _rate(source, sink, total)
