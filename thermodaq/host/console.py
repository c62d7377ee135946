"""Text for people, on a terminal that may know few characters."""

import codecs
import errno
import io
import os
import shlex
import sys
import unicodedata
from typing import Any

_SPELLINGS = {
    "±": "+/-",
    "°": "deg",
    "µ": "u",
    "μ": "u",
    "Ω": "ohm",
    "×": "x",
    "·": "*",
    "−": "-",
    "–": "-",
    "—": "-",
    "≤": "<=",
    "≥": ">=",
    "≈": "~",
    "→": "->",
    "←": "<-",
    "∞": "inf",
    "√": "sqrt",
    "∂": "d",
    "‘": "'",
    "’": "'",
    "“": '"',
    "”": '"',
    "│": "|",
    "─": "-",
    "├": "+",
    "└": "+",
    "⁻": "-",
}
_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻"


def prepare_output() -> None:
    """Make sure that no character can fail a command, or be printed as another."""
    codecs.register_error("spell", _spell_unknown)
    if sys.platform == "win32":
        _notice_a_closed_pipe()
    for stream in (sys.stdout, sys.stderr):
        if not isinstance(stream, io.TextIOWrapper):
            continue
        # Windows' console takes any text. What is redirected should match the files that we write.
        if sys.platform == "win32" and "PYTHONIOENCODING" not in os.environ:
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
        elif codecs.lookup(stream.encoding).name != "utf-8":
            stream.reconfigure(errors="spell")


class _Pipe(io.FileIO):
    """Windows reports a reader that has left as an invalid argument."""

    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except OSError as error:
            if error.errno == errno.EINVAL:
                raise BrokenPipeError(errno.EPIPE, os.strerror(errno.EPIPE)) from error
            raise


def _notice_a_closed_pipe() -> None:
    old = sys.__stdout__
    if old is None or old is not sys.stdout or old.isatty():
        return
    old.flush()
    pipe = _Pipe(old.fileno(), "w", closefd=False)
    buffer = pipe if old.write_through else io.BufferedWriter(pipe)
    sys.stdout = io.TextIOWrapper(buffer, old.encoding, old.errors, write_through=old.write_through)


def _spell_unknown(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    character, before = error.object[error.start], error.object[: error.start][-1:]
    begins_power = character in _SUPERSCRIPTS and not (before and before in _SUPERSCRIPTS)
    return ("^" if begins_power else "") + _spelled(character), error.start + 1


def _spelled(character: str) -> str:
    if character in _SPELLINGS:
        return _SPELLINGS[character]
    words = unicodedata.name(character, "").replace("LAMDA", "LAMBDA").split()
    if words[:1] == ["GREEK"] and "LETTER" in words:
        return words[-1].lower() if "SMALL" in words else words[-1].title()
    parts = unicodedata.normalize("NFKD", character)
    plain = "".join(part for part in parts if not unicodedata.combining(part))
    return plain if plain.isascii() else character.encode("ascii", "backslashreplace").decode()


def quoted(argument: object) -> str:
    """As one argument of a command that the user is to type."""
    text = str(argument)
    if sys.platform == "win32":
        return text if all(c.isalnum() or c in "\\/:._-" for c in text) else f'"{text}"'
    return shlex.quote(text)
