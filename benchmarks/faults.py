"""The long fault run: python -m benchmarks.faults [--faults 500] [--bus zeromq|mqtt] [--seed 1]"""

import argparse
import tempfile
import time
from pathlib import Path

from tests.support import chaos


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=500)
    parser.add_argument("--bus", choices=["zeromq", "mqtt"], action="append")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    for bus in options.bus or ["zeromq", "mqtt"]:
        folder, began = Path(tempfile.mkdtemp(prefix="thermodaq-faults-")), time.monotonic()
        print(f"{bus}: working in {folder}", flush=True)
        seen = chaos.run(folder, mqtt=bus == "mqtt", faults=options.faults, seed=options.seed)
        print(f"{bus}: {options.faults} faults in {time.monotonic() - began:.0f} s. No row is")
        print("missing from InfluxDB or doubled, and the results equal a reprocessing.")
        for what, count in sorted(seen.items()):
            print(f"  {count:8,} {what}")


if __name__ == "__main__":
    main()
