"""Finding, reading and correcting a tariff. None of these needs a site file."""

from __future__ import annotations

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from controller.cli import options
from controller.cli.money_text import print_view
from controller.cli.options import DEFAULT_CONFIG, Config, Json
from controller.cli.output import print_json, say, warn, write_new
from controller.model import BadInput

if TYPE_CHECKING:
    from controller.service.money.rate_search import RateSearch
    from controller.settings.site import Site
    from controller.settings.tariffs import Tariff

commands = typer.Typer()
group = typer.Typer(no_args_is_help=True, help="Find a utility's rate, read it, or write it out to correct.")
commands.add_typer(group, name="tariff")

_API = "https://api.openei.org/utility_rates"
_KEY_VARIABLE = "OPENEI_API_KEY"
_SITES_OWN = ("demand_interval", "export")  # keys of [billing] that stand in for the tariff's

Named = Annotated[
    str | None,
    typer.Argument(metavar="[TARIFF]", help="A preset, a tariff file or a URDB rate. Left out: the site's own."),
]


@group.command()
def show(name: Named = None, config: Config = DEFAULT_CONFIG, as_json: Json = False) -> None:
    """Print a tariff's prices, a picture of its week, and whatever no bill applies."""
    from controller.cli.tariff_text import print_tariff
    from controller.settings.checks import tariff_warnings
    from controller.views.tariff_week import seasons_view

    tariff, site = _tariff(name, config)
    if site:
        tariff = tariff.model_copy(update={key: own for key in _SITES_OWN if (own := getattr(site.billing, key))})
    warnings = tariff_warnings(tariff, options.now().date(), site)
    view = tariff.model_dump(mode="json") | {"seasons": seasons_view(tariff), "warnings": warnings}
    print_view(view, as_json, lambda _: print_tariff(tariff))


@group.command()
def export(
    name: Named = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE.toml", help="Write it here, and not to the screen.")] = None,
    config: Config = DEFAULT_CONFIG,
    as_json: Json = False,
) -> None:
    """Write a tariff as a commented file, to be corrected against a bill."""
    import sys

    from controller.settings.checks import tariff_warnings
    from controller.settings.tariff_toml import tariff_toml

    if out and out.suffix != ".toml":
        raise BadInput(f"--out: a tariff file's name ends in .toml; try {out.stem or 'tariff'}.toml")
    tariff, site = _tariff(name, config)
    text, warnings = tariff_toml(tariff), tariff_warnings(tariff, options.now().date(), site)
    if out:
        write_new(out, text.encode(), "name another file with --out")
    if as_json:
        print_json({"path": out and str(out), "toml": text, "warnings": warnings})
    elif out:
        say(f"Wrote {out}. Correct it against a bill, and give its path as site.tariff.")
    else:
        sys.stdout.buffer.write(text.encode())  # TOML is UTF-8, whatever the locale
    for warning in warnings:
        warn(warning)


@group.command()
def search(
    words: Annotated[
        list[str] | None, typer.Argument(help="Of the utility's or the rate's name; or a rate's label.")
    ] = None,
    utility: Annotated[str, typer.Option(metavar="NAME", help="The utility. The API needs URDB's own spelling.")] = "",
    file: Annotated[Path | None, typer.Option("--file", metavar="FILE", help="URDB's usurdb.json.gz.")] = None,
    api: Annotated[bool, typer.Option("--api", help=f"Ask OpenEI, with the key in ${_KEY_VARIABLE}.")] = False,
    key_file: Annotated[Path | None, typer.Option(metavar="FILE", help="A file that holds the key instead.")] = None,
    url: Annotated[str, typer.Option("--url", metavar="URL", help="The API's address.")] = _API,
    limit: Annotated[int, typer.Option(min=1, max=10_000, help="How many rates to list.")] = 20,
    save: Annotated[Path | None, typer.Option(metavar="FILE.json", help="Save the one rate that matches.")] = None,
    as_json: Json = False,
) -> None:
    """Find a rate in OpenEI's Utility Rate Database (URDB), in its bulk file or through its API."""
    from dataclasses import asdict

    from controller.service.money.rate_search import RateSearch, search_file

    if bool(file) == api:
        raise BadInput("give either --file usurdb.json.gz, from https://openei.org/apps/USURDB/download/, or --api")
    if save and save.suffix.lower() != ".json":
        raise BadInput(f"--save: a URDB rate's name ends in .json; try {save.stem or 'rate'}.json")
    found = RateSearch(words or [], utility, limit, options.now().date())
    search_file(found, file) if file else _ask(found, url, key_file)
    warnings = [f"{found.unreadable:,} of the rates could not be read, and are left out"] if found.unreadable else []
    if save and found.matches == 1:
        warnings += _save(found, save)
    elif save:
        if not as_json:
            _print_found(found, api)
        problem = f"{found.matches:,} rates match; give the label of one" if found.matches else "no rate matches"
        raise BadInput(f"--save: nothing is saved, since {problem}")
    rates = [{key: str(v) if isinstance(v, date) else v for key, v in asdict(rate).items()} for rate in found.rates]
    view = {"matches": found.matches, "rates": rates, "saved": save and str(save), "warnings": warnings}
    print_view(view, as_json, lambda _: _print_found(found, api, save))


def _tariff(name: str | None, config: Path) -> tuple[Tariff, Site | None]:
    from controller.settings.load import load_as
    from controller.settings.tariffs import NamedTariff
    from controller.settings.tomlfile import preset_names

    if name is not None:
        return load_as(NamedTariff, name, name), None
    site = options.site_from(config) if config.exists() else None
    if site is None or site.building.tariff is None:
        why = f"{config} sets no site.tariff" if site else f"there is no {config}"
        raise BadInput(f"{why}; name a URDB rate's file, a tariff file, or one of {', '.join(preset_names('tariffs'))}")
    return site.building.tariff, site


def _ask(found: RateSearch, url: str, key_file: Path | None) -> None:
    import asyncio

    from controller.service.money.rate_search import search_api
    from controller.settings.base import Secret, Url
    from controller.settings.http import HttpSource
    from controller.settings.load import load_as

    if not (found.label or found.utility):
        raise BadInput('--api needs a label, or the utility as URDB spells it: --utility "Pacific Gas & Electric Co"')
    server = HttpSource(url=load_as(Url, url, "--url"))
    try:
        key = (Secret(file=key_file) if key_file else Secret(env=_KEY_VARIABLE)).reveal().strip()
    except BadInput as problem:
        raise BadInput(f"{problem}; a key is free, from https://openei.org/services/api/signup/") from None
    if not key:
        raise BadInput(f"{key_file or _KEY_VARIABLE} is empty; put your OpenEI key in it")
    asyncio.run(search_api(found, server, key))


def _save(found: RateSearch, path: Path) -> list[str]:
    """Saved even if it cannot be billed, since it can then be mended by hand."""
    import json

    from controller.settings.checks import tariff_warnings

    write_new(path, json.dumps(found.last_match).encode() + b"\n", "name another file with --save")
    try:
        return tariff_warnings(_tariff(str(path), DEFAULT_CONFIG)[0], options.now().date())
    except BadInput as problem:
        return [f"the rate cannot be billed as it is: {problem}"]


def _print_found(found: RateSearch, api: bool, saved: Path | None = None) -> None:
    from controller.cli.tariff_text import print_rates

    if not found.matches:
        spelling = ', spelt as URDB does: "Pacific Gas & Electric Co"' if api else ", and not its initials"
        say(f"No rate matches. Try fewer words. Give the utility's name{spelling}.")
        return
    print_rates(found.rates)
    say()
    if len(found.rates) < found.matches:
        say(f"These are {len(found.rates):,} of {found.matches:,} rates. Add words, or raise --limit.")
    if saved:
        say(f"Saved it as {saved}. Read it with `peakward tariff show {saved}`.")
    else:
        say("To keep one, search for its label and add --save rate.json.")
