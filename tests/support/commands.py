"""Run the command line in this process, which spares each test the start-up."""

import csv
import io
import subprocess
import sys

from typer.testing import CliRunner

from thermodaq.cli.app import app

COMMAND = [sys.executable, "-m", "thermodaq"]


def invoke(*arguments, stdin=None):
    """The result has `stdout`, `stderr` and `exit_code`. A `UserError` is raised as it is."""
    return CliRunner().invoke(app, list(map(str, arguments)), input=stdin, catch_exceptions=False)


def spawn(*arguments, **options):
    return subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, **options)


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text, newline="")))
