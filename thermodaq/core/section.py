"""Read one table of a configuration, collecting every mistake instead of stopping at the first."""

import os
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import SplitResult, urlsplit

from thermodaq.core import times, units
from thermodaq.core.errors import ConfigError, Problem, UserError, suggest
from thermodaq.core.text import decode_text

LONGEST_SECRET = 65_536  # bytes
T = TypeVar("T")
D = TypeVar("D")
NAME = re.compile(r"[A-Za-z][A-Za-z0-9_-]{0,63}")
_KINDS: dict[type, str] = {
    str: "text in quotes",
    int: "a whole number",
    float: "a number",
    bool: "true or false",
    list: "a list in [brackets]",
    dict: "a table",
}


class Section:
    """Each getter records a problem and returns its default when the value is wrong.

    Call `finish` last: it reports the keys that no getter asked for.
    """

    def __init__(
        self,
        table: Mapping[str, Any],
        path: str = "",
        folder: Path = Path(),
        problems: list[Problem] | None = None,
    ) -> None:
        self.table = table
        self.path = path
        self.folder = folder  # relative paths start here
        self.problems = [] if problems is None else problems
        self._asked: set[str] = set()

    def __contains__(self, key: str) -> bool:
        self._asked.add(key)
        return key in self.table

    def key(self, key: str) -> str:
        return ".".join(part for part in (self.path, key) if part)

    def problem(self, key: str, message: str) -> None:
        self.problems.append(Problem(self.key(key), message))

    @contextmanager
    def checking(self, key: str) -> Iterator[None]:
        """Record a `UserError` raised inside as a problem with `key`."""
        try:
            yield
        except ConfigError as error:
            for found in error.problems:
                self.problem(".".join(part for part in (key, found.key) if part), found.message)
        except UserError as error:
            self.problem(key, str(error))

    def require(self, key: str, example: str) -> bool:
        if key not in self:
            self.problem(key, f"is missing. Add it, as in {key} = {example}")
        return key in self

    def raw(self, key: str, default: Any = None) -> Any:
        return self.table[key] if key in self else default

    def get(self, key: str, kind: type[T], default: D) -> T | D:
        value: Any = self.raw(key)
        if value is None:
            return default
        if kind is float and type(value) is int:
            value = float(value)
        if not isinstance(value, kind) or (isinstance(value, bool) and kind is not bool):
            self.problem(key, f"should be {_KINDS[kind]}")
            return default
        return value

    def choice(self, key: str, choices: Iterable[str], default: str) -> str:
        value, known = self.get(key, str, default), list(choices)
        if value != default and value not in known:
            self.problem(key, f"{value!r} is not known. {suggest(value, known)}")
            return default
        return value

    def texts(self, key: str) -> list[str]:
        """A list of strings, or one string."""
        value = self.raw(key, [])
        items = value if isinstance(value, list) else [value]
        if all(isinstance(item, str) for item in items):
            return items
        self.problem(key, "should be a list of texts in quotes")
        return []

    def quantity(self, key: str, unit: str, default: D, *, difference: bool = False) -> float | D:
        if key in self:
            with self.checking(key):
                return units.magnitude(self.table[key], unit, difference=difference)
        return default

    def duration(self, key: str, default: D, *, zero: bool = False) -> float | D:
        """Seconds, up to a hundred years."""
        seconds = self.quantity(key, "s", None)
        if seconds is None:
            return default
        if not 0 <= seconds < 3.2e9 or (seconds == 0 and not zero):
            self.problem(key, "should be longer than zero and shorter than 100 years")
            return default
        return seconds

    def time(self, key: str, default: D) -> int | D:
        if key in self:
            value = self.table[key]
            with self.checking(key):
                if isinstance(value, date):
                    return times.from_datetime(value)
                return times.parse_time(str(value))
        return default

    def file(self, key: str) -> Path | None:
        name = self.get(key, str, None)
        if name is not None and "\0" in name:
            self.problem(key, "is not a path")
            return None
        return None if name is None else (self.folder / Path(name).expanduser()).absolute()

    def existing_file(self, key: str) -> str | None:
        path = self.file(key)
        if path is not None and not path.is_file():
            self.problem(key, f"there is no file {path}")
        return None if path is None else str(path)

    def url(self, schemes: tuple[str, ...], example: str) -> SplitResult | None:
        """The required key `url`. It is never quoted in a message, in case it holds a secret."""
        text = self.get("url", str, None) if self.require("url", f'"{example}"') else None
        if text is None:
            return None
        try:
            url = urlsplit(text.strip())
            usable = url.scheme in schemes and url.hostname and url.port != 0 and not url.query
            (url.hostname or "").encode("idna")
        except ValueError:
            usable = False
        if not usable or re.search(r"\s", text.strip()):
            self.problem("url", f"should be an address such as {example}")
        elif url.username is not None:
            self.problem("url", "holds a login. Use username, with password_env or password_file")
        else:
            return url
        return None

    def secret(self, key: str, default_env: str = "") -> str | None:
        """A secret from `KEY_file` or the variable named by `KEY_env`, never from the table."""
        if key in self.table:
            self._asked.add(key)
            self.problem(key, f"secrets do not belong in this file. Use {key}_env or {key}_file")
        return self.kept_apart(key, default_env)

    def kept_apart(self, key: str, default_env: str = "") -> str | None:
        """The text of the file `KEY_file`, or of the variable named by `KEY_env`."""
        file, variable = self.file(f"{key}_file"), self.get(f"{key}_env", str, None)
        if file is not None:
            try:
                with file.open("rb") as opened:
                    if text := decode_text(opened.read(LONGEST_SECRET)).strip():
                        return text
                self.problem(f"{key}_file", f"is empty: {file}")
            except OSError as error:
                self.problem(f"{key}_file", f"cannot read {file}: {error.strerror}")
        elif variable is not None and not os.environ.get(variable):
            self.problem(f"{key}_env", f"the environment variable {variable} is not set")
        return os.environ.get(variable or default_env, "").strip() or None

    def child(self, table: Mapping[str, Any], key: str) -> "Section":
        return Section(table, self.key(key), self.folder, self.problems)

    def section(self, key: str) -> "Section":
        """A table inside this one; empty when it is left out."""
        return self.child(self.get(key, dict, {}), key)

    def sections(self, key: str) -> dict[str, "Section"]:
        """The named tables under `key`, such as each `[instruments.NAME]`."""
        outer = self.section(key)
        return {
            name: outer.section(name)
            for name in outer.table
            if outer.valid_name(name) and outer.get(name, dict, None) is not None
        }

    def array(self, key: str) -> list["Section"]:
        """The tables of `[[key]]`."""
        items: list[Any] = self.get(key, list, [])
        if not all(isinstance(item, dict) for item in items):
            self.problem(key, f"should be tables, each under [[{self.key(key)}]]")
            return []
        return [self.child(item, f"{key}[{n}]") for n, item in enumerate(items, 1)]

    def valid_name(self, name: str) -> bool:
        if not NAME.fullmatch(name):
            self.problem(name, "a name is a letter, then up to 63 letters, digits, _ or -")
        return bool(NAME.fullmatch(name))

    def finish(self) -> None:
        for key in self.table:
            if key not in self._asked:
                self.problem(key, f"unknown key. {suggest(key, self._asked)}")
