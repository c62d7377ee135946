"""Profiles: an instrument's keys, kept in a TOML file that a configuration lays its own over."""

import re
import tomllib
from pathlib import Path
from typing import Any

from thermodaq.core.errors import UserError
from thermodaq.core.section import Section
from thermodaq.core.text import decode_text

FOLDER = Path(__file__).parent
MAX_BYTES = 2**20
_PARAMETER = re.compile(r"\$\{(\w+)(?::([\w.]+))?\}")
# Setting a key discards the profile's other ways of saying the same.
_REPLACES = {
    "query": ("queries",),
    "queries": ("query", "reply", "pattern"),
    "reply": ("pattern",),
    "pattern": ("reply",),
    "identify": ("identity",),
}


def shipped() -> dict[str, Path]:
    return {path.stem: path for path in sorted(FOLDER.glob("*.toml"))}


def read_profile(path: Path) -> dict[str, Any]:
    """A profile's keys. `extends` names a shipped profile to start from."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
        if len(data) > MAX_BYTES:
            raise UserError(f"the profile {path} is larger than {MAX_BYTES} bytes")
        profile = tomllib.loads(decode_text(data))
    except OSError as error:
        raise UserError(f"cannot read the profile {path}: {error.strerror}") from error
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise UserError(f"the profile {path} is not valid TOML: {error}") from error
    if (parent := profile.pop("extends", None)) is None:
        return profile
    if str(parent) not in shipped():
        raise UserError(f"{path} extends {parent!r}, which is not a shipped profile")
    return overlay(read_profile(shipped()[parent]), profile)


def overlay(base: dict[str, Any], over: dict[str, Any]) -> dict[str, Any]:
    replaced = {old for key in over for old in _REPLACES.get(key, ())}
    return {key: value for key, value in base.items() if key not in replaced} | over


def resolve(profile: dict[str, Any], section: Section) -> dict[str, Any]:
    """The profile's keys, in the mode and with the parameters that the user chose."""
    own = section.child(profile, "driver")
    modes, declared = own.sections("modes"), own.sections("params")
    keys = {k: v for k, v in profile.items() if k not in ("about", "modes", "params", "mode")}
    if modes:
        mode = section.choice("mode", modes, next(iter(modes)))
        keys = overlay(keys, dict(modes[mode].table))
    values = {}
    for name, parameter in declared.items():
        default, about = parameter.raw("default"), parameter.get("about", str, "")
        example = parameter.raw("example", "") if default is None else default
        if default is None:
            section.require(name, f"{example!r}: {about}")
        if not isinstance(example, str | int | float):
            raise UserError(f"the profile's parameter {name} should be text or a number")
        values[name] = section.get(name, type(example), example)
        if name == "address":
            keys[name] = values[name]
    with section.checking("driver"):
        return dict(_substitute(keys, values))
    return keys


def _substitute(item: Any, values: dict[str, Any]) -> Any:
    """Fill in each `${name}` or `${name:format}`."""
    if isinstance(item, dict):
        return {_substitute(key, values): _substitute(x, values) for key, x in item.items()}
    if isinstance(item, list):
        return [_substitute(x, values) for x in item]
    if not isinstance(item, str):
        return item
    try:
        if (whole := _PARAMETER.fullmatch(item)) and not whole[2]:
            return values[whole[1]]
        return _PARAMETER.sub(lambda found: format(values[found[1]], found[2] or ""), item)
    except (KeyError, ValueError) as error:
        raise UserError(f"the profile's params cannot fill in {item!r}") from error
