"""Run all six rigs at once with seeded faults, and hold every result against the truth.

    python benchmarks/rigs.py [--minutes 20] [--seed 0] [--speed N] [--keep DIR]

Each rig runs at its demo's speed unless `--speed` sets one. Stuck and drifting sensors are left
out: they give readings that no driver can tell from good ones, and are a matter for alerts.
It exits with 1 if a rig gave no state point, stalled, lost a process, or gave a result more than
four standard uncertainties from the truth.
"""

import argparse
import itertools
import random
import sys
import tempfile
import time
from collections import Counter
from contextlib import ExitStack
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from tests.simulator.truths import RESULTS, compare
from tests.support.labs import Daemon
from thermodaq.simulator import simulate

BETWEEN_FAULTS = 30.0  # seconds on average, for each rig
ON_FILES = ("silence", "late", "garbage", "half-line", "overload")
ON_WIRES = (*ON_FILES, "unplug", "power-cycle")
STALLED = 300.0  # seconds without a state point
COVERED, WRONG = 2, 4  # standard uncertainties


def schedule_faults(simulation, seconds, chance):
    kinds, after = Counter(), 0.0
    while (after := after + chance.expovariate(1 / BETWEEN_FAULTS)) < seconds:
        target = chance.choice(sorted(simulation.ports))
        kind = chance.choice(ON_FILES if simulation.ports[target].endswith(".csv") else ON_WIRES)
        # Half the faults of replies spoil only one.
        once = kind in ("late", "garbage", "half-line") and chance.random() < 0.5
        simulation.inject(
            target,
            kind,
            after=after,
            duration=None if once else chance.uniform(0.5, 8),
            delay=chance.uniform(0.1, 7) if kind == "late" else None,
        )
        kinds[kind] += 1
    return kinds


def report(rig, simulation, lab, status, faults, started):
    """Print one rig's account, and return whether it passed."""
    found = compare(rig, simulation, lab.data)
    first = next(iter(found))
    points, rows = found[first], len(lab.rows(first.partition(".")[0]))
    times = [started, *(point.time for point in points), status.time]
    pause = max(later - earlier for earlier, later in itertools.pairwise(times)) / 1e9
    restarts = {c.name: c.restarts for c in status.components if c.restarts}
    reconnects = sum(c.counters.get("reconnects", 0) for c in status.components)
    print(f"\n{rig}")
    print(f"  faults: {faults.total()} ({', '.join(f'{n} {k}' for k, n in faults.most_common())})")
    print(f"  restarts: {restarts or 0}; reconnections: {reconnects}")
    print(f"  state points: {len(points)}, and {rows - len(points)} flagged as having no value")
    print(f"  longest wait for one: {pause:.0f} s")
    worst = 0.0
    for name, results in found.items():
        outside = [result for result in results if result.sigmas > COVERED]
        largest = max((result.sigmas for result in results), default=0.0)
        worst = max(worst, largest)
        print(f"  {name}: {len(outside)} of {len(results)} beyond 2u, at most {largest:.1f}u")
        for result in outside:
            print(
                f"    {(result.time - started) / 1e9:7.1f} s: {result.value:.7g} ± {result.u:.2g}"
                f" for {result.truth:.7g} ({result.sigmas:.1f}u)"
            )
    return bool(points) and pause < STALLED and not restarts and worst <= WRONG


def run(folder, seconds, seed, speed):
    with ExitStack() as stack:
        labs = {}
        for rig in RESULTS:
            simulation = stack.enter_context(simulate(rig, folder / rig, seed=seed, speed=speed))
            labs[rig] = simulation, stack.enter_context(Daemon(folder / rig))
        started = time.time_ns()
        faults = {
            rig: schedule_faults(simulation, seconds, random.Random(f"{seed}/{rig}"))
            for rig, (simulation, _) in labs.items()
        }
        time.sleep(seconds)
        statuses = {rig: lab.wait_for(lab.status) for rig, (_, lab) in labs.items()}
        for _, lab in labs.values():
            lab.stop()
        return [
            rig
            for rig, (simulation, lab) in labs.items()
            if not report(rig, simulation, lab, statuses[rig], faults[rig], started)
        ]


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--minutes", type=float, default=20.0)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--speed", type=float, help="for every rig; 1 is real time")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="a new folder for the labs' data")
    options = parser.parse_args()
    if options.keep and options.keep.exists():
        parser.error(f"{options.keep} exists already")
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.keep or Path(scratch)
        failed = run(folder, 60 * options.minutes, options.seed, options.speed)
    print(f"\n{options.minutes:g} minutes, seed {options.seed}.", end=" ")
    print(f"Failed: {', '.join(failed)}." if failed else "Every rig passed.")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
