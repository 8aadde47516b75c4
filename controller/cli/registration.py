"""The site's registration with an OpenADR 2.0b server."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from controller.cli import options
from controller.cli.options import DEFAULT_CONFIG, Config, Json, Reason
from controller.cli.output import print_json, say, warn

if TYPE_CHECKING:
    from controller.service.audit import Confirmation
    from controller.service.data.history import History
    from controller.service.operations.registration import RegistrationStatus

commands = typer.Typer()
group = typer.Typer(no_args_is_help=True, help="Query, cancel or renew the registration with an OpenADR 2.0b server.")
commands.add_typer(group, name="registration")

Source = Annotated[str | None, typer.Option("--source", metavar="NAME", help="Which source, where there are several.")]


@group.command()
def query(source: Source = None, config: Config = DEFAULT_CONFIG, as_json: Json = False) -> None:
    """Ask the server for its terms, and show the site's registration. Nothing changes."""
    import asyncio

    from controller.service.operations import registration

    with options.history_from(config) as history:
        found = asyncio.run(registration.query(history, registration.source_named(history.site, source)))
    if as_json:
        print_json(_document(found))
        return
    say(f"{found.source}: {found.server}")
    if found.server.registration_id:
        say(f"The server knows the site under the registration {found.server.registration_id}.")
    if found.withdrawn:
        say("The registration is cancelled, and the daemon does not poll until `peakward registration renew`.")
    elif found.held and not found.held.without_service:
        say(f"The site is registered: venID {found.held.ven_id}, registrationID {found.held.id or 'not given'}.")
    else:
        say("The site is not registered. The daemon registers at its next poll.")


@group.command()
def cancel(source: Source = None, reason: Reason = "", config: Config = DEFAULT_CONFIG, as_json: Json = False) -> None:
    """Cancel it. The daemon then leaves that server alone, also after a restart, until it is renewed."""
    import asyncio

    from controller.service.operations import registration

    def act(history: History, name: str) -> Confirmation:
        return asyncio.run(registration.cancel(history, name, options.actor(reason)))

    _change(config, source, act, as_json)


@group.command()
def renew(source: Source = None, reason: Reason = "", config: Config = DEFAULT_CONFIG, as_json: Json = False) -> None:
    """Have the daemon register again, after a cancellation."""
    from controller.service.operations import registration

    _change(config, source, lambda history, name: registration.renew(history, name, options.actor(reason)), as_json)


def _change(config: Path, source: str | None, act: Callable[[History, str], Confirmation], as_json: bool) -> None:
    from controller.service.daemon_socket import nudge
    from controller.service.data.history import History
    from controller.service.operations.registration import source_named, withdrawal_of
    from controller.store import Store

    site = options.site_from(config)
    name = source_named(site, source)
    with Store.open(site.data_dir) as store:
        done = act(History(site, store), name)
        cancelled = withdrawal_of(store, name).stands
    nudge(site.data_dir)
    for warning in done.warnings:
        warn(warning)
    if as_json:
        print_json({"source": name, "cancelled": cancelled, "message": done.message, "warnings": list(done.warnings)})
    else:
        say(done.message)


def _document(found: RegistrationStatus) -> dict[str, object]:
    server, held = found.server, found.held
    return {
        "source": found.source,
        "registered": bool(held and not held.without_service),
        "cancelled": found.withdrawn,
        "ven_id": held.ven_id if held else None,
        "registration_id": held.id if held else None,
        "server": {
            "vtn_id": server.vtn_id,
            "profiles": list(server.profiles),
            "poll_s": server.poll.total_seconds() if server.poll else None,
            "ven_id": server.ven_id,
            "registration_id": server.registration_id,
        },
    }
