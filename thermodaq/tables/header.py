"""Find the header, the units and the first row of data among the first rows of a table."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from thermodaq.tables.dates import match_date
from thermodaq.tables.headings import Heading, is_units_row, name_key, parse_heading
from thermodaq.tables.numbers import PADDING, means_no_value, plain_number

MAX_COLUMNS = 2000
_CLOCK = re.compile(r"\d+:\d\d(:\d\d)?([.,]\d+)?( ?[AP]M)?", re.IGNORECASE)
_WITH_UNIT = re.compile(r"(\S+) ([^\s\d]\S*)")


@dataclass(frozen=True)
class Shape:
    """How some rows divide into what precedes the data, and the data."""

    header: list[str]  # empty if there is none
    units: list[str]
    start: int  # the index of the first row after them
    numeric: frozenset[int]  # the columns that hold numbers or dates
    width: int  # of most rows of data
    fitting: int  # rows of data that are no wider than the header
    recognised: int  # headings that the caller expected

    @property
    def too_wide(self) -> bool:
        return 0 < len(self.header) < self.width

    def headings(self) -> tuple[Heading, ...]:
        count = max(filled_width(self.header), self.width)
        names, units = ([*row, *[""] * count][:count] for row in (self.header, self.units))
        return tuple(
            parse_heading(name or f"column_{n}", unit)
            for n, (name, unit) in enumerate(zip(names, units, strict=True), 1)
        )


def is_comment(first_cell: str) -> bool:
    return first_cell.startswith(("#", "//", "```")) and not means_no_value(first_cell)


def filled_width(row: Sequence[str]) -> int:
    return next((n for n in range(len(row), 0, -1) if row[n - 1].strip(PADDING)), 0)


def _is_value(cell: str) -> bool:
    if not re.match(r"\W?\W?\d|\w{3,9}\.? \d", cell):
        return False
    if (typed := _WITH_UNIT.fullmatch(cell)) and "^" not in typed[1] and is_units_row([typed[2]]):
        cell = typed[1] if not re.match(r"1e|10[^\d.,]", typed[1]) else cell
    return bool(plain_number(cell) or _CLOCK.fullmatch(cell) or match_date(cell))


def find_shape(cells: Sequence[Sequence[str]], expected: Collection[str] = ()) -> Shape | None:
    """None if no row has a number or a date. `expected` names help to pick out the header."""
    rows = [[cell.strip(PADDING) for cell in row[: MAX_COLUMNS + 1]] for row in cells]
    values = {
        n: found
        for n, row in enumerate(rows)
        if row and (not is_comment(row[0]) or re.match(r"#\d", row[0]))
        if (found := {c for c, cell in enumerate(row) if _is_value(cell)})
    }
    if not values:
        return None
    # A preamble may have more lines than the data, so the columns are judged from the end.
    breaks = [n for n in range(max(values)) if n not in values and _names(rows[n], expected)]
    body = [n for n in values if n > max(breaks, default=-1)]
    body = body[len(body) // 2 :] if len(body) > 8 else body
    counts = Counter(c for n in body for c in values[n])
    numeric = {
        c
        for c, count in counts.items()
        if 2 * count >= sum(c < len(rows[n]) and not means_no_value(rows[n][c]) for n in body)
    }
    widths = Counter(filled_width(rows[n]) for n in body)
    width = max(widths, key=lambda w: (widths[w], w))

    def clean(n: int) -> bool:
        others = (rows[n][c] for c in numeric - values[n] if c < len(rows[n]))
        return 2 * len(values[n] & numeric) >= len(numeric) and all(map(means_no_value, others))

    first = next((n for n in values if clean(n)), body[0])
    if breaks and first < breaks[0]:  # a line of the preamble looked like data
        first = next(n for n in values if n > breaks[0])
    above = {n: _uncommented(rows[n]) for n in range(first) if n not in values}
    top = _best_header(above, rows, numeric, expected)
    header, units, start = [], [], min(n for n in values if clean(n) or n == first)
    if top is not None:
        header, start = above[top], top + 1
        below = next((n for n in range(start, len(rows)) if any(rows[n])), None)
        if below is not None and below <= first and _are_units(_uncommented(rows[below])):
            units, start = _uncommented(rows[below]), below + 1
    fitting = sum(n >= start and filled_width(rows[n]) <= (len(header) or width) for n in values)
    return Shape(header, units, start, frozenset(numeric), width, fitting, _names(header, expected))


def text_shape(cells: Sequence[Sequence[str]], expected: Collection[str] = ()) -> Shape | None:
    """For a table with no number in it, whose header is known only by the names expected."""
    for n, row in enumerate(cells):
        header = [cell.strip(PADDING) for cell in row[: MAX_COLUMNS + 1]]
        if known := _names(header, expected):
            return Shape(header, [], n + 1, frozenset(), filled_width(header), 0, known)
    return None


def _uncommented(row: list[str]) -> list[str]:
    if row and is_comment(row[0]):
        first = row[0].lstrip("#/` ")
        return [first, *row[1:]]
    return row


def _names(row: Sequence[str], expected: Collection[str]) -> int:
    keys = {name_key(name) for name in expected}
    return sum(name_key(parse_heading(cell).name) in keys for cell in row if cell) if keys else 0


def _are_units(row: list[str]) -> bool:
    words = [cell for cell in row if cell not in ("", "1")]
    if all(cell.lower() == "n/a" for cell in words):  # not newtons per ampere
        return False
    return not any(map(_is_value, words)) and is_units_row(row)


def _best_header(
    above: dict[int, list[str]], rows: list[list[str]], numeric: set[int], expected: Collection[str]
) -> int | None:
    def covered(n: int) -> int:
        cells = (above[n][c] for c in numeric if c < len(above[n]))
        return sum(any(map(str.isalpha, cell)) and not means_no_value(cell) for cell in cells)

    def merit(n: int) -> tuple[int, ...]:
        row = above[n]
        with_units = any(parse_heading(cell).unit for cell in row)
        plain = not is_comment(rows[n][0])
        return _names(row, expected), not is_units_row(row), covered(n), plain, with_units, n

    # A header that is too narrow is still found, so that the mismatch can be reported.
    wide = [n for n in above if 2 * covered(n) > len(numeric) or _names(above[n], expected)]
    return max(wide, key=merit, default=None)
