"""Rows as InfluxDB line protocol. One row is always one line, whatever text it holds."""

import functools
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from thermodaq.core.flags import Flag
from thermodaq.core.frame import LABEL, TEXT, Frame, is_text

_BREAKS = re.compile(r"[\x00-\x1f\x7f\x85\u2028\u2029]+")
_DANGLING_BACKSLASH = re.compile(r"\\(?=\\*(?:[,= ]|$))")
_COMMA = b"\x01"  # stands in while encoding; no text has it, since it is a control character
_CHUNK = 4096  # rows; more would outgrow the cache, and what the allocator keeps at hand
_encode_into = msgspec.json.Encoder().encode_into


class Lines(NamedTuple):
    data: bytes  # each line ends with a newline
    omitted: int  # readings that had no value


class _Part(NamedTuple):
    key: bytes
    values: NDArray[Any]
    present: NDArray[np.bool_]
    kind: str  # "label", "text", "float" or "integer"


@functools.lru_cache(maxsize=1024)
def escape_tag(text: str) -> bytes:
    """Control characters become spaces. A backslash that would escape a separator becomes `/`."""
    cleaned = _DANGLING_BACKSLASH.sub("/", _BREAKS.sub(" ", text).strip())
    return re.sub(r"([,= ])", r"\\\1", cleaned).encode()


def _quote(text: str) -> bytes:
    one_line = _BREAKS.sub(" ", text[:16_000])  # InfluxDB takes 64 kB in a string
    return b'"' + one_line.replace("\\", "\\\\").replace('"', '\\"').encode() + b'"'


def _verbatim(text: bytes) -> msgspec.Raw:
    return msgspec.Raw(text.replace(b",", _COMMA))


def _cells(values: NDArray[Any], kind: str) -> list[Any]:
    if kind in (LABEL, TEXT):
        return [_verbatim(text if kind == LABEL else _quote(text)) for text in values]
    return values.tolist()  # type: ignore[no-any-return]


def _parts(rows: Frame) -> Iterator[_Part]:
    for name, column in rows.columns.items():
        key, valid = escape_tag(name), column.valid
        if column.unit == LABEL:
            labels = np.array([escape_tag(text) for text in column.values], dtype=object)
            yield _Part(key, labels, labels != b"", LABEL)
        elif column.unit == TEXT:
            yield _Part(key, column.values, valid, TEXT)
        else:
            valid &= np.isfinite(column.values)
            yield _Part(key, column.values, valid, "float")
            if column.errors:
                u = column.u
                yield _Part(b"u_" + key, u, valid & np.isfinite(u), "float")
            if column.flags.any():
                yield _Part(b"flag_" + key, column.flags, valid & (column.flags != 0), "integer")


def encode(stream: str, lab: str, rows: Frame) -> Lines:
    """A reading with no value is left out, and so is a row that has none at all."""
    if not len(rows):
        return Lines(b"", 0)
    omitted = sum(
        int((~c.valid & ((c.flags & int(Flag.ABSENT)) == 0)).sum()) for c in rows.columns.values()
    )
    parts = sorted(_parts(rows), key=lambda part: part.kind != LABEL)
    series = escape_tag(stream) + b",lab=" + escape_tag(lab)
    if all(part.present.all() for part in parts):
        return Lines(_uniform(series, parts, rows.time, slice(None)), omitted)
    present = np.array([part.present for part in parts]).T
    patterns, which = np.unique(present, axis=0, return_inverse=True)
    groups = (
        ([p for p, used in zip(parts, pattern, strict=True) if used], which.ravel() == n)
        for n, pattern in enumerate(patterns)
    )
    return Lines(b"".join(_uniform(series, used, rows.time, at) for used, at in groups), omitted)


def _uniform(series: bytes, parts: list[_Part], time: NDArray[Any], at: Any) -> bytes:
    """The lines of rows that all have the same fields."""
    if all(part.kind == LABEL for part in parts):
        return b""
    leads, columns = [], []  # each column that varies, and the text before it
    lead, fields = series, 0
    for part in parts:
        fields += part.kind != LABEL
        lead += (b" " if fields == 1 else b",") + part.key + b"="
        values = part.values[at]
        if part.kind == "float" and values[0] != 0 and (values == values[0]).all():
            lead += msgspec.json.encode(float(values[0]))
        else:
            leads.append(lead)
            columns.append((values, part.kind))
            lead = b"i" if part.kind == "integer" else b""
    columns.append((time[at], "integer"))
    chunks = (
        [_cells(values[start : start + _CHUNK], kind) for values, kind in columns]
        for start in range(0, len(time[at]), _CHUNK)
    )
    data = b"".join([_interleaved([*leads, lead + b" "], cells) for cells in chunks])
    return data.replace(_COMMA, b",") if any(is_text(part.kind) for part in parts) else data


def _interleaved(leads: list[bytes], columns: list[list[Any]]) -> bytearray:
    """For each row: every lead followed by its cell, and a newline.

    JSON's numbers are line protocol's too, and msgspec writes them far faster than `repr`. So this
    writes one JSON list, and then overwrites each of its commas with the character that is due.
    """
    template: list[Any] = []
    due, places = b"", []
    for lead in leads:
        if template:
            due, lead = due + lead[:1], lead[1:]
        if lead:
            template.append(msgspec.Raw(lead[:-1]))
            due += b"," * lead[:-1].count(b",") + lead[-1:]
        places.append(len(template))
        template.append(None)
    pieces = template * len(columns[0])
    for place, cells in zip(places, columns, strict=True):
        pieces[place :: len(template)] = cells
    data = bytearray()
    _encode_into(pieces, data)
    del data[0]
    characters = np.frombuffer(data, np.uint8)
    characters[-1] = ord(",")
    commas = np.flatnonzero(characters == ord(",")).reshape(-1, len(due) + 1)
    characters[commas] = np.frombuffer(due + b"\n", np.uint8)
    return data
