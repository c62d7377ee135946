import tomllib

import pytest

from tests.support.labs import thermodaq
from tests.support.meter import BATH, backlog, instrument
from thermodaq.core.errors import ConfigError, UserError
from thermodaq.lab.config import load

GOOD = '[lab]\nname = "café"\n' + instrument("socket://127.0.0.1:5025") + BATH
MISTAKES = """
[lab]
nmae = "x"
[influxdb]
url = "http://127.0.0.1:8086"
bucket = "lab"
token = "s3cret"
[instruments.dmm]
driver = "line"
port = "socket://127.0.0.1:5025"
query = "READ?"
evry = "1 s"
reply = "{r}"
channels = { r = "ohm" }
[instruments.gauge]
driver = "line"
port = "socket://localhost:5025"
reply = "{p}"
channels = { p = "MPa" }
[processors.wrong]
method = "pt100"
inputs = { resistance = "gauge.p" }
params = { r0 = 100 }
[processors.lost]
method = "pt100"
inputs = { resistance = "dmm.rr" }
params = { r0 = "100 ohm" }
[processors.lacking]
method = "falling-body"
inputs = { fall_time = "dmm.r" }
[processors.short]
method = "pt100"
inputs = { r = "dmm.r" }
params = { r0 = "100 ohm" }
[processors.typo]
method = "pt-100"
inputs = { resistance = "dmm.r" }
[processors.hen]
method = "formula"
inputs = { x = "egg.value" }
params = { expression = "x" }
[processors.egg]
method = "formula"
inputs = { x = "hen.value" }
params = { expression = "x" }
"""


@pytest.mark.parametrize("command", ["check", "run"])
def test_every_mistake_is_reported_at_once(tmp_path, command):
    (tmp_path / "lab.toml").write_text(MISTAKES)
    done = thermodaq(command, "lab.toml", cwd=tmp_path, check=False)
    found = dict(
        line.removeprefix("lab.toml: ").split(": ", 1) for line in done.stderr.splitlines()
    )
    expected = {
        "lab.nmae": "Did you mean 'name'",
        "influxdb.token": "Use token_env or token_file",
        "instruments.dmm.evry": "Did you mean 'every'",
        "instruments.gauge.port": "also the port of dmm",
        "processors.wrong.inputs.resistance": "MPa (a pressure) cannot be converted to ohm",
        "processors.wrong.params.r0": "Write it as '100 ohm'",
        "processors.lost.inputs.resistance": "Did you mean 'dmm.r'",
        "processors.lacking.inputs.density": "is missing",
        "processors.short.inputs.r": "Choose from: resistance.",
        "processors.typo.method": "Did you mean 'pt100'",
    }
    assert {key: hint for key, hint in expected.items() if hint not in found.get(key, "")} == {}
    assert "in a cycle" in done.stderr
    assert all(line.startswith("lab.toml: ") for line in done.stderr.splitlines())
    assert (done.returncode, "s3cret" in done.stderr) == (1, False)
    assert not (tmp_path / "data").exists()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("ending", ["\r\n", "\r"])
def test_a_file_from_a_windows_editor_reads_like_a_clean_one(tmp_path, encoding, ending):
    (tmp_path / "lab.toml").write_bytes(GOOD.replace("\n", ending).encode(encoding))
    assert load(tmp_path / "lab.toml").document == tomllib.loads(GOOD)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "there are none"),
        ("every = 1 s", "go in quotes"),
        ("name = “x”", "straight quotes"),
        ('data = "C:\\data"', "single quotes"),
        ("a = " + "[" * 5000, "nest 16 deep"),
        ("a." * 40 + "a = 1", "nest 16 deep"),
        ("#" * 2**21, "bytes at most"),
        (GOOD.replace("dmm]", "health]"), "taken by thermodaq itself"),
        (GOOD.replace("café", "a/b"), "without quotes or any of"),
        (GOOD + '[remotes.x]\nlab = "b"\nchannels = { r = "ohm" }', "needs a broker"),
        (GOOD + '[bus]\nurl = "mqtt://me:pw@127.0.0.1"', "holds a login"),
        (GOOD + '[influxdb]\nurl = "127.0.0.1:8086"', "an address such as"),
    ],
    ids=range(12),
)
def test_a_mistake_names_its_cause(tmp_path, text, cause):
    (tmp_path / "lab.toml").write_text(text)
    with pytest.raises(UserError, match=cause):
        load(tmp_path / "lab.toml")


def test_a_wrong_type_in_any_key_is_a_message_and_never_a_crash(tmp_path):
    text = GOOD + (
        "[[processors.bath.calibrations]]\nvalid_from = 2026-01-01\ndue = 2027-01-01\n"
        'certificate = "x"\nparams = { r0 = "100 ohm" }\ncorrelations = []\n'
        '[bus]\nurl = "mqtt://127.0.0.1"\njson = true\n[storage]\nkeep = "1 d"\nlimit = "1 GB"\n'
        '[influxdb]\nurl = "http://127.0.0.1"\nbucket = "b"\nversion = 2\ntoken_file = "lab.toml"\n'
        '[remotes.far]\nlab = "b"\nstream = "dmm"\nchannels = { r = "ohm" }\nmax_age = "1 s"\n'
        '[alerts.hot]\nwatch = "bath.temperature"\nabove = "30 degC"\nnotify = []\n'
        '[web]\nlisten = "127.0.0.1:8750"\n'
    ).replace('token_file = "lab.toml"\n', "")
    lines, refused = text.splitlines(), 0
    odd = [
        "true",
        "-1",
        "nan",
        '""',
        '"\\u0000"',
        "[1]",
        "[[]]",
        "{ a = 1 }",
        "1900-01-01",
        "12:00:00",
    ]
    odd += [
        "{ r = 1 }",
        "{ r0 = { value = [], u = 1 } }",
        "{ resistance = { from = 1, mean_over = [] } }",
    ]
    for n, line in enumerate(lines):
        for value in odd if " = " in line else ():
            changed = [*lines[:n], f"{line.partition(' = ')[0]} = {value}", *lines[n + 1 :]]
            (tmp_path / "lab.toml").write_text("\n".join(changed))
            try:
                load(tmp_path / "lab.toml")
            except ConfigError:
                refused += 1
    assert refused > 300


def test_a_stored_series_cannot_change_its_dimension(tmp_path):
    backlog(tmp_path / "data", 1)
    (tmp_path / "lab.toml").write_text(instrument("tty").replace("ohm", "V"))
    with pytest.raises(ConfigError, match="r already has stored rows"):
        load(tmp_path / "lab.toml")


def test_a_bare_c_is_warned_of_since_it_is_no_temperature(tmp_path):
    channels = 'channels = { t = "C", u = "degC" }'
    (tmp_path / "lab.toml").write_text(f'[instruments.bath]\ndriver = "manual"\n{channels}')
    assert load(tmp_path / "lab.toml").notes == [
        'instruments.bath.channels.t: "C" means coulombs. For degrees, write "degC"'
    ]
