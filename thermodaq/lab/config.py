"""Load a configuration: check all of it, and work out which processes it needs."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from thermodaq.alerts.config import plan_alerts
from thermodaq.alerts.plan import AlertsPlan
from thermodaq.bus.settings import read_broker
from thermodaq.core import units
from thermodaq.core.errors import ConfigError, Problem, suggest
from thermodaq.core.plan import (
    ALERTS,
    BUILT_IN_STREAMS,
    Exclusion,
    InfluxPlan,
    InstrumentPlan,
    ProcessorPlan,
    RemotePlan,
    Site,
    StoragePlan,
    StreamInfo,
    WorkerPlan,
    commands_stream,
    find_channel,
)
from thermodaq.core.recipe import Recipe, recipe_of
from thermodaq.core.section import NAME, Section
from thermodaq.drivers.config import plan_instrument, port_conflicts, setpoints_of
from thermodaq.drivers.runtime.commands import LOG_CHANNELS
from thermodaq.journal.store import Store
from thermodaq.lab import site as installation
from thermodaq.lab.document import read_document
from thermodaq.lab.exclusions import check_exclusions, with_exclusions
from thermodaq.lab.folder_names import objection_to
from thermodaq.lab.processors import PER_PROCESS, plan_processors
from thermodaq.lab.sequences import all_setpoints, surroundings
from thermodaq.lab.series import in_unit, settled_units
from thermodaq.lab.sharing import plan_drivers
from thermodaq.results.sample import read_sample
from thermodaq.sequences.config import plan_sequence
from thermodaq.sequences.plan import CHANNELS as SEQUENCE_CHANNELS
from thermodaq.sequences.plan import SequencePlan
from thermodaq.web.config import plan_web

RESERVED = (*BUILT_IN_STREAMS, "influxdb", "broker", "web", "disk", "clock", "configuration")


@dataclass
class Lab:
    """A configuration with no mistakes in it."""

    path: Path
    document: dict[str, Any]  # as written, secrets and all
    site: Site
    hang_timeout: float
    storage: StoragePlan
    influx: InfluxPlan | None = None
    alerts: AlertsPlan = field(default_factory=AlertsPlan)
    streams: dict[str, StreamInfo] = field(default_factory=dict)  # each after those that feed it
    instruments: dict[str, InstrumentPlan] = field(default_factory=dict)
    processors: dict[str, ProcessorPlan] = field(default_factory=dict)
    sequences: dict[str, SequencePlan] = field(default_factory=dict)
    recipes: dict[str, Recipe] = field(default_factory=dict)  # by stream
    workers: list[WorkerPlan] = field(default_factory=list)
    exclusions: list[Exclusion] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # what `check` warns of, though the lab can run


def load(path: str | Path) -> Lab:
    """Raises `ConfigError` with every mistake. It changes nothing on disk."""
    file = Path(path)
    document = read_document(file)
    root = Section(document, folder=file.absolute().parent)
    lab = _Loader(file, root).load()
    root.finish()
    if root.problems:
        raise ConfigError(root.problems, str(path))
    return lab


def _mistaken_degrees(path: str, units: dict[str, str]) -> list[str]:
    """Worth a warning before the first run, since a stored channel keeps its dimension."""
    meanings = {"C": "coulombs", "F": "farads"}
    return [
        f'{path}.channels.{name}: "{unit}" means {meanings[unit]}. For degrees, write "deg{unit}"'
        for name, unit in units.items()
        if unit in meanings
    ]


class _Loader:
    def __init__(self, file: Path, root: Section) -> None:
        self.root = root
        self.broken: set[str] = set()  # streams with a mistake, about which no more need be said
        self.taken = dict.fromkeys(RESERVED, "thermodaq itself")
        table, self.bus = root.section("lab"), root.section("bus")
        data = table.file("data") or root.folder / "data"
        broker = read_broker(self.bus) if self.bus.table else None
        site = Site(installation.lab_name(table, "name", "lab"), str(data), broker)
        hang_timeout = max(table.duration("hang_timeout", 20.0), 3.0)
        storage = installation.read_storage(root.section("storage"))
        self.lab = Lab(file, dict(root.table), site, hang_timeout, storage)
        self.store = None
        with table.checking("data"):
            self.store = Store(data) if (data / "format.json").exists() else None
        if data.exists() and not data.is_dir():
            table.problem("data", f"{data} is a file, not a folder")
        table.finish()

    def load(self) -> Lab:
        lab, root = self.lab, self.root
        self._instruments()
        self._command_logs()
        self._remotes()
        sequences = self._tables("sequences")
        for name in sequences:  # processors may read their streams, and they the processors'
            lab.streams[name] = StreamInfo("sequence", SEQUENCE_CHANNELS, "sequence")
        self._processors()
        if not lab.streams and not root.problems:
            root.problem("instruments", "there are none. `thermodaq init` writes an example")
        everything = (*lab.streams, *BUILT_IN_STREAMS)
        self._broker(everything)
        if "influxdb" in root:
            lab.influx = installation.read_influx(root.section("influxdb"))
            entry, components = "thermodaq.influx.sink:run", {"influxdb": "sink"}
            lab.workers.append(WorkerPlan("influxdb", entry, lab.influx, components, everything))
        read_sample(root.section("sample"), lambda name: find_channel(name, lab.streams))
        self._alerts()
        self._sequences(sequences)
        if "web" in root:
            web = plan_web(root.section("web"), lab.streams, lab.instruments)
            shown = replace(
                web.settings,
                exclusions=list(map(str, lab.exclusions)),
                sequences=lab.sequences,
                setpoints=all_setpoints(lab.instruments),
            )
            lab.workers.append(replace(web, settings=shown))
        return lab

    def _alerts(self) -> None:
        lab, root, before = self.lab, self.root, len(self.root.problems)
        lab.alerts = plan_alerts(root, lab.streams, lab.processors)
        root.problems[before:] = self._without_echoes(root.problems[before:])
        reads = tuple(sorted({rule.trigger.stream for rule in lab.alerts.watched.values()}))
        entry = "thermodaq.alerts.service:run"
        lab.workers.append(WorkerPlan(ALERTS, entry, lab.alerts, {ALERTS: "service"}, reads))

    def _sequences(self, tables: dict[str, Section]) -> None:
        lab, root, before = self.lab, self.root, len(self.root.problems)
        if not tables:
            return
        around = surroundings(lab.streams, lab.instruments, lab.processors, lab.alerts)
        lab.sequences = {name: plan_sequence(name, t, around) for name, t in tables.items()}
        root.problems[before:] = self._without_echoes(root.problems[before:])
        settings = [self._with_recipe("sequence", plan) for plan in lab.sequences.values()]
        reads = tuple(sorted({s for plan in lab.sequences.values() for s in plan.streams()}))
        entry, components = "thermodaq.sequences.service:run", dict.fromkeys(tables, "sequence")
        lab.workers.append(WorkerPlan("sequences", entry, settings, components, reads))

    def _command_logs(self) -> None:
        for name, plan in self.lab.instruments.items():
            if not setpoints_of(plan):
                continue
            stream, key = commands_stream(name), f"instruments.{name}.writable"
            if stream.lower() in self.taken or not NAME.fullmatch(stream):
                self.root.problem(key, f"needs the name {stream!r}, which is taken or too long")
            self.taken[stream.lower()] = key
            self.lab.streams[stream] = StreamInfo("commands", LOG_CHANNELS, "commands")

    def _without_echoes(self, problems: Iterable[Problem]) -> list[Problem]:
        echoes = tuple(f"nothing provides '{stream}." for stream in self.broken)
        return [problem for problem in problems if not problem.message.startswith(echoes)]

    def _tables(self, key: str) -> dict[str, Section]:
        tables, stored = {}, self.store.streams() if self.store else []
        for name, table in self.root.sections(key).items():
            objection = objection_to(name, self.store, stored)
            if objection and objection.applies_here:
                table.problem("", f"{objection.reason}. Choose another name")
            elif objection:
                self.lab.notes.append(f"{table.path}: {objection.reason}")
            if owner := self.taken.get(name.lower()):
                table.problem("", f"the name {name!r} is taken by {owner}. Choose another")
            else:
                self.taken[name.lower()], tables[name] = table.path, table
        return tables

    def _stored(self, stream: str) -> Mapping[str, str]:
        return self.store.units(stream) if self.store else {}

    def _with_recipe(self, kind: str, plan: Any) -> tuple[Any, str]:
        self.lab.recipes[plan.name] = recipe_of(kind, plan)
        return plan, self.lab.recipes[plan.name].id

    def _instruments(self) -> None:
        lab, processes = self.lab, {}
        for name, table in self._tables("instruments").items():
            driver = str(table.raw("driver"))
            processes[name] = table.get("process", str, "")
            if processes[name] and not NAME.fullmatch(processes[name]):
                table.problem("process", 'should be a name of letters and digits, such as "slow"')
            plan = plan_instrument(name, table)
            if plan is None:
                self.broken.add(name)
                continue
            wanted = {key: channel.unit for key, channel in plan.channels.items()}
            lab.notes += _mistaken_degrees(table.path, wanted)
            settled = settled_units(wanted, self._stored(name), table, "channels")
            channels = {key: in_unit(plan.channels[key], unit) for key, unit in settled.items()}
            lab.instruments[name] = plan = replace(plan, channels=channels)
            lab.streams[name] = StreamInfo("instrument", settled, driver, (), plan.max_age)
        plans = list(lab.instruments.values())
        recipes = {plan.name: self._with_recipe("instrument", plan)[1] for plan in plans}
        workers, problems = plan_drivers(plans, processes, recipes)
        self.root.problems += port_conflicts(plans) + problems
        lab.workers += workers

    def _remotes(self) -> None:
        lab, plans = self.lab, []
        for name, table in self._tables("remotes").items():
            if not self.bus.table:
                table.problem("", 'needs a broker. Add [bus] with url = "mqtt://HOST:1883"')
            table.require("lab", '"bench-1", its [lab] name')
            other, stream = installation.lab_name(table, "lab", "?"), table.get("stream", str, name)
            table.child({}, "stream").valid_name(stream)
            if other == lab.site.name:
                table.problem("lab", "is this lab's own name. Each computer needs its own")
            table.require("channels", '{ r = "ohm" }')
            listed = table.section("channels")
            wanted = {key: listed.get(key, str, "") for key in listed.table}
            for key, unit in wanted.items():
                with listed.checking(key):
                    units.check(unit)
            forever = table.raw("max_age") == "forever"
            max_age = None if forever else table.duration("max_age", 60.0)
            settled = settled_units(wanted, self._stored(name), table, "channels")
            table.finish()
            lab.streams[name] = StreamInfo("remote", settled, other, (), max_age)
            plans.append(self._with_recipe("remote", RemotePlan(name, other, stream, settled)))
        for number, first in enumerate(range(0, len(plans), PER_PROCESS), 1):
            members = plans[first : first + PER_PROCESS]
            components = {plan.name: "remote" for plan, _ in members}
            name, entry = f"remotes:#{number}".removesuffix(":#1"), "thermodaq.remote.mirror:run"
            lab.workers.append(WorkerPlan(name, entry, (lab.site.broker, members), components))

    def _processors(self) -> None:
        lab, processes = self.lab, defaultdict(list)
        planned = plan_processors(
            self._tables("processors"), lab.streams, self.broken, self._stored
        )
        lab.exclusions = check_exclusions(self.root, lab.streams, self.broken, self._stored)
        for name, found in planned.items():
            lab.processors[name] = with_exclusions(found.plan, lab.exclusions, lab.processors)
            processes[found.process].append(found)
        for process, members in processes.items():
            names = [member.plan.name for member in members]
            components = dict.fromkeys(names, "processor")
            due = [member.plan.name for member in members if member.has_due_date]
            components |= {f"{name}.calibration": "calibration" for name in due}
            settings = [self._with_recipe("processor", lab.processors[name]) for name in names]
            reads = sorted({s for name in names for s in (name, *lab.streams[name].inputs)})
            name, entry = f"processors:{process}".rstrip(":"), "thermodaq.daemon.processing:run"
            lab.workers.append(WorkerPlan(name, entry, settings, components, tuple(reads)))

    def _broker(self, everything: tuple[str, ...]) -> None:
        wanted = self.bus.raw("json", False)
        if isinstance(wanted, bool):
            streams = list(everything) if wanted else []
        else:
            streams = self.bus.texts("json")
        for stream in set(streams) - {*everything, *self.broken}:
            self.bus.problem(
                "json", f"there is no stream {stream!r}. {suggest(stream, everything)}"
            )
        self.bus.finish()
        if self.lab.site.broker is not None:
            entry, settings = "thermodaq.remote.relay:run", (self.lab.site.broker, streams)
            plan = WorkerPlan("broker", entry, settings, {"broker": "service"}, tuple(streams))
            self.lab.workers.append(plan)
