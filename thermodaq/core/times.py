"""Timestamps: integer nanoseconds since 1970 UTC."""

import re
from datetime import UTC, date, datetime, timedelta

from thermodaq.core.errors import UserError

SECOND = 10**9
BEGINNING = -1
END = 2**63 - 1
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def from_datetime(moment: date) -> int:
    """A date means its midnight, and a time without a zone means UTC."""
    if not isinstance(moment, datetime):
        moment = datetime(moment.year, moment.month, moment.day, tzinfo=UTC)
    if not 1970 <= moment.year <= 2261:
        raise UserError(f"{moment.isoformat()} is outside the years 1970 to 2261")
    aware = moment if moment.tzinfo else moment.replace(tzinfo=UTC)
    return (aware - _EPOCH) // timedelta(microseconds=1) * 1000


def parse_time(text: str) -> int:
    """Read ISO 8601, to the nanosecond."""
    try:
        moment = datetime.fromisoformat(text.strip())
    except ValueError:
        raise UserError(f"{text!r} is not a time such as 2026-03-01T14:30:00Z") from None
    fraction = re.search(r"[.,]\d{6}(\d{1,3})", text)
    return from_datetime(moment) + (int(fraction[1].ljust(3, "0")) if fraction else 0)


def iso(time: int, *, exact: bool = False) -> str:
    """ISO 8601 in UTC, to the second, or with `exact` to the nanosecond."""
    seconds, fraction = divmod(int(time), SECOND)
    text = (_EPOCH + timedelta(seconds=seconds)).strftime("%Y-%m-%dT%H:%M:%S")
    return f"{text}.{fraction:09d}Z" if exact else f"{text}Z"


def span(seconds: float) -> str:
    """A duration as people say it."""
    for unit, size in (("d", 86400), ("h", 3600), ("min", 60)):
        if abs(seconds) >= 2 * size:
            return f"{seconds / size:.0f} {unit}"
    return f"{seconds:.0f} s" if abs(seconds) >= 10 else f"{seconds:.2g} s"
