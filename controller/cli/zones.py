"""Each zone's temperature and state, and a manager's release of one or of a group."""

from __future__ import annotations

from datetime import datetime, tzinfo
from typing import TYPE_CHECKING, Annotated

import typer

from controller.cli import options
from controller.cli.options import DEFAULT_CONFIG, Config, Json, Reason
from controller.cli.output import print_json, print_table, say, warn, when
from controller.cli.overrides import Length, decide
from controller.model import BadInput
from controller.views.json import to_json

if TYPE_CHECKING:
    from controller.service.operations.zone_status import ZoneStatus

commands = typer.Typer()
zone = typer.Typer(no_args_is_help=True, help="Keep a zone, or a group, out of every shed for a while.")
commands.add_typer(zone, name="zone")

Name = Annotated[str | None, typer.Argument(help="As `peakward zones` lists it.", show_default=False)]
Group = Annotated[str | None, typer.Option("--group", metavar="GROUP", help="A group of zones, such as a floor.")]


@commands.command()
def zones(
    search: Annotated[str | None, typer.Argument(help="Words of a name or a group.", show_default=False)] = None,
    group: Group = None,
    state: Annotated[str | None, typer.Option("--state", metavar="STATE", help='Such as "shed" or "released".')] = None,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print CSV, with a row for each point.")] = False,
    config: Config = DEFAULT_CONFIG,
    as_json: Json = False,
) -> None:
    """Each zone's temperature and state."""
    from controller.service.operations.current_status import current_status
    from controller.service.operations.zone_status import count_by_state, matching, zone_statuses
    from controller.service.operations.zone_table import zones_csv
    from controller.service.operations.zones import say_zones

    if as_csv and as_json:
        raise BadInput("give --csv or --json, and not both")
    site = options.site_from(config)
    status = current_status(site, options.now())
    found = matching(site, zone_statuses(site, status), search, group, state)
    for alert in (each for each in status.alerts if each.kind in ("daemon", "storage")):
        warn(alert.message)
    if as_json:
        print_json({"zones": to_json(found, site.tz)})
    elif as_csv:
        print(zones_csv(found, site.tz), end="")
    elif found:
        rows = [_row(each, site.tz, status.now) for each in found]
        print_table(["Zone", "Group", ">Temperature", ">Setting", "State"], rows)
        counts = ", ".join(f"{count} {each.words}" for each, count in count_by_state(found).items())
        say(f"{say_zones(len(found))}: {counts}.")
    else:
        say("No zone matches." if site.points else "The site file has no zones or points yet.")


@zone.command()
def release(
    name: Name = None,
    group: Group = None,
    length: Length = None,
    reason: Reason = "",
    config: Config = DEFAULT_CONFIG,
    as_json: Json = False,
) -> None:
    """Put a zone or a group back to its usual settings, and keep it there for a while."""
    from controller.service.operations import zone_releases

    if length is None or (name is None and group is None):
        raise BadInput('give a zone or --group, and how long, such as `zone release "Room 301" --for 2h`')
    lasting = options.duration_from("--for", length)
    site = options.site_from(config)
    decide(site, lambda history: zone_releases.release(history, name, group, lasting, options.actor(reason)), as_json)


@zone.command()
def resume(
    name: Name = None, group: Group = None, reason: Reason = "", config: Config = DEFAULT_CONFIG, as_json: Json = False
) -> None:
    """End the release of a zone or a group or, with neither, every release."""
    from controller.service.operations import zone_releases

    site = options.site_from(config)
    decide(site, lambda history: zone_releases.resume(history, name, group, options.actor(reason)), as_json)


def _row(zone: ZoneStatus, tz: tzinfo, now: datetime) -> tuple[str, ...]:
    from controller.views.zones import say_setting, say_temperature

    state, sensor = zone.state.words, zone.temperature
    if zone.release:
        state = state if state == "released" else f"{state}; released"
        state += f" until {when(zone.release.end, tz, now)}, by {zone.release.who}"
    temperature = say_temperature(sensor.value, sensor.units) if sensor else ""
    shared = f" ({sensor.guard})" if sensor and sensor.shared else ""
    settings = ", ".join(say_setting(each.value, each.original, each.units) for each in zone.points)
    return zone.name, zone.group or "", temperature + shared, settings, state
