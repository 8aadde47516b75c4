"""An aggregator's arithmetic: bids, deficiencies, cost allocation and shortage prices."""

from __future__ import annotations

from datetime import tzinfo
from pathlib import Path
from typing import Annotated

import typer

from controller.cli import market_text, options
from controller.cli.money_text import print_view
from controller.cli.options import DEFAULT_CONFIG, Config, EventFiles, Json, MeterFiles, PriceFiles, WeatherFiles
from controller.market.shortage import Facility
from controller.model import BadInput, Span
from controller.model.spans import dates_in, hour_of

commands = typer.Typer()
market = typer.Typer(no_args_is_help=True, help="Work out an aggregator's bids, shortfalls and costs.")
commands.add_typer(market, name="market")

Sites = Annotated[Path, typer.Argument(metavar="SITES", help="A table of sites, with their baselines and sheds.")]


@market.command()
def bid(
    sites: Sites,
    start: Annotated[str, typer.Option(metavar="TIME", help="When the first hour starts, in New York time.")],
    end: Annotated[str, typer.Option(metavar="TIME", help="When the last hour ends.")],
    floor: Annotated[float, typer.Option(metavar="$/MWH", help="The month's net benefit offer floor.")],
    least_mw: Annotated[float | None, typer.Option(metavar="MW", help="The least reduction to be scheduled.")] = None,
    small_customers: Annotated[bool, typer.Option("--small-customers", help="A small-customer aggregation.")] = False,
    submitted: Annotated[str, typer.Option(metavar="DATE", help="The day on which the bid goes in.")] = "today",
    as_json: Json = False,
) -> None:
    """Build a DADRP bid, and name each rule that it breaks. Exits with 1 if it breaks any."""
    from controller.service.market.bids import bid_view
    from controller.signals.feeds.nyiso_csv import EASTERN

    window = _window(start, end, EASTERN)
    for flag, at in (("--start", window.start), ("--end", window.end)):
        if at != hour_of(at, EASTERN):
            raise BadInput(f"{flag}: a bid is made of whole hours; give a time on the hour")
    _check_figures({"--floor": floor, "--least-mw": least_mw})
    day = options.day_from("--submitted", submitted, EASTERN)
    view = bid_view(sites, window, floor, day, least_mw, small_customers=small_customers)
    print_view(view, as_json, market_text.bid)
    if not view["valid"]:
        raise typer.Exit(1)


@market.command()
def schedule(
    sites: Sites,
    accepted: Annotated[Path, typer.Argument(metavar="ACCEPTED", help="A table of the MW accepted in each hour.")],
    out: Annotated[Path, typer.Option(metavar="FOLDER", help="Where each site's events file goes.")],
    as_json: Json = False,
) -> None:
    """Share an accepted DADRP schedule among the sites, as events files that they can import."""
    from controller.service.market.bids import write_schedule

    print_view(write_schedule(sites, accepted, out), as_json, market_text.schedule)


@market.command()
def deficiency(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A table of each resource's sales, events and tests.")],
    as_json: Json = False,
) -> None:
    """Show a RIP's shortfall by zone and month, with the hour that set it."""
    from controller.service.market.deficiency import deficiency_view

    print_view(deficiency_view(file), as_json, market_text.deficiency)


@market.command()
def allocate(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A table of each zone's load and DADRP cost.")],
    as_json: Json = False,
) -> None:
    """Share a DADRP cost among zones, by congestion state."""
    from controller.service.market.allocation import allocation_view

    print_view(allocation_view(file), as_json, market_text.allocation)


@market.command()
def stress(
    shortage_mw: Annotated[float | None, typer.Option(metavar="MW", help="The size of the shortage.")] = None,
    margin_mw: Annotated[
        float | None, typer.Option(metavar="MW", help="The facility's reliability margin; 0 if it has none.")
    ] = None,
    external: Annotated[bool, typer.Option("--external", help="The facility is an external interface.")] = False,
    share: Annotated[
        float | None, typer.Option(help="How much of the shadow price reaches the zone's price, from -1 to 1.")
    ] = None,
    start: Annotated[str | None, typer.Option(metavar="TIME", help="When it starts: plans that day too.")] = None,
    end: Annotated[str | None, typer.Option(metavar="TIME", help="When it ends.")] = None,
    constraints: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A year's constraint costs, in place of one shortage.")
    ] = None,
    changes: Annotated[Path | None, typer.Option(metavar="FILE", help="Each day category's change of price.")] = None,
    prices: PriceFiles = None,
    meter: MeterFiles = None,
    events: EventFiles = None,
    weather: WeatherFiles = None,
    config: Config = DEFAULT_CONFIG,
    as_json: Json = False,
) -> None:
    """Show what a transmission shortage costs under the 2017 and the proposed curve, or a year's impact."""
    from controller.service.market.stress import Shortage, day_view, price_view, year_view

    if constraints or changes:
        if not (constraints and changes):
            raise BadInput("a year's impact needs both --constraints and --changes")
        if external or any(each is not None for each in (shortage_mw, margin_mw, share, start, end)):
            raise BadInput("give either one shortage, or a year's --constraints and --changes")
        with options.history_from(config, meter=meter) as history:
            print_view(year_view(history, constraints, changes), as_json, market_text.year)
        return

    if shortage_mw is None:
        raise BadInput("give --shortage-mw, or --constraints and --changes for a year's impact")
    if external and margin_mw:
        raise BadInput("--margin-mw: an external interface has no margin; leave it out")
    if not external and margin_mw is None:
        raise BadInput("give the facility's --margin-mw (0 if it has none), or --external")
    _check_figures({"--shortage-mw": shortage_mw, "--margin-mw": margin_mw})
    if share is not None and not -1 <= share <= 1:
        raise BadInput(f"--share: {share:g} is not a share; write a figure from -1 to 1, such as 0.3")
    shortage = Shortage(shortage_mw, Facility.EXTERNAL if external else Facility.INTERNAL, margin_mw or 0, share)
    if not (start or end or prices or meter or events or weather):
        print_view(price_view(shortage), as_json, market_text.stress)
        return
    if not (start and end) or share is None:
        raise BadInput("the day's plan needs --start, --end and --share")
    with options.history_from(config, prices=prices, meter=meter, events=events, weather=weather) as history:
        print_view(day_view(history, shortage, _window(start, end, history.site.tz)), as_json, market_text.stress)


def _window(start: str, end: str, tz: tzinfo) -> Span:
    window = options.span_from(start, end, tz)
    if len(dates_in(window, tz)) > 1:
        raise BadInput(f"--end: {end!r} is past the end of the day; take one day at a time")
    return window


def _check_figures(figures: dict[str, float | None]) -> None:
    for flag, figure in figures.items():
        if figure is not None and not 0 <= figure < 1e9:
            raise BadInput(f"{flag}: {figure:g} is out of range; write a figure from 0 to a billion")
