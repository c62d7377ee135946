"""Names that a file cannot have on every system, and how SQLite wants one spelled."""

import re
import sys
from pathlib import Path

DEVICE_NAMES_ARE_REFUSED = sys.platform == "win32"
_DEVICE = re.compile(r"(?i)con|prn|aux|nul|(com|lpt)[0-9]")


def is_device_name(name: str) -> bool:
    """Windows takes these for devices, in any folder."""
    return bool(_DEVICE.fullmatch(name))


def sqlite_uri(path: Path) -> str:
    """SQLite takes no host, so the server of a Windows share is made part of the path."""
    uri = path.absolute().as_uri()
    return uri if uri.startswith("file:///") else uri.replace("file://", "file:////", 1)
