"""What happened during a run: its alerts, its gaps, and what the instruments said they were."""

import re
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from thermodaq.core.plan import ALERTS, EVENTS, Exclusion
from thermodaq.core.secrets import redacted
from thermodaq.core.times import BEGINNING, END, SECOND, iso, span
from thermodaq.journal.store import Store
from thermodaq.results.report.choosing import Surveys
from thermodaq.results.report.markup import Html, table, tag
from thermodaq.results.report.wording import moment

MAX_ALERTS = 500
MAX_WORSENINGS = 5  # of one alert
_GAP = re.compile(r"readings may be missing from (\S+) to \S+ \(.*?\): (.*)", re.DOTALL)


def _records(store: Store, stream: str, until: int, *names: str) -> Iterator[tuple[Any, ...]]:
    with store.reader(stream) as reader:
        for block in reader.blocks(BEGINNING, until):
            texts = (block.rows.column(name, "text").values.tolist() for name in names)
            yield from zip(block.rows.time.tolist(), *texts, strict=True)


@dataclass
class Episode:
    alert: str
    fired: int
    text: str
    acknowledged: bool = False
    resolved: int | None = None
    worsenings: list[tuple[int, str]] = field(default_factory=list)  # the latest: time and text


@dataclass
class Incidents:
    alerts: list[Episode] = field(default_factory=list)  # the latest, and all that are not over
    alert_count: int = 0
    causes: dict[tuple[str, str], str] = field(default_factory=dict)  # by stream and gap's start
    identities: dict[str, list[str]] = field(default_factory=dict)


def read_history(store: Store, streams: Surveys, start: int, end: int) -> Incidents:
    history = Incidents()
    active: dict[str, Episode] = {}
    over: deque[Episode] = deque(maxlen=MAX_ALERTS)
    for time, alert, event, text in _records(store, ALERTS, end, "alert", "event", "text"):
        if event == "firing":
            active.setdefault(alert, Episode(alert, time, redacted(text)))
        elif event == "worse" and (episode := active.get(alert)):
            episode.worsenings = [*episode.worsenings, (time, redacted(text))][-MAX_WORSENINGS:]
            episode.acknowledged = False
        elif event == "acknowledged" and alert in active:
            active[alert].acknowledged = True
        elif event == "resolved" and (episode := active.pop(alert, None)) and time >= start:
            episode.resolved = time
            over.append(episode)
            history.alert_count += 1
    history.alerts = sorted([*over, *active.values()], key=lambda episode: episode.fired)
    history.alert_count += len(active)

    wanted = {(name, iso(begin)) for name, s in streams.items() for _, begin in s.gaps}
    # An event is stamped a little later than the row that it is about.
    events = _records(store, EVENTS, end + 60 * SECOND, "component", "kind", "message")
    for time, component, kind, message in events:
        if kind == "gap" and (gap := _GAP.search(message)) and (component, gap[1]) in wanted:
            history.causes[component, gap[1]] = redacted(gap[2])
        elif kind == "identity" and time <= end:
            seen = history.identities.get(component, []) if time >= start else []
            history.identities[component] = list(dict.fromkeys([*seen, redacted(message)]))[-5:]
    return history


def alerts_table(history: Incidents) -> Html:
    if not history.alerts:
        return tag("p.none", "No alert fired in this period.")

    def row(episode: Episode) -> list[Any]:
        if episode.resolved is None:
            outcome: Any = tag("span.warn", "not resolved")
        else:
            outcome = f"resolved after {span((episode.resolved - episode.fired) / SECOND)}"
        seen = ", acknowledged" if episode.acknowledged else ""
        worse = [
            (tag("br"), tag("span.warn", "Worse at ", moment(time), ": "), text)
            for time, text in episode.worsenings
        ]
        return [moment(episode.fired), episode.alert, (episode.text, worse), (outcome, seen)]

    headings = ["fired (UTC)", "alert", "message", "outcome"]
    shown = table(headings, map(row, history.alerts), ["time", "name", "prose", ""])
    return tag("div", shown, _left_out(history.alert_count - len(history.alerts), "earlier"))


def gaps_table(streams: Surveys, history: Incidents) -> Html:
    gaps = sorted((begin, length, n) for n, s in streams.items() for length, begin in s.gaps)
    if not gaps:
        return tag("p.none", "No readings are missing in this period.")
    rows = (
        [
            moment(begin),
            moment(begin + length),
            span(length / SECOND),
            name,
            history.causes.get((name, iso(begin)), "there was no valid reading"),
        ]
        for begin, length, name in gaps
    )
    headings = ["from (UTC)", "to", "length", "stream", "cause"]
    shown = table(headings, rows, ["time", "time", "number", "name", "prose"])
    total = sum(stream.gap_count for stream in streams.values())
    return tag("div", shown, _left_out(total - len(gaps), "shorter"))


def exclusions_table(exclusions: Sequence[Exclusion]) -> Html | None:
    rows = [
        [e.target, moment(e.start), "" if e.end == END else moment(e.end), e.reason]
        for e in exclusions
    ]
    headings = ["left out", "from (UTC)", "to", "reason"]
    return table(headings, rows, ["name", "time", "time", "prose"]) if rows else None


def _left_out(count: int, which: str) -> Html | None:
    return tag("p.note", f"{count:,} {which} ones are left out.") if count else None
