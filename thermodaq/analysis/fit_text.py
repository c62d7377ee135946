"""A fit's outcome as JSON, and as a table to read."""

import math
from collections.abc import Sequence
from typing import Any

import msgspec
import numpy as np

from thermodaq.core import units
from thermodaq.core.rounding import expansion, rounded
from thermodaq.processors.estimate import Estimate, GroupFit


def as_json(outcomes: Sequence[GroupFit]) -> bytes:
    """What is not a number, such as an unknown uncertainty, is null."""
    document: dict[str, Any] = {"model": outcomes[0].problem.model.name}
    if outcomes[0].by:
        document["groups"] = [
            {"by": {n: {"value": value, "unit": unit} for n, (value, unit) in outcome.by.items()}}
            | _document(outcome)
            for outcome in outcomes
        ]
    else:
        document |= _document(outcomes[0])
    encoded = msgspec.json.encode(document, enc_hook=lambda array: array.tolist())
    return msgspec.json.format(encoded) + b"\n"


def _document(outcome: GroupFit) -> dict[str, Any]:
    if (estimate := outcome.estimate) is None:
        return {"error": outcome.error}
    fitted, u, count = estimate.fitted, estimate.u, len(estimate.fitted.values)
    return {
        "parameters": {
            name: {
                "value": value,
                "u": u[name],
                "unit": fitted.units[name],
                **_expansion(estimate, name),
            }
            for name, value in fitted.values.items()
        },
        "fixed": list(outcome.problem.fixed),
        "covariance": estimate.covariance[:count, :count],
        "points": _points(estimate),
        "degrees_of_freedom": fitted.degrees_of_freedom,
        "weights": outcome.problem.weights or "model",
        "chi_squared": estimate.chi_squared,
        "residuals": {
            "unit": units.difference_unit(fitted.unit),
            "standard_deviation": _scatter(estimate),
            "lines": outcome.lines,
            "values": fitted.observed - fitted.predicted,
        },
        "notes": estimate.notes,
        "details": fitted.details,
    }


def _expansion(estimate: Estimate, name: str) -> dict[str, float]:
    column = estimate.columns[name]
    return {"dof": float(column.dof[0]), "k": float(column.k[0]), "U": float(column.expanded()[0])}


def _points(estimate: Estimate) -> int:
    return int(np.isfinite(estimate.fitted.observed).sum())


def _scatter(estimate: Estimate) -> float:
    fitted = estimate.fitted
    squares = float(np.nansum(np.square(fitted.observed - fitted.predicted)))
    return math.sqrt(squares / fitted.degrees_of_freedom) if fitted.degrees_of_freedom else math.nan


def summary(outcome: GroupFit, estimate: Estimate) -> list[str]:
    """The size and quality of a fit, and what else the user must be told."""
    fitted = estimate.fitted
    lines = [f"{_points(estimate)} points, {fitted.degrees_of_freedom} degrees of freedom."]
    if fitted.degrees_of_freedom:
        residuals, unit = fitted.observed - fitted.predicted, units.difference_unit(fitted.unit)
        worst = int(np.nanargmax(np.abs(residuals)))
        scatter, largest = (
            f"{x:.3g} {unit}".rstrip() for x in (_scatter(estimate), residuals[worst])
        )
        lines += [
            f"Residuals: standard deviation {scatter}, "
            f"largest {largest} at line {outcome.lines[worst]}."
        ]
    if estimate.chi_squared is not None:
        reduced = estimate.chi_squared / fitted.degrees_of_freedom
        lines.append(
            f"χ² = {estimate.chi_squared:.4g}, or {reduced:.3g} for each degree of freedom."
        )
    return [*lines, *estimate.notes]


def as_text(outcomes: Sequence[GroupFit]) -> bytes:
    lines = []
    for outcome in outcomes:
        lines.append(", ".join(filter(None, [outcome.problem.model.name, outcome.label])))
        if (estimate := outcome.estimate) is None:
            lines += [f"  No fit: {outcome.error}", ""]
            continue
        fitted, u = estimate.fitted, estimate.u
        width = max(map(len, fitted.values))
        shown = {n: rounded(value, u[n], fitted.units[n]) for n, value in fitted.values.items()}
        for name, text in shown.items():
            mark = " (fixed)" if name in outcome.problem.fixed else ""
            if u[name] > 0:
                column = estimate.columns[name]
                text = text.ljust(max(map(len, shown.values())))
                mark = f"  {expansion(column.expanded()[0], column.k[0], column.dof[0])}{mark}"
            lines.append(f"  {name:<{width}}  {text}{mark}")
        lines += [f"  {line}" for line in (*summary(outcome, estimate), *_details(fitted.details))]
        lines.append("")
    lines.append(
        "± is the standard uncertainty, and U is for 95 %. "
        "--json gives every digit and the covariance.\n"
    )
    return "\n".join(lines).encode("utf-8", "replace")


def _details(details: Any, indent: str = "") -> list[str]:
    lines = []
    for name, item in details.items():
        if isinstance(item, dict) and any(isinstance(part, dict) for part in item.values()):
            lines += [f"{indent}{name}:", *_details(item, indent + "  ")]
        elif isinstance(item, list) and item and all(isinstance(part, dict) for part in item):
            lines += [f"{indent}{name}:", *(f"{indent}  {_brief(part)}" for part in item)]
        else:
            lines.append(f"{indent}{name}: {_brief(item)}")
    return lines


def _brief(item: Any) -> str:
    if isinstance(item, dict) and item.keys() == {"value", "u", "unit"}:
        return rounded(**item)
    if isinstance(item, dict):
        return ", ".join(f"{name} = {_brief(part)}" for name, part in item.items())
    if isinstance(item, list | tuple | np.ndarray):
        return "; ".join(map(_brief, item[:12])) + ("; ..." if len(item) > 12 else "")
    return f"{item:.6g}" if isinstance(item, float) else str(item)
