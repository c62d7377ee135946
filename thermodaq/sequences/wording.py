"""What a sequence says of itself: what it waits for, and how it ended."""

from thermodaq.core.times import span
from thermodaq.sequences.plan import SequencePlan
from thermodaq.sequences.progress import Progress
from thermodaq.sequences.settling import Measuring, Settling


def awaited_in_setting(pending: list[str]) -> str:
    return f"{', '.join(pending)} to be confirmed" if pending else ""


def awaited_in_settling(settling: list[Settling]) -> str:
    names = [str(s.criterion.source) for s in settling if not s.settled]
    return f"{', '.join(names)} to settle" if names else "the setpoints to read back"


def awaited_in_measuring(plan: SequencePlan, measuring: Measuring) -> str:
    measure = plan.measure
    if measuring.start is None:
        return f"a row of {measure.of} that begins after settling"
    if measure.rows is not None:
        return f"{measure.rows} rows of {measure.of}, of which {measuring.count} have come"
    return f"the end of {span(measure.duration or 0)} of measuring"


def where(plan: SequencePlan, progress: Progress) -> str:
    return f"at step {progress.step} of {len(plan.steps)}"


def tally(plan: SequencePlan, progress: Progress) -> str:
    skipped = ", ".join(map(str, progress.skipped[:100]))
    note = f"{progress.measured} of {len(plan.steps)} steps were measured"
    return f"{note}; skipped: {skipped}" if skipped else note


def ending(plan: SequencePlan, progress: Progress) -> str:
    """Why it ended, and where each setpoint was left."""
    safe = plan.shown(plan.safe_values())
    finished = progress.state == "finished"
    what = "has finished" if finished else f"was aborted {where(plan, progress)}"
    fates = [
        f"{name} is confirmed at {safe[name]}" if name in safe else f"{name} has no safe value"
        for name in plan.controls
    ]
    return f"{what}: {progress.note.rstrip('.')}. {'; '.join(fates)}"
