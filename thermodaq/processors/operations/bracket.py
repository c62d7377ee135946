"""A sample against the references measured before and after it."""

import functools
from dataclasses import replace

from thermodaq.core import units
from thermodaq.core.errors import UserError
from thermodaq.core.flags import Flag
from thermodaq.core.frame import Column, Frame, is_text
from thermodaq.core.times import SECOND
from thermodaq.processors.method import DEADLINE, HOLD, Method, State, Var
from thermodaq.processors.operations import channels
from thermodaq.processors.operations.channels import COUNT, LONGEST, Params, Units
from thermodaq.processors.operations.scatter import linear_sum, set_apart

MAX_SAMPLES = 200  # that wait for a reference
_REFERENCE = "The key's value while the reference is measured"
_ALIKE = "A reference serves only if this input is so near to the sample's"
RESULTS = {
    "count": COUNT,
    "duration": Var("s", "The time back to the reference before"),
    "ahead": Var("s", "The time on to the reference after"),
}


def _compared(given: Units, key: str) -> list[str]:
    return [name for name in channels.numeric(given) if name not in (key, "duration")]


def _middle(row: Frame, since: int) -> float:
    """A plateau is stamped at its end, but its mean belongs to its middle."""
    length = row.columns.get("duration")
    half = length.values[0] / 2 if length is not None and length.valid[0] else 0.0
    return float((int(row.time[0]) - since) / SECOND - half)


def _serves(reference: Frame, sample: Frame, params: Params) -> bool:
    return abs(int(reference.time[0]) - int(sample.time[0])) <= channels.max_gap(params) and all(
        channels.within(reference.columns[name].values[0], sample.columns[name].values[0], limit)
        for name, limit in channels.tolerances(sample.columns, params).items()
    )


def _result(
    sample: Frame, after: Frame | None, names: list[str], params: Params, state: State
) -> Frame:
    time, before = int(sample.time[0]), state.get("before")
    sides = [side for side in (before, after) if side is not None and _serves(side, sample, params)]
    columns = dict(sample.columns)
    for name in names:
        own = sample.columns[name]
        reference = Column.missing(1, own.unit, Flag.STALE)
        if len(sides) == 2:
            start, middle, end = (_middle(row, time) for row in (sides[0], sample, sides[1]))
            share = min(max((middle - start) / (end - start), 0.0), 1.0) if end > start else 0.5
            # References take two names in turn, and so keep their identity in both neighbours.
            both, turn = [side.columns[name] for side in sides], state["references"]
            parts = [
                set_apart(both[n], [own, both[1 - n]], f"reference {(turn + n) % 2 + 1}")
                for n in range(2)
            ]
            step = linear_sum(parts, [-1.0, 1.0], own.unit)
            reference = linear_sum([parts[0], step], [1.0, share], own.unit)
        columns[f"{name}_reference"] = reference
        unit = units.difference_unit(own.unit)
        columns[f"{name}_difference"] = linear_sum([own, reference], [1.0, -1.0], unit)
    times = [time, *(int(side.time[0]) for side in sides)]
    columns |= channels.extent(len(times), min(times), sample.time)
    columns["ahead"] = Column.of([(max(times) - time) / SECOND], "s")
    return Frame(sample.time, columns)


def _release(names: list[str], params: Params, state: State, after: Frame | None = None) -> Frame:
    waiting = state.get("samples", [])
    state |= {"samples": [], HOLD: None, DEADLINE: None}
    return Frame.concat([_result(sample, after, names, params, state) for sample in waiting])


def _step(key: str, names: list[str], rows: Frame, params: Params, state: State) -> Frame:
    results, longest = [], channels.max_gap(params)
    for n, value in enumerate(rows.columns[key].values):
        row = rows[n : n + 1]
        if not row.columns[key].valid[0]:
            continue
        if channels.matches(value, params["reference"]):
            if row.columns[names[0]].valid[0]:
                results.append(_release(names, params, state, row))
                state |= {"before": row, "references": (state.get("references", 0) + 1) % 2}
        elif params["samples"] is None or value in params["samples"]:
            waiting = state.setdefault("samples", [])
            waiting.append(row)
            now = int(row.time[0])
            while len(waiting) > MAX_SAMPLES or now - int(waiting[0].time[0]) > longest:
                results.append(_result(waiting.pop(0), None, names, params, state))
            state |= {HOLD: int(waiting[0].time[0]), DEADLINE: now + longest}
    return Frame.concat(results)


def _adapt(given: Units, written: Params) -> Method:
    inputs, key = channels.inputs_for(given), channels.key_input(given, written)
    if not (names := _compared(given, key)):
        raise UserError("needs a numeric input to compare, besides the key")
    if "samples" in written and not is_text(given[key]):
        raise UserError(f"samples needs a key that is text, and {key} is a number")
    if "duration" in given:
        inputs["duration"] = Var("s", "The length of the plateau that the row stands for")
    own = channels.passed_on({name: unit for name, unit in given.items() if name != "duration"})
    references = {f"{name}_reference": Var(given[name]) for name in names}
    differences = {
        f"{name}_difference": Var(units.difference_unit(given[name]), difference=True)
        for name in names
    }
    alike = channels.intervals({name: given[name] for name in names}, "tolerance", _ALIKE)
    params = {**bracket.params, "reference": Var(given[key], _REFERENCE), **alike}
    channels.joined(inputs, params)
    return replace(
        bracket,
        inputs=inputs,
        params=params,
        outputs=channels.joined(own, references, differences, RESULTS),
        step=functools.partial(_step, key, names),
        finish=functools.partial(_release, names),
    )


bracket = Method(
    "bracket",
    "Each sample against the references on both sides of it.\n\n"
    "For each input NAME it gives NAME, `NAME_reference` (interpolated to the sample's time, which "
    "takes out a steady drift) and `NAME_difference`. Without both references these two are stale. "
    "A reference counts only if it is within each `NAME_tolerance` of the sample.",
    inputs={},
    outputs=RESULTS,
    params={
        "key": channels.optional(channels.KEY),
        "reference": Var(doc=_REFERENCE, kind="text"),
        "samples": channels.optional(channels.SAMPLES),
        "max_gap": Var("s", "The furthest that a reference may be", None, (0, LONGEST)),
    },
    adapt=_adapt,
    summarises=True,
)
