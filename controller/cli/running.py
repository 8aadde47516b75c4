"""Running the daemon, and asking what it is doing and will do."""

from __future__ import annotations

from datetime import tzinfo
from typing import TYPE_CHECKING, Annotated

import typer

from controller.cli import options
from controller.cli.options import DEFAULT_CONFIG, Config, EventFiles, Json, MeterFiles, PriceFiles, WeatherFiles
from controller.cli.output import MODE_STYLES, print_json, print_table, say, warn, when
from controller.model import Failure
from controller.views.json import to_json
from controller.views.words import dollars, figure

if TYPE_CHECKING:
    from controller.service.planning.day_plan import DayPlan
    from controller.settings.site import Site

commands = typer.Typer()


@commands.command()
def run(
    config: Config = DEFAULT_CONFIG,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Decide and log, but write no point.")] = False,
) -> None:
    """Run the daemon. SIGHUP reloads the site file; SIGTERM releases every point and stops."""
    import asyncio

    from controller.daemon.process import Process
    from controller.daemon.runtime.clock import SystemClock
    from controller.daemon.runtime.logs import log_to_stderr

    log_to_stderr()
    asyncio.run(Process(config, SystemClock(), dry_run=dry_run).run())


@commands.command()
def status(config: Config = DEFAULT_CONFIG, as_json: Json = False) -> None:
    """What the building is doing now, and why."""
    from controller.cli.status_text import print_status
    from controller.service.operations.current_status import current_status

    site = options.site_or_folder(config)
    found = current_status(site, options.now())
    tz: tzinfo = site.tz
    if found.cycle and found.now.tzinfo and found.now.utcoffset() != found.now.astimezone(tz).utcoffset():
        tz = found.now.tzinfo  # the daemon's own, since the site file has been changed or broken under it
    print_json(to_json(found, tz)) if as_json else print_status(found, tz)


@commands.command()
def plan(
    config: Config = DEFAULT_CONFIG,
    day: Annotated[str, typer.Option(help="YYYY-MM-DD, today or tomorrow.")] = "today",
    prices: PriceFiles = None,
    meter: MeterFiles = None,
    weather: WeatherFiles = None,
    events: EventFiles = None,
    as_json: Json = False,
) -> None:
    """A day's prices, costs and modes, hour by hour."""
    from controller.service.planning.day_plan import plan_day

    with options.history_from(config, prices=prices, meter=meter, weather=weather, events=events) as history:
        found = plan_day(history, options.day_from("--day", day, history.site.tz), options.now())
    for warning in found.warnings:
        warn(warning)
    print_json(to_json(found, history.site.tz)) if as_json else _print_plan(found, history.site)


@commands.command("events")
def show_events(
    config: Config = DEFAULT_CONFIG,
    days: Annotated[int | None, typer.Option(min=0, max=36500, help="Only this many days back.")] = None,
    events: EventFiles = None,
    as_json: Json = False,
) -> None:
    """Coming, running and past events, with the site's answers."""
    from controller.service.operations.events import list_events

    with options.history_from(config, events=events) as history:
        listed, tz = list_events(history, options.now(), days), history.site.tz
        untold = {name for name, source in history.site.sources.items() if source.kind == "openadr3"}
    if as_json:
        print_json({"events": to_json(listed, tz)})
    elif not listed:
        say("No events yet.")
    else:
        print_table(
            ["Event", "Source", "Program", "Start", "End", "Status", "Answer"],
            [
                (
                    each.id,
                    ", ".join(each.sources) or "-",
                    (each.program or f"({each.carries})") + (", test" if each.test else ""),
                    when(each.start, tz) if each.timed else "unknown",
                    when(each.end, tz, each.start) if each.timed else "-",
                    each.status,
                    each.answer or "-",
                )
                for each in listed
            ],
        )
        for each in (each for each in listed if each.reason):
            say(f"{each.id}: {each.reason}")
        for name in sorted(untold & {name for each in listed for name in each.sources}):
            say(f"OpenADR 3 carries no answers, so the server of source {name} has not been told these.")


@commands.command()
def restore(config: Config = DEFAULT_CONFIG, as_json: Json = False) -> None:
    """Put every point back, with the daemon down."""
    import asyncio
    import logging

    from controller.cli.status_text import point_cells
    from controller.daemon.building.restore_command import restore as put_back
    from controller.daemon.runtime.clock import SystemClock
    from controller.service.daemon_socket import sole_control
    from controller.service.operations.overrides import record_restore

    logging.disable()  # the outcome is printed below
    site = options.site_or_folder(config)
    with sole_control(site.data_dir):
        points, problems = asyncio.run(put_back(site, SystemClock()))
        if points:
            record_restore(site, options.actor(""), released=not problems)
    if as_json:
        print_json({"points": to_json(points, site.tz), "problems": problems})
    elif points:
        states = {
            "emcs": "restored",
            "person": "left as found: it was changed at the EMCS",
            "peakward": "STILL IN A SHED",
        }
        points.sort(key=lambda each: each.holder != "emcs")  # so that trouble is not lost above hundreds of rows
        rows = [(*point_cells(each), states[each.holder]) for each in points]
        print_table(["Point", ">Value", ">Original", "State"], rows)
    elif not problems:
        say("No point was held.")
    if problems:
        raise Failure("; ".join(problems))


def _print_plan(plan: DayPlan, site: Site) -> None:
    from controller.settings.overlay import say_change

    hours = plan.hours
    starts = [hour.start.astimezone(site.tz) for hour in hours]
    rows = [
        (
            f"{start:%H:%M}" + (f" {start:%z}" if sum(each.hour == start.hour for each in starts) > 1 else ""),
            figure(hour.usd_per_mwh, 2),
            figure(hour.baseline_kwh) + (" !" if hour.over_limit else ""),
            dollars(hour.cost_usd, 0),
            hour.mode.name,
            hour.reason,
        )
        for start, hour in zip(starts, hours, strict=True)
    ]
    print_table(
        ["Hour", ">$/MWh", ">kWh", ">Cost", "Mode", "Why"], rows, f"{site.building.name}, {plan.day:%A %Y-%m-%d}"
    )
    say()
    say(f"kWh is the baseline. {plan.baseline}.")
    if any(hour.over_limit for hour in hours):
        say("! marks an hour whose baseline is over the demand limit.", MODE_STYLES["HIGH"])
    if plan.summary:
        say(plan.summary)
    for change in plan.settings:
        say(f"{say_change(change)}.")
    if plan.coincident_peaks:
        say(plan.coincident_peaks)
    if plan.cost_usd is not None:
        lacking = f" Left out: {plan.hours_without_cost:g} h with no price." if plan.hours_without_cost else ""
        sheds_known = bool(site.shed.model_fields_set)
        basis = "an estimate from [shed], before rebound" if sheds_known else "set [shed] to estimate the saving"
        say(
            f"Energy cost: {dollars(plan.cost_usd)} at baseline, {dollars(plan.planned_cost_usd)} as planned "
            f"({basis}).{lacking}"
        )
