"""The `thermodaq` command."""

import gc
import os
import sys
from typing import Annotated

import typer

from thermodaq.cli import (
    alerts,
    dashboards,
    demo,
    doctor,
    files,
    instruments,
    lab,
    results,
    revisions,
    sequences,
    stability,
    storage,
)
from thermodaq.core.errors import UserError
from thermodaq.core.version import __version__
from thermodaq.host.console import prepare_output

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for module in (
    demo,
    lab,
    doctor,
    instruments,
    sequences,
    results,
    revisions,
    files,
    alerts,
    dashboards,
    stability,
    storage,
):
    app.add_typer(module.commands)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"thermodaq {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Data acquisition for thermophysical laboratories. Start with `thermodaq demo`."""


def main() -> None:
    # A pool of BLAS threads in each of many small processes costs memory and gains nothing.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports make many objects and no garbage; looking for it would take a tenth of a command.
    gc.set_threshold(20_000)
    prepare_output()
    try:
        app(prog_name="thermodaq", windows_expand_args=False)
    except UserError as error:
        sys.exit(str(error))
    except OSError as error:
        sys.exit(f"{error.filename}: {error.strerror}" if error.filename else str(error))
