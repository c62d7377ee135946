"""The tables that describe the installation: [lab], [influxdb] and [storage]."""

import os
import re

from thermodaq.core.plan import InfluxPlan, StoragePlan
from thermodaq.core.section import Section

_LAB_NAME = re.compile(r"""[^/+#\\'"]{1,64}""")  # it goes into topics, tags and queries


def lab_name(section: Section, key: str, default: str) -> str:
    name = section.get(key, str, default)
    if not (name.isprintable() and name == name.strip() and _LAB_NAME.fullmatch(name)):
        section.problem(key, "should be 1 to 64 characters, without quotes or any of / \\ + #")
    return name


def read_influx(section: Section) -> InfluxPlan:
    url = section.url(("http", "https"), "http://127.0.0.1:8086")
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
        section.existing_file("ca_file"),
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
