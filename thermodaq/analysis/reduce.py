"""Apply a method to every row of a file, a batch at a time."""

import itertools
import tempfile
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import IO

import numpy as np

from thermodaq.analysis import timeline
from thermodaq.analysis.column_binding import bind_columns, expected_names, formula_names
from thermodaq.analysis.columns import ColumnReader
from thermodaq.analysis.echo import Echo
from thermodaq.analysis.joining import JoinedTables
from thermodaq.analysis.matching import Matcher
from thermodaq.analysis.request import FileRequest
from thermodaq.analysis.timeline import Timeline
from thermodaq.core import state, units
from thermodaq.core.errors import UserError
from thermodaq.core.flags import FAULTS, Flag, describe
from thermodaq.core.frame import Column, Frame, Ints, is_text
from thermodaq.core.times import BEGINNING, END
from thermodaq.processors import notices
from thermodaq.processors.binding import Binding
from thermodaq.processors.calculation import Calculation
from thermodaq.processors.method import REQUIRED, Method
from thermodaq.processors.uncertainty import Constant
from thermodaq.results.progress import Progress
from thermodaq.tables import writing
from thermodaq.tables.dates import NO_TIME
from thermodaq.tables.rows import TableRows

MAX_FAILURES = 200  # each costs a search for the row, so a method that always fails is stopped


@dataclass(frozen=True)
class _Batch:
    """Rows to write: the finished cells that start each, joined, and the results."""

    starts: list[str]
    results: Frame
    ends: list[str]  # likewise those that follow the results; none if there are no such columns


def reduce_file(
    method: Method,
    request: FileRequest,
    output: IO[bytes],
    progress: Progress,
    *,
    expanded: bool = False,
) -> None:
    timed = method.step is not None or not method.inputs
    expected = [*expected_names(method), *formula_names(request), *timeline.NAMES * timed]

    def trial(rows: TableRows, quiet: FileRequest) -> set[int]:
        _, _, column_reader, clock = _bound(method, quiet, rows)
        return column_reader.used | (clock.used if clock else set())

    with request.open(expected) as opened:
        table = JoinedTables(opened, request, trial)
        source = iter(table)
        first = next(source)
        matcher, binding, column_reader, clock = _bound(method, request, first)
        echo = Echo(matcher, column_reader, binding, request)

        def batches() -> Iterator[TableRows]:
            for rows in itertools.chain([first], source):
                yield rows
                progress(table.fraction())

        calculation = Calculation(binding, _Failures(request))
        if clock is None:
            results = _row_by_row(calculation, column_reader, echo, batches())
            constants = list(_constants(binding))
            has_errors = column_reader.uncertain or any(c.errors for c in constants)
            has_dof = column_reader.has_dof or any(c.freedom for c in constants)
            uncertain = set(binding.outputs) if has_errors else set()
            limited = set(binding.outputs) if has_dof else set()
        else:
            results = _in_time(calculation, column_reader, clock, echo, batches(), request)
        with tempfile.TemporaryFile() as spool:
            if clock is not None:
                uncertain, limited, results = _spooled(results, spool)
            summary = clock is not None and binding.method.summarises
            names = ([clock.heading], []) if clock and summary else (echo.before, echo.after)
            numbers = [
                n for n, unit in binding.outputs.items() if n in uncertain and not is_text(unit)
            ]
            trailing = writing.TrailingColumns(
                [n for n in numbers if n in limited], numbers if expanded else ()
            )
            _write(*names, binding, numbers, trailing, results, output, request)
        column_reader.complaints.finish()


def _bound(
    method: Method, request: FileRequest, first: TableRows
) -> tuple[Matcher, Binding, ColumnReader, Timeline | None]:
    matcher = Matcher(first.layout, request)
    clock = Timeline(matcher, request, first) if method.step or method.summarises else None
    reserved = _time_columns(method, matcher, clock)
    binding, column_reader = bind_columns(method, matcher, request, reserved)
    if binding.method.step is None:
        clock = None
    elif (clock := clock or Timeline(matcher, request, first)).column is None:
        _allow_no_time(binding, request)
    return matcher, binding, column_reader, clock


def _time_columns(method: Method, matcher: Matcher, clock: Timeline | None) -> set[int]:
    if clock is not None:
        return clock.used
    headings = matcher.layout.headings
    return {n for n, h in enumerate(headings) if h.name.lower() == "time" and h.unit is None}


def _allow_no_time(binding: Binding, request: FileRequest) -> None:
    needed = [
        name
        for name, var in binding.method.params.items()
        if name in request.settings or var.default is REQUIRED
        if var.kind == "number" and binding.units[name] and _is_duration(binding.units[name])
    ]
    if needed or not binding.method.summarises:
        raise UserError(
            f"{binding.method.name} needs a column `time`, with dates or as in `time [s]`. "
            "Name another with --column time=COLUMN"
        )
    request.tell("there is no column `time`, so the rows count as one second apart")


def _is_duration(unit: str) -> bool:
    try:
        units.conversion(unit, "s")
    except units.UnitError:
        return False
    return True


def _constants(binding: Binding) -> Iterator[Constant]:
    values = (binding.periods[0].params or {}).values()
    flat = (item for v in values for item in (v if isinstance(v, tuple) else [v]))
    return (item for item in flat if isinstance(item, Constant))


class _Failures:
    def __init__(self, request: FileRequest) -> None:
        self._tell, self._count = request.tell, 0
        self._seen: set[str] = set()

    def __call__(self, error: Exception) -> None:
        cause = str(error) if isinstance(error, UserError) else repr(error)
        self._count += 1
        if self._count > MAX_FAILURES:
            raise UserError(f"the method failed on more than {MAX_FAILURES} rows: {cause}")
        if cause not in self._seen and len(self._seen) < 5:
            self._seen.add(cause)
            self._tell(f"the method failed on a row: {cause}")


def _row_by_row(
    calculation: Calculation, column_reader: ColumnReader, echo: Echo, batches: Iterable[TableRows]
) -> Iterator[_Batch]:
    for rows in batches:
        frame = Frame(np.array(rows.lines, np.int64), column_reader.columns(rows))
        yield _Batch(
            echo.starts(rows), _naming_overloads(calculation.apply(frame), frame), echo.ends(rows)
        )


def _naming_overloads(results: Frame, inputs: Frame) -> Frame:
    """The output has no flags for its inputs, so a result says that one of them was overloaded."""
    marks = np.bitwise_or.reduce([column.flags for column in inputs.columns.values()])
    overloaded = (marks & int(Flag.OVERLOAD)) != 0
    if not overloaded.any():
        return results
    columns = {}
    for name, column in results.columns.items():
        lacking = overloaded & ((column.flags & int(Flag.BAD_INPUT)) != 0)
        named = column.flags ^ int(Flag.BAD_INPUT) | int(Flag.OVERLOAD)
        columns[name] = Column(
            column.values, column.unit, np.where(lacking, named, column.flags), column.errors
        )
    return Frame(results.time, columns)


def _in_time(
    calculation: Calculation,
    column_reader: ColumnReader,
    clock: Timeline,
    echo: Echo,
    batches: Iterable[TableRows],
    request: FileRequest,
) -> Iterator[_Batch]:
    """A summary has its own rows. Other results join the input rows that have their times."""
    waiting: list[str] = []
    ends: list[str] = []
    due, told = np.empty(0, np.int64), BEGINNING
    for rows in itertools.chain(batches, [None]):
        if rows is None:
            results = calculation.finish()
        else:
            times = clock.times(rows, column_reader.complaints)
            results = calculation.apply(Frame(times, column_reader.columns(rows))[times != NO_TIME])
        for notice in notices.since(calculation.state, told):
            request.tell(notice.message)
            told = notice.time
        results = _in_file_terms(results, calculation.method, clock)
        if calculation.method.summarises:
            yield _Batch(clock.cells(results.time), results, [])
            continue
        if rows is not None:
            waiting, ends = waiting + echo.starts(rows), ends + echo.ends(rows)
            due = np.concatenate([due, times])
        held = np.flatnonzero(due >= (END if rows is None else calculation.hold))
        count = held[0] if len(held) else len(due)
        yield _Batch(waiting[:count], _at(due[:count], results, calculation.binding), ends[:count])
        waiting, ends, due = waiting[count:], ends[count:], due[count:]


def _in_file_terms(results: Frame, method: Method, clock: Timeline) -> Frame:
    columns = {
        name: clock.moments(column) if method.outputs[name].moment else column
        for name, column in results.columns.items()
    }
    return Frame(results.time, columns)


def _at(times: Ints, results: Frame, binding: Binding) -> Frame:
    """One row of results for each of these times."""
    if not np.isin(results.time, times).all():
        raise UserError(f"{binding.method.name} gave a row at a time that the file does not have")
    place = np.searchsorted(results.time, times)
    found = np.append(results.time, BEGINNING)[place] == times
    place[~found] = np.where(times[~found] == NO_TIME, len(results), len(results) + 1)
    columns = {}
    for name, unit in binding.outputs.items():
        gaps = (Column.missing(1, unit, flag) for flag in (Flag.BAD_INPUT, Flag.ABSENT))
        columns[name] = Column.concat([results.column(name, unit), *gaps])[place]
    return Frame(times, columns)


def _spooled(
    batches: Iterable[_Batch], spool: IO[bytes]
) -> tuple[set[str], set[str], Iterator[_Batch]]:
    """Which results have an uncertainty, or degrees of freedom, shows only at the end."""
    uncertain: set[str] = set()
    limited: set[str] = set()
    sizes = []
    for batch in batches:
        if batch.starts:
            uncertain |= {name for name, c in batch.results.columns.items() if c.errors}
            limited |= {name for name, c in batch.results.columns.items() if c.has_dof}
            numbered = Frame(np.arange(len(batch.starts)), batch.results.columns)
            sizes.append(spool.write(state.dump([batch.starts, numbered, batch.ends])))
    spool.seek(0)
    return uncertain, limited, (_Batch(*state.load(spool.read(size))) for size in sizes)


def _write(
    names: list[str],
    last_names: list[str],
    binding: Binding,
    uncertain: list[str],
    trailing: writing.TrailingColumns,
    batches: Iterable[_Batch],
    output: IO[bytes],
    request: FileRequest,
) -> None:
    for name, unit in binding.outputs.items():
        names += writing.headings(name, unit, uncertain=name in uncertain)
    output.write(writing.header_line([*names, *last_names, *trailing.headings(binding.outputs)]))
    total, causes = 0, Counter[int]()
    for batch in batches:
        cells: list[writing.Cells] = [batch.starts]
        faults = np.zeros(len(batch.starts), np.uint16)
        for name in binding.outputs:
            column = batch.results.columns[name]
            cells += writing.column_cells(column, uncertain=name in uncertain)
            faults |= column.flags & (FAULTS & ~int(Flag.ABSENT))
        if last_names:
            cells.append(batch.ends)
        output.write(writing.lines([*cells, *trailing.numbers(batch.results.columns)]))
        total += len(faults)
        causes.update(faults[faults != 0].tolist())
    if causes:
        listed = ", ".join(f"{count} {describe(flags)}" for flags, count in causes.items())
        request.tell(f"{causes.total()} of {total} rows lack a result: {listed}")
    elif not total:
        request.tell(f"{binding.method.name} gave no rows")
