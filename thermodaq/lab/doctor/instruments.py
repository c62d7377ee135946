"""Whether each instrument's port opens, and who holds it. Nothing is sent to an instrument."""

import errno
import os
import socket
from collections import defaultdict
from functools import partial
from pathlib import Path

import msgspec

from thermodaq.core.health import Health, Status
from thermodaq.core.plan import BusPlan, InstrumentPlan
from thermodaq.drivers.faults import LinkLost
from thermodaq.drivers.transports.choosing import make_wire
from thermodaq.drivers.transports.ports import find_device
from thermodaq.drivers.transports.wire import WireSettings, host_and_port, is_socket, is_visa
from thermodaq.host import loops, serial_ports, usage
from thermodaq.host.terminals import behind_stand_in
from thermodaq.lab.config import Lab
from thermodaq.lab.doctor import services
from thermodaq.lab.doctor.finding import Check, Diagnosis

_CLOSE_IT = "Close that program, or stop that lab"
_BY_ERRNO = {
    errno.ENOENT: "Plug it in, or correct the name. `thermodaq ports` lists the ports",
    errno.EACCES: "Add this user to the port's group, often dialout, and log in again",
    errno.ENOTTY: "Name a serial port. `thermodaq ports` lists them",
}


def checks_while_stopped(lab: Lab) -> list[Check]:
    """One for each port, since instruments that share one must not try it at once."""
    by_port = defaultdict(list)
    for plan in lab.instruments.values():
        by_port[plan.port].append(plan)
    checks: list[Check] = []
    for plans in by_port.values():
        subject = ", ".join(plan.name for plan in plans)
        checks.append((subject, partial(_try_source, subject, plans[0])))
    return checks


def checks_while_running(lab: Lab, status: Status) -> list[Check]:
    """The daemon is asked instead: some instruments drop a connection when a second one comes."""
    known = {health.name: health for health in status.components}
    ours = {health.pid for health in status.components}
    return [
        (name, partial(_ask_daemon, plan, known.get(name), ours))
        for name, plan in lab.instruments.items()
    ]


def _port_of(plan: InstrumentPlan) -> str:
    return str((plan.settings["wire"] or plan.settings["options"]).get("port") or "")


def _is_serial(port: str) -> bool:
    return bool(port) and not is_socket(port) and not is_visa(port)


def _holders(port: str) -> list[usage.Holder]:
    try:
        return usage.device_holders(find_device(port))
    except OSError:
        return []  # it is unplugged, which is found when it is opened


def _ask_daemon(
    plan: InstrumentPlan, health: Health | None, ours: set[int | None]
) -> list[Diagnosis]:
    name, port = plan.name, _port_of(plan)
    if health is None:
        remedy = "Run `thermodaq reload`"
        return [Diagnosis(name, "warning", "the running lab has not taken it up", remedy)]
    holders = _holders(port) if _is_serial(port) else []
    if others := [h for h in holders if h.pid not in ours and not h.serves_terminals]:
        return [Diagnosis(name, "failed", f"{port} is held by {_listed(others)}", _CLOSE_IT)]
    if health.state == "down":
        remedy = "Check its power, cable and settings. The lab takes it up again by itself"
        return [Diagnosis(name, "failed", health.detail, remedy)]
    if health.state == "warning":
        remedy = "See logs/thermodaq.log in the data folder"
        return [Diagnosis(name, "warning", health.detail, remedy)]
    if health.state == "starting":
        return [Diagnosis(name, "untried", "the running lab is still starting it")]
    held = f"{port} is held" if port else "it is read"
    return [Diagnosis(name, "ok", f"{held} by the running lab (process {health.pid})")]


def _try_source(subject: str, plan: InstrumentPlan) -> list[Diagnosis]:
    options, port = plan.settings["options"], behind_stand_in(_port_of(plan))
    if _is_serial(port):
        return [_try_serial(subject, port)]
    if port:
        return [_try_wire(subject, port)]
    if options.get("broker"):
        return services.broker(subject, msgspec.convert(options["broker"], BusPlan))
    if isinstance(options.get("url"), str):
        return [services.web_address(subject, options["url"])]
    if isinstance(options.get("path"), str):
        return [_try_path(subject, Path(options["path"]))]
    return [Diagnosis(subject, "ok", "it has no port")]


def _try_serial(subject: str, port: str) -> Diagnosis:
    holders = _holders(port)
    if others := [holder for holder in holders if not holder.serves_terminals]:
        return Diagnosis(subject, "failed", f"{port} is held by {_listed(others)}", _CLOSE_IT)
    try:
        serial_ports.touch_port(find_device(port))
    except OSError as error:
        if error.errno in (errno.EAGAIN, errno.EBUSY):
            who = _listed(holders) or _unseen_holder(port)
            return Diagnosis(subject, "failed", f"{port} is held by {who}", _CLOSE_IT)
        remedy = _BY_ERRNO.get(error.errno or 0, "Unplug the adapter, and plug it in again")
        return Diagnosis(subject, "failed", f"cannot open {port}: {error.strerror}", remedy)
    if port.startswith(("/dev/ttyUSB", "/dev/ttyACM")):
        detail = f"{port} opens, but may be another adapter after a replug"
        return Diagnosis(subject, "warning", detail, "Use the name that `thermodaq ports` gives")
    return Diagnosis(subject, "ok", f"{port} opens, and is free")


def _unseen_holder(port: str) -> str:
    if port.startswith("/"):
        return f"another user's program, which `sudo fuser -v {port}` names"
    return "another program"


def _try_wire(subject: str, port: str) -> Diagnosis:
    remedy = "Check the address, the cable, and that the instrument is on"
    try:
        if is_socket(port):
            host, number = host_and_port(port)
            found = socket.getaddrinfo(host, number, type=socket.SOCK_STREAM)
            holders = usage.connection_holders([str(entry[4][0]) for entry in found], number)
            if holders is not None:
                who = _listed(holders) or "another user's program"
                advice = f"{_CLOSE_IT}, unless the instrument takes several connections"
                return Diagnosis(subject, "warning", f"{port} is held by {who}", advice)
        loops.run(_open_and_close(WireSettings(port)))
    except LinkLost as error:
        return Diagnosis(subject, "failed", str(error), remedy)
    except OSError as error:
        return Diagnosis(subject, "failed", f"cannot connect to {port}: {error.strerror}", remedy)
    return Diagnosis(subject, "ok", f"{port} opens")


async def _open_and_close(settings: WireSettings) -> None:
    wire = make_wire(settings)
    await wire.open()
    wire.close()


def _try_path(subject: str, path: Path) -> Diagnosis:
    if path.exists() and not os.access(path, os.R_OK):
        return Diagnosis(subject, "failed", f"cannot read {path}", "Let this user read it")
    if path.exists():
        return Diagnosis(subject, "ok", f"{path} can be read")
    if path.parent.is_dir():
        if next(path.parent.glob(path.name), None):
            return Diagnosis(subject, "ok", f"{path} matches a file")
        remedy = "Correct the path, unless the instrument has yet to write it"
        return Diagnosis(subject, "warning", f"there is no {path}", remedy)
    remedy = "Mount that folder, or correct the path"
    return Diagnosis(subject, "failed", f"there is no folder {path.parent}", remedy)


def _listed(holders: list[usage.Holder]) -> str:
    return ", ".join(map(str, holders))
