"""Studies that need no hardware: `backtest` and `assess`."""

from __future__ import annotations

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from controller.cli import options
from controller.cli.options import DEFAULT_CONFIG, Config, EventFiles, Json, MeterFiles, PriceFiles, WeatherFiles
from controller.cli.output import print_json, print_table, say, warn
from controller.model import BadInput
from controller.views.words import dollars, figure

if TYPE_CHECKING:
    from controller.settings.site import Site
    from controller.studies.backtest.study import Kind

commands = typer.Typer()

_COLUMNS = (">Saving", ">Supply", ">Demand", ">MODERATE h", ">HIGH h", ">Sheds")


@commands.command()
def backtest(
    first: Annotated[str, typer.Option("--from", metavar="DAY", help="The first day. Earlier data is history.")],
    last: Annotated[str, typer.Option("--to", metavar="DAY", help="The last day, included.")],
    policy: Annotated[
        list[str] | None, typer.Option(metavar="P...", help="price, cost or optimize. Left out: all three.")
    ] = None,
    more_policies: Annotated[list[str] | None, typer.Argument(hidden=True, metavar="")] = None,
    meter: MeterFiles = None,
    prices: PriceFiles = None,
    weather: WeatherFiles = None,
    events: EventFiles = None,
    html: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write the result as a page.")] = None,
    config: Config = DEFAULT_CONFIG,
    as_json: Json = False,
) -> None:
    """Replay history under each policy, and estimate what it would have saved."""
    from controller.studies.backtest import study

    named = _kinds([*(policy or ()), *(more_policies or ())])
    if html:
        _check_page(html, [config, *(path for each in (meter, prices, weather, events) for path in each or ())])
    with options.history_from(config, prices=prices, meter=meter, weather=weather, events=events) as history:
        site = history.site
        start, end = options.day_from("--from", first, site.tz), options.day_from("--to", last, site.tz)
        if end < start:
            raise BadInput(f"--to {end} is before --from {start}; swap them")
        kinds = named or [each for each in study.KINDS if site.building.tariff or each != "optimize"]
        result = study.backtest(history, start, end, kinds)
    for warning in result.warnings:
        warn(warning)
    if html:
        from controller.studies.backtest.page import backtest_page

        try:
            html.write_text(backtest_page(result), encoding="utf-8")
        except OSError as error:
            raise BadInput(f"--html: cannot write {html}: {error.strerror}") from None
    (print_json if as_json else _show_backtest)(study.backtest_view(result))


@commands.command()
def assess(
    week: Annotated[
        str | None, typer.Option(metavar="DAY", help="Any day of the week to run. Left out: the hottest week.")
    ] = None,
    hours: Annotated[str, typer.Option(metavar="HH:MM-HH:MM", help="When to shed on each day.")] = "12:00-16:00",
    config: Config = DEFAULT_CONFIG,
    as_json: Json = False,
) -> None:
    """Estimate each mode's shed, rebound and warming with EnergyPlus."""
    from controller.settings.windows import Window
    from controller.studies.energyplus import assess as assessing
    from controller.studies.energyplus.model import load_model

    site = _any_site(config)
    try:
        window = Window.model_validate({"hours": hours})
    except ValueError:
        raise BadInput(f"--hours: {hours!r} is not a range of hours; write it like 12:00-16:00") from None
    day = None if week is None else options.day_from("--week", week, site.tz)
    view = assessing.assessment_view(site, assessing.assess(site, load_model(site), window, day))
    (print_json if as_json else _show_assessment)(view)


def _kinds(typed: list[str]) -> list[Kind]:
    from controller.settings.base import suggestion
    from controller.studies.backtest.study import KINDS

    kinds: dict[str, Kind] = {each: each for each in KINDS}
    names = dict.fromkeys(name.strip().lower() for each in typed for name in each.split(","))
    if unknown := [name for name in names if name not in kinds]:
        raise BadInput(f"--policy: {unknown[0]!r} is not a policy; {suggestion(unknown[0], kinds)}")
    return [kinds[name] for name in names]


def _check_page(html: Path, inputs: list[Path]) -> None:
    """Before the replay, which can take a minute."""
    if not html.absolute().parent.is_dir():
        raise BadInput(f"--html: there is no folder {html.parent}; make it, or name another")
    if html.is_dir():
        raise BadInput(f"--html: {html} is a folder; name a file, such as {html / 'savings.html'}")
    if html.exists() and any(each.exists() and html.samefile(each) for each in inputs):
        raise BadInput(f"--html: the page would replace {html}, which the backtest reads; name another file")


def _any_site(config: Path) -> Site:
    """The reference office can be assessed before there is a site file."""
    from controller.settings.load import parse_site

    if config == DEFAULT_CONFIG and not config.exists():
        return parse_site({"site": {"name": "Reference office", "timezone": "America/New_York"}}, Path())
    return options.site_from(config)


def _show_backtest(view: dict[str, Any]) -> None:
    from controller.studies.backtest.study import period_label

    def cells(each: dict[str, Any]) -> list[str]:
        money = (dollars(each[name], 0) for name in ("saving_usd", "supply_usd", "demand_usd"))
        return [*money, figure(each["moderate_hours"], 1), figure(each["high_hours"], 1), figure(each["sheds"])]

    policies = view["policies"]
    rows = [
        [period_label(month) if kind == next(iter(policies)) else "", kind, *cells(month)]
        for months in zip(*(each["months"] for each in policies.values()), strict=True)
        for kind, month in zip(policies, months, strict=True)
    ]
    print_table(("Period", "Policy", *_COLUMNS), rows)
    say()
    totals = [[kind, *cells(each)] for kind, each in policies.items()]
    print_table(("Policy", *_COLUMNS), totals, f"{view['from']} to {view['to']}")
    say()
    for kind, each in policies.items():
        say(f"{kind}: {each['terms']}.")
    say(view["note"])


def _show_assessment(view: dict[str, Any]) -> None:
    # The year only sets the weekdays: a weather file has none of its own.
    first, last = (f"{day:%b} {day.day}" for day in (date.fromisoformat(view["days"][n]) for n in (0, -1)))
    say(f"Estimates from {view['model']} in the weather of {view['weather']}: the mean of {first} to {last}.")
    for mode, each in view["modes"].items():
        say()
        title = (
            f"{mode} sheds {each['shed_kw']:,.0f} kW ({each['shed_share']:.1%}), "
            f"rebounds by {each['rebound_kw']:,.0f} kW and warms by up to {each['warming_f']:.1f} °F"
        )
        headers = ("Hour", "Mode", ">Load kW", ">Shed kW", ">Rebound kW", ">Warming °F")
        print_table(headers, (_assessed_hour(mode, hour) for hour in each["hours"]), title)
    say()
    say("# For the site file")
    say(view["shed_table"])


def _assessed_hour(mode: str, hour: dict[str, Any]) -> list[str]:
    shed_kw, rebound_kw = (hour["shed_kw"], None) if hour["shed_kw"] >= 0 else (None, -hour["shed_kw"])
    loads = map(figure, (hour["load_kw"], shed_kw, rebound_kw))
    return [hour["time"], mode if hour["shedding"] else "NORMAL", *loads, figure(hour["warming_f"], 1)]
