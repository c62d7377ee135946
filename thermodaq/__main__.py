"""Lets `python -m thermodaq` stand for the command."""

from thermodaq.cli.app import main

main()
