"""An ocs agent that publishes numbered readings to a recorded feed. It runs in ocs's own venv."""

import argparse
import socket
import time

from ocs import ocs_agent, site_config


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("--source", type=int)
    parser.add_argument("--blocks", type=int, help="make this many readings, 100 to a message")
    options = site_config.parse_args(agent_class="Meter", parser=parser)
    agent, runner = ocs_agent.init_site_agent(options)
    agent.register_feed("dmm", record=True, buffer_time=0)

    def acquire(session, params):
        with socket.create_connection(("127.0.0.1", options.source)).makefile("rb") as lines:
            for line in lines:
                if not options.blocks:
                    row = {"timestamp": time.time(), "data": {"r": float(line)}}
                    agent.publish_to_feed("dmm", {"block_name": "dmm", **row})
                    continue
                for first in range(0, options.blocks, 100):  # the one line was the start signal
                    now, values = time.time(), [100 + n / 2**17 for n in range(first, first + 100)]
                    rows = {
                        "timestamps": [now + n * 1e-6 for n in range(100)],
                        "data": {"r": values},
                    }
                    agent.publish_to_feed("dmm", {"block_name": "dmm", **rows})
        return True, "done"

    agent.register_process("acquire", acquire, lambda *_: (True, ""), startup=True)
    runner.run(agent, auto_reconnect=True)


if __name__ == "__main__":
    main()
