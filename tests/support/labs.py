"""Run the command line and a daemon as a user would, and look at what they stored."""

import os
import subprocess
import sys

from tests.support.processes import Signal, send
from tests.support.waiting import PATIENCE, wait_for
from thermodaq.core.errors import UserError
from thermodaq.core.frame import Frame
from thermodaq.journal.store import Store

COMMAND = [sys.executable, "-m", "thermodaq"]


def thermodaq(*arguments, check=True, **options):
    """Run a command to its end. It must not show a traceback."""
    command = [*COMMAND, *map(str, arguments)]
    options |= {"capture_output": True, "encoding": "utf-8", "timeout": 200 * PATIENCE}
    done = subprocess.run(command, **options)
    assert "Traceback" not in done.stderr, done.stderr
    assert not check or done.returncode == 0, done.stderr + done.stdout
    return done


def stored(data, stream):
    """Every row of a stream so far."""
    if not (data / "format.json").exists():
        return Frame.empty()
    with Store(data).reader(stream) as reader:
        return reader.frame()


class Daemon:
    """`thermodaq run` on `folder/lab.toml`, whose data folder must be `data`.

    `arguments` runs another command in its place, such as a demo with `--data folder/data`.
    """

    def __init__(self, folder, config=None, env=None, arguments=None):
        folder.mkdir(parents=True, exist_ok=True)
        self.config, self.data, self.log = folder / "lab.toml", folder / "data", folder / "out.log"
        self.arguments = arguments or ["run", self.config]
        self.env = os.environ | (env or {})
        self.process = None
        if config is not None:
            self.config.write_text(config)

    def start(self):
        with self.log.open("ab") as output:
            command = [*COMMAND, *map(str, self.arguments)]
            self.process = subprocess.Popen(command, stdout=output, stderr=output, env=self.env)
        self.wait_for(self.status, "the daemon to answer")
        return self

    def stop(self, how=Signal.SIGTERM):
        """Signal the supervisor, and return its exit code."""
        process, self.process = self.process, None
        if process.poll() is None:
            send(process.pid, how)
        try:
            return process.wait(60 * PATIENCE)
        finally:
            process.kill()
            process.wait()

    def wait_for(self, condition, what="the condition", timeout=90.0):
        def checked():
            assert self.process.poll() is None, self.log.read_text()
            return condition()

        return wait_for(checked, lambda: f"{what}\n{self.log.read_text()[-4000:]}", timeout)

    def status(self):
        """The running daemon's status, or None."""
        from thermodaq.daemon import control

        try:
            return control.status(self.data)
        except UserError:
            return None

    def health(self, name):
        """One component's health, or None."""
        status = self.status()
        return next((c for c in status.components if c.name == name), None) if status else None

    def wait_health(self, name, state, cause=None):
        def reached():
            found = self.health(name)
            return found and found.state == state and cause in (None, found.cause) and found

        return self.wait_for(reached, f"{name} to be {state}")

    def rows(self, stream):
        return stored(self.data, stream)

    def wait_rows(self, stream, count):
        self.wait_for(lambda: len(self.rows(stream)) >= count, f"{count} rows of {stream}")
        return self.rows(stream)

    def events(self, kind, component=None):
        """The messages of every stored event of one kind, from one component or from all."""
        columns = self.rows("events").columns
        if not columns:
            return []
        wanted = columns["kind"].values == kind
        if component is not None:
            wanted &= columns["component"].values == component
        return list(columns["message"].values[wanted])

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        if self.process is not None:
            self.stop()
