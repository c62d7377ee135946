"""Constants that belong to a state, such as an isotherm, from a table that the user keeps."""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any

import numpy as np

from thermodaq.core import units
from thermodaq.core.errors import UserError, suggest
from thermodaq.core.flags import FAULTS, Flag
from thermodaq.core.frame import Column, Error, Floats, Frame
from thermodaq.core.section import NAME
from thermodaq.processors.method import Method, State, Var
from thermodaq.processors.uncertainty import inherited_flags
from thermodaq.tables.layout import detect_layout
from thermodaq.tables.rows import read_rows

MAX_ROWS = 1000
TABLE = Var(doc="A CSV file with headings such as `b [MPa]`, and `u_b [MPa]`", kind="file")


@dataclass(frozen=True)
class _Table:
    columns: dict[str, Floats]
    units: dict[str, str]
    source: str  # names its errors, so that two processors with one table share them


@lru_cache(maxsize=16)
def _read(text: str) -> _Table:
    data = text.encode()
    layout = detect_layout(data, final=True)
    if layout is None:
        raise UserError("the table has no rows of numbers")
    rows = read_rows(data[layout.offset :], layout, layout.line, final=True).rows
    if len(rows) > MAX_ROWS:
        raise UserError(f"the table has more than {MAX_ROWS} rows")
    table = _Table({}, {}, f"table-{zlib.crc32(data):08x}")
    for n, heading in enumerate(layout.headings):
        if not layout.numeric[n]:
            continue  # remarks
        name, values = heading.name, rows.numbers(n)
        if not NAME.fullmatch(name) or name in (*table.columns, "table", "time"):
            raise UserError(f"the table's column {name!r} needs another name, such as tait_b")
        for row in np.flatnonzero(~np.isfinite(values)).tolist():
            raise UserError(f"line {rows.lines[row]} of the table has no number for {name}")
        units.check(heading.unit or "")
        table.columns[name], table.units[name] = values, heading.unit or ""
    for name in [name for name in table.columns if f"u_{name}" in table.columns]:
        unit = table.units.pop(f"u_{name}") or table.units[name]
        relative = unit in ("%", "ppm") and unit != table.units[name]
        scale, _ = units.conversion(unit, "" if relative else table.units[name], difference=True)
        table.columns[f"u_{name}"] *= scale * (table.columns[name] if relative else 1)
    return table


def _adapt(supplied: Mapping[str, str], params: Mapping[str, Any]) -> Method:
    if not isinstance(params.get("table"), str):
        raise UserError('needs a table, as in table = "constants.csv"')
    table = _read(params["table"])
    keys = [name for name in table.units if name in supplied or name in params]
    if not keys:
        hint = suggest(next(iter(supplied), ""), table.units)
        raise UserError(f"no input is named after a column of the table. {hint}")
    if len(keys) == len(table.units):
        raise UserError("every column of the table is an input, so there is nothing to look up")
    if len(np.unique([table.columns[key] for key in keys], axis=1).T) < len(table.columns[keys[0]]):
        raise UserError(
            f"rows of the table have the same {' and '.join(keys)}. "
            "Give another of its columns as an input or a parameter"
        )
    tolerances = {
        f"{key}_tolerance": Var(table.units[key], "", 0.0, (0, np.inf), difference=True)
        for key in keys
    }
    return replace(
        lookup,
        inputs={key: Var(table.units[key]) for key in keys},
        outputs={name: Var(unit) for name, unit in table.units.items() if name not in keys},
        params={"table": TABLE, **tolerances},
        step=partial(_step, keys, table.units),
    )


def _step(
    keys: list[str], declared: dict[str, str], rows: Frame, params: Mapping[str, Any], _: State
) -> Frame:
    table = _read(params["table"])  # a calibration may have brought another
    matches = np.ones((len(rows), len(table.columns[keys[0]])), bool)
    for key in keys:
        scale, offset = units.conversion(table.units[key], declared[key])
        listed = table.columns[key] * scale + offset
        allowed = params[f"{key}_tolerance"] + 1e-9 * np.abs(listed)
        matches &= np.abs(rows.columns[key].values[:, None] - listed) <= allowed
    flags = inherited_flags([rows.columns[key] for key in keys], len(rows))
    flags[((flags & FAULTS) == 0) & (matches.sum(axis=1) != 1)] |= int(Flag.OUT_OF_RANGE)
    index = matches.argmax(axis=1).astype(np.int64)
    results = {}
    for name in (name for name in declared if name not in keys):
        u = table.columns.get(f"u_{name}")
        errors = {} if u is None else {f"{table.source}.{name}": Error(u[index], index)}
        found = Column.of(table.columns[name][index], table.units[name], flags, errors)
        results[name] = units.convert(found, declared[name])
    return Frame(rows.time, results)


lookup = Method(
    "lookup",
    "The row of a table that matches the inputs; its other columns are the results.\n\n"
    "Each input, or constant in params, is named after a column. `NAME_tolerance` says how near it "
    "must be. Nothing is interpolated: where no row matches, or several do, there is no value.",
    inputs={},
    outputs={},
    params={"table": TABLE},
    adapt=_adapt,
)
