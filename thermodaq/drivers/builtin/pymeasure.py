"""The `pymeasure` driver: poll properties of an instrument that PyMeasure supports."""

import asyncio
import contextlib
import functools
import importlib
import importlib.util
import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar

from thermodaq.core.blocking import Caller
from thermodaq.core.errors import UserError, suggest
from thermodaq.drivers.driver import Driver
from thermodaq.drivers.faults import LinkLost
from thermodaq.drivers.link.exchange import QUIET
from thermodaq.drivers.readings import Reading

if TYPE_CHECKING:
    from thermodaq.core.section import Section
    from thermodaq.drivers.channels import Channel


def _step(item: Any, name: str) -> Any:
    return item[int(name)] if name.isdecimal() else getattr(item, name)


class PyMeasureDriver(Driver):
    """Properties of a PyMeasure instrument.

    Keys: class, port (a VISA address), arguments. For each channel: property.
    """

    wired: ClassVar[bool] = False
    defaults: Mapping[str, Any] = {"timeout": "2 s"}
    _failed = False

    @classmethod
    def configure(cls, section: "Section", channels: Mapping[str, "Channel"]) -> dict[str, Any]:
        if importlib.util.find_spec("pymeasure") is None:
            section.problem("driver", "needs an extra: pip install 'thermodaq[pymeasure]'")
        section.require("class", '"pymeasure.instruments.hp.HP34401A"')
        section.require("port", '"GPIB0::22::INSTR"')
        name = section.get("class", str, "a.b")
        if not re.fullmatch(r"\w+(\.\w+)+", name):
            section.problem("class", "should be a module and a class, joined by a dot")
        paths = {key: c.section.get("property", str, key) for key, c in channels.items()}
        return {
            "class": name,
            "port": section.get("port", str, ""),
            "arguments": section.get("arguments", dict, {}),
            "timeout": section.duration("timeout", 2.0),
            "properties": {key: path for key, path in paths.items() if channels[key].wanted},
        }

    async def setup(self) -> None:
        self._caller, self._opened = Caller(), contextlib.ExitStack()
        if self._failed:  # let a late reply pass while the port is closed
            await asyncio.sleep(QUIET * self.options["timeout"])
        self._failed = False
        self._instrument = await self._call(self._open)

    def _open(self) -> Any:
        from pymeasure.instruments import Instrument

        options = self.options
        module, _, name = options["class"].rpartition(".")
        try:
            kind = getattr(importlib.import_module(module), name)
        except (ImportError, AttributeError) as error:
            raise UserError(f"cannot load {options['class']}: {error}") from error
        if not (isinstance(kind, type) and issubclass(kind, Instrument)):
            raise UserError(f"{options['class']} is not a PyMeasure instrument")
        instrument = kind(options["port"], **options["arguments"])
        # Not `shutdown`, which switches outputs off.
        self._opened.callback(instrument.adapter.close)
        if hasattr(connection := instrument.adapter.connection, "visalib"):
            connection.timeout = options["timeout"] * 1000
        for path in options["properties"].values():
            if (first := path.split(".")[0]) not in dir(instrument):
                raise UserError(f"{name} has no {first!r}. {suggest(first, dir(instrument))}")
        return instrument

    async def read(self) -> Reading:
        instrument, paths = self._instrument, self.options["properties"]

        def poll() -> Reading:
            return {n: functools.reduce(_step, p.split("."), instrument) for n, p in paths.items()}

        reading: Reading = await self._call(poll)
        return reading

    async def _call(self, function: Any) -> Any:
        try:
            return await self._caller.call(function)
        except UserError:
            raise
        except Exception as error:  # after any of them, a reply may still be on its way
            self._failed = True
            raise LinkLost(f"{self.options['port']}: {error!r}") from error

    async def close(self) -> None:
        self._caller.finish(self._opened.close)
