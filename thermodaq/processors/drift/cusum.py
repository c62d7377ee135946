"""Page's cumulative sums, in integers, so that no cut between blocks can change a rounding."""

import numpy as np

from thermodaq.core.frame import Floats, Ints
from thermodaq.processors.drift.baseline import STEP, Baseline

ONE = 2**28  # the noise, as an integer
# Correlated noise makes the limit high. A second pair of sums catches a gross fault sooner.
GROSS_ALLOWANCE = 7.0
SIDES = np.array([1.0, -1.0, 1.0, -1.0])
CLEARING = 3  # the most evidence, in limits, that a return to the baseline has to undo


def until_raised(
    deviation: Floats, weight: Floats, sums: list[int], baseline: Baseline, tolerance: float
) -> tuple[int, int, list[int]]:
    """How many readings were used, the side that alarms or 0, and the sums after them."""
    allowances = baseline.allowance + np.array([0, 0, GROSS_ALLOWANCE, GROSS_ALLOWANCE])
    steps = _steps(SIDES[:, None] * deviation - tolerance, allowances[:, None], weight, baseline)
    paths = _reflected(steps, np.array(sums, np.int64)[:, None])
    limits = np.array([baseline.limit] * 2 + [baseline.gross_limit] * 2) * ONE
    over = paths >= limits[:, None]
    if not over.any():
        return len(deviation), 0, paths[:, -1].tolist()
    at = int(over.any(axis=0).argmax())
    which = int(over[:, at].argmax())
    return at + 1, int(SIDES[which]), [int(paths[which % 2, at])]


def until_cleared(
    deviation: Floats,
    weight: Floats,
    sums: list[int],
    baseline: Baseline,
    tolerance: float,
    side: int,
) -> tuple[int, int, list[int]]:
    """The same during an alarm. Half the allowance keeps a marginal drift from flickering."""
    steps = _steps(side * deviation - tolerance, baseline.allowance / 2, weight, baseline)
    most = round(CLEARING * baseline.limit * ONE)
    path = most - _reflected(-steps, np.array([max(most - sums[0], 0)]))
    if path.min() > 0:
        return len(deviation), side, [int(path[-1])]
    return int((path <= 0).argmax()) + 1, 0, [0] * len(SIDES)


def _steps(excess: Floats, allowance: Floats | float, weight: Floats, baseline: Baseline) -> Ints:
    scores = (excess / baseline.noise - allowance).clip(-np.maximum(allowance, STEP), STEP)
    steps: Ints = np.rint(scores * weight * ONE).astype(np.int64)
    return steps


def _reflected(steps: Ints, start: Ints) -> Ints:
    """s = max(0, s + step) for each step, without a loop."""
    walk = start + steps.cumsum(axis=-1)
    path: Ints = walk - np.minimum.accumulate(np.minimum(walk, 0), axis=-1)
    return path
