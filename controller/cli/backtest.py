"""`peakward backtest`: what each policy would have saved."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

import typer

from controller.cli import options
from controller.cli.options import DEFAULT_CONFIG, Config, EventFiles, Json, MeterFiles, PriceFiles, WeatherFiles
from controller.cli.output import print_json, progress_shown, warn
from controller.model import BadInput

commands = typer.Typer()


def _flag(metavar: str, text: str, *names: str, **limits: Any) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, **limits)


@commands.command()
def backtest(
    context: typer.Context,
    meter: MeterFiles = None,
    tariff: Annotated[str | None, _flag("RATE", "A rate's URDB JSON, a tariff file or a preset.")] = None,
    timezone: Annotated[str | None, _flag("ZONE", "The building's, such as America/Chicago.")] = None,
    html: Annotated[Path | None, _flag("FILE", "Also write a page to send or print.")] = None,
    name: Annotated[str | None, _flag("TEXT", "The building's name, for the page.")] = None,
    shed: Annotated[str | None, _flag("M,H[,C]", "What each mode sheds, in kW or %. Left out: 3%,7%,14%.")] = None,
    budget: Annotated[str | None, _flag("H[,H]", "Shed hours a period, and HIGH hours. Left out: 60,20.")] = None,
    billing_day: Annotated[int | None, _flag("N", "The day of the month on which bills start.", min=1, max=31)] = None,
    least_saving: Annotated[float | None, _flag("USD", "A month's saving that is worth it. Left out: 200.")] = None,
    program: Annotated[list[str] | None, _flag("PRESET[=KW]", "A program to show the pay of, and the pledge.")] = None,
    coincident_peaks: Annotated[str | None, _flag("RULE=USD", "A rule for the grid's peaks, and $/kW-year.")] = None,
    system_load: Annotated[list[Path] | None, _flag("FILE", "The grid's load, to call its peaks from.")] = None,
    first: Annotated[str | None, _flag("DAY", "The first day. Left out: whole billing periods.", "--from")] = None,
    last: Annotated[str | None, _flag("DAY", "The last day, included.", "--to")] = None,
    policy: Annotated[list[str] | None, _flag("P...", "price, cost or optimize. Left out: all three.")] = None,
    more_policies: Annotated[list[str] | None, typer.Argument(hidden=True, metavar="")] = None,
    prices: PriceFiles = None,
    supply_price: Annotated[float | None, _flag("USD", "A flat price for a MWh, beside a delivery rate.")] = None,
    zone: Annotated[str | None, _flag("NAME", "Whose prices to read, from a file with several zones.")] = None,
    export: Annotated[str | None, _flag("RULE", "net-metering, net-billing or net-billing-hourly.")] = None,
    generator: Annotated[list[Path] | None, _flag("FILE", "What solar panels or a generator gave.")] = None,
    weather: WeatherFiles = None,
    events: EventFiles = None,
    config: Config = DEFAULT_CONFIG,
    as_json: Json = False,
) -> None:
    """Estimate what shedding would have saved. --meter, --tariff and --timezone are all that it needs."""
    from controller.cli import backtest_flags as flags
    from controller.cli.backtest_text import show_backtest
    from controller.service.data.history import History
    from controller.service.data.input_files import read_given
    from controller.store import Store
    from controller.studies.backtest import assumptions, study
    from controller.studies.backtest.site_file import site_file
    from controller.studies.backtest.verdict import verdict_of
    from controller.studies.backtest.view import backtest_view

    kinds = flags.kinds([*(policy or ()), *(more_policies or ())])
    site_flags = flags.SiteFlags(
        meter or (), tariff, timezone, name, zone, billing_day, supply_price, export, program or (), coincident_peaks
    )
    source = context.get_parameter_source("config")
    from_file = bool(source and source.name != "DEFAULT") or (config.exists() and bool(site_flags.missing))
    site = site_flags.over(config) if from_file else site_flags.alone()
    if system_load and not site.coincident_peaks:
        raise BadInput("--system-load serves only to call the grid's peaks; add --coincident-peaks, such as isone=40")
    terms = study.Terms(
        shed=None if shed is None else flags.shed(shed),
        budget=None if budget is None else flags.budget(budget),
        borrow_hours=from_file,
        other_budgets=bool(html),
        assumed=[] if from_file or billing_day else [assumptions.ASSUMED_PERIODS],
    )
    least_usd = flags.least_saving(least_saving)
    start, end = (
        None if text is None else options.day_from(flag, text, site.tz)
        for flag, text in (("--from", first), ("--to", last))
    )
    if start and end and end < start:
        raise BadInput(f"--to {end} is before --from {start}; swap them")
    if html:
        read = (path for each in (meter, prices, generator, weather, events, system_load) for path in each or ())
        _check_page(html, [config, *read, *site_flags.files])

    given = read_given(
        site,
        warn,
        prices=prices,
        meter=meter,
        generator=generator,
        weather=weather,
        events=events,
        system_load=system_load,
    )
    store = Store.open_to_read(site.data_dir) if from_file else Store.in_memory()
    with store, progress_shown("Replaying") as progress:
        result = study.backtest(History(site, store, given), start, end, kinds, terms, progress)
    if (rate := site.building.tariff) and rate.ends and rate.ends < options.now().date():
        result.warnings.append(f"the rate ended on {rate.ends}, so today's prices may differ")
    verdict = verdict_of(result, least_usd)
    view = backtest_view(result, verdict, site_file(result, verdict.policy, site_flags.to_start_from(from_file)))
    if html:
        from controller.studies.backtest.page import backtest_page

        try:
            html.write_text(backtest_page(result, verdict, view), encoding="utf-8", errors="replace")
        except OSError as error:
            raise BadInput(f"--html: cannot write {html}: {error.strerror}") from None
    if as_json:
        print_json(view)
    else:
        show_backtest(view, every_policy=bool(kinds))
    for warning in view["warnings"] if as_json else result.warnings:
        warn(warning)


def _check_page(html: Path, inputs: list[Path]) -> None:
    """Before the replay, which can take a minute."""
    if not html.absolute().parent.is_dir():
        raise BadInput(f"--html: there is no folder {html.parent}; make it, or name another")
    if html.is_dir():
        raise BadInput(f"--html: {html} is a folder; name a file, such as {html / 'savings.html'}")
    if html.exists() and any(each.exists() and html.samefile(each) for each in inputs):
        raise BadInput(f"--html: the page would replace {html}, which the backtest reads; name another file")
