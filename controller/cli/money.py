"""Baselines, the bill and event payments."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from controller.cli import money_text, options
from controller.cli.money_text import print_view
from controller.cli.options import (
    DEFAULT_CONFIG,
    Config,
    EventFiles,
    Json,
    MeterFiles,
    PriceFiles,
    Reason,
    WeatherFiles,
)
from controller.cli.output import say
from controller.model import DAY, HOUR, BadInput, EventKind, Span
from controller.model.spans import local_day
from controller.model.words import say_duration
from controller.views.parsing import parse_month

if TYPE_CHECKING:
    from controller.service.data.history import History
    from controller.settings.baseline_methods import BaselineMethod
    from controller.settings.programs import Program
    from controller.settings.site import Site

commands = typer.Typer()


_NOT_FOR_PROGRAMS = ("generator", "acl", "forecast")

Month = Annotated[str, typer.Option("--month", metavar="YYYY-MM", help="The billing period that starts in this month.")]


@commands.command()
def baseline(
    method: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="cbl, cbl-weather, ecbl, caiso-10-in-10, pjm-high-4-of-5, generator, acl, forecast, or the path of "
            "a method's file. Left out: the program's own, or cbl.",
        ),
    ] = None,
    start: Annotated[str | None, typer.Option(metavar="TIME", help="When the event starts.")] = None,
    end: Annotated[str | None, typer.Option(metavar="TIME", help="When it ends.")] = None,
    day: Annotated[str | None, typer.Option(metavar="DATE", help="A whole day, in place of --start and --end.")] = None,
    program: Annotated[str | None, typer.Option(metavar="KEY", help="Use this program's method and holidays.")] = None,
    meter: MeterFiles = None,
    generator: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="The generator's readings, in place of the stored ones.")
    ] = None,
    events: EventFiles = None,
    weather: WeatherFiles = None,
    prices: PriceFiles = None,
    config: Config = DEFAULT_CONFIG,
    as_json: Json = False,
) -> None:
    """Show what the load would have been, with the days chosen and the days skipped."""
    from controller.service.planning import baselines

    files = {"meter": meter, "generator": generator, "events": events, "weather": weather, "prices": prices}
    with options.history_from(config, **files) as history:
        site = history.site
        enrolled = None if program is None else _program(site, program)
        name = (method or "").strip().lower()
        if name == "forecast":
            print_view(_forecast(history, _window(site, name, start, end, day)), as_json, money_text.forecast)
            return
        if name == "acl":
            shown = baselines.acl_baseline(history, _with_peak_hours(site, program))
        elif name == "generator":
            if meter and not generator:
                raise BadInput("--meter is the site's meter; give the generator's own readings with --generator")
            shown = baselines.generator_baseline(history, _window(site, name, start, end, day))
        else:
            rule = enrolled.baseline if enrolled and method is None else _method("cbl" if method is None else method)
            window = _window(site, rule.name, start, end, day)
            if day and name in ("", "cbl") and not enrolled:
                shown = baselines.planning_baseline(history, options.day_from("--day", day, site.tz))
            else:
                holidays = (enrolled or site.baseline).holidays
                shown = baselines.window_baseline(history, rule, window, holidays)
    view = baselines.baseline_view(shown, site.tz)
    if view["source"] != "rule":
        view["warnings"].insert(0, view["basis"])
    print_view(view, as_json, money_text.baseline)


@commands.command()
def bill(
    month: Month,
    meter: MeterFiles = None,
    prices: PriceFiles = None,
    events: EventFiles = None,
    config: Config = DEFAULT_CONFIG,
    as_json: Json = False,
) -> None:
    """Work out a billing period's bill under the site's tariff."""
    from controller.cli.billing_text import print_bill
    from controller.service.money.bills import bill_for, bill_view

    with options.history_from(config, meter=meter, prices=prices, events=events) as history:
        billed = bill_for(history, _period(history.site, month))
    view = bill_view(billed, history.site)
    if billed.period.end > options.now():
        view["warnings"].insert(0, "this period has not ended, and the time to come counts as missing")
    print_view(view, as_json, lambda _: print_bill(billed, history.site))


@commands.command()
def settle(
    month: Month,
    meter: MeterFiles = None,
    prices: PriceFiles = None,
    events: EventFiles = None,
    config: Config = DEFAULT_CONFIG,
    as_json: Json = False,
) -> None:
    """Work out each event's performance, and what the programs pay."""
    from controller.cli.billing_text import print_settlement
    from controller.service.money.settlement_view import settlement_view
    from controller.service.money.settlements import settle_period

    with options.history_from(config, meter=meter, prices=prices, events=events) as history:
        paid = settle_period(history, _period(history.site, month))
    view = settlement_view(paid, history.site.tz)
    if paid.period.end > options.now():
        view["warnings"].insert(0, "this period has not ended, so its capacity and any coming event are not yet earned")
    print_view(view, as_json, lambda _: print_settlement(paid, history.site.tz))


@commands.command()
def event_kind(
    event_id: Annotated[str, typer.Argument(help="As `peakward events` lists it.")],
    kind: Annotated[EventKind | None, typer.Argument(case_sensitive=False, show_default=False)] = None,
    clear: Annotated[bool, typer.Option("--clear", help="Let the kind follow from the notice again.")] = False,
    program: Annotated[str | None, typer.Option(metavar="KEY", help="Where two programs use one id.")] = None,
    source: options.EventSource = None,
    reason: Reason = "",
    config: Config = DEFAULT_CONFIG,
    as_json: Json = False,
) -> None:
    """Correct an event's kind, on which its pay depends."""
    from controller.service.money.event_kinds import correct_kind

    if (kind is None) != clear:
        raise BadInput(f"give a kind ({', '.join(EventKind)}), or --clear")
    with options.history_from(config) as history:  # with no data yet there is no event, so nothing to write
        done = correct_kind(history, event_id, kind, options.actor(reason), program, source)
    print_view({"message": done.message, "warnings": []}, as_json, lambda view: say(view["message"]))


def _period(site: Site, month: str) -> Span:
    from controller.billing.periods import billing_period

    return billing_period(parse_month("--month", month), site.billing.start_day, site.tz)


def _window(site: Site, method: str, start: str | None, end: str | None, day: str | None) -> Span:
    if day and not (start or end):
        return local_day(options.day_from("--day", day, site.tz), site.tz)
    if day or not (start and end):
        raise BadInput("give both --start and --end, or --day")
    window = options.span_from(start, end, site.tz)
    longest = 62 * DAY if method == "forecast" else 25 * HOUR
    if window.length > longest:
        raise BadInput(f"--end: {method} covers at most {say_duration(longest)} at a time; choose an earlier end")
    return window


def _method(name: str) -> BaselineMethod:
    from controller.settings.base import suggestion
    from controller.settings.baseline_methods import NamedMethod, is_file, method_names
    from controller.settings.load import load_as

    if not is_file(name) and name.strip().lower() not in method_names():
        hint = suggestion(name, [*method_names(), *_NOT_FOR_PROGRAMS])
        raise BadInput(f"--method: {name!r} is neither a method nor a .toml file; {hint}")
    method: BaselineMethod = load_as(NamedMethod, name, name)
    return method


def _program(site: Site, key: str) -> Program:
    from controller.settings.base import suggestion

    if key not in site.programs:
        raise BadInput(f"--program: {key!r} is not in [programs]; {suggestion(key, site.programs)}")
    return site.programs[key]


def _with_peak_hours(site: Site, key: str | None) -> Program:
    found = [program for name, program in site.programs.items() if program.peak_hours and key in (None, name)]
    if not found:
        raise BadInput(
            f"the ACL needs the peak hours that NYISO posts; list them under [programs.{key or 'NAME'}] "
            'in the site file, as peak_hours = ["2025-07-29T17:00", ...]'
        )
    return found[0]


def _forecast(history: History, window: Span) -> dict[str, Any]:
    from controller.billing.caveats import ESTIMATE
    from controller.service.planning.forecasts import forecast_view

    return {"method": "forecast", "unconfirmed": [], "notice": ESTIMATE} | forecast_view(history, window)
