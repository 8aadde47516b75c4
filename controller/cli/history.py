"""A past day or billing period."""

from __future__ import annotations

from datetime import tzinfo
from typing import TYPE_CHECKING, Annotated

import typer

from controller.cli import options
from controller.cli.options import DEFAULT_CONFIG, Config, Json
from controller.cli.output import print_json, print_table, say, warn, when
from controller.model import BadInput
from controller.model.words import say_duration
from controller.views.json import to_json
from controller.views.parsing import parse_month
from controller.views.words import figure

if TYPE_CHECKING:
    from controller.service.money.load_history import LoadHistory

commands = typer.Typer()


@commands.command("history")
def show_history(
    day: Annotated[str | None, typer.Option(help="YYYY-MM-DD, today or yesterday, which is the default.")] = None,
    month: Annotated[str | None, typer.Option(metavar="YYYY-MM", help="The billing period that starts in it.")] = None,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print each quarter hour as CSV.")] = False,
    config: Config = DEFAULT_CONFIG,
    as_json: Json = False,
) -> None:
    """A past day's or billing period's load, prices, modes, events and peak."""
    from controller.service.money.load_history import day_history, history_csv, period_history

    if (day and month) or (as_csv and as_json):
        raise BadInput(f"give {'--day or --month' if day and month else '--csv or --json'}, and not both")
    with options.history_from(config) as history:
        tz = history.site.tz
        if month:
            found = period_history(history, parse_month("--month", month), options.now())
        else:
            found = day_history(history, options.day_from("--day", day or "yesterday", tz), options.now())
    for warning in found.warnings:
        warn(warning)
    if as_csv:
        print(history_csv(found, tz), end="")
    elif as_json:
        print_json(to_json(found, tz))
    else:
        say(f"{history.site.building.name}, {when(found.start, tz)} to {when(found.end, tz)}", "bold")
        _print(found, tz, "%a %Y-%m-%d" if month else "%H:%M %Z")


def _print(found: LoadHistory, tz: tzinfo, form: str) -> None:
    rows = [
        (
            f"{part.start.astimezone(tz):{form}}",
            *(figure(part.kwh), figure(part.highest_kw), figure(part.mean_usd_per_mwh, 2), figure(part.shed_hours, 2)),
            "-" if part.mode is None else part.mode.name,
            part.reason,
        )
        for part in found.parts
    ]
    print_table(["From", ">kWh", ">Highest kW", ">Mean $/MWh", ">Shed h", "Highest mode", "Why"], rows)
    say()
    total = found.total
    used = "No readings" if total.kwh is None else f"Used {figure(total.kwh)} kWh"
    say(f"{used}. Shed for {total.shed_hours:g} h, {total.high_hours:g} h of it in HIGH or CRITICAL.")
    for label, peak in {"Peak": found.peak, **{f"Peak in {k}": v for k, v in found.window_peaks.items()}}.items():
        if peak:
            say(f"{label}: {figure(peak.kw)} kW, over {say_duration(peak.length)} from {when(peak.start, tz)}.")
    for event in found.events:
        times = f"{when(event.start, tz)} to {when(event.end, tz, event.start)}"
        outcome = f"{event.status}, {event.answer or 'no answer'}"
        say(f"Event {event.id} ({event.program or 'no program'}), {times}: {outcome}.")
