"""A recipe: the settings and software version behind a block, stored once under its digest."""

import hashlib
from typing import Any

import msgspec
from msgspec import Struct

from thermodaq.core.secrets import redacted
from thermodaq.core.version import __version__


class Recipe(Struct, frozen=True):
    id: str
    document: bytes


def recipe_of(kind: str, plan: Any) -> Recipe:
    plain = msgspec.to_builtins(plan)
    # A processor's recipe must rebuild it exactly, and it has no place for a secret.
    content = {"version": __version__, "kind": kind}
    document = msgspec.json.encode(
        content | {"plan": plain if kind == "processor" else redacted(plain)}
    )
    return Recipe(hashlib.sha256(document).hexdigest()[:12], msgspec.json.format(document))
