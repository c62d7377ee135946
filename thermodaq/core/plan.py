"""A checked configuration, as plain data that can be handed to another process."""

from typing import Any

from msgspec import Struct

from thermodaq.core.errors import UserError, suggest
from thermodaq.core.times import END, iso

HEALTH, EVENTS, ALERTS = BUILT_IN_STREAMS = ("health", "events", "alerts")


def commands_stream(instrument: str) -> str:
    """The name of the stream that holds what was written to an instrument."""
    return f"{instrument}-commands"


class ChannelPlan(Struct, frozen=True):
    """An instrument's channel. Uncertainties are (absolute, relative) pairs."""

    unit: str  # of the stored series
    noise: tuple[float, float] = (0.0, 0.0)  # independent from one reading to the next
    u: tuple[float, float] = (0.0, 0.0)  # shared by all readings
    scale: float = 1.0  # from the instrument's unit, if that has changed since the series began
    offset: float = 0.0
    dof: tuple[float | None, float | None] = (None, None)  # of `noise` and `u`; None is infinite
    rectangular: tuple[bool, bool] = (False, False)  # whether each was stated as ± limits


class InstrumentPlan(Struct, frozen=True):
    name: str
    driver: str  # "module:attribute"
    settings: dict[str, Any]  # the driver's and the runtime's own, as plain data
    channels: dict[str, ChannelPlan]
    port: str  # instruments with the same port share a process
    max_age: float | None  # seconds for which a reading stays current; None is for ever
    own_times: bool = False  # the source dates its rows, so silence promises nothing


class InputPlan(Struct, frozen=True):
    stream: str
    channel: str
    unit: str
    max_age: float | None = None
    mean_over: float | str | None = None  # seconds, or the input that holds each row's interval
    longest: float = 0.0  # the longest interval, in seconds


class Exclusion(Struct, frozen=True):
    """Of the rows with start <= time < end."""

    stream: str
    channel: str | None  # None for all
    start: int
    end: int
    reason: str

    def covers(self, stream: str, channel: str | None) -> bool:
        return stream == self.stream and (channel is None or self.channel in (None, channel))

    def overlaps(self, first: int, last: int) -> bool:
        return self.start <= last and first < self.end

    @property
    def target(self) -> str:
        return self.stream if self.channel is None else f"{self.stream}.{self.channel}"

    def __str__(self) -> str:
        until = "onwards" if self.end == END else f"to {iso(self.end)}"
        return f"{self.target} from {iso(self.start)} {until}: {self.reason}"


class ProcessorPlan(Struct, frozen=True):
    name: str
    method: str
    inputs: dict[str, InputPlan]  # the first sets the timestamps
    settings: dict[str, Any]  # params, correlations and calibrations, as written
    files: dict[str, str]  # the text of each file that a parameter names
    units: dict[str, str]  # of the stored results
    wait: float = 60.0  # seconds of silence after which an input counts as too late
    sequence: str | None = None  # it gives one result for each step that this sequence measures
    exclusions: tuple[Exclusion, ...] = ()  # of its results, and of all that they come from

    def is_affected_by(self, exclusion: Exclusion) -> bool:
        reads = (exclusion.covers(source.stream, source.channel) for source in self.inputs.values())
        return exclusion.stream == self.name or any(reads)


class StreamInfo(Struct, frozen=True):
    """What the rest of the lab knows of a stream."""

    kind: str  # "instrument", "processor", "remote", "sequence" or "commands"
    channels: dict[str, str]  # name to unit
    source: str = ""  # the driver, method or node, as the user named it
    inputs: tuple[str, ...] = ()  # streams
    max_age: float | None = None


def find_channel(reference: str, streams: dict[str, StreamInfo]) -> tuple[str, str, str]:
    """The stream, channel and unit behind `"stream.channel"`."""
    stream, _, channel = reference.partition(".")
    if stream in streams and channel in streams[stream].channels:
        return stream, channel, streams[stream].channels[channel]
    names = [stream] if stream in streams else streams
    known = [f"{name}.{channel}" for name in names for channel in streams[name].channels]
    raise UserError(f"nothing provides {reference!r}. {suggest(reference, known)}")


class BusPlan(Struct, frozen=True):
    """An MQTT broker."""

    host: str
    port: int
    tls: bool = False
    username: str | None = None
    password: str | None = None
    ca_file: str | None = None
    cert_file: str | None = None
    key_file: str | None = None

    def __repr__(self) -> str:
        return f"BusPlan({self.host}:{self.port})"


class InfluxPlan(Struct, frozen=True):
    url: str
    bucket: str
    org: str | None = None
    token: str | None = None
    username: str | None = None
    password: str | None = None
    version: int | None = None
    ca_file: str | None = None

    def __repr__(self) -> str:
        return f"InfluxPlan({self.url}, {self.bucket})"


class StoragePlan(Struct, frozen=True):
    keep: float | None = None  # seconds
    limit: float | None = None  # bytes
    warn_below: float = 1e9


class RemotePlan(Struct, frozen=True):
    name: str
    lab: str
    stream: str
    channels: dict[str, str]  # name to the unit of the stored series


class Site(Struct, frozen=True):
    """What every process of one daemon shares."""

    name: str
    data: str
    broker: BusPlan | None = None  # ZeroMQ when None


class WorkerPlan(Struct, frozen=True):
    """One supervised process. It is restarted when any of this changes."""

    name: str
    entry: str  # "module:function", an `async def function(context: Context) -> None`
    settings: Any  # plain data or structs; the worker reads it with `context.settings(Type)`
    components: dict[str, str]  # the name and kind of each thing whose health it reports
    reads: tuple[str, ...] = ()  # it is also restarted when one of these is reprocessed
    parts: tuple[tuple[str, ...], ...] = ()  # groups of components that could each run alone
    needs_tls: bool = True  # in its event loop
