"""Mistakes that a user can put right. The command line shows them without a traceback."""

import difflib
from collections.abc import Iterable
from dataclasses import dataclass


class UserError(ValueError):
    """The message names the cause and, where it can, the remedy."""


@dataclass(frozen=True)
class Problem:
    """One mistake, at a dotted key such as `instruments.dmm.every`."""

    key: str
    message: str

    def __str__(self) -> str:
        return f"{self.key}: {self.message}" if self.key else self.message


class ConfigError(UserError):
    """Every mistake found in a configuration."""

    def __init__(self, problems: Iterable[Problem], file: str = "") -> None:
        self.problems = list(dict.fromkeys(problems))
        prefix = f"{file}: " if file else ""
        super().__init__("\n".join(f"{prefix}{problem}" for problem in self.problems))


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest choice, or lists them."""
    known = sorted(choices)
    if close := difflib.get_close_matches(word.lower(), known, n=1):
        return f"Did you mean {close[0]!r}?"
    if not known:
        return "There are none to choose from."
    return f"Choose from: {', '.join(known[:20])}{', ...' if len(known) > 20 else ''}."
