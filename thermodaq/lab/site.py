"""The tables that describe the installation: [lab], [bus], [influxdb] and [storage]."""

import os
import re
from urllib.parse import SplitResult, urlsplit

from thermodaq.core.plan import BusPlan, InfluxPlan, StoragePlan
from thermodaq.core.section import Section

_LAB_NAME = re.compile(r"""[^/+#\\'"]{1,64}""")  # it goes into topics, tags and queries


def lab_name(section: Section, key: str, default: str) -> str:
    name = section.get(key, str, default)
    if not (name.isprintable() and name == name.strip() and _LAB_NAME.fullmatch(name)):
        section.problem(key, "should be 1 to 64 characters, without quotes or any of / \\ + #")
    return name


def _url(section: Section, schemes: tuple[str, str], example: str) -> SplitResult | None:
    text = section.get("url", str, None) if section.require("url", f'"{example}"') else None
    if text is None:
        return None
    try:
        url = urlsplit(text.strip())
        usable = url.scheme in schemes and url.hostname and url.port != 0 and not url.query
    except ValueError:
        usable = False
    if not usable or re.search(r"\s", text.strip()):
        section.problem("url", f"should be an address such as {example}")
    elif url.username is not None:
        section.problem("url", "holds a login. Use username, with password_env or password_file")
    else:
        return url
    return None


def existing_file(section: Section, key: str) -> str | None:
    path = section.file(key)
    if path is not None and not path.is_file():
        section.problem(key, f"there is no file {path}")
    return None if path is None else str(path)


def read_broker(section: Section) -> BusPlan | None:
    url = _url(section, ("mqtt", "mqtts"), "mqtt://127.0.0.1:1883")
    username, password = section.get("username", str, None), section.secret("password")
    files = [existing_file(section, key) for key in ("ca_file", "cert_file", "key_file")]
    if password and not username:
        section.problem("username", "is needed with a password")
    if url is None:
        return None
    tls = url.scheme == "mqtts"
    if any(files) and not tls:
        section.problem("url", "should start with mqtts:// when certificates are given")
    port = url.port or (8883 if tls else 1883)
    return BusPlan(url.hostname or "", port, tls, username, password, *files)


def read_influx(section: Section) -> InfluxPlan:
    url = _url(section, ("http", "https"), "http://127.0.0.1:8086")
    section.require("bucket", '"lab"')
    bucket = section.get("bucket", str, "lab")
    if not bucket or not bucket.isprintable():
        section.problem("bucket", "should be a name such as 'lab'")
    version = section.get("version", int, None)
    if version not in (None, 1, 2, 3):
        section.problem("version", "should be 1, 2 or 3, or be left out")
    token = section.secret("token", "INFLUXDB_TOKEN") or os.environ.get("INFLUX_TOKEN")
    if token and not (token.isascii() and token.isprintable()):
        section.problem("token", "should be one line of plain characters")
    plan = InfluxPlan(
        url.geturl().rstrip("/") if url else "",
        bucket,
        section.get("org", str, None),
        token,
        section.get("username", str, None),
        section.secret("password"),
        version,
        existing_file(section, "ca_file"),
    )
    section.finish()
    return plan


def read_storage(section: Section) -> StoragePlan:
    keep, limit = section.duration("keep", None), section.quantity("limit", "B", None)
    if limit is not None and limit < 1e6:
        section.problem("limit", 'should be a size such as "20 GB"')
    plan = StoragePlan(keep, limit, section.quantity("warn_below", "B", StoragePlan().warn_below))
    section.finish()
    return plan
