import pytest

from tests.support.meter import meter
from tests.support.servers import Influx, Mosquitto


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
