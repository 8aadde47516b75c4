"""A test server that plays the utility's part, and the commands of its operator."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Literal

import typer

from controller.cli import options
from controller.cli.options import Json
from controller.model import BadInput

commands = typer.Typer()
dras = typer.Typer(no_args_is_help=True, help="A test server, for commissioning.")
commands.add_typer(dras, name="dras")

SiteFile = Annotated[
    Path | None,
    typer.Option(
        "--config",
        "-c",
        envvar="PEAKWARD_CONFIG",
        metavar="SITE.toml",
        help="A site file, for the server's address, the time zone and the programs' keys.",
    ),
]
Server = Annotated[str | None, typer.Option(metavar="ADDRESS:PORT", help="Where `dras serve` listens.")]
Wait = Annotated[str | None, typer.Option(metavar="DURATION", help='How long to wait for answers; "0" for not at all.')]


@dras.command()
def serve(
    protocol: Annotated[
        Literal["2.0b", "3.0.1", "3.1"] | None, typer.Option(help="2.0b unless -c says otherwise.")
    ] = None,
    listen: Annotated[str | None, typer.Option(metavar="ADDRESS:PORT", help="127.0.0.1:8080 if left out.")] = None,
    poll: Annotated[str, typer.Option(metavar="DURATION", help="How often sites are asked to poll.")] = "10s",
    config: SiteFile = None,
) -> None:
    """Run an OpenADR server until it is interrupted. It logs what each site says."""
    import asyncio

    from controller.cli import dras_serving
    from controller.cli.dras_input import OperatorInput

    operator = OperatorInput.of(config)
    address, every = operator.address("--listen", listen), options.duration_from("--poll", poll)
    asyncio.run(dras_serving.serve(operator, protocol or operator.protocol, address, every))


@dras.command()
def push(
    prices: Annotated[Path | None, typer.Option(metavar="FILE", help="Send a day of prices.")] = None,
    modes: Annotated[Path | None, typer.Option(metavar="FILE", help="Send a day of hourly modes.")] = None,
    day: Annotated[str | None, typer.Option(metavar="DAY", help="Which of the file's days.")] = None,
    on: Annotated[str | None, typer.Option(metavar="DAY", help="Move that day to another, such as today.")] = None,
    program: Annotated[str | None, typer.Option(help="A key of the site's programs, or a market context.")] = None,
    start: Annotated[str | None, typer.Option(metavar="TIME", help="When the event starts; now if left out.")] = None,
    length: Annotated[str | None, typer.Option("--for", metavar="DURATION", help='How long, such as "4h".')] = None,
    kw: Annotated[float | None, typer.Option(help="The reduction that the event asks for.")] = None,
    test: Annotated[bool, typer.Option("--test", help="Mark it as a test event.")] = False,
    event_id: Annotated[
        str | None, typer.Option("--id", help="Its id. One that is in use modifies that event.")
    ] = None,
    wait: Wait = None,
    server: Server = None,
    config: SiteFile = None,
    as_json: Json = False,
) -> None:
    """Send an event, or a day of prices or of modes, and show the site's answer."""
    from controller.cli import dras_text
    from controller.cli.dras_input import OperatorInput

    operator = OperatorInput.of(config)
    if not f"{program}{event_id}".isprintable():
        raise BadInput("--program and --id must be printable text")
    client, seconds = operator.client(server), _seconds(wait)
    if prices and not (modes or start or length or kw is not None):
        event = operator.prices(prices, day, on)
    elif modes and not (prices or start or length or kw is not None):
        event = operator.modes(modes, day, on)
    elif program and length and not (prices or modes or day or on):
        if event_id and (old := client.status().notices.get(event_id)):  # a modification keeps what is not retyped
            start, kw = start or old.event.start.isoformat(), old.event.requested_kw if kw is None else kw
        event = operator.call(program, start or "now", length, kw)
    else:
        raise BadInput("give --prices FILE, or --modes FILE, or an event such as --program scr --start now --for 4h")
    status = client.status()
    context = operator.context(program, status.protocol) if program else event.context
    event = replace(event, id=event_id or f"{event.id}-{status.run}", context=context, test=test)
    dras_text.follow(client, client.publish(event), event.id, seconds, operator.tz, as_json=as_json)


@dras.command()
def cancel(
    event_id: Annotated[str, typer.Argument(help="As `dras push` or `dras events` shows it.", show_default=False)],
    wait: Wait = None,
    server: Server = None,
    config: SiteFile = None,
    as_json: Json = False,
) -> None:
    """Withdraw an event."""
    from controller.cli import dras_text
    from controller.cli.dras_input import OperatorInput

    operator = OperatorInput.of(config)
    client, seconds = operator.client(server), _seconds(wait)
    dras_text.follow(client, client.cancel(event_id), event_id, seconds, operator.tz, as_json=as_json)


@dras.command()
def events(server: Server = None, config: SiteFile = None, as_json: Json = False) -> None:
    """What has been pushed, with each site's latest answer."""
    from controller.cli import dras_text
    from controller.cli.dras_input import OperatorInput

    operator = OperatorInput.of(config)
    dras_text.show(operator.client(server).status(), operator.tz, as_json=as_json)


def _seconds(wait: str | None) -> float | None:
    if wait is None:
        return None
    return 0 if wait.strip() in ("0", "0s") else options.duration_from("--wait", wait).total_seconds()
