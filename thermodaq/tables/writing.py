"""Write CSV a column at a time: floats that read back exactly, and text that stays text."""

import functools
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np
import orjson
from numpy.typing import NDArray

from thermodaq.core import flags
from thermodaq.core.frame import Column, Flags, Floats, Ints, is_text
from thermodaq.core.times import SECOND

Cells = Sequence[str] | Floats  # a column: finished text, or numbers

# What a spreadsheet would run as a formula. A signed number is harmless, and stays a number.
_FORMULA = re.compile(r"[\t\r]|\s*(?![-+](?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?\s*\Z)[-+=@]")
_QUOTED = re.compile(r'[",;\t\r\n]')
_SUSPECT_START = re.compile(r"\n[^\S\n]*[-+=@]")
_TIME_CELL = np.dtype(
    [
        *[("minute", "S16"), ("colon", "S1"), ("second", "S2"), ("point", "S1")],
        *[("milli", "S3"), ("micro", "S3"), ("nano", "S3"), ("end", "S2")],
    ]
)


def heading(name: str, unit: str) -> str:
    return f"{name} [{unit}]" if unit and not is_text(unit) else name


def headings(name: str, unit: str, *, uncertain: bool) -> list[str]:
    """The headings that go with `column_cells`."""
    u = [heading(f"u_{name}", unit)] if uncertain else []
    return [heading(name, unit), *u, f"flag_{name}"]


def column_cells(column: Column, *, uncertain: bool) -> list[Cells]:
    """A channel's values, its standard uncertainties if asked for, and its flags."""
    values = text_cells(column.values) if is_text(column.unit) else column.values
    return [values, *([column.u] if uncertain else []), flag_cells(column.flags)]


@dataclass(frozen=True)
class TrailingColumns:
    """What follows all channels: `dof_NAME` for the `limited` ones, `U_NAME` for the `expanded`."""

    limited: Sequence[str]
    expanded: Sequence[str] = ()

    def units(self, channels: Mapping[str, str]) -> dict[str, str]:
        """The name and unit of each. One that has a channel's name is set apart by a final _."""
        named = [(f"dof_{name}", "") for name in self.limited]
        named += [(f"U_{name}", channels[name]) for name in self.expanded]
        return {f"{name}_" if name in channels else name: unit for name, unit in named}

    def headings(self, channels: Mapping[str, str]) -> list[str]:
        return [heading(name, unit) for name, unit in self.units(channels).items()]

    def numbers(self, columns: Mapping[str, Column]) -> list[Floats]:
        """Infinite degrees of freedom are NaN, and so an empty cell."""
        dofs = [columns[name].dof for name in self.limited]
        finite = [np.where(np.isfinite(dof), dof, np.nan) for dof in dofs]
        return [*finite, *(columns[name].expanded() for name in self.expanded)]


def number_cells(*columns: Floats) -> list[str]:
    """The shortest digits that give each float back; empty for NaN. A row's cells come joined."""
    if not len(columns[0]):
        return []
    # A JSON encoder does this several times faster than repr.
    table = np.stack(columns, axis=1)
    text = orjson.dumps(table, option=orjson.OPT_SERIALIZE_NUMPY).decode()
    if not np.isfinite(table).all():
        text = text.replace("null", "")
    return text[2:-2].replace("+", "").split("],[")


def time_cells(times: Ints) -> list[str]:
    """As in 2026-03-01T10:00:00.000000000Z. Digits are looked up, which is the quickest way."""
    seconds, nanoseconds = np.divmod(times, SECOND)
    minutes, seconds = np.divmod(seconds, 60)
    distinct, which = np.unique(minutes, return_inverse=True)
    cells = np.full(len(times), b"YYYY-MM-DDThh:mm:ss.mmmuuunnnZ,").view(_TIME_CELL)
    cells["minute"] = distinct.view("M8[m]").astype("S16")[which]
    cells["second"] = _padded(2)[seconds]
    cells["milli"] = _padded(3)[nanoseconds // 1_000_000]
    cells["micro"] = _padded(3)[nanoseconds // 1_000 % 1_000]
    cells["nano"] = _padded(3)[nanoseconds % 1_000]
    return cells.tobytes().decode().split(",")[:-1]


@functools.cache
def _padded(digits: int) -> NDArray[np.bytes_]:
    return np.array([b"%0*d" % (digits, n) for n in range(10**digits)])


def flag_cells(marks: Flags) -> list[str]:
    if not marks.any():
        return [""] * len(marks)
    kinds, which = np.unique(marks, return_inverse=True)
    names: list[str] = np.array([flags.describe(k) for k in kinds], dtype=object)[which].tolist()
    return names


def text_cells(texts: Iterable[str]) -> list[str]:
    cells = list(texts)
    joined = "\n" + "\n".join(cells)
    unquoted = joined.count("\n") == len(cells) and not any(c in joined for c in '",;\t\r')
    if unquoted and not _SUSPECT_START.search(joined):
        return cells
    return [_text_cell(text) for text in cells]


def _text_cell(text: str) -> str:
    if _FORMULA.match(text):
        text = f"'{text}"
    return '"' + text.replace('"', '""') + '"' if _QUOTED.search(text) else text


def header_line(names: Iterable[str]) -> bytes:
    return lines([[cell] for cell in text_cells(names)])


def lines(given: Iterable[Cells]) -> bytes:
    """UTF-8 rows. Neighbouring columns of numbers are written in one go, which is quicker."""
    columns: list[Any] = []
    for are_numbers, group in groupby(given, lambda cells: isinstance(cells, np.ndarray)):
        alike: list[Any] = list(group)
        columns += [number_cells(*alike)] if are_numbers else alike
    step = 2 * len(columns)
    pieces = ["", ","] * len(columns)
    pieces[-1] = "\n"
    pieces *= len(columns[0])
    for place, cells in enumerate(columns):
        pieces[2 * place :: step] = cells
    return "".join(pieces).encode("utf-8", "replace")
