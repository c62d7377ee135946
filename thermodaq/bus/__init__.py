"""The fast path between processes. It may drop anything: the journal fills the gaps."""

from collections.abc import Callable
from typing import Protocol

from thermodaq.core.plan import Site


class Bus(Protocol):
    def publish(self, stream: str, message: bytes) -> None:
        """Never blocks."""

    def subscribe(self, stream: str) -> None:
        """Pass the stream's messages to the bus's receiver."""

    async def run(self) -> None:
        """Keep the bus connected until cancelled."""


def open_bus(site: Site, receive: Callable[[bytes], None]) -> Bus:
    if site.broker is None:
        from thermodaq.bus.zeromq import ZeroMqBus

        return ZeroMqBus(site.data, receive)
    from thermodaq.bus.mqtt import MqttBus

    return MqttBus(site.name, site.broker, receive)
