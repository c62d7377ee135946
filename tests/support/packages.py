"""Packages that only some tests need. On Windows, a test that uses a missing one is skipped."""

import importlib.util

import pytest

from tests.support.processes import WINDOWS


class _Missing:
    """Stands for a package and all that is in it, until a test calls something."""

    def __init__(self, package):
        self._package = package

    def __getattr__(self, name):
        if name.startswith("_") or name == "pytestmark":  # pytest asks these of every global
            raise AttributeError(name)
        return self

    def __call__(self, *_, **__):
        pytest.skip(f"it needs the package {self._package}")


def optional(module):
    """In place of an `import` at the top of a file."""
    package = module.partition(".")[0]
    if WINDOWS and importlib.util.find_spec(package) is None:
        return _Missing(package)
    return importlib.import_module(module)


def need_package(package):
    """For a test in which the product, or another process, imports it."""
    if WINDOWS and importlib.util.find_spec(package) is None:
        _Missing(package)()
