"""Trying the alert destinations."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated

import typer

from controller.cli.options import DEFAULT_CONFIG, Config, Json, actor, site_from
from controller.cli.output import print_json, print_table
from controller.model import BadInput, Failure
from controller.model.words import one_line, say_time

if TYPE_CHECKING:
    from controller.daemon.outputs.alerts.messages import Notification
    from controller.daemon.outputs.alerts.recipients import Recipient
    from controller.settings.site import Site

commands = typer.Typer()


@commands.command("test-alert")
def test_alert(
    config: Config = DEFAULT_CONFIG,
    to: Annotated[str | None, typer.Option(metavar="NAME", help="One destination, in place of all.")] = None,
    as_json: Json = False,
) -> None:
    """Send a test alert to each destination, and say how each went."""
    from concurrent.futures import ThreadPoolExecutor

    from controller.daemon.outputs.alerts.messages import Notification

    site, sender = site_from(config), actor("")
    recipients = _recipients(site, str(config), to)
    body = f"A test by {sender.who}, {say_time(sender.at, site.tz)}. Nothing is wrong."
    letter = Notification(one_line(f"{site.building.name}: test alert"), one_line(body))
    with ThreadPoolExecutor(len(recipients)) as threads:
        errors = {each.name: threads.submit(_error_from, each, letter) for each in recipients}
    results = {name: error.result() for name, error in errors.items()}
    if as_json:
        print_json({"recipients": [{"name": name, "sent": not why, "error": why} for name, why in results.items()]})
    else:
        print_table(["To", "Result"], [[name, f"FAILED: {why}" if why else "sent"] for name, why in results.items()])
    if failed := [name for name, why in results.items() if why]:
        raise Failure(f"the test alert did not reach {', '.join(failed)}")


def _recipients(site: Site, config: str, only: str | None) -> list[Recipient]:
    from controller.daemon.outputs.alerts.recipients import recipients_of
    from controller.service.commissioning.readiness import missing_extras
    from controller.settings.base import suggestion

    if site.alerts is None:
        raise BadInput(f'{config}: no alerts are set up; add [alerts.to.NAME] with url = {{ file = "path" }}')
    if only is not None and only not in site.alerts.to:
        raise BadInput(f"--to: {config} has no destination {only!r}; {suggestion(only, site.alerts.to)}")
    try:
        if missing := [each for each in missing_extras(site) if each.startswith("alerts:")]:
            raise BadInput(missing[0])
        chosen = {name: each for name, each in site.alerts.to.items() if only in (None, name)}
        return [recipient for name, each in chosen.items() for recipient in recipients_of(name, each)]
    except BadInput as problem:
        raise BadInput(f"{config}: {problem}") from None


def _error_from(recipient: Recipient, letter: Notification) -> str | None:
    try:
        recipient.send(letter)
    except Failure as error:
        return str(error)
    return None
