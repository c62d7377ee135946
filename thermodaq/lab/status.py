"""A lab's status, found without checking the whole configuration, so that it is quick."""

import time
from pathlib import Path

from thermodaq.core.health import Health, Status
from thermodaq.core.times import SECOND, span
from thermodaq.daemon import control
from thermodaq.lab.document import read_document


def locate(config: Path) -> tuple[str, Path]:
    """The lab's name and data folder."""
    table = read_document(config).get("lab")
    table = table if isinstance(table, dict) else {}
    data = config.absolute().parent / Path(str(table.get("data", "data"))).expanduser()
    return str(table.get("name", "lab")), data


def status_of(config: Path) -> Status:
    name, data = locate(config)
    try:
        return control.status(data)
    except control.NotRunning:
        return Status(name, False, "down", time.time_ns())


def describe(status: Status) -> str:
    if not status.running:
        return f"{status.lab}: not running. Start it with `thermodaq run`."
    uptime = span((status.time - (status.started or status.time)) / SECOND)
    table = [("NAME", "KIND", "STATE", "LAST GOOD", "ROWS", "BACKLOG", "RESTARTS", "")]
    table += [_row(health, status.time) for health in status.components]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in table]
    return "\n".join([f"{status.lab}: {status.state}, running for {uptime}", "", *lines])


def _row(health: Health, now: int) -> tuple[str, str, str, str, str, str, str, str]:
    flows = health.kind in ("instrument", "processor", "remote", "sink")
    age = f"{span((now - health.last_good) / SECOND)} ago" if flows and health.last_good else ""
    counts = [f"{n:,}" if n and flows else "" for n in (health.rows, health.backlog)]
    detail = "".join(c if c.isprintable() else " " for c in health.detail)
    restarts = str(health.restarts or "")
    return health.name, health.kind, health.state, age, counts[0], counts[1], restarts, detail
