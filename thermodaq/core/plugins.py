"""Find drivers, methods and fit models through entry points."""

import functools
import importlib
from typing import Any

from thermodaq.core.errors import UserError, suggest


def load(reference: str) -> Any:
    """The object behind `"module:attribute"`."""
    module, _, attribute = reference.partition(":")
    return functools.reduce(getattr, attribute.split("."), importlib.import_module(module))


@functools.cache
def references(group: str) -> dict[str, str]:
    """Each entry point's name and `"module:attribute"`, with nothing imported."""
    from importlib.metadata import entry_points

    return {point.name: point.value for point in entry_points(group=group)}


@functools.cache
def catalogue(group: str) -> tuple[dict[str, Any], list[str]]:
    """Things by their `name`, and why any entry point failed to load.

    An entry point gives one thing or a list of them.
    """
    things: dict[str, Any] = {}
    failures = []
    for reference in references(group).values():
        try:
            found = load(reference)
            things |= {x.name: x for x in (found if isinstance(found, list | tuple) else [found])}
        except Exception as error:  # a broken package must not take the others with it
            failures.append(f"{reference} failed to load: {error!r}.")
    return dict(sorted(things.items())), failures


def find(group: str, name: str, what: str) -> Any:
    things, failures = catalogue(group)
    if name not in things:
        raise UserError(" ".join([f"{name!r} is not a {what}.", suggest(name, things), *failures]))
    return things[name]
