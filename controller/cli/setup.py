"""Getting started: the demo, and writing and checking a site file."""

from contextlib import suppress
from pathlib import Path
from typing import Annotated, Literal

import typer

from controller.cli import options
from controller.cli.options import DEFAULT_CONFIG, Config, Json
from controller.cli.output import print_json, say, warn, write_new
from controller.model import BadInput

commands = typer.Typer()


@commands.command()
def demo(
    seconds: Annotated[float, typer.Option(min=0, max=86400, help="How long the day takes to play.")] = 60,
    protocol: Annotated[Literal["2.0b", "3.0.1", "3.1"], typer.Option(help="Which OpenADR to speak.")] = "2.0b",
    stay: Annotated[bool, typer.Option("--stay", help="Keep the dashboard up after the day has played.")] = False,
    sample: Annotated[
        bool, typer.Option("--sample", help="Only write a made-up meter file and rate, to try `backtest` on.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Play a hot day against a simulated building, on loopback."""
    if sample:
        _write_sample(as_json)
        return
    import asyncio

    from controller.cli.demo import play

    with suppress(KeyboardInterrupt):
        asyncio.run(play(seconds, protocol, stay, as_json))


@commands.command()
def init(
    path: Annotated[Path | None, typer.Argument(help="Where to write it, in place of -c.", show_default=False)] = None,
    config: Config = DEFAULT_CONFIG,
) -> None:
    """Write a commented site file to start from."""
    from controller.settings.tomlfile import PRESETS

    path = path or config
    write_new(path, (PRESETS / "site.toml").read_bytes(), "name another file with -c")
    say(f"Wrote {path}. Edit it, then run `peakward check -c {path}`.")


@commands.command()
def check(config: Config = DEFAULT_CONFIG, as_json: Json = False) -> None:
    """Validate the site file, without touching the network."""
    from controller.service.commissioning.readiness import missing_extras, missing_secrets
    from controller.settings import checks
    from controller.settings.overlay import say_change

    site = options.site_from(config)
    if missing := list(missing_extras(site)):
        raise BadInput("\n  ".join([f"{config}:", *missing]))
    # The service may well have secrets that this shell lacks, so their absence is only a warning here.
    warnings = [*checks.warnings(site), *missing_secrets(site)]
    warnings += (say_change(each) for each in site.changed_settings if each.set_aside)
    if tariff := site.building.tariff:
        warnings += (f"site.tariff: {each}" for each in checks.tariff_warnings(tariff, options.now().date(), site))
    for warning in warnings:
        warn(warning)
    names = {noun: list(getattr(site, noun)) for noun in ("sources", "programs", "devices", "points")}
    names["meters"] = list(site.counters)
    if as_json:
        print_json({"site": site.building.name, "timezone": site.tz.key, **names, "warnings": warnings})
    else:
        counts = ", ".join(f"{len(each)} {noun[:-1] if len(each) == 1 else noun}" for noun, each in names.items())
        say(f"{config} is valid: {site.building.name}, with {counts}.")
        for line in checks.feed_summaries(site):
            say(line)
        for change in (each for each in site.changed_settings if not each.set_aside):
            say(f"{say_change(change)}.")


def _write_sample(as_json: bool) -> None:
    from controller.simulation.demo.sample import METER_FILE, RATE_FILE, sample_files
    from controller.simulation.demo.scenario import TZ

    for name, text in sample_files().items():
        path, data = Path(name), text.encode()
        if not (path.is_file() and path.read_bytes() == data):
            write_new(path, data, "run this in another folder")
    if as_json:
        print_json({"meter": METER_FILE, "tariff": RATE_FILE, "timezone": TZ.key})
    else:
        say(f"Wrote a made-up office's year to {METER_FILE}, and a made-up rate to {RATE_FILE}. Now try:")
        say(f"peakward backtest --meter {METER_FILE} --tariff {RATE_FILE} --timezone {TZ.key} --html estimate.html")
