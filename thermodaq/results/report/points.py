"""A result stream as the table for a paper: each result beside its conditions."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from thermodaq.core import units
from thermodaq.core.frame import Column, Frame, is_text
from thermodaq.core.plan import InputPlan, ProcessorPlan
from thermodaq.journal.store import Store
from thermodaq.results.report.choosing import Surveys, is_summary
from thermodaq.results.report.joining import inputs_at
from thermodaq.results.report.survey import Survey

CONDITIONS = ("temperature", "pressure", "gauge_pressure", "molality", "x", "mass_fraction")
BOOKKEEPING = ("count", "rejected", "duration", "ahead", "note")


@dataclass(frozen=True)
class Points:
    """`rows` has the labels, the conditions, the results and the bookkeeping, in that order."""

    rows: Frame
    conditions: list[str]
    results: list[str]


def points_of(stream: Survey, streams: Surveys, store: Store) -> Points:
    rows = stream.rows if is_summary(stream) else _with_conditions(stream, streams, store)
    own = stream.rows.columns
    extra = [name for name in BOOKKEEPING if name in own and is_summary(stream)]
    labels = [n for n, column in rows.columns.items() if is_text(column.unit) and n not in extra]
    numbers = [name for name in rows.columns if name not in (*labels, *extra)]
    # A summary's first channel is what it is about, and all of a method's own are results.
    known = numbers[:1] if is_summary(stream) else own
    conditions = [name for name in CONDITIONS if name in numbers and name not in known]
    results = [name for name in numbers if name not in conditions]
    order = (*labels, *conditions, *results, *extra)
    return Points(Frame(rows.time, {n: rows.columns[n] for n in order}), conditions, results)


def _with_conditions(stream: Survey, streams: Surveys, store: Store) -> Frame:
    parts = []
    for setup in stream.setups:
        rows = stream.rows.between(setup.first - 1, setup.last)
        if len(rows) and (plan := setup.processor):
            inputs = _condition_inputs(plan, streams)
            found = inputs_at(store, inputs, rows.time).columns
            shown = {n: c for n, c in found.items() if n in CONDITIONS or is_text(c.unit)}
            rows = Frame(rows.time, {**shown, **rows.columns})
        parts.append(rows)
    return Frame.concat(_in_last_units(parts))


def _in_last_units(parts: list[Frame]) -> list[Frame]:
    """A changed configuration may take a condition from a channel in another unit."""
    wanted = {name: column.unit for part in parts for name, column in part.columns.items()}
    return [
        Frame(part.time, {n: units.convert(c, wanted[n]) for n, c in part.columns.items()})
        for part in parts
    ]


def _condition_inputs(plan: ProcessorPlan, streams: Surveys) -> dict[str, InputPlan]:
    intervals = {source.mean_over for source in plan.inputs.values()}
    inputs = {n: s for n, s in plan.inputs.items() if n in CONDITIONS or n in intervals}
    # A run or a plateau also says which sample it was.
    for source in list(inputs.values()):
        if (feeder := streams.get(source.stream)) and feeder.method:
            for name, column in feeder.rows.columns.items():
                if is_text(column.unit) and name not in BOOKKEEPING:
                    inputs.setdefault(name, InputPlan(source.stream, name, column.unit))
    return inputs


def constant_conditions(stream: Survey, streams: Surveys) -> dict[str, Any]:
    """Conditions that a parameter gives, here or further up, and always with the same value."""
    chain, seen = [stream], {stream.name}
    given: dict[str, list[Any]] = {}
    for link in chain:  # it grows as the inputs are found
        for setup in link.setups if link.method else ():
            settings = setup.plan.get("settings", {})
            for part in (settings, *settings.get("calibrations", ())):
                for name in part.get("params", {}).keys() & set(CONDITIONS):
                    given.setdefault(name, []).append(part["params"][name])
        chain += [streams[name] for name in set(link.inputs) - seen if name in streams]
        seen.update(link.inputs)
    return {n: found[0] for n, found in sorted(given.items()) if all(x == found[0] for x in found)}


def budget(column: Column) -> list[tuple[str, float]]:
    """Each source's mean share of the variance, the largest first."""
    known = np.isfinite(column.u)
    if not known.any():
        return []
    variance = np.square(column.u[known])
    shares = {s: np.mean(np.square(e.amount[known]) / variance) for s, e in column.errors.items()}
    return sorted(((s, float(share)) for s, share in shares.items()), key=lambda pair: -pair[1])
