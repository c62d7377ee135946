"""Check the alert tables of a configuration."""

from thermodaq.core.plan import Site, StreamInfo, WorkerPlan
from thermodaq.core.section import Section


def plan_alerts(root: Section, streams: dict[str, StreamInfo], site: Site) -> WorkerPlan:
    root.sections("alerts")
    return WorkerPlan("alerts", "thermodaq.alerts.service:run", None, {"alerts": "service"})
