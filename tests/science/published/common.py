"""What the checks against published figures share."""

import csv
import functools
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

DATA = Path(__file__).parents[2] / "data"


@functools.cache
def table(name):
    """A table of tests/data as a record array, with NaN for an empty cell."""
    _, header, *rows = csv.reader((DATA / f"{name}.csv").read_text("utf-8").splitlines())
    columns = [
        np.array(cells) if title == "liquid" else np.array([float(x or "nan") for x in cells])
        for title, cells in zip(header, zip(*rows, strict=True), strict=True)
    ]
    return np.rec.fromarrays(columns, names=header)


@dataclass(frozen=True)
class Check:
    """It passes if the deviation is within the tolerance, which a NaN never is."""

    what: str
    expected: str
    deviation: float
    tolerance: float
    unit: str

    @property
    def passed(self):
        return bool(abs(self.deviation) <= self.tolerance)


def compare(what, found, expected, tolerance, unit=""):
    """The largest deviation, with its sign. With the unit %, it is relative."""
    found, expected = np.broadcast_arrays(np.ravel(found), np.ravel(expected))
    deviations = 100 * (found / expected - 1) if unit == "%" else found - expected
    shown = f"{expected[0]:g}" if len(expected) == 1 else f"{len(expected)} values"
    return Check(what, shown, float(deviations[np.argmax(np.abs(deviations))]), tolerance, unit)


def percent(found, expected):
    return 100 * (found / expected - 1)


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def scatter(what, found, expected, tolerance):
    """The root mean square of the relative deviations."""
    return Check(what, f"{len(expected)} values", rms(percent(found, expected)), tolerance, "% rms")


@dataclass(frozen=True)
class Source:
    title: str
    citation: str
    groups: list = field(default_factory=list)

    def checks(self, generator):
        """Register a generator of checks. It runs once, however many want its results."""
        self.groups.append(functools.cache(functools.wraps(generator)(lambda: list(generator()))))
        return generator
