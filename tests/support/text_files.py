"""On every system, a test's own files are UTF-8 and have the line ends that it gives them."""

import functools
import sys
from pathlib import Path


def _with_defaults(method, position, **defaults):
    @functools.wraps(method)
    def call(path, *arguments, **options):
        # The product keeps the system's defaults, so that relying on them still fails a test.
        if (
            sys._getframe(1).f_globals["__name__"].startswith("tests.")
            and len(arguments) <= position
        ):
            options = defaults | options
        return method(path, *arguments, **options)

    return call


def use_utf_8():
    Path.read_text = _with_defaults(Path.read_text, 0, encoding="utf-8")
    Path.write_text = _with_defaults(Path.write_text, 1, encoding="utf-8", newline="")
