"""A lab's three dashboards: its results, its raw signals and its health."""

import hashlib
from collections.abc import Iterator, Mapping

from thermodaq.core.frame import is_text
from thermodaq.core.plan import EVENTS, find_channel
from thermodaq.core.units import difference_unit
from thermodaq.grafana.panels import Json, Panels, arranged, row
from thermodaq.grafana.queries import Queries
from thermodaq.web import layout

SCHEMA = 42
_MARKS = {"firing": "red", "worse": "purple", "acknowledged": "orange", "resolved": "green"}


def uid_of(lab: str) -> str:
    """The same for as long as the lab keeps its name, so that links to it go on working."""
    return f"thermodaq-{hashlib.sha256(lab.encode()).hexdigest()[:10]}"


class Dashboards:
    def __init__(
        self,
        lab: str,
        streams: layout.Streams,
        shown: list[str],
        decimals: Mapping[str, int],
        advice: str,
    ) -> None:
        self._lab, self._streams, self._shown = lab, streams, shown
        self._decimals = decimals
        self._ask = Queries(lab)
        self._panels = Panels({"type": "influxdb", "uid": uid_of(lab)}, advice)

    def by_name(self) -> dict[str, Json]:
        contents = {
            "results": self._results(),
            "signals": self._signals(),
            "health": self._health(),
        }
        return {name: self._dashboard(name, list(panels)) for name, panels in contents.items()}

    def _dashboard(self, name: str, panels: list[Json]) -> Json:
        uid = uid_of(self._lab)
        marks = [
            self._panels.annotation(f"Alerts {event}", self._ask.alerts(event), colour)
            for event, colour in _MARKS.items()
        ]
        return {
            "uid": f"{uid}-{name}",
            "title": f"{self._lab}: {name}",
            "description": "Written by `thermodaq grafana`, which replaces it when run again.",
            "tags": ["thermodaq", uid],
            "schemaVersion": SCHEMA,
            "graphTooltip": 1,
            "time": {"from": "now-1h", "to": "now"},
            "refresh": "10s",
            "links": [{"title": "Lab", "type": "dashboards", "tags": [uid], "keepTime": True}],
            "annotations": {"list": marks},
            "panels": arranged(panels),
        }

    def _chart(self, reference: str) -> Json:
        stream, channel, unit = find_channel(reference, dict(self._streams))
        query = self._ask.channel(stream, channel)
        max_age, decimals = self._streams[stream].max_age, self._decimals.get(reference)
        return self._panels.chart(reference, query, unit, max_age, decimals)

    def _table(self, name: str) -> Json:
        stream, units, decimals = self._streams[name], {}, {}
        for channel, unit in stream.channels.items():
            units[channel] = unit
            if channel in layout.numbers(stream):
                units[f"u_{channel}"] = difference_unit(unit)
                if (places := self._decimals.get(f"{name}.{channel}")) is not None:
                    decimals[channel] = decimals[f"u_{channel}"] = places
        return self._panels.table(name, self._ask.table(name, units), units, decimals)

    def _stream(self, name: str) -> Iterator[Json]:
        stream = self._streams[name]
        yield row(f"{name} ({stream.source})")
        if layout.is_summary(stream):
            yield self._table(name)
            return
        yield from (self._chart(f"{name}.{channel}") for channel in layout.numbers(stream))
        if stream.kind != "processor" and any(map(is_text, stream.channels.values())):
            yield self._table(name)

    def _results(self) -> Iterator[Json]:
        yield self._panels.states_now(self._ask.present_states(), each=False)
        yield from map(self._chart, self._shown)
        for name in reversed(list(self._streams)):
            if self._streams[name].kind == "processor":
                yield from self._stream(name)

    def _signals(self) -> Iterator[Json]:
        for name, stream in self._streams.items():
            if stream.kind != "processor":
                yield from self._stream(name)

    def _health(self) -> Iterator[Json]:
        ask, panels = self._ask, self._panels
        yield panels.states_now(ask.present_states(), each=True)
        yield panels.states_over_time(ask.worst("severity"))
        ages = ask.worst("age", ("instrument", "remote"))
        yield panels.per_component("Age of the last good reading", ages, "s")
        yield panels.per_component("Backlog", ask.worst("backlog"), "suffix: rows")
        yield panels.per_component("Restarts", ask.worst("restarts"), "none")
        yield panels.table("Events", ask.table(EVENTS, ("component", "level", "message")), {}, {})
