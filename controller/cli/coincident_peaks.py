"""`coincident-peaks`: what would have been called in past summers."""

from __future__ import annotations

from collections import defaultdict
from datetime import date, timedelta, tzinfo
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from controller.cli import options
from controller.cli.options import Json
from controller.cli.output import print_caveats, print_json, print_table, say, warn
from controller.model import BadInput
from controller.model.spans import date_of
from controller.views.json import to_json
from controller.views.words import clock, figure

if TYPE_CHECKING:
    from controller.settings.coincident_peaks import CoincidentPeaks, PeakRule
    from controller.studies.coincident_peaks import PeakReplay

commands = typer.Typer()


@commands.command("coincident-peaks")
def coincident_peaks(
    rule: Annotated[str, typer.Option(metavar="R", help="nyiso-icap, pjm-5cp, isone, ercot-4cp or a rule's file.")],
    system_load: Annotated[list[Path], typer.Option(metavar="FILE", help="The grid's hourly load and its forecast.")],
    first: Annotated[str, typer.Option("--from", metavar="DAY", help="The first day. Earlier rows are history.")],
    last: Annotated[str, typer.Option("--to", metavar="DAY", help="The last day, included.")],
    lag: Annotated[
        str | None, typer.Option(metavar="LENGTH", help="How long after its end an hour's load is known, such as 1h.")
    ] = None,
    least_chance: Annotated[
        float | None, typer.Option(metavar="SHARE", help="Call an hour at this chance. Left out: 0.015.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Replay past summers' calls of the grid's peak hours. It needs no site."""
    from controller.billing.coincident_peaks import can_peak
    from controller.files.system_load import read_system_loads
    from controller.studies.coincident_peaks import replay_peaks

    settings = _settings(rule, least_chance)
    tz = settings.rule.timezone
    start, end = options.day_from("--from", first, tz), options.day_from("--to", last, tz)
    if end < start:
        raise BadInput(f"--to {end} is before --from {start}; swap them")
    late = timedelta() if lag is None else options.duration_from("--lag", lag)
    hours, name = read_system_loads(system_load, warn), ", ".join(map(str, system_load))
    days = [date_of(each.start, tz) for each in hours if each.load_mw]
    inside = [day for day in days if start <= day <= end]
    if not inside:
        raise BadInput(f"{name}: it has no load from {start} to {end}; it runs from {days[0]} to {days[-1]}")
    if not any(can_peak(settings.rule, day) for day in inside):
        warn(f"no day from {start} to {end} can be a peak under this rule")
    if days[0].year == inside[0].year:
        warn(f"{name}: it has no earlier summer, so more hours are called in the first one")

    result = replay_peaks(settings, hours, inside[0], inside[-1], late)
    if result.troubled_hours:
        warn(f"{result.first_trouble} (the first of {result.troubled_hours:,} hours with too little load to go by)")
    if as_json:
        document = to_json(result, tz)
        calls = [{key: each[key] for key in ("start", "end", "chance")} for each in document["calls"]]
        print_json(document | {"calls": calls})
    else:
        _show(settings.rule, result)


def _settings(rule: str, least_chance: float | None) -> CoincidentPeaks:
    from pydantic import ValidationError

    from controller.settings.coincident_peaks import CoincidentPeaks

    if least_chance is not None and not 0 < least_chance < 1:
        raise BadInput(f"--least-chance: {least_chance:g} is not between 0 and 1; write 0.05 for 5%")
    given = {"least_chance": least_chance} if least_chance else {}
    try:
        return CoincidentPeaks.model_validate({"rule": rule, "usd_per_kw_year": 1} | given)
    except ValidationError as error:
        first = error.errors()[0]
        place = "".join(f"{rule}: {key}: " for key in first["loc"][1:2])
        raise BadInput(f"--rule: {place}{first['msg'].removeprefix('Value error, ')}") from None


def _show(rule: PeakRule, result: PeakReplay) -> None:
    rows = _rows(result, rule.timezone)
    if rows:
        print_table(("Day", ">Day before", "Hours called, and their chances", "Peak"), rows, rule.title)
        say()
    caught, warned = (sum(getattr(peak, name) for peak in result.peaks) for name in ("called", "warned"))
    say(f"Peak hours caught: {caught} of {len(result.peaks)}. Hours called: {len(result.calls)}.")
    say(f"Peak days warned of the day before: {warned}. Days warned of: {len(result.warnings)}.")
    print_caveats("The peaks are the file's own, and the operator's list can differ.", rule.unconfirmed)


def _rows(result: PeakReplay, tz: tzinfo) -> list[list[str]]:
    from controller.planning.coincident_peaks.outlook import say_chance

    warned = {each.day: say_chance(each.chance) for each in result.warnings}
    peaks = {
        date_of(each.start, tz): f"{clock(each.start, tz)}, {figure(each.load_mw)} MW: "
        + ("caught" if each.called else "missed")
        for each in result.peaks
    }
    called: dict[date, list[str]] = defaultdict(list)
    for each in result.calls:
        called[date_of(each.start, tz)].append(f"{clock(each.start, tz)} {say_chance(each.chance)}")
    days = sorted({*warned, *peaks, *called})
    return [[str(day), warned.get(day, ""), ", ".join(called[day]), peaks.get(day, "")] for day in days]
