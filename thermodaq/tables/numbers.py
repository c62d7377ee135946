"""Numbers as people and spreadsheets spell them."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence

import msgspec
import numpy as np

from thermodaq.core.frame import Floats

PADDING = " \t\r\n\0\x1a\xa0\u3000\ufeff\u200b"
_PLAIN = re.compile(r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?", re.ASCII)
_SPELLED = re.compile(r"([-+]?)([\d.,' ]*\d[.,]?)(?:[eEdD]([-+]?\d+)| ?[x×*·] ?10\^([-+]?\d+))?")
_GROUPED = re.compile(r"([1-9]\d{0,2}([.,' ])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d*))?")
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")  # 1,234: a thousand, or about one?
_SIGNS = str.maketrans("−–‐‑’", "----'")
_SUPERSCRIPT = re.compile("[⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺]+")
_NO_VALUE = re.compile(
    r"|-+|—|\?|n/?a|n\.[ad]\.|nan|null|none|[-+]?inf(inity)?|#[a-z/0]+[!?]?", re.I
)

_OVERLOAD = re.compile(r"[-+]?(inf(inity)?|over ?(load|range|flow)?|ovl?d|ovf|o\.?l\.?)", re.I)
_FAULT = re.compile(r"err(or)?\W*\d*|open|short|fail(ed)?|fault|invalid|under ?(range)?", re.I)
_read_json = msgspec.json.Decoder(list[float]).decode


def means_overload(cell: str) -> bool:
    return bool(_OVERLOAD.fullmatch(cell.strip(PADDING)))


def stands_for_a_reading(cell: str) -> bool:
    """What a logger writes where it has no number, which is therefore no heading."""
    return means_no_value(cell) or means_overload(cell) or bool(_FAULT.fullmatch(cell))


def means_no_value(cell: str) -> bool:
    """An empty cell, `n/a`, `NaN`, a spreadsheet's `#DIV/0!` and the like."""
    return bool(_NO_VALUE.fullmatch(cell.strip(PADDING)))


def _tidy(cell: str) -> str:
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", _SUPERSCRIPT.sub(r"^\g<0>", cell)).translate(_SIGNS)
    return cell.strip(PADDING)


def plain_number(cell: str, decimal: str = ".", unit: str | None = None) -> str | None:
    """The number in a cell as Python spells it, or None. The column's `unit` may follow it.

    `decimal` settles only what could be read either way. It is empty if the mark is not known:
    1.234 is then about one, and 1,234 is no number.
    """
    text = _tidy(cell)
    if unit and not unit[0].isdigit():
        text = text.removesuffix(_tidy(unit)).rstrip()
    found = _SPELLED.fullmatch(text) if len(text) < 400 else None
    if found is None:
        return None
    sign, digits, power = found[1], found[2], found[3] or found[4]
    either = None if power else _EITHER_WAY.fullmatch(digits)
    if either and not decimal and either[1] == ",":
        return None
    grouped = None if power else _GROUPED.fullmatch(digits)
    if grouped and not (either and either[1] == (decimal or ".")):
        digits = grouped[1].replace(grouped[2], "") + (f".{grouped[3]}" if grouped[3] else "")
    text = sign + digits.replace(",", ".") + (f"e{power}" if power else "")
    return text if _PLAIN.fullmatch(text) else None


def finite_numbers(cells: Sequence[str]) -> Floats | None:
    """None unless every cell is a finite number as Python spells it."""
    joined = ",".join(cells)
    try:
        numbers = _read_json(f"[{joined}]")  # most are JSON too, which reads several times faster
    except (msgspec.DecodeError, UnicodeError):
        try:
            numbers = list(map(float, cells))
        except ValueError:
            return None
    if len(numbers) != len(cells) or "_" in joined:
        return None
    values = np.fromiter(numbers, np.float64, len(cells))
    return values if np.isfinite(values).all() else None


def parse_numbers(cells: Sequence[str], decimal: str = ".", unit: str | None = None) -> Floats:
    """NaN where a cell holds no finite number."""
    joined = "".join(cells)
    if "_" in joined or (decimal == "," and "." in joined):  # float() would misread these
        values = np.array([_careful(cell, decimal, unit) for cell in cells], np.float64)
    else:
        simple = [cell.replace(",", ".") for cell in cells] if decimal == "," else cells
        try:
            values = np.fromiter(map(float, simple), np.float64, len(cells))
        except ValueError:
            values = np.empty(len(cells))
            for row, cell in enumerate(simple):
                try:
                    values[row] = float(cell) if cell else math.nan
                except ValueError:
                    values[row] = _careful(cells[row], decimal, unit)
    values[np.isinf(values)] = np.nan
    return values


def _careful(cell: str, decimal: str, unit: str | None) -> float:
    return float(plain_number(cell, decimal, unit) or "nan")


def decimal_evidence(cells: Iterable[str]) -> tuple[set[str], dict[str, str]]:
    """The marks that are surely decimal, and for each mark a cell that could go either way."""
    sure: set[str] = set()
    unsure: dict[str, str] = {}
    for cell in map(_tidy, cells):
        if either := _EITHER_WAY.fullmatch(cell):
            unsure.setdefault(either[1], cell)
        elif (marks := re.findall("[.,]", cell)) and plain_number(cell):
            repeated = marks.count(marks[-1]) > 1
            sure.add({".": ",", ",": "."}[marks[-1]] if repeated else marks[-1])
    return sure, unsure
