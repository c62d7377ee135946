"""The command that sets Grafana up for a lab."""

from pathlib import Path, PurePath, PurePosixPath
from typing import Annotated

import typer

commands = typer.Typer()


@commands.command()
def grafana(
    config: Annotated[Path, typer.Argument(help="The lab's configuration file.")],
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="DIR",
            help="Where to write. By default grafana beside CONFIG.",
        ),
    ] = None,
    influxdb: Annotated[
        str | None,
        typer.Option(
            metavar="URL", help="InfluxDB's address as Grafana reaches it, if it differs."
        ),
    ] = None,
    mounted_at: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The folder's path as Grafana sees it, if it differs."),
    ] = None,
) -> None:
    """Write Grafana's data source and dashboards for a lab."""
    from msgspec.structs import replace

    from thermodaq.core.errors import UserError
    from thermodaq.core.section import Section
    from thermodaq.grafana.dashboards import Dashboards
    from thermodaq.grafana.decimals import decimals_of
    from thermodaq.grafana.provisioning import secret_variable, write_provisioning
    from thermodaq.influx.limits import query_limits
    from thermodaq.journal.store import Store
    from thermodaq.lab.config import load
    from thermodaq.lab.site import read_influx
    from thermodaq.web import layout
    from thermodaq.web.config import NAME as WEB

    lab = load(config)
    table = Section({"url": influxdb or "http://127.0.0.1:8086", "bucket": "lab"})
    assumed = read_influx(table)
    for problem in table.problems:
        raise UserError(f"--influxdb: {problem.message}")
    influx = lab.influx or assumed
    influx = replace(influx, url=assumed.url) if influxdb else influx
    pages = [worker.settings.show for worker in lab.workers if worker.name == WEB]
    shown = pages[0] if pages else layout.featured(lab.streams)
    folder = (output or config.parent / "grafana").absolute()
    seen_as: PurePath = mounted_at or folder
    if not seen_as.drive:  # as in a container, even on Windows
        seen_as = PurePosixPath(seen_as.as_posix())
    store = Store(lab.site.data) if Path(lab.site.data, "format.json").exists() else None
    decimals, limits = (
        decimals_of(lab.streams, lab.instruments, store),
        query_limits(influx.version),
    )
    advice = "\n\n".join(["If this panel fails:", *limits]) if limits else ""
    dashboards = Dashboards(lab.site.name, lab.streams, shown, decimals, advice)
    for file in write_provisioning(lab.site.name, dashboards, influx, folder, seen_as):
        print(f"Wrote {file}")
    print(f"\nStart Grafana with GF_PATHS_PROVISIONING={seen_as / 'provisioning'}")
    print(f"and with {secret_variable(influx)} in its environment.")
    if not (influx.token or influx.username):
        print("This shell has no token. Grafana needs one, unless InfluxDB asks for no login.")
    if store is None:
        print("\nRun this again once the lab has rows, so that decimals follow each uncertainty.")
    if limits:
        print("", *limits, sep="\n")
    if lab.influx is None:
        print(
            f"\n{config} has no [influxdb], so the dashboards stay empty until you add one. "
            f"They read the bucket {influx.bucket!r} at {influx.url}."
        )
