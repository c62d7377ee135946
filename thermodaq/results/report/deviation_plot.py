"""The section of a report that shows other people's deviations from our fit."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from thermodaq.core import units
from thermodaq.core.frame import Floats
from thermodaq.results import drawing
from thermodaq.results.report.comparison import Comparison, FitDeviations
from thermodaq.results.report.markup import Html, embedded, figure, table, tag
from thermodaq.results.report.wording import plural
from thermodaq.results.symbols import axis_label, symbol
from thermodaq.tables import writing

MAX_DRAWN = 2000  # points of one source; of more, an even sample
MAX_IN_LEGEND = 16
_BAND_STEPS = 12


def comparisons_section(made: Sequence[Comparison], failures: Sequence[str]) -> list[Html]:
    articles = [_article(comparison, number) for number, comparison in enumerate(made, 1)]
    return [*articles, *(tag("p.none", failure) for failure in failures)]


def _unit(comparison: Comparison) -> str:
    own = comparison.correlation.rows.columns[comparison.result].unit
    return "%" if comparison.relative else units.difference_unit(own)


def _article(comparison: Comparison, number: int) -> Html:
    name, result = comparison.points.stream.name, comparison.result
    noun, plot = comparison.points.quantities[result].noun, _plot(comparison)
    files = {"CSV": ("text/csv", _as_csv(comparison)), "SVG": ("image/svg+xml", plot)}
    links = [
        tag("a.download", kind, href=embedded(*file), download=f"{name}-{result}.{kind.lower()}")
        for kind, file in files.items()
    ]
    unit = tag("span.unit", symbol(_unit(comparison)))
    figures = [(text, unit) for text in ("mean deviation", "mean absolute", "largest")]
    rows = [
        [label, f"{len(found.values):,}", f"{comparison.outside[label]:,}", *_statistics(found)]
        for label, found in {"this work": comparison.own, **comparison.others}.items()
    ]
    has_band = np.isfinite(comparison.own.expanded).any()
    caption = f"Deviations of the {noun} from our fit. " + (
        "The band is our expanded uncertainty, and the bars are the other authors'."
        if has_band
        else "There is no band, since our points have no uncertainty."
    )
    fitted = f"Our fit to {plural(len(comparison.own.values), 'point')} of {name} is "
    return tag(
        "article",
        tag("h3", tag("span.label", f"Comparison {number}"), noun, links),
        tag("p.about", fitted, comparison.correlation.description, "."),
        table(["source", "points", "beyond our range", *figures], rows, ["name", *["number"] * 5]),
        tag("p.note warn", " ".join(comparison.notes)) if comparison.notes else None,
        figure(plot, caption),
    )


def _statistics(found: FitDeviations) -> list[str]:
    values = found.values
    figures = values.mean(), np.abs(values).mean(), values[np.argmax(np.abs(values))]
    places = int(np.clip(1 - np.floor(np.log10(figures[1] or 1)), 0, 15))
    return [f"{x:z.{places}f}".replace("-", "−") for x in figures]


def _plot(comparison: Comparison) -> bytes:
    points, own = comparison.points, comparison.own
    along = comparison.correlation.varied[:2] or points.conditions[:1]
    series = {**comparison.others, "this work": own}
    with drawing.figure(7.5, 3.6) as drawn:
        panels = drawn.subplots(1, len(along), sharey=True, squeeze=False)[0]
        for axes, name in zip(panels, along, strict=True):
            if np.isfinite(own.expanded).any():
                x, half = _band(own, name, comparison.correlation.tolerances[name])
                axes.fill_between(x, -half, half, color="#dde2e8", lw=0, label="our uncertainty")
            axes.axhline(0, color="black", linewidth=0.8)
            for number, (label, found) in enumerate(series.items()):
                style: Any = drawing.point_style(number)
                shown = slice(None, None, 1 + len(found.values) // MAX_DRAWN)
                bars: Any = np.nan_to_num(found.expanded[shown])
                if found is own:
                    style, bars = {"color": "black", "fmt": "o", "ms": 2.5}, None
                x, y = found.state[name][shown], found.values[shown]
                axes.errorbar(x, y, bars, label=label[:50].lstrip("_"), **style)
            quantity = points.quantities[name]
            axes.set_xlabel(axis_label(quantity.noun, quantity.unit))
        panels[0].set_ylabel(axis_label("deviation from our fit", _unit(comparison)))
        handles, labels = (part[:MAX_IN_LEGEND] for part in panels[0].get_legend_handles_labels())
        drawn.legend(handles, labels, loc="outside upper center", ncols=min(len(labels), 3))
        return drawing.render(drawn, "svg")


def _band(own: FitDeviations, name: str, tolerance: float) -> tuple[Floats, Floats]:
    """The largest uncertainty in each stretch of the axis."""
    known = np.isfinite(own.expanded)
    x, expanded = own.state[name][known], own.expanded[known]
    steps = np.rint((x - x.min()) / max(np.ptp(x) / _BAND_STEPS, tolerance))
    middles = np.array([x[steps == step].mean() for step in np.unique(steps)])
    largest = np.array([expanded[steps == step].max() for step in np.unique(steps)])
    ends = x.min() - tolerance, x.max() + tolerance
    return np.r_[ends[0], middles, ends[1]], np.r_[largest[0], largest, largest[-1]]


def _as_csv(comparison: Comparison) -> bytes:
    columns, unit = comparison.correlation.rows.columns, _unit(comparison)
    conditions = [writing.heading(name, columns[name].unit) for name in comparison.own.state]
    lines = [writing.header_line(["source", *conditions, f"deviation [{unit}]", f"U [{unit}]"])]
    for label, found in {"this work": comparison.own, **comparison.others}.items():
        numbers = *found.state.values(), found.values, found.expanded
        lines.append(writing.lines([writing.text_cells([label] * len(found.values)), *numbers]))
    return b"".join(lines)
