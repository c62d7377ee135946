"""Check the [web] table."""

from thermodaq.core.plan import Site, StreamInfo, WorkerPlan
from thermodaq.core.section import Section


def plan_web(section: Section, streams: dict[str, StreamInfo], site: Site) -> WorkerPlan:
    return WorkerPlan("web", "thermodaq.web.service:run", None, {"web": "service"})
