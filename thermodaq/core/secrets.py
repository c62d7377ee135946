"""Keep secrets out of whatever is stored or shown."""

import re
from typing import Any

HIDDEN = "(hidden)"
_SECRET_KEY = re.compile(r"notify|escalate|heartbeat|.*(password|token|secret|api_?key)", re.I)
_CREDENTIALS = re.compile(r"(?<=://)[^/\s]*@")


def redacted(item: Any) -> Any:
    """A copy of plain data with secret keys' values, and passwords in URLs, hidden."""
    if isinstance(item, dict):
        return {
            key: HIDDEN if value and _SECRET_KEY.fullmatch(str(key)) else redacted(value)
            for key, value in item.items()
        }
    if isinstance(item, list | tuple):
        return [redacted(value) for value in item]
    return _CREDENTIALS.sub(f"{HIDDEN}@", item) if isinstance(item, str) else item
