import os
import tempfile
from pathlib import Path

import pytest

from tests.support.meter import meter
from tests.support.processes import WINDOWS
from tests.support.servers import Influx, Mosquitto
from tests.support.text_files import use_utf_8
from tests.support.waiting import PATIENCE

if WINDOWS:
    use_utf_8()
    if os.environ.pop("PYTHONDONTWRITEBYTECODE", None):  # each process would compile numpy anew
        os.environ["PYTHONPYCACHEPREFIX"] = str(Path(tempfile.gettempdir(), "thermodaq-bytecode"))


@pytest.fixture
def dmm():
    with meter() as fake:
        yield fake


@pytest.fixture
def influx(tmp_path):
    """Not yet started."""
    server = Influx(tmp_path / "influx")
    yield server
    server.stop(kill=True)


@pytest.fixture(params=["zeromq", "mqtt"])
def bus(request, tmp_path):
    """The [bus] table."""
    if request.param == "zeromq":
        yield ""
    else:
        with Mosquitto(tmp_path / "broker") as broker:
            yield f'\n[bus]\nurl = "{broker.url}"\n'


@pytest.hookimpl(tryfirst=True)
def pytest_configure(config):
    if config.option.timeout is None and PATIENCE > 1:
        config.option.timeout = float(config.getini("timeout")) * PATIENCE


def pytest_runtest_setup(item):
    if WINDOWS and (needs := item.get_closest_marker("posix")):
        pytest.skip(f"it needs {needs.args[0]}")


def pytest_collection_modifyitems(config, items):
    """Workers begin with equal shares of the list, so put the long tests at the heads of those."""
    workers = getattr(config, "workerinput", {}).get("workercount", 1)
    long = [item for item in items if item.get_closest_marker("long")]
    rest = [item for item in items if not item.get_closest_marker("long")]
    ordered = []
    for n in range(workers):
        share = long[n::workers]
        room = max((len(items) - len(ordered)) // (workers - n) - len(share), 0)
        ordered += share + rest[:room]
        del rest[:room]
    items[:] = ordered + rest
