"""The savings statement."""

from pathlib import Path
from typing import Annotated

import typer

from controller.cli import options
from controller.cli.money import Month
from controller.cli.options import DEFAULT_CONFIG, Config, EventFiles, Json, MeterFiles, PriceFiles, WeatherFiles
from controller.cli.output import print_json, warn
from controller.model import BadInput
from controller.views.parsing import parse_month

commands = typer.Typer()

_STANDARD_OUTPUT = Path("-")


@commands.command()
def report(
    month: Month,
    html: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write a page; - prints it alone.")] = None,
    csv: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write a table; - prints it alone.")] = None,
    meter: MeterFiles = None,
    prices: PriceFiles = None,
    weather: WeatherFiles = None,
    events: EventFiles = None,
    config: Config = DEFAULT_CONFIG,
    as_json: Json = False,
) -> None:
    """State what responding was worth in a billing period."""
    from controller.billing.periods import billing_period
    from controller.cli.statement_text import show
    from controller.service.money.statements.report import savings_report, statement_json
    from controller.service.money.statements.spreadsheet import statement_csv

    first = parse_month("--month", month)
    printed = [as_json, html == _STANDARD_OUTPUT, csv == _STANDARD_OUTPUT]
    if sum(printed) > 1:
        raise BadInput("only one of --json, --html - and --csv - can be printed; name a file for the others")
    taken = [config, *(path for paths in (meter, prices, weather, events) for path in paths or ())]
    _check_target("--html", html, taken)
    _check_target("--csv", csv, [*taken, html] if html else taken)

    with options.history_from(config, meter=meter, prices=prices, weather=weather, events=events) as history:
        period = billing_period(first, history.site.billing.start_day, history.site.tz)
        stated = savings_report(history, period, options.now())
    if html:
        from controller.service.money.statements.page import statement_html  # loads Jinja

        _write("--html", html, statement_html(stated))
    if csv:
        _write("--csv", csv, statement_csv(stated))
    if as_json:
        print_json(statement_json(stated))
    elif not any(printed):
        show(stated)
    for warning in stated.warnings:
        warn(warning)


def _check_target(flag: str, path: Path | None, taken: list[Path]) -> None:
    if path is None or path == _STANDARD_OUTPUT:
        return
    if path.name.startswith("--"):  # `--csv --json` would make a file of that name
        raise BadInput(f"{flag}: {path} is not a file's name; name one, or write {flag} - to print it")
    if path.resolve() in (each.resolve() for each in taken):
        raise BadInput(f"{flag}: {path} is already in use by this command, and would be lost; name another file")


def _write(flag: str, path: Path, text: str) -> None:
    if path == _STANDARD_OUTPUT:
        print(text, end="")
        return
    try:
        path.write_text(text, encoding="utf-8")
    except OSError as error:
        raise BadInput(f"{flag}: cannot write {path}: {error.strerror}; name a file in a folder of yours") from None
