"""Checking a site's wiring before the daemon is trusted with it."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from controller.cli.options import DEFAULT_CONFIG, Config, Json, duration_from, site_from
from controller.cli.output import print_json, print_table, say
from controller.model import Failure
from controller.model.words import some_of

if TYPE_CHECKING:
    from controller.service.commissioning.probe import ChannelCheck, ProbeReport
    from controller.settings.site import Site

commands = typer.Typer()

_MOST_ALIKE = 5


@commands.command()
def probe(
    config: Config = DEFAULT_CONFIG,
    watch: Annotated[str, typer.Option(metavar="DURATION", help="How long to watch each meter.")] = "5s",
    as_json: Json = False,
) -> None:
    """Read every point, sensor, meter and source. Nothing is written."""
    import asyncio

    from controller.service.commissioning.probe import probe_site

    site = site_from(config)
    report = asyncio.run(probe_site(site, duration_from("--watch", watch)))
    total = len(report.channels) + len(report.sources)
    if as_json:
        print_json({"ok": not report.failures} | asdict(report))
    else:
        _show(report, site)
        if not report.failures:
            say("Every check passed. Nothing was written." if total else "The site file names nothing to probe.")
    if report.failures:
        raise Failure(f"{report.failures} of {total} checks failed; nothing was written")


def _show(report: ProbeReport, site: Site) -> None:
    if report.channels:
        rows = [row for checks in _alike(report.channels, site) for row in _rows_of(checks)]
        print_table(["Channel", "Device", "Where", ">Value", "Result"], rows)
        say()
    for source in report.sources:
        say(f"sources.{source.name}: {_verdict(source.problem)}", "bold")
        for line in source.lines:
            say(f"  {line}")
        say()


def _alike(checks: Sequence[ChannelCheck], site: Site) -> Iterable[list[ChannelCheck]]:
    """The zones of one section that came out the same, whatever the figures in their messages."""
    sets: dict[object, list[ChannelCheck]] = {}
    for check in checks:
        table, _, name = check.name.partition(".")
        point = site.points.get(name) if table in ("points", "comfort") else None
        outcome = re.sub(r"[\d.]+", "0", str((check.problem, check.notes)))
        key = (check.name.removesuffix(point.zone), outcome) if point and point.zone else check.name
        sets.setdefault(key, []).append(check)
    return sets.values()


def _rows_of(checks: Sequence[ChannelCheck]) -> list[list[str]]:
    """The first stands for many that are alike."""
    if len(checks) <= _MOST_ALIKE:
        return [row for check in checks for row in _rows(check)]
    first, *others = checks
    values = sorted(each.value for each in others if each.value is not None)
    found = f"{values[0]:g} to " * (values[0] < values[-1]) + f"{values[-1]:g}" if values else "-"
    names = f": {some_of([each.name for each in others], 3)}" if first.problem else ""
    return [*_rows(first), [f"  and {len(others)} more", "", "", found, f"FAILED likewise{names}" if names else "ok"]]


def _rows(check: ChannelCheck) -> list[list[str]]:
    value = check.value
    shown = "-" if value is None else f"{value:.0f}" if value.is_integer() and abs(value) < 2**32 else f"{value:g}"
    first = [check.name, check.device, check.place, shown, _verdict(check.problem)]
    return [first, *(["", "", "", "", f"  {note}"] for note in check.notes)]


def _verdict(problem: str | None) -> str:
    return f"FAILED: {problem}" if problem else "ok"
