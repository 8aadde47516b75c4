"""Who may use the dashboard and the API."""

import getpass
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from controller.cli import options
from controller.cli.options import DEFAULT_CONFIG, Config, Json, Reason
from controller.cli.output import console, print_json, print_table, say, when
from controller.model import BadInput
from controller.model.words import iso

if TYPE_CHECKING:
    from controller.store import Store
    from controller.store.accounts import Role

commands = typer.Typer()

Name = Annotated[str, typer.Argument(help="As the audit trail will show it.", show_default=False)]


@commands.command()
def password(
    name: Name,
    role: Annotated[str | None, typer.Option(help="viewer or manager. A new person is a manager.")] = None,
    reason: Reason = "",
    config: Config = DEFAULT_CONFIG,
) -> None:
    """Set a person's password for the dashboard: typed at a terminal, or piped in."""
    from controller.service.access.accounts import set_password

    wanted = None if role is None else _role(role)
    with _store(config) as store:
        account = set_password(store, name, _read_password(), wanted, options.actor(reason))
    say(f"{account.name} can now log in as a {account.role}.")


@commands.command()
def token(
    name: Name,
    role: Annotated[str | None, typer.Option(help="viewer or manager. A new token is a viewer.")] = None,
    reason: Reason = "",
    config: Config = DEFAULT_CONFIG,
    as_json: Json = False,
) -> None:
    """Make a token for the API or /metrics, in place of any with that name."""
    from controller.service.access.accounts import make_token

    wanted = None if role is None else _role(role)
    with _store(config) as store:
        account, secret = make_token(store, name, wanted, options.actor(reason))
    if as_json:
        print_json({"name": account.name, "role": account.role, "token": secret})
    else:
        print(secret)  # alone, so that it can be sent to a file
        console(stderr=True).print(f"That is the {account.role} token of {account.name}. It cannot be shown again.")


@commands.command("role")
def change_role(
    name: Name,
    role: Annotated[str, typer.Argument(help="viewer or manager.", show_default=False)],
    reason: Reason = "",
    config: Config = DEFAULT_CONFIG,
) -> None:
    """Change what a person or a token may do."""
    from controller.service.access.accounts import set_role

    wanted = _role(role)
    with _store(config) as store:
        account = set_role(store, name, wanted, options.actor(reason))
    say(f"{account.name} is now a {account.role}.")


@commands.command()
def revoke(name: Name, reason: Reason = "", config: Config = DEFAULT_CONFIG) -> None:
    """Remove a person or a token, with every login."""
    from controller.service.access import accounts

    with _store(config) as store:
        account = accounts.revoke(store, name, options.actor(reason))
    say(f"{account.name} no longer has access.")


@commands.command("accounts")
def list_accounts(config: Config = DEFAULT_CONFIG, as_json: Json = False) -> None:
    """The people and tokens that have access."""
    with options.history_from(config) as history:
        accounts, tz = history.store.accounts.all(), history.site.tz
    if as_json:
        rows = [{"name": e.name, "kind": e.kind, "role": e.role, "set_at": iso(e.set_at, tz)} for e in accounts]
        print_json({"accounts": rows})
    elif accounts:
        print_table(["Name", "Has a", "Role", "Set"], [(e.name, e.kind, e.role, when(e.set_at, tz)) for e in accounts])
    else:
        say("Nobody has access yet. `peakward password NAME` makes the first manager.")


def _store(config: Path) -> "Store":
    from controller.store import Store

    return Store.open(options.site_or_folder(config).data_dir)


def _role(text: str) -> "Role":
    from controller.store.accounts import Role

    try:
        return Role(text.strip().lower())
    except ValueError:
        raise BadInput(f"{text!r} is not a role; use viewer or manager") from None


def _read_password() -> str:
    """Never from a flag, which would leave it in the shell's history and the list of processes."""
    if sys.stdin and sys.stdin.isatty():
        typed = getpass.getpass("Password: ")
        if typed != getpass.getpass("Again: "):
            raise BadInput("the two passwords differ; nothing was changed")
        return typed
    try:
        piped = sys.stdin.buffer.readline(4096).decode("utf-8-sig").rstrip("\r\n") if sys.stdin else ""
    except UnicodeError:
        raise BadInput("the password on standard input is not UTF-8 text") from None
    if not piped:
        raise BadInput("no password came on standard input; pipe one in, or run this at a terminal")
    return piped
