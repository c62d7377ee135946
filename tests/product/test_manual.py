"""The docs against the code."""

import re
import tomllib
from pathlib import Path

import pytest

import thermodaq
from docs.generate import pages
from tests.support.commands import invoke
from tests.support.meter import BATH, backlog, instrument
from tests.support.packages import need_package

ROOT = Path(__file__).parents[2]
DOCS = ROOT / "docs"
EVERY_PAGE = sorted([*DOCS.rglob("*.md"), *ROOT.glob("*.md")])


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", (DOCS / page).read_text())


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", page.read_text())
    return {re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings}


def test_the_generated_pages_are_current():
    assert [n for n, text in pages().items() if (DOCS / n).read_text() != text] == [], "make docs"


@pytest.mark.parametrize("page", EVERY_PAGE, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([\w./-]*)(?:#([\w-]+))?\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text()
    assert [
        page
        for page in DOCS.rglob("*.md")
        if f"({page.relative_to(ROOT).as_posix()})" not in readme
    ] == []


@pytest.mark.parametrize(
    "page",
    [
        "configuration",
        "alerts",
        "drift",
        "sequences",
        "influxdb",
        "several-computers",
        "unattended",
    ],
)
def test_the_examples_are_valid(page, tmp_path):
    examples = blocks(next(DOCS.rglob(f"{page}.md")), "toml")
    assert examples
    for example in examples:
        tables = tomllib.loads(example)
        meter = "" if "lab" in tables else instrument("socket://127.0.0.1:9")
        bath = "" if "lab" in tables or "bath" in tables.get("processors", {}) else BATH
        (tmp_path / "lab.toml").write_text(example + meter + bath)
        assert "is valid" in invoke("check", tmp_path / "lab.toml").stdout


def test_the_flags_are_as_listed():
    listed = re.findall(r"(?m)^\| `(\w+)` \| (\d+) ", (DOCS / "reference/format.md").read_text())
    assert listed == [(flag.name.lower(), str(flag.value)) for flag in thermodaq.Flag]


def test_the_python_examples_run(tmp_path, monkeypatch):
    need_package("pandas")
    monkeypatch.chdir(tmp_path)
    backlog(tmp_path / "data", 5)
    (tmp_path / "lab.toml").write_text(instrument("absent") + BATH)
    invoke("reprocess", "lab.toml")
    names = {}
    exec("\n".join(blocks("reference/python.md", "python")), names)
    assert list(names["table"]["temperature"]) == pytest.approx([0] * 5, abs=1e-3)
    assert names["METHODS"][0].function(viscosity=1.0, density=0.8) == 1.25
