"""Run processors as the daemon does, on rows made in a test."""

from pathlib import Path

import numpy as np

from thermodaq.core import state
from thermodaq.core.block import Block, decode, encode
from thermodaq.core.errors import ConfigError
from thermodaq.core.frame import Column, Error, Frame
from thermodaq.core.plan import InputPlan, ProcessorPlan
from thermodaq.core.section import Section
from thermodaq.core.times import END, SECOND
from thermodaq.processors.binding import bind
from thermodaq.processors.calculation import Calculation
from thermodaq.processors.engine import Engine
from thermodaq.processors.method import find_method

START = 1_800_000_000 * SECOND


def readings(seconds=None, stream="raw", **channels):
    """Each channel is a list of texts, or (values, unit), then optionally noise and a shared u."""
    first = next(iter(channels.values()))
    count = len(first[0] if isinstance(first, tuple) else first)
    time = START + np.round(np.array(range(count) if seconds is None else seconds) * 1e9).astype(
        int
    )
    columns = {}
    for name, given in channels.items():
        values, unit, noise, u = (
            (*given, 0, 0)[:4] if isinstance(given, tuple) else (given, "text", 0, 0)
        )
        errors = {
            f"{stream}.{name}.{kind}": Error(np.zeros(count) + amount, draw)
            for kind, amount, draw in (("noise", noise, time), ("calibration", u, 0 * time))
            if np.any(amount)
        }
        columns[name] = Column.of(values, unit, 0, errors)
    return Frame(time, columns)


def fail(error):
    raise error


def bound(method, supplied, settings, name="", folder=Path(), files=None):
    table = Section(settings, folder=folder)
    binding = bind(find_method(method), supplied, table, name, files)
    if table.problems:
        raise ConfigError(table.problems)
    return binding


def operate(method, rows, *, cuts=(), folder=Path(), on_error=fail, **params):
    """A method on every column, to the end. At each cut the state is saved and restored."""
    supplied = {name: column.unit for name, column in rows.columns.items()}
    binding = bound(method, supplied, {"params": params}, folder=folder)
    results, memory = [], {}
    for start, stop in zip([0, *cuts], [*cuts, len(rows)], strict=True):
        calculation = Calculation(binding, on_error, memory)
        # Each block carries only the sources of error that its own rows have.
        columns = {name: trimmed(c[start:stop]) for name, c in rows.columns.items()}
        results.append(calculation.apply(Frame(rows.time[start:stop], columns)))
        memory = state.load(state.dump(calculation.state))
    return Frame.concat([*results, Calculation(binding, on_error, memory).finish()])


def trimmed(column):
    errors = {source: e for source, e in column.errors.items() if e.amount.any()}
    return Column(column.values, column.unit, column.flags, errors)


def exactly(rows):
    """Everything that a frame says, to the bit."""

    def content(column):
        errors = {
            source: ((e.amount + 0.0).tobytes(), e.draw[e.amount != 0].tobytes())
            for source, e in trimmed(column).errors.items()
        }
        values = (
            column.values.tolist() if column.values.dtype == object else column.values.tobytes()
        )
        return column.unit, values, column.flags.tolist(), errors

    return rows.time.tolist(), {name: content(column) for name, column in rows.columns.items()}


def run_chain(streams, processors, block_rows=None):
    """Every stream, after each processor in turn has run in an `Engine`.

    A processor is a table as in a configuration. Rows pass through their stored form. With
    `block_rows`, each engine is restarted from its saved state after every so many rows.
    """
    streams = dict(streams)
    for name, table in processors.items():
        inputs = {}
        for argument, reference in table["inputs"].items():
            stream, channel = reference.split(".")
            inputs[argument] = InputPlan(stream, channel, streams[stream].columns[channel].unit)
        settings = {key: value for key, value in table.items() if key not in ("method", "inputs")}
        supplied = {argument: plan.unit for argument, plan in inputs.items()}
        units = dict(bound(table["method"], supplied, settings, name).outputs)
        plan = ProcessorPlan(name, table["method"], inputs, settings, {}, units)
        streams[name] = run_plan(plan, streams, block_rows)
    return streams


def run_plan(plan, streams, block_rows=None):
    primary = next(iter(plan.inputs.values())).stream
    # Each block's watermark is as late as it can be, so that it passes any deadline in a pause.
    marks = (streams[primary].time[block_rows::block_rows] - 1).tolist() if block_rows else []
    engine, results = Engine(plan, fail), []
    for mark in [*marks, END - 1]:
        for stream in {source.stream for source in plan.inputs.values()}:
            after = engine.aligner.done if stream == primary else -1
            block = Block(stream, "", 0, mark, "", streams[stream].between(after, mark))
            engine.feed(decode(encode(block)))
        results.append(engine.advance())
        if mark in marks:
            engine = Engine(plan, fail, state.load(state.dump(engine.saved)), engine.watermark)
    return Frame.concat([*results, engine.calculation.finish()])
