"""Data acquisition for thermophysical laboratories.

The public interface is the names here, and those of `thermodaq.thermo`, `thermodaq.drivers`,
`thermodaq.drivers.testing` and `thermodaq.simulator`. Every other module is internal.
"""

import importlib
from typing import TYPE_CHECKING, Any

from thermodaq.core.version import __version__

if TYPE_CHECKING:
    from thermodaq.core.errors import UserError
    from thermodaq.core.flags import Flag
    from thermodaq.core.frame import Column, Frame
    from thermodaq.processors.method import Var, method
    from thermodaq.results.live import subscribe
    from thermodaq.results.read import read_dataframe, read_stream

__all__ = [
    "Column",
    "Flag",
    "Frame",
    "UserError",
    "Var",
    "__version__",
    "method",
    "read_dataframe",
    "read_stream",
    "subscribe",
]
_HOMES = {
    "Column": "core.frame",
    "Flag": "core.flags",
    "Frame": "core.frame",
    "UserError": "core.errors",
    "Var": "processors.method",
    "method": "processors.method",
    "read_dataframe": "results.read",
    "read_stream": "results.read",
    "subscribe": "results.live",
}


def __getattr__(name: str) -> Any:
    """Names load on first use, because every process of the daemon imports this package."""
    if name not in _HOMES:
        raise AttributeError(f"module 'thermodaq' has no attribute {name!r}")
    return getattr(importlib.import_module(f"thermodaq.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
