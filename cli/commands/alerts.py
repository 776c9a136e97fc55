"""`coilwatch alerts` and its subcommands."""

import getpass
from typing import Annotated

import typer

from coilwatch.cli.context import JsonFlag, options_of
from coilwatch.cli.options import Options
from coilwatch.cli.output import print_json, print_json_list, print_text
from coilwatch.domain.alert import Alert
from coilwatch.domain.errors import InputError
from coilwatch.domain.time import now_micros

_Id = Annotated[int, typer.Argument(metavar="ID")]
_By = Annotated[
    str | None, typer.Option(metavar="NAME", help="Who does it.", show_default="your login")
]
_Note = Annotated[str | None, typer.Option(metavar="TEXT", help="Kept in the audit trail.")]


def alerts(
    context: typer.Context,
    everything: Annotated[bool, typer.Option("--all", help="Include cleared alerts.")] = False,
    as_json: JsonFlag = False,
) -> None:
    """Show the standing alerts, or act on one."""
    if context.invoked_subcommand:
        return
    from coilwatch.cli.alert_views import show_alerts
    from coilwatch.db.alerts import load_alerts
    from coilwatch.db.assessments import latest_by_asset

    options = options_of(context)
    with options.database() as database, database.read() as connection:
        found = load_alerts(connection, include_cleared=everything)
        latest = {} if as_json else latest_by_asset(connection, list({a.asset for a in found}))
    if as_json:
        print_json_list(alert.as_document() for alert in found)
    elif found:
        show_alerts(found, latest, options.settings.zone)
    else:
        print_text("No alerts." if everything else "No standing alerts.")


def ack(
    context: typer.Context,
    alert_id: _Id,
    by: _By = None,
    note: _Note = None,
    as_json: JsonFlag = False,
) -> None:
    """Acknowledge an alert. It stands until its cause is gone, but is not escalated."""
    from coilwatch.stream.alerting import actions

    options = options_of(context)
    with options.database() as database:
        alert = actions.acknowledge(database, alert_id, by or _login(), note, now_micros())
    _confirm(alert, options, _wants_json(context, as_json))


def shelve(
    context: typer.Context,
    alert_id: _Id,
    until: Annotated[
        str | None, typer.Option(metavar="TIME", help="When it comes back (ISO 8601).")
    ] = None,
    duration: Annotated[
        str | None,
        typer.Option("--for", metavar="DURATION", help="Or for how long.", show_default="1d"),
    ] = None,
    by: _By = None,
    note: _Note = None,
    as_json: JsonFlag = False,
) -> None:
    """Set an alert aside. If it still stands when the time is up, people are told again."""
    from coilwatch.stream.alerting import actions

    options, now_us = options_of(context), now_micros()
    until_us = actions.shelf_end_us(until, duration, options.settings, now_us)
    with options.database() as database:
        alert = actions.shelve(database, alert_id, until_us, by or _login(), note, now_us)
    _confirm(alert, options, _wants_json(context, as_json))


def show(context: typer.Context, alert_id: _Id, as_json: JsonFlag = False) -> None:
    """Show one alert with its audit trail."""
    from coilwatch.cli.alert_views import show_alerts, show_audit
    from coilwatch.db.alerts import load_audit
    from coilwatch.db.assessments import latest_by_asset
    from coilwatch.stream.alerting.actions import require_alert
    from coilwatch.stream.operations.queries import alert_with_audit

    options = options_of(context)
    with options.database() as database, database.read() as connection:
        if _wants_json(context, as_json):
            print_json(alert_with_audit(connection, alert_id))
            return
        alert, audit = require_alert(connection, alert_id), load_audit(connection, alert_id)
        latest = latest_by_asset(connection, [alert.asset])
    show_alerts([alert], latest, options.settings.zone)
    print_text("")
    show_audit(audit, options.settings.zone)


def _wants_json(context: typer.Context, as_json: bool) -> bool:
    """The flag may come before the subcommand too."""
    return as_json or bool(context.parent and context.parent.params["as_json"])


def _confirm(alert: Alert, options: Options, as_json: bool) -> None:
    from coilwatch.cli.alert_views import describe_status

    if as_json:
        print_json(alert.as_document())
    else:
        status = describe_status(alert, options.settings.zone)
        print_text(f"Alert {alert.id} ({alert.asset}, {alert.policy}) is {status}.")


def _login() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):
        raise InputError("this user has no login name: say who you are with --by") from None


def register(app: typer.Typer) -> None:
    group = typer.Typer(rich_markup_mode=None)
    group.callback(invoke_without_command=True)(alerts)
    for command in (ack, shelve, show):
        group.command()(command)
    app.add_typer(group, name="alerts")
