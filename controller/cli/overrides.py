"""A manager's say: opting out and in, overriding, and the record of it."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from controller.cli import options
from controller.cli.options import DEFAULT_CONFIG, Config, EventSource, Json, Reason
from controller.cli.output import print_json, print_table, say, warn, when
from controller.model import BadInput, Mode, Span
from controller.model.points import Ruling
from controller.views.json import to_json

if TYPE_CHECKING:
    from controller.service.audit import Confirmation
    from controller.service.data.history import History
    from controller.settings.site import Site

commands = typer.Typer()
point = typer.Typer(no_args_is_help=True, help="Settle a point that was left away from its original after a shed.")
commands.add_typer(point, name="point")

EventId = Annotated[str | None, typer.Argument(help="As `peakward events` lists it.", show_default=False)]
PointName = Annotated[str, typer.Argument(help="As `peakward status` lists it.", show_default=False)]
Length = Annotated[str | None, typer.Option("--for", metavar="DURATION", help='How long, such as "2h".')]


@commands.command()
def opt_out(
    event_id: EventId = None,
    source: EventSource = None,
    length: Length = None,
    start: Annotated[str | None, typer.Option("--from", metavar="TIME", help="When the period starts.")] = None,
    end: Annotated[str | None, typer.Option("--until", metavar="TIME", help="When it ends, in place of --for.")] = None,
    reason: Reason = "",
    config: Config = DEFAULT_CONFIG,
    as_json: Json = False,
) -> None:
    """Leave one event, or every shed for a period."""
    from controller.service.operations import overrides

    if [event_id, length, end].count(None) != 2 or (start if event_id else source):
        raise BadInput("give an event's id, or a period such as --for 4h")

    def act(history: History) -> Confirmation:
        if event_id is not None:
            return overrides.opt_out_of_event(history, event_id, options.actor(reason), source)
        begins = options.time_from("--from", start, history.site.tz) if start else None
        if end is not None:
            actor = options.actor(reason)
            period = Span(begins or actor.at, options.time_from("--until", end, history.site.tz))
            return overrides.opt_out_between(history, period, actor)
        lasting = options.duration_from("--for", length or "")
        return overrides.opt_out_for(history, lasting, options.actor(reason), begins)

    _decide(config, act, as_json)


@commands.command()
def opt_outs(config: Config = DEFAULT_CONFIG, as_json: Json = False) -> None:
    """The opt-outs that are in force or still to come."""
    from controller.service.operations.overrides import standing_opt_outs
    from controller.service.operations.status import OptOutStatus

    with options.history_from(config) as history:
        standing, tz = [OptOutStatus.of(each) for each in standing_opt_outs(history, options.now())], history.site.tz
    if as_json:
        print_json({"opt_outs": to_json(standing, tz)})
    elif standing:
        rows = [
            (str(e.id), e.event_id or "every shed", when(e.start, tz), when(e.end, tz), e.who, e.reason)
            for e in standing
        ]
        print_table([">Id", "Leaves", "From", "Until", "Who", "Why"], rows)
    else:
        say("No opt-out is in force or to come.")


@commands.command()
def opt_in(
    event_id: EventId = None,
    source: EventSource = None,
    number: Annotated[int | None, typer.Option("--id", help="End this one of `peakward opt-outs`.")] = None,
    reason: Reason = "",
    config: Config = DEFAULT_CONFIG,
    as_json: Json = False,
) -> None:
    """Rejoin one event, end one opt-out or, with neither named, end them all."""
    from controller.service.operations import overrides

    _decide(config, lambda history: overrides.opt_in(history, options.actor(reason), event_id, number, source), as_json)


@commands.command()
def override(
    mode: Annotated[str | None, typer.Argument(help="NORMAL, MODERATE, HIGH or CRITICAL.", show_default=False)] = None,
    length: Length = None,
    clear: Annotated[bool, typer.Option("--clear", help="End the override now.")] = False,
    reason: Reason = "",
    config: Config = DEFAULT_CONFIG,
    as_json: Json = False,
) -> None:
    """Hold a mode for a while, whatever prices and events say."""
    from controller.service.operations import overrides

    if clear and not (mode or length):
        _decide(config, lambda history: overrides.clear_override(history, options.actor(reason)), as_json)
        return
    if clear or not (mode and length):
        raise BadInput("give a mode and how long, such as `override NORMAL --for 2h`, or --clear alone")
    try:
        held = Mode.parse(mode)
    except ValueError as problem:
        raise BadInput(str(problem)) from None
    lasting = options.duration_from("--for", length)
    _decide(config, lambda history: overrides.override(history, held, lasting, options.actor(reason)), as_json)


@point.command("accept")
def accept_point(name: PointName, reason: Reason = "", config: Config = DEFAULT_CONFIG, as_json: Json = False) -> None:
    """Keep the value that it has, and end its alert."""
    from controller.service.operations.point_rulings import rule_on

    _decide(config, lambda history: rule_on(history, name, Ruling.ACCEPT, options.actor(reason)), as_json)


@point.command("restore")
def restore_point(name: PointName, reason: Reason = "", config: Config = DEFAULT_CONFIG, as_json: Json = False) -> None:
    """Put it back to its original."""
    from controller.service.operations.point_rulings import rule_on

    _decide(config, lambda history: rule_on(history, name, Ruling.RESTORE, options.actor(reason)), as_json)


@commands.command()
def audit(
    limit: Annotated[int, typer.Option(min=1, max=10**9, help="How many of the newest entries.")] = 50,
    config: Config = DEFAULT_CONFIG,
    as_json: Json = False,
) -> None:
    """Who changed what, when and why."""
    with options.history_from(config) as history:
        entries, tz = history.store.people.audit(limit)[::-1], history.site.tz
    if as_json:
        print_json({"entries": to_json(entries, tz)})
    elif entries:
        rows = [(when(e.at, tz), e.who, e.action, e.detail, e.reason) for e in entries]
        print_table(["When", "Who", "Action", "What", "Why"], rows)
    else:
        say("Nobody has changed anything yet.")


def _decide(config: Path, act: Callable[[History], Confirmation], as_json: bool) -> None:
    decide(options.site_or_folder(config), act, as_json)


def decide(site: Site, act: Callable[[History], Confirmation], as_json: bool, *, say_mode: bool = True) -> None:
    """Stores a person's decision, tells the daemon, and prints the result."""
    from controller.service.daemon_socket import nudge
    from controller.service.data.history import History
    from controller.store import Store

    with Store.open(site.data_dir) as store:
        done = act(History(site, store))
    mode = nudge(site.data_dir)
    down = [] if mode else [f"the daemon is down; this is stored in {site.data_dir}, for when it starts there"]
    for warning in (*done.warnings, *down):
        warn(warning)
    if as_json:
        print_json({"message": done.message, "warnings": [*done.warnings, *down], "mode": mode})
    else:
        say(done.message + (f" The building is in {mode}." if mode and say_mode else ""))
