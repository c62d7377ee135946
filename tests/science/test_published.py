"""The sources' own figures, and the page that reports them."""

import math

import pytest

from benchmarks import validation
from tests.science.published import SOURCES
from tests.science.published.common import compare

GROUPS = [group for source in SOURCES for group in source.groups]


@pytest.mark.parametrize("group", GROUPS, ids=lambda group: group.__name__)
def test_published_figures_are_reproduced(group):
    assert group()
    assert [check for check in group() if not check.passed] == []


@pytest.mark.parametrize("found", [[1.0, 2.2], [1.0, 1.8], [math.nan, 2.0], [1.0, math.nan]])
def test_one_wrong_or_flagged_row_fails_a_check(found):
    assert not compare("", found, [1.0, 2.0], 0.1).passed


def _agree(written, fresh):
    """A deviation may differ in its last digit, or by a sliver of its tolerance."""
    old, new = written.split(" | "), fresh.split(" | ")
    if written == fresh or len(new) != 4 or old[:2] + old[3:] != new[:2] + new[3:]:
        return written == fresh
    tolerance = float(new[3].split()[0])
    return math.isclose(abs(float(old[2])), abs(float(new[2])), rel_tol=0.1, abs_tol=tolerance / 50)


def test_the_validation_page_is_current():
    written, fresh = validation.PAGE.read_text("utf-8").splitlines(), validation.page().splitlines()
    stale = [pair for pair in zip(written, fresh, strict=False) if not _agree(*pair)]
    assert (stale, len(written)) == ([], len(fresh)), "Run python -m benchmarks.validation"


def test_a_stale_figure_is_noticed_but_noise_is_not():
    row = "| B | 21 values | {} | 1 bar |".format
    assert _agree(row("+0.65"), row("+0.66"))
    assert _agree(row("+1e-12"), row("-3e-11"))
    assert not _agree(row("+0.65"), row("+0.4"))
    assert not _agree(row("+0.65"), row("+0.65").replace("1 bar", "2 bar"))
