"""What a processor's inputs were at given moments, aligned as the processor had them."""

from collections.abc import Mapping
from contextlib import ExitStack

import numpy as np

from thermodaq.core.flags import Flag
from thermodaq.core.frame import Column, Frame, Ints
from thermodaq.core.plan import InputPlan
from thermodaq.core.times import BEGINNING, SECOND
from thermodaq.journal.reader import Reader
from thermodaq.journal.store import Store
from thermodaq.processors.alignment import Aligner

_MOMENT = ""  # no stream or input has this name


def inputs_at(store: Store, inputs: Mapping[str, InputPlan], times: Ints) -> Frame:
    """Only the rows near each time are read, so this is quick for a few points in a long run."""
    aligner = Aligner({_MOMENT: InputPlan(_MOMENT, _MOMENT, ""), **inputs})
    parts = []
    with ExitStack() as stack:
        streams = {source.stream for source in inputs.values()}
        readers = {stream: stack.enter_context(store.reader(stream)) for stream in streams}
        for time in times.tolist():
            aligner.feed(_MOMENT, Frame(np.array([time]), {_MOMENT: Column.of([0])}), time)
            for stream, reader in readers.items():
                sources = [source for source in inputs.values() if source.stream == stream]
                rows = _recent(reader, sources, aligner.watermarks[stream], time)
                aligner.feed(stream, rows, time)
            parts.append(aligner.drain())
    joined = Frame.concat(parts)
    return Frame(times, {name: joined.column(name, s.unit) for name, s in inputs.items()})


def _recent(reader: Reader, sources: list[InputPlan], after: int, until: int) -> Frame:
    """The rows in (after, until], from where each source had its value at its window's start."""
    parts, waiting = [], sources
    for block in reader.backwards(until):
        parts.append(block.rows.between(after, until))
        waiting = [source for source in waiting if not _covers(block.rows, source, until)]
        if not waiting or block.rows.time[0] <= after:
            break
    return Frame.concat(parts[::-1])


def _covers(rows: Frame, source: InputPlan, time: int) -> bool:
    edge = time - round(source.longest * SECOND)
    if source.max_age is not None and int(rows.time[0]) < edge - source.max_age * SECOND:
        return True
    flags = rows.between(BEGINNING, max(edge, BEGINNING)).column(source.channel, "").flags
    return bool(((flags & int(Flag.ABSENT)) == 0).any())
