import enum
import json
import time
import typing
from pathlib import Path

import pytest

from tests.grafana.dashboards import ask, assert_answered, example_panels, read_all
from tests.support.commands import invoke
from tests.support.frames import frame
from tests.support.labs import Daemon, stored
from tests.support.packages import optional
from tests.support.servers import Influx
from tests.support.waiting import free_port
from thermodaq.alerts import client
from thermodaq.core.errors import UserError
from thermodaq.influx import lines
from thermodaq.journal.store import Store

yaml = optional("yaml")
JSONEncoder = optional("grafana_foundation_sdk.cog.encoder").JSONEncoder
register_default_plugins = optional("grafana_foundation_sdk.cog.plugins").register_default_plugins
timeseries = optional("grafana_foundation_sdk.models.timeseries")
Dashboard = optional("grafana_foundation_sdk.models.dashboard").Dashboard

LABS = sorted((Path(__file__).parents[2] / "config" / "labs").glob("*.toml"))
MANUAL = '[instruments.select]\ndriver = "manual"\nchannels = { from = "degC" }\n'
RULE = '\n[alerts.high]\nwatch = "{}"\nabove = "{}"\n'


@pytest.fixture(scope="module")
def influx(tmp_path_factory):
    with Influx(tmp_path_factory.mktemp("influx")) as server:
        server.series("CREATE DATABASE lab")
        yield server


def assert_kept(ours, theirs, path="dashboard"):
    """Grafana's models drop any key that they do not know."""
    if isinstance(ours, dict):
        for key, value in ours.items():
            assert key in theirs, f"{path}.{key}"
            assert_kept(value, theirs[key], f"{path}.{key}")
    elif isinstance(ours, list):
        for value, other in zip(ours, theirs, strict=True):
            assert_kept(value, other, path)
    else:
        assert ours == theirs, path


def assert_choices_exist(model):
    if isinstance(model, list):
        for item in model:
            assert_choices_exist(item)
    elif hasattr(model, "to_json"):
        for name, hint in typing.get_type_hints(type(model)).items():
            value = getattr(model, name, None)
            for kind in (hint, *typing.get_args(hint)):
                if value is not None and isinstance(kind, enum.EnumType):
                    kind(value)
            assert_choices_exist(value)


def through(model):
    return json.loads(JSONEncoder().encode(model))


@pytest.mark.parametrize("config", LABS, ids=lambda config: config.stem)
def test_every_rigs_dashboards_fit_grafanas_models_and_influxql(config, influx, tmp_path):
    register_default_plugins()
    invoke("grafana", config, "--output", tmp_path)
    dashboards = read_all(tmp_path)
    (source,) = yaml.safe_load(next(tmp_path.glob("*/datasources/*")).read_text())["datasources"]
    assert len({dashboard["uid"] for dashboard in dashboards}) == 3
    for dashboard in dashboards:
        model = Dashboard.from_json(dashboard)
        assert_kept(dashboard, through(model))
        assert_choices_exist(model)
        cells = []
        for panel in dashboard["panels"]:
            x, y, w, h = (panel["gridPos"][key] for key in "xywh")
            cells += [(x + i, y + j) for i in range(w) for j in range(h)]
            for target in panel.get("targets", ()):
                assert panel["datasource"]["uid"] == source["uid"]
                assert ask(influx, target["query"], 0, 10**9) == [] or "now()" in target["query"]
                for override in panel["fieldConfig"]["overrides"]:
                    assert f'"{override["matcher"]["options"]}"' in target["query"]
                    given = {p["id"]: p["value"] for p in override["properties"]}
                    custom = {k[7:]: v for k, v in given.items() if k.startswith("custom.")}
                    assert_kept(custom, through(timeseries.FieldConfig.from_json(custom)))
        assert len(set(cells)) == len(cells)
        assert max(cells)[0] == 23


def feed_by_demo(rig, folder, influx, last, *options):
    """Run a demo until `last` has rows, and take an alert through its life. Returns the data."""
    data = folder / "data"
    arguments = ["demo", rig, "--data", data, "--influxdb", influx.url, *options]
    with Daemon(folder, arguments=[*arguments, "--listen", f"127.0.0.1:{free_port()}"]) as lab:
        for stream in last:
            lab.wait_rows(stream, 1)
        config = (data / "lab.toml").read_text()
        channel, column = next(iter(lab.rows(last[0]).columns.items()))

        def wait_event(event):
            rows = lab.rows("alerts").columns
            return rows and (event, "high") in zip(
                rows["event"].values, rows["alert"].values, strict=True
            )

        for limit, event in ((-1e9, "firing"), (1e9, "resolved")):
            rule = RULE.format(f"{last[0]}.{channel}", f"{limit} {column.unit}")
            (data / "lab.toml").write_text(config + rule)
            lab.wait_for(lambda event=event: wait_event(event), f"the alert's {event}")
            if event == "firing":
                client.acknowledge(data, "high")
    with Store(data).writer("alerts") as writer:  # a real one takes a second fault, and its grace
        cells = {"alert": (["high"], "label"), "event": (["worse"], "label")}
        writer.append(frame([time.time_ns()], **cells, text=(["It lost its values."], "text")))
    invoke("refill", data / "lab.toml")  # the last rows, which a stopping daemon keeps for later
    return data


def test_every_query_returns_the_demos_rows_from_a_real_influxdb(influx, tmp_path):
    start = time.time_ns()
    data = feed_by_demo("viscometer", tmp_path, influx, ["bath", "state_point"], "--speed", 1000)
    invoke("grafana", data / "lab.toml")
    dashboards = read_all(data / "grafana")
    assert assert_answered(dashboards, influx, data, start, time.time_ns()) > 30
    units = {
        panel["title"]: panel["fieldConfig"]["defaults"].get("unit")
        for dashboard in dashboards
        for panel in dashboard["panels"]
        if "targets" in panel
    }
    assert units["viscosity.viscosity"] == "suffix: mPa·s"
    assert units["bath.temperature"] == "suffix: °C"
    bath = next(p for d in dashboards for p in d["panels"] if p["title"] == "bath.temperature")
    u = stored(data, "bath").columns["temperature"].u[-1]
    assert 9 < u * 10 ** bath["fieldConfig"]["defaults"]["decimals"] < 100


@pytest.mark.parametrize("name", ["$timeFilter [[x]] é", "a, b=c; DROP DATABASE lab --", "${x}|.*"])
def test_a_labs_name_stays_text_in_queries_and_provisioning(name, influx, tmp_path):
    (tmp_path / "lab.toml").write_text(f"[lab]\nname = '{name}'\n{MANUAL}")
    invoke("grafana", tmp_path / "lab.toml")
    for lab, value in ((name, 1.5), (f"{name}2", 9.0)):
        rows = frame([5 * 10**9], **{"from": ([value], "degC")})
        influx.get("/write?db=lab", lines.encode("select", lab, rows).data)
    query = read_all(tmp_path / "grafana")[-1]["panels"][1]["targets"][0]["query"]
    assert query.replace("$timeFilter", "", 1).replace("$__interval", "").count("$") <= 1
    (series,) = ask(influx, query, 5 * 10**9, 5 * 10**9)
    assert series["values"] == [[5 * 10**9, 1.5, None, None, 1.5, 1.5]]
    provider = yaml.safe_load(next(tmp_path.glob("grafana/*/dashboards/*")).read_text())
    assert provider["providers"][0]["folder"] == name.replace("$", "$$")


def test_the_data_source_follows_the_lab_and_holds_no_secret(tmp_path, monkeypatch):
    monkeypatch.setenv("INFLUXDB_TOKEN", "a-real-secret")
    config = tmp_path / "lab.toml"
    config.write_text(f'{MANUAL}[influxdb]\nurl = "http://127.0.0.1:1"\nbucket = "runs"\n')
    said = invoke("grafana", config, "--influxdb", "http://db.test:8086", "--mounted-at", "/etc/g")
    assert "GF_PATHS_PROVISIONING=/etc/g/provisioning" in said.stdout
    texts = [file.read_text() for file in sorted(tmp_path.glob("grafana/provisioning/*/*"))]
    assert "a-real-secret" not in "".join(texts) + said.stdout
    (provider,), (source,) = (list(yaml.safe_load(text).values())[1] for text in texts)
    assert (source["url"], source["jsonData"]["dbName"]) == ("http://db.test:8086", "runs")
    assert source["secureJsonData"] == {"httpHeaderValue1": "Token $INFLUXDB_TOKEN"}
    dashboards = Path(provider["options"]["path"]).relative_to("/etc/g")
    assert len(list((tmp_path / "grafana" / dashboards).glob("*.json"))) == 3
    with pytest.raises(UserError, match="--influxdb: should be an address"):
        invoke("grafana", config, "--influxdb", "db:8086")


def test_a_shell_with_no_token_still_gets_a_data_source_that_sends_one(tmp_path, monkeypatch):
    for variable in ("INFLUXDB_TOKEN", "INFLUX_TOKEN"):
        monkeypatch.delenv(variable, raising=False)
    config = tmp_path / "lab.toml"
    config.write_text(f'{MANUAL}[influxdb]\nurl = "http://127.0.0.1:1"\nbucket = "runs"\n')
    said = invoke("grafana", config).stdout
    assert "INFLUXDB_TOKEN" in said
    assert "has no token" in said
    assert "Token $INFLUXDB_TOKEN" in next(tmp_path.glob("grafana/*/datasources/*")).read_text()
    panel = read_all(tmp_path / "grafana")[-1]["panels"][1]
    for limit in ("72 hours", "dbrp create"):
        assert limit in said
        assert limit in panel["description"]


def test_decimals_follow_the_uncertainty_or_every_digit_shows(tmp_path):
    shown = {
        title: panel["fieldConfig"]["defaults"] for title, panel in example_panels(tmp_path).items()
    }
    assert {title: defaults.get("decimals") for title, defaults in shown.items()} == {
        "dmm.r": 5,
        "dmm.f": 2,
        "dmm.i": None,
        "bath.temperature": 5,
    }
    assert shown["dmm.i"]["unit"] == "string"


def test_an_annotation_has_one_tag_and_one_text(tmp_path):
    """Grafana names a column MEASUREMENT.COLUMN, and matches any part of that."""
    example_panels(tmp_path)
    for mark in read_all(tmp_path / "grafana")[0]["annotations"]["list"]:
        target = mark["target"]
        listed = target["query"].removeprefix("SELECT ").partition(" FROM")[0]
        columns = ["alerts." + part.split()[-1].strip('"') for part in listed.split(", ")]
        assert [name for name in columns if target["tagsColumn"] in name] == ["alerts.rule"]
        assert [name for name in columns if target["textColumn"] in name] == ["alerts.text"]
