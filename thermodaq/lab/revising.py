"""Reprocess a lab or undo that, and see that its daemon and its database follow."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from thermodaq.core.errors import UserError, suggest
from thermodaq.core.plan import ProcessorPlan
from thermodaq.core.secrets import redacted
from thermodaq.core.times import BEGINNING, END
from thermodaq.daemon import control
from thermodaq.host import clocks
from thermodaq.journal.store import Store
from thermodaq.lab.config import Lab, load
from thermodaq.revisions.guard import Batch, is_running, revising
from thermodaq.revisions.reprocess import Recomputed, Reprocessing
from thermodaq.revisions.revert import revert

Say = Callable[[str], None]


def revise(
    config: Path,
    start: int | None,
    end: int | None,
    streams: Sequence[str],
    say: Say,
    *,
    dry_run: bool,
) -> None:
    if start is not None and end is not None and end <= start:
        raise UserError("--to should be later than --from")
    lab = load(config)
    store, plans = Store(lab.site.data), _selected(lab, streams)

    after, until = BEGINNING if start is None else start - 1, END if end is None else end - 1
    with revising(store, "reprocess") as batch:
        job = Reprocessing(batch, lab.processors, after, until, live=is_running(store))
        job.run(plans, teller(say))
        if dry_run or not batch.proposed:
            say("Nothing was changed.")
            return
        batch.commit()
    store.save_configuration(redacted(lab.document), max(clocks.wall(), store.latest_time()))
    spread(lab, batch, say)


def undo(config: Path, say: Say) -> None:
    lab = load(config)
    with revising(Store(lab.site.data), "revert") as batch:
        lines = list(revert(batch))
        batch.commit()
    for line in lines:
        say(line)
    spread(lab, batch, say)
    say(f"New rows follow {config} as it is now, so undo your change there too.")


def teller(say: Say, prefix: str = "") -> Callable[[Recomputed], None]:
    def tell(outcome: Recomputed) -> None:
        say(f"{prefix}{outcome.stream}: " + "\n".join(outcome.movement.lines()))
        for note in outcome.notes:
            say(f"  note: {note}")

    return tell


def spread(lab: Lab, batch: Batch, say: Say) -> None:
    """Have the daemon and the database take up a batch that has been committed."""
    store, streams = batch.store, list(batch.proposed)
    if not streams:
        return
    now = ", ".join(f"{name} is at revision {batch.revision(name)}" for name in streams)
    say(f"Now {now}. `thermodaq export --revision N` gives an earlier one.")
    if is_running(store):
        control.ask(store.path, "", {"ask": "reload"}, timeout=120)
        updating = ", and is updating InfluxDB" if lab.influx else ""
        say(f"The running lab has taken them up{updating}.")
    elif lab.influx is not None:
        from thermodaq.influx.offline import catch_up  # InfluxDB's client is slow to load

        catch_up(store, lab.influx, lab.site.name, streams, say)


def _selected(lab: Lab, streams: Sequence[str]) -> dict[str, ProcessorPlan]:
    chosen = set(streams or lab.processors)
    for name in chosen - lab.streams.keys():
        raise UserError(f"there is no stream {name!r}. {suggest(name, lab.processors)}")
    return with_downstream(lab, chosen)


def with_downstream(lab: Lab, streams: Iterable[str]) -> dict[str, ProcessorPlan]:
    """The processors among these streams, and all that they feed, in feeding order."""
    chosen = set(streams)
    for name in lab.processors:
        if chosen.intersection(lab.streams[name].inputs):
            chosen.add(name)
    return {name: plan for name, plan in lab.processors.items() if name in chosen}
