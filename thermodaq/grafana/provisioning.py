"""Write the folder that Grafana provisions itself from. It holds no secret."""

import json
from pathlib import Path, PurePath

from thermodaq.core.plan import InfluxPlan
from thermodaq.grafana.dashboards import Dashboards, uid_of
from thermodaq.grafana.panels import Json
from thermodaq.host.files import write_atomically

TOKEN, PASSWORD = "INFLUXDB_TOKEN", "INFLUXDB_PASSWORD"  # in Grafana's own environment


def _literal(text: str) -> str:
    """Grafana replaces `$NAME` in a provisioning file with that environment variable."""
    return text.replace("$", "$$")


def secret_variable(influx: InfluxPlan) -> str:
    """Whether this shell has a token says nothing of Grafana's, so one is always provided for."""
    return PASSWORD if influx.username else TOKEN


def _datasource(lab: str, influx: InfluxPlan) -> Json:
    settings: Json = {"dbName": _literal(influx.bucket), "httpMode": "GET", "timeInterval": "1s"}
    secrets: Json = {}
    source = {
        "name": _literal(f"thermodaq {lab}"),
        "uid": uid_of(lab),
        "type": "influxdb",
        "access": "proxy",
        "url": _literal(influx.url),
        "jsonData": settings,
        "secureJsonData": secrets,
    }
    if influx.username:
        source["user"], secrets["password"] = _literal(influx.username), f"${PASSWORD}"
    else:
        settings["httpHeaderName1"] = "Authorization"
        secrets["httpHeaderValue1"] = f"Token ${TOKEN}"
    if influx.ca_file:
        settings["tlsAuthWithCACert"] = True
        secrets["tlsCACert"] = _literal(Path(influx.ca_file).read_text("ascii", "replace"))
    return {"apiVersion": 1, "datasources": [source]}


def _provider(lab: str, dashboards: PurePath) -> Json:
    options = {"path": _literal(str(dashboards))}
    provider = {"name": uid_of(lab), "folder": _literal(lab), "type": "file", "options": options}
    return {"apiVersion": 1, "providers": [provider]}


def write_provisioning(
    lab: str,
    dashboards: Dashboards,
    influx: InfluxPlan,
    folder: Path,
    seen_as: PurePath,
) -> list[Path]:
    """`seen_as` is where Grafana finds `folder`. Several labs can share one folder."""
    uid = uid_of(lab)
    documents = {
        f"provisioning/datasources/{uid}.yaml": _datasource(lab, influx),
        f"provisioning/dashboards/{uid}.yaml": _provider(lab, seen_as / "dashboards" / uid),
    }
    for name, dashboard in dashboards.by_name().items():
        documents[f"dashboards/{uid}/{name}.json"] = dashboard
    for name, document in documents.items():  # JSON is also YAML
        text = json.dumps(document, indent=2, ensure_ascii=False)
        write_atomically(folder / name, f"{text}\n".encode())
    return [folder / name for name in documents]
