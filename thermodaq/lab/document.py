"""Read a configuration file as an editor saved it."""

import tomllib
from pathlib import Path
from typing import Any

from thermodaq.core.errors import UserError
from thermodaq.core.text import decode_text

MAX_BYTES = 2**20
MAX_DEPTH = 16
_HINTS = {
    "“”‘’„": "Use straight quotes.",
    "\u00a0": "The line has a no-break space; retype its spaces.",
    "\\": "Put a path with backslashes in 'single quotes'.",
}


def read_document(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        hint = " `thermodaq init` writes one." if isinstance(error, FileNotFoundError) else ""
        raise UserError(f"{path}: {error.strerror}.{hint}") from error
    if len(data) > MAX_BYTES:
        raise UserError(f"{path}: a configuration may be {MAX_BYTES} bytes at most")
    text = decode_text(data)
    try:
        document = tomllib.loads(text)
    except RecursionError:
        document = None
    except ValueError as error:
        raise UserError(f"{path}: not valid TOML: {error}. {_hint(text, error)}".strip()) from error
    if document is None or not _within(document, MAX_DEPTH):
        raise UserError(f"{path}: tables and lists may nest {MAX_DEPTH} deep at most")
    return document


def _hint(text: str, error: Exception) -> str:
    """Advice on the faulty line, which is not quoted because it may hold a secret."""
    number = str(error).partition("at line ")[2].partition(",")[0]
    line = text.split("\n")[int(number) - 1] if number.isdecimal() else ""
    for characters, hint in _HINTS.items():
        if any(character in line for character in characters):
            return hint
    unquoted = "=" in line and '"' not in line
    return 'Text, and a number with a unit, go in quotes: "100 ms".' if unquoted else ""


def _within(item: Any, depth: int) -> bool:
    if not isinstance(item, dict | list):
        return True
    inner = item.values() if isinstance(item, dict) else item
    return depth > 0 and all(_within(value, depth - 1) for value in inner)
