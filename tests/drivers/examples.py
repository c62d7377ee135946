"""The examples in the docs, for tests to run."""

import re
import tomllib
from pathlib import Path

DOCS = Path(__file__).parents[2] / "docs"
INSTRUMENT_PAGES = (
    "guides/instruments.md",
    "guides/text-instruments.md",
    "guides/other-sources.md",
    "reference/profiles.md",
)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (DOCS / page).read_text("utf-8"), re.M | re.S)


def tables(*pages):
    return [block for page in pages or INSTRUMENT_PAGES for block in blocks(page, "toml")]


def example(name, *pages):
    """The text of the block that holds `[instruments.NAME]`."""
    (text,) = (block for block in tables(*pages) if f"[instruments.{name}]" in block)
    return text


def example_table(name, **keys):
    return tomllib.loads(example(name))["instruments"][name] | keys
