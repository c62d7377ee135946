"""Work out how a text table is laid out, from its first bytes."""

import re
from collections.abc import Collection, Sequence

from msgspec import Struct

from thermodaq.core.errors import UserError
from thermodaq.tables import dates
from thermodaq.tables.encoding import Lines, find_encoding
from thermodaq.tables.header import MAX_COLUMNS, Shape, find_shape, is_comment, text_shape
from thermodaq.tables.headings import Heading
from thermodaq.tables.numbers import decimal_evidence
from thermodaq.tables.records import SPACES, split_records

HEAD_BYTES = 2**18
HEAD_LINES = 300  # the header must be among them
_DELIMITERS = ("\t", ";", "|", ",", SPACES)


class Hints(Struct, frozen=True):
    """What the user has said about a file. None means that it is to be worked out."""

    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    day_first: bool | None = None
    expected: tuple[str, ...] = ()  # names that some columns are likely to have


class Layout(Struct, frozen=True):
    """Plain data, which can be saved beside a position in the file."""

    encoding: str
    delimiter: str
    decimal: str  # empty if the head of the file does not show it
    day_first: bool | None
    headings: tuple[Heading, ...]  # column_1, column_2 and so on where the file has none
    numeric: tuple[bool, ...]  # per column, whether it held numbers or dates
    preamble: tuple[tuple[str, ...], ...]  # the header and units rows, which may come again
    offset: int = 0  # the byte at which the data start
    line: int = 1  # the number of that line
    notes: tuple[str, ...] = ()  # guesses that the user should hear of


class AmbiguousDecimal(UserError):
    """The caller adds how its user can name the decimal mark."""


def detect_layout(head: bytes, hints: Hints | None = None, *, final: bool) -> Layout | None:
    """`head` is the start of the file: all of it if `final`, and `HEAD_BYTES` is enough.

    None means that there is no complete row of data yet.
    """
    hints = hints or Hints()
    if hints.delimiter is not None and not re.fullmatch(r'[^\w"\r\n]', hints.delimiter):
        raise UserError(f"the delimiter should be one character such as ;, not {hints.delimiter!r}")
    codec, mark = find_encoding(head, hints.encoding)
    text = Lines(head[mark:], codec, final=final)
    lines = text.lines[:HEAD_LINES]
    declared = re.fullmatch(r'"?sep=([^\w"\r\n])"?\s*', lines[0], re.IGNORECASE) if lines else None
    chosen = hints.delimiter or (declared[1] if declared else None)
    options = {
        delimiter: split_records(lines, delimiter, final=final)
        for delimiter in ([chosen] if chosen else _DELIMITERS)
        if chosen or delimiter == "\t" or any(delimiter in line for line in lines)
    }
    full = len(head) >= HEAD_BYTES or len(lines) == HEAD_LINES
    shapes = {d: s for d, r in options.items() if (s := find_shape(r.cells, hints.expected))}
    if not shapes and (final or full):
        shapes = {d: s for d, r in options.items() if (s := text_shape(r.cells, hints.expected))}
    if not shapes:
        if full:
            limits = f"{HEAD_LINES} lines or {HEAD_BYTES // 1024} KiB"
            raise UserError(f"there is no row of numbers in the first {limits}")
        return None

    # A wrong delimiter can fit a line or two more than the right one, but seldom half of them.
    most = max(shape.fitting for shape in shapes.values())
    likely = [d for d, shape in shapes.items() if 2 * shape.fitting >= most]
    delimiter = max(likely, key=lambda d: _merit(shapes[d], d))
    shape, records = shapes[delimiter], options[delimiter]
    start = [*records.starts, records.lines_used][shape.start]
    if shape.too_wide or (delimiter == SPACES and len(shape.header) > shape.width):
        raise UserError(
            f"the header has {len(shape.header)} cells, but the rows from line {start + 1} on have "
            f"{shape.width}. Check the header, and that no number or text has the delimiter in it"
        )
    body = split_records(text.lines[start : start + 5000], delimiter, final=final).cells
    return describe(shape, body, hints, codec, delimiter, mark + text.size(start), start + 1)


def _merit(shape: Shape, delimiter: str) -> tuple[int, ...]:
    headed = bool(shape.header) and not shape.too_wide
    several = shape.width > 1 and (delimiter != SPACES or len(shape.header) in (0, shape.width))
    return headed, several, shape.recognised, shape.fitting


def describe(
    shape: Shape,
    body: Sequence[Sequence[str]],
    hints: Hints,
    codec: str = "",
    delimiter: str = "",
    offset: int = 0,
    line: int = 1,
) -> Layout:
    """Complete a layout with what the rows of data in `body` show of numbers and dates."""
    headings = shape.headings()
    if len(headings) > MAX_COLUMNS:
        raise UserError(f"there are more than {MAX_COLUMNS} columns")
    rows = [row for row in body if row and not is_comment(row[0])]
    cells = [row[c] for row in rows for c in shape.numeric if c < len(row)]
    decimal, notes = _decimal_mark(cells, hints.decimal, delimiter)
    dated = (cell for cell in cells if "/" in cell or cell.count("-") > 1)
    day_first = dates.day_comes_first(dated) if hints.day_first is None else hints.day_first
    numeric = tuple(c in shape.numeric for c in range(len(headings)))
    preamble = tuple(tuple(row) for row in (shape.header, shape.units) if row)
    return Layout(
        codec, delimiter, decimal, day_first, headings, numeric, preamble, offset, line, notes
    )


def _decimal_mark(
    cells: Collection[str], chosen: str | None, delimiter: str
) -> tuple[str, tuple[str, ...]]:
    if chosen is not None:
        if chosen not in (".", ","):
            raise UserError(f"the decimal mark should be . or , and not {chosen!r}")
        return chosen, ()
    sure, unsure = decimal_evidence(cells)
    if len(sure) == 1:
        mark = sure.pop()
        grouped = [cell for other, cell in unsure.items() if other != mark]
        why = f"as other numbers have {mark!r} for their decimal mark"
        return mark, tuple(f"{c} is read as {re.sub('[.,]', '', c)}, {why}" for c in grouped)
    if "," not in unsure:
        doubt = "." in unsure and (delimiter == ";" or bool(sure))
        return "", (f"the point in {unsure['.']} is read as a decimal point",) if doubt else ()
    if delimiter == ";" and not sure and "." not in unsure:
        return ",", ()
    raise AmbiguousDecimal(f"the comma in {unsure[',']} could mark decimals or thousands")
