"""`thermodaq init`, `ports`, `list` and `probe`."""

import re
import tomllib

import pytest

from tests.drivers.examples import blocks, example
from tests.support.commands import invoke
from tests.support.waiting import free_port
from thermodaq.core.errors import UserError
from thermodaq.drivers import profiles
from thermodaq.drivers.testing import FakeInstrument
from thermodaq.drivers.transports import ports
from thermodaq.lab.config import load


def lab(folder, port, **changes):
    text = example("dmm").replace("socket://127.0.0.1:5025", port)
    for key, value in changes.items():
        text = re.sub(f"{key} = .*", f'{key} = "{value}"', text)
    (folder / "lab.toml").write_text(text)
    return folder / "lab.toml"


def test_init_writes_a_lab_that_is_valid_with_and_without_its_comments(tmp_path):
    path = tmp_path / "new" / "lab.toml"
    invoke("init", path)
    assert list(load(path).streams) == ["sample"]
    assert "web" in tomllib.loads(path.read_text()), "its heading promises the page"
    head, start, rest = path.read_text().partition("[lab]")
    path.write_text(head + start + re.sub("(?m)^# ", "", rest))
    assert set(load(path).streams) == {"sample", "gauge", "dmm", "bath"}


def test_init_overwrites_nothing(tmp_path):
    (tmp_path / "lab.toml").write_text("mine")
    with pytest.raises(UserError, match="exists"):
        invoke("init", tmp_path)
    assert (tmp_path / "lab.toml").read_text() == "mine"


@pytest.mark.posix("symbolic links")
def test_ports_prefers_the_name_that_follows_the_adapter(tmp_path, monkeypatch):
    monkeypatch.setattr(ports, "LINKS", tmp_path)
    for link, device in [("by-id/usb-FT1", "tty0"), ("by-path/a", "tty0"), ("by-path/b", "tty1")]:
        (tmp_path / link).parent.mkdir(exist_ok=True)
        (tmp_path / link).symlink_to(tmp_path / device)
    output = invoke("ports").stdout
    assert f"{tmp_path}/by-id/usb-FT1\n    now {tmp_path}/tty0" in output
    assert "by-path/b" in output and "by-path/a" not in output


def test_list_shows_profiles_drivers_and_methods_with_their_parameters():
    names = re.findall(r"(?m)^  (\S+)", invoke("list").stdout)
    assert {*profiles.shipped(), "line", "file", "pt100", "redlich-kister"} <= set(names)
    assert re.search(r"decimals .*required", invoke("list", "eurotherm").stdout)
    assert re.search(r"r0 +\[ohm\]", invoke("list", "pt100").stdout)
    with pytest.raises(UserError, match="Did you mean 'julabo'"):
        invoke("list", "julaboo")


def test_probe_shows_what_the_docs_say_and_stores_nothing(tmp_path):
    with FakeInstrument({"READ?": "+1.09734660E+02"}) as fake:
        output = invoke("probe", lab(tmp_path, fake.port, timeout="20 s"), "dmm", "--count", 1)
    (documented,) = blocks("guides/instruments.md", "text")
    assert re.sub(r".*\d s ", "", output.stdout) == re.sub(r".*\d s ", "", documented)
    assert [path.name for path in tmp_path.iterdir()] == ["lab.toml"]


@pytest.mark.parametrize(
    ("reply", "timeout", "message"),
    [
        ("\x1b[2J1,5", "20 s", r"\\x1b\[2J1,5' does not match"),
        (None, "20 ms", "Check the cable"),
        ("9.9E37", "20 s", "all were flagged"),
    ],
)
def test_probe_fails_with_the_reason(tmp_path, reply, timeout, message):
    with FakeInstrument({"READ?": reply}) as fake, pytest.raises(UserError, match=message):
        invoke("probe", lab(tmp_path, fake.port, timeout=timeout), "dmm", "--count", 1)


def test_probe_names_a_port_that_is_not_there_and_an_instrument_that_is_not(tmp_path):
    with pytest.raises(UserError, match="Connection refused"):
        invoke("probe", lab(tmp_path, f"socket://127.0.0.1:{free_port()}"), "dmm")
    with pytest.raises(UserError, match="no such port"):
        invoke("probe", lab(tmp_path, "missing"), "dmm")
    with pytest.raises(UserError, match="Did you mean 'dmm'"):
        invoke("probe", tmp_path / "lab.toml", "dm")


TWO_QUERIES = """
[instruments.bath]
driver = "line"
port = "{port}"
every = "10 ms"
queries = [{{ send = "T?", reply = "{{t}} {{t:unit}}" }}, {{ send = "P?", reply = "{{p}}" }}]
channels = {{ t = "degC", p = "bar" }}
"""


def test_probe_names_a_channel_that_gave_no_value_and_the_remedy(tmp_path):
    with FakeInstrument({"T?": "20.0 Cel", "P?": "1.0"}) as fake:
        (tmp_path / "lab.toml").write_text(TWO_QUERIES.format(port=fake.port) + 'timeout = "20 s"')
        output = invoke("probe", tmp_path / "lab.toml", "bath", "--count", 1).stdout
    assert "unknown unit 'Cel'. Add it to `units`" in output
    assert output.endswith("No value came for t.\n")


def test_probe_outlasts_a_lost_first_command(tmp_path):
    pace = 'timeout = "150 ms"\nmax_age = "600 ms"'
    with FakeInstrument({"T?": [None, "20.0 degC"], "P?": "1.0"}) as fake:
        (tmp_path / "lab.toml").write_text(TWO_QUERIES.format(port=fake.port) + pace)
        output = invoke("probe", tmp_path / "lab.toml", "bath", "--count", 2).stdout
    assert "t = 20 degC" in output
