"""Commands that list, acknowledge, silence and test alerts."""

from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from thermodaq.cli.lab import Config

Name = Annotated[str, typer.Argument(help="An alert. In quotes, * stands for anything.")]
Note = Annotated[str, typer.Option(help="A remark to keep with it.")]


class _ListsByDefault(TyperGroup):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        named = not args or args[0] in (*self.commands, "--help")
        return super().parse_args(ctx, args if named else ["list", *args])


commands = typer.Typer()
alerts = typer.Typer(
    cls=_ListsByDefault, no_args_is_help=True, help="List, acknowledge, silence and test alerts."
)
commands.add_typer(alerts, name="alerts")


@alerts.command("list")
def list_alerts(
    config: Config,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, for scripts.")] = False,
) -> None:
    """Show the alerts of a running lab. `thermodaq alerts CONFIG` does the same."""
    import msgspec

    from thermodaq.alerts import client
    from thermodaq.lab.status import describe_alerts, locate

    found = client.overview(locate(config)[1])
    encoded = msgspec.json.format(msgspec.json.encode(found).decode())
    print(encoded if as_json else describe_alerts(found))


@alerts.command()
def acknowledge(config: Config, name: Name, note: Note = "") -> None:
    """Stop the reminders and escalation of a firing alert."""
    from thermodaq.alerts import client
    from thermodaq.lab.status import locate

    print(f"Acknowledged: {', '.join(client.acknowledge(locate(config)[1], name, note))}.")


@alerts.command()
def silence(
    config: Config,
    name: Name,
    duration: Annotated[
        str, typer.Option("--for", help="How long, such as '30 min'. 0 ends a silence.")
    ] = "1 h",
    note: Note = "",
) -> None:
    """Send nothing about an alert for a time. It is still recorded."""
    from thermodaq.alerts import client
    from thermodaq.core import times, units
    from thermodaq.lab.status import locate

    seconds = 0.0 if duration.strip() == "0" else units.magnitude(duration, "s")
    names = ", ".join(client.silence(locate(config)[1], name, seconds, note))
    print(f"Silenced for {times.span(seconds)}: {names}." if seconds else f"Not silenced: {names}.")


@alerts.command()
def test(config: Config) -> None:
    """Send one message to every address in a configuration. The lab need not be running."""
    from thermodaq.alerts import delivery
    from thermodaq.core.errors import UserError
    from thermodaq.lab.config import load

    lab = load(config)
    name, plan = lab.site.name, lab.alerts
    if not plan.recipients:
        raise UserError(f'{config} names nobody. Add [notifications] with notify = ["URL"]')
    body = f"This is a test. Alerts of the lab {name} will come to this address."
    failed = False
    for recipient in plan.recipients.values():
        try:
            delivery.send(recipient, delivery.Message(f"[{name}] test", body, "info"))
        except delivery.Undelivered as error:
            typer.echo(f"Could not reach {error}", err=True)
            failed = True
        else:
            print(f"Sent to {recipient.label}.")
    raise typer.Exit(1 if failed else 0)
