"""Read further rows of a table whose layout is known."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from datetime import tzinfo

import numpy as np
from numpy.typing import NDArray

from thermodaq.core.errors import UserError
from thermodaq.core.flags import Flag
from thermodaq.core.frame import Flags, Floats, Ints
from thermodaq.core.sentinels import SENTINEL, screen
from thermodaq.core.times import BEGINNING
from thermodaq.tables.boundaries import RecordRange, all_ordinary, find_stretch
from thermodaq.tables.dates import NO_TIME, parse_times, zone_for
from thermodaq.tables.encoding import Lines
from thermodaq.tables.header import filled_width
from thermodaq.tables.layout import Layout
from thermodaq.tables.numbers import (
    PADDING,
    finite_numbers,
    means_overload,
    parse_numbers,
    plain_number,
)
from thermodaq.tables.records import MAX_LINE, SPACES, split_records

_PROTECTED = re.compile(r"'\s*[-+=@]")  # how text is kept from being run as a formula
_ALL_WITH_COMMAS = re.compile(r"(?:-?\d++(?:,\d++)?(?:\n|\Z))++").fullmatch


@dataclass(frozen=True)
class TableRows:
    """Rows of one table, without blank lines and comments."""

    layout: Layout
    cells: Sequence[Sequence[str]]  # a sequence per column, as written
    lines: Sequence[int]  # each row's line number
    broken: NDArray[np.bool_]  # its cells cannot be matched to the columns, so it has no values
    short: NDArray[np.bool_]  # it ended early, and its last cells count as empty
    parsed: dict[int, Floats] = field(default_factory=dict)  # columns that are already numbers

    @classmethod
    def whole(
        cls, layout: Layout, cells: Sequence[Sequence[str]], lines: Sequence[int]
    ) -> "TableRows":
        """Rows of which none is broken or short."""
        return cls(layout, cells, lines, np.zeros(len(lines), bool), np.zeros(len(lines), bool))

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, part: slice) -> "TableRows":
        cells = [column[part] for column in self.cells]
        return TableRows(self.layout, cells, self.lines[part], self.broken[part], self.short[part])

    def column(self, column: int) -> Sequence[str]:
        """The cells of one of `layout.columns`."""
        constant = self.layout.field(column)
        return self.cells[column] if constant is None else [constant.value] * len(self)

    def numbers(self, column: int) -> Floats:
        """NaN where there is no number."""
        if constant := self.layout.field(column):
            values = np.full(len(self), float(plain_number(constant.value) or "nan"))
        elif self.all_numbers(column):
            values = self.parsed[column].copy()
        else:
            unit = self.layout.headings[column].unit
            values = parse_numbers(self.cells[column], self.layout.decimal, unit)
        values[self.broken] = np.nan
        return values

    def all_numbers(self, column: int) -> bool:
        """Whether every cell is a finite number as Python spells it."""
        if column not in self.parsed and self.layout.decimal != ",":
            values = finite_numbers(self.cells[column])
            if values is not None:
                self.parsed[column] = values
        return column in self.parsed

    def readings(self, column: int) -> tuple[Floats, Flags]:
        """As `numbers`, but an instrument's code for an overload or a failure becomes a flag."""
        values, flags = self.numbers(column), np.zeros(len(self), np.uint16)
        unusual = np.flatnonzero(~(np.abs(values) < SENTINEL) & ~self.broken).tolist()
        cells = self.column(column) if unusual else ()
        for row in unusual:
            if not np.isnan(values[row]):
                flags[row], values[row] = screen(float(values[row])), np.nan
            elif cells[row] and means_overload(cells[row]):
                flags[row] = Flag.OVERLOAD
        return values, flags

    def texts(self, column: int) -> list[str]:
        cells = list(self.column(column))
        joined = "".join(cells)
        if any(mark in joined for mark in PADDING):
            cells = [cell.strip(PADDING) for cell in cells]
        if "'" in joined:
            return [cell[1:] if _PROTECTED.match(cell) else cell for cell in cells]
        return cells

    def times(
        self,
        column: int,
        zone: tzinfo | None = None,
        *,
        date: int | None = None,
        after: int = BEGINNING,
    ) -> Ints:
        """`NO_TIME` where there is none. `date` is the column with the date, if it has its own.

        A zone in a heading outranks `zone`.
        """
        headings = [self.layout.headings[n].text for n in (column, date) if n is not None]
        zone = zone_for(" ".join(headings), zone)
        cells = self.cells[column]
        if date is not None:
            cells = [
                " ".join(pair) for pair in zip(self.texts(date), self.texts(column), strict=True)
            ]
            cells = [cell if ":" in cell else "" for cell in cells]
        times = parse_times(cells, zone, self.layout.day_first, after)
        times[self.broken] = NO_TIME
        return times


@dataclass(frozen=True)
class Piece:
    rows: TableRows
    size: int  # the bytes that were used. Give the rest again, with what follows
    next_line: int
    guessed: bool  # some bytes were not in the encoding, and were read as Windows-1252


class HeaderChanged(UserError):
    """Another table starts at `line`, so the layout does not hold from there on."""

    def __init__(self, line: int) -> None:
        super().__init__(f"line {line} is another header, with other columns or units")
        self.line = line


def read_rows(data: bytes, layout: Layout, line: int, *, final: bool) -> Piece:
    """For a file of one table. `data` starts at the beginning of the line with this number.

    A last line with no line end is taken only if `final`.
    """
    text = Lines(data, layout.encoding, final=final)
    records = split_records(text.lines, layout.delimiter, final=final)
    numbers = [line + start for start in records.starts]
    stretch = find_stretch(records.cells, 0, layout, final=final)
    while stretch.heading is not None:
        if not stretch.repeats:
            raise HeaderChanged(numbers[stretch.heading])
        rest = find_stretch(records.cells, stretch.heading + stretch.repeats, layout, final=final)
        rest.kept[:0], rest.broken = stretch.kept, rest.broken | stretch.broken
        stretch = rest
    rows = gather(records.cells, numbers, stretch, layout, {line + n for n in records.unclosed})
    used = [*records.starts, records.lines_used][stretch.end]
    return Piece(rows, text.size(used), line + used, text.guessed)


def plain_rows(lines: Sequence[str], layout: Layout, line: int) -> TableRows | None:
    """A quick way for lines that are all ordinary rows. None if any needs a closer look."""
    delimiter, width = layout.delimiter, len(layout.headings)
    text = "".join(lines)
    if delimiter == SPACES or not delimiter.isascii() or '"' in text:
        return None
    if max(map(len, lines), default=MAX_LINE) >= MAX_LINE:
        return None
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    text = text.removesuffix("\n")
    if _outline(text, delimiter) + "\n" != (delimiter * (width - 1) + "\n") * len(lines):
        return None
    flat = text.replace("\n", delimiter).split(delimiter)
    cells = [flat[column::width] for column in range(width)]
    rows = TableRows.whole(layout, cells, range(line, line + len(lines)))
    if not all_ordinary(cells[0], layout):
        return None
    for column in (n for n in range(width) if layout.numeric[n]):
        if rows.all_numbers(column) or _ALL_WITH_COMMAS("\n".join(cells[column])):
            return rows  # so no row is a heading
    return None


def _outline(text: str, delimiter: str) -> str:
    """Only its line ends and delimiters. Bytes are several times quicker to sift than text."""
    others = bytes(set(range(256)).difference(b"\n", delimiter.encode()))
    return text.encode(errors="replace").translate(None, others).decode()


def gather(
    records: Sequence[list[str]],
    lines: Sequence[int],
    stretch: RecordRange,
    layout: Layout,
    unclosed: Collection[int] = (),
) -> TableRows:
    """The records that a stretch keeps, each cut or filled to the table's width."""
    width = len(layout.headings)
    kept = [records[n] for n in stretch.kept]
    numbers = [lines[n] for n in stretch.kept]
    broken = np.isin(stretch.kept, list(stretch.broken)) | np.isin(numbers, list(unclosed))
    short = np.zeros(len(kept), bool)
    for n in [n for n, row in enumerate(kept) if len(row) != width]:
        row = kept[n]
        # In a workbook no cell can slip, and a remark beside the table spoils nothing.
        too_long = filled_width(row) > width and bool(layout.delimiter)
        broken[n] |= too_long or layout.delimiter == SPACES
        short[n] = len(row) < width and not broken[n]
        if too_long:
            row = [*row[: width - 1], layout.delimiter.join(row[width - 1 :])]
        kept[n] = row[:width] + [""] * (width - len(row))
    return TableRows(layout, list(zip(*kept, strict=True)) or [()] * width, numbers, broken, short)
