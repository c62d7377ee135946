"""Decide which instruments run in which process."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from thermodaq.core.errors import Problem
from thermodaq.core.plan import InstrumentPlan, WorkerPlan
from thermodaq.drivers.config import setpoints_of

# A process has 1,024 open files on most computers, and needs some for itself.
OPEN_FILES = 950
PER_PORT, PER_STREAM = 8, 11  # at most; a stream's are the journal's, and one for each consumer
MANY_PROCESSES = 20
MEGABYTES_EACH = 20
_ENTRY = "thermodaq.daemon.acquisition:run"
_WITHOUT_TLS = tuple(
    f"thermodaq.drivers.builtin.{module}" for module in ("line", "dma", "isco", "file", "manual")
)

Line = list[InstrumentPlan]  # the instruments of one port


def plan_drivers(
    instruments: Sequence[InstrumentPlan], processes: Mapping[str, str], recipes: Mapping[str, str]
) -> tuple[list[WorkerPlan], list[Problem]]:
    """`processes` has each instrument's `process`, or an empty text."""
    lines: dict[str, Line] = defaultdict(list)
    for plan in instruments:
        lines[plan.port].append(plan)
    workers, problems = [], []
    shared: dict[str, list[Line]] = defaultdict(list)
    for line in lines.values():
        first, *others = [plan.name for plan in line if processes[plan.name]] or [""]
        for name in others:
            if processes[name] != processes[first]:
                message = (
                    f"it shares its port with {first}, and so its process. "
                    f'Write process = "{processes[first]}"'
                )
                problems.append(Problem(f"instruments.{name}.process", message))
        if first:
            shared[processes[first]].append(line)
        else:
            workers.append(_worker(f"driver:{line[0].name}", [line], recipes))
    for process, members in shared.items():
        for number, some in enumerate(_within_open_files(members), 1):
            workers.append(_worker(f"drivers:{process}#{number}".removesuffix("#1"), some, recipes))
    return workers, problems


def _within_open_files(lines: list[Line]) -> list[list[Line]]:
    groups: list[list[Line]] = []
    room = 0
    for line in lines:
        needed = PER_PORT + PER_STREAM * sum(2 if setpoints_of(plan) else 1 for plan in line)
        if needed > room:
            groups.append([])
            room = OPEN_FILES
        groups[-1].append(line)
        room -= needed
    return groups


def _worker(name: str, lines: list[Line], recipes: Mapping[str, str]) -> WorkerPlan:
    settings = [(plan, recipes[plan.name]) for line in lines for plan in line]
    components = {plan.name: "instrument" for plan, _ in settings}
    parts = tuple(tuple(plan.name for plan in line) for line in lines)
    parts = parts if len(parts) > 1 else ()
    needs_tls = not all(plan.driver.startswith(_WITHOUT_TLS) for plan, _ in settings)
    return WorkerPlan(name, _ENTRY, settings, components, parts=parts, needs_tls=needs_tls)


def advice(workers: Sequence[WorkerPlan]) -> str | None:
    """For a lab that would be much smaller if its instruments shared processes."""
    alone = sum(worker.entry == _ENTRY and not worker.parts for worker in workers)
    if alone <= MANY_PROCESSES:
        return None
    return (
        f"{alone} ports have a process each, which takes about {alone * MEGABYTES_EACH:,} MB of "
        'memory. To share one, give slow instruments the same process = "NAME", about 20 to a name.'
    )
