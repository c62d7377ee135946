"""Steady-state detection: every watched input has stayed within its band for a while."""

from dataclasses import replace
from typing import Any

import numpy as np

from thermodaq.core.errors import UserError
from thermodaq.core.flags import Flag
from thermodaq.core.frame import Column, Frame
from thermodaq.core.times import SECOND
from thermodaq.processors.method import Method, State, Var
from thermodaq.processors.operations import channels
from thermodaq.processors.operations.channels import LONGEST, Params, Units

MAX_EXTREMES = 200
WINDOW = Var("s", "How long the inputs must have stayed within their bands", range=(1e-9, LONGEST))
STEADY = Var("", "1 while steady, and otherwise 0")


def band_params(given: Units, written: Params) -> dict[str, Var]:
    bands = channels.intervals(given, "band", "The most that this input may vary, peak to peak")
    chosen = bands.keys() & written.keys()
    if "window" in written and not chosen:
        example = next(iter(bands), "temperature_band")
        raise UserError(f"a window needs a band for at least one input, such as {example}")
    return {"window": WINDOW if chosen else channels.optional(WINDOW), **bands}


def steadiness(rows: Frame, params: Params, state: State) -> Column:
    """Whether each row is steady. A row in which a watched input has no value says nothing."""
    bands = {name: params.get(f"{name}_band") for name in rows.columns}
    watched = {name: rows.columns[name] for name, band in bands.items() if band is not None}
    valid = np.all([column.valid for column in watched.values()], axis=0)
    times, window = rows.time[valid].tolist(), round(params["window"] * SECOND)
    memory = state.setdefault("steady", {})
    steady = np.ones(len(times), bool)
    for name, column in watched.items():
        for side, sign in (("high", 1), ("low", -1)):
            values = (sign * column.values[valid]).tolist()
            kept = memory.setdefault(f"{name}.{side}", {"peaks": [], "since": None})
            held = _has_not_fallen(times, values, params[f"{name}_band"], window, kept)
            steady &= np.array(held, np.bool_)
    result = np.zeros(len(rows))
    result[valid] = steady
    return Column.of(result, "", np.where(valid, 0, int(Flag.BAD_INPUT)))


def _has_not_fallen(
    times: list[int], values: list[float], band: float, window: int, kept: State
) -> list[bool]:
    """Per row, whether no value has fallen by more than `band` from an earlier one in the window.

    `peaks` lists each value that no later one has reached, with the time until which it was read.
    """
    peaks: list[list[Any]] = kept["peaks"]
    results = []
    for time, value in zip(times, values, strict=True):
        if not peaks or time - peaks[-1][1] > window:
            peaks.clear()
            kept["since"] = time
        else:
            peaks[-1][1] = time
        while peaks and (peaks[0][0] - value > band * (1 + 1e-9) or peaks[0][1] <= time - window):
            kept["since"] = max(kept["since"], peaks.pop(0)[1])
        while peaks and peaks[-1][0] <= value:
            peaks.pop()
        peaks.append([value, time])
        if len(peaks) > MAX_EXTREMES:
            # Merging the two nearest in time can only make a peak last longer: the cautious side.
            n = min(range(1, len(peaks) - 1), key=lambda i: peaks[i + 1][1] - peaks[i - 1][1])
            peaks[n][1] = peaks.pop(n + 1)[1]
        results.append(time - kept["since"] >= window)
    return results


def _step(rows: Frame, params: Params, state: State) -> Frame:
    steady = steadiness(rows, params, state)
    marks = np.where(steady.values == 1, 0, int(Flag.UNSTABLE))
    columns = {name: column.flagged(marks) for name, column in rows.columns.items()}
    return Frame(rows.time, {"steady": steady, **columns})


def _adapt(given: Units, written: Params) -> Method:
    return replace(
        steady,
        inputs=channels.inputs_for(given),
        params=band_params(given, {"window": None, **written}),
        outputs=channels.joined({"steady": STEADY}, channels.passed_on(given)),
    )


steady = Method(
    "steady",
    "Whether the inputs have settled.\n\n"
    "A row is steady when each input NAME with a `NAME_band` has varied by no more than that "
    "during the last `window`. The inputs are passed on, flagged unstable until then.",
    inputs={},
    outputs={"steady": STEADY},
    params={"window": WINDOW},
    step=_step,
    adapt=_adapt,
)
