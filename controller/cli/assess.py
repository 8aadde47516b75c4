"""`peakward assess`: each mode's shed, from EnergyPlus."""

from __future__ import annotations

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from controller.cli import options
from controller.cli.options import DEFAULT_CONFIG, Config, Json
from controller.cli.output import print_json, print_table, say
from controller.model import BadInput
from controller.views.words import figure

if TYPE_CHECKING:
    from controller.settings.site import Site

commands = typer.Typer()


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


def _any_site(config: Path) -> Site:
    """The reference office can be assessed before there is a site file."""
    from controller.settings.load import parse_site

    if config == DEFAULT_CONFIG and not config.exists():
        return parse_site({"site": {"name": "Reference office", "timezone": "America/New_York"}}, Path())
    return options.site_from(config)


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
