"""Checking a site's wiring before the daemon is trusted with it."""

from __future__ import annotations

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from controller.cli.options import DEFAULT_CONFIG, Config, Json, duration_from, site_from
from controller.cli.output import print_json, print_table, say
from controller.model import Failure

if TYPE_CHECKING:
    from controller.service.commissioning.probe import ChannelCheck, ProbeReport

commands = typer.Typer()


@commands.command()
def probe(
    config: Config = DEFAULT_CONFIG,
    watch: Annotated[str, typer.Option(metavar="DURATION", help="How long to watch each meter.")] = "5s",
    as_json: Json = False,
) -> None:
    """Read every point, sensor, meter and source. Nothing is written."""
    import asyncio

    from controller.service.commissioning.probe import probe_site

    report = asyncio.run(probe_site(site_from(config), duration_from("--watch", watch)))
    total = len(report.channels) + len(report.sources)
    if as_json:
        print_json({"ok": not report.failures} | asdict(report))
    else:
        _show(report)
        if not report.failures:
            say("Every check passed. Nothing was written." if total else "The site file names nothing to probe.")
    if report.failures:
        raise Failure(f"{report.failures} of {total} checks failed; nothing was written")


def _show(report: ProbeReport) -> None:
    if report.channels:
        rows = [row for check in report.channels for row in _rows(check)]
        print_table(["Channel", "Device", "Where", ">Value", "Result"], rows)
        say()
    for source in report.sources:
        say(f"sources.{source.name}: {_verdict(source.problem)}", "bold")
        for line in source.lines:
            say(f"  {line}")
        say()


def _rows(check: ChannelCheck) -> list[list[str]]:
    value = check.value
    shown = "-" if value is None else f"{value:.0f}" if value.is_integer() and abs(value) < 2**32 else f"{value:g}"
    first = [check.name, check.device, check.place, shown, _verdict(check.problem)]
    return [first, *(["", "", "", "", f"  {note}"] for note in check.notes)]


def _verdict(problem: str | None) -> str:
    return f"FAILED: {problem}" if problem else "ok"
