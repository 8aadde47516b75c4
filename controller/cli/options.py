"""The options that many commands share, and the reading of what is typed into them."""

from __future__ import annotations

import getpass
import os
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, date, datetime, timedelta, tzinfo
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from controller.cli.output import warn
from controller.model import BadInput, Span
from controller.model.errors import value_of
from controller.model.words import parse_duration
from controller.views.parsing import parse_day, parse_time

if TYPE_CHECKING:
    from controller.service.audit import Actor
    from controller.service.data.history import History
    from controller.settings.site import Site

Config = Annotated[
    Path, typer.Option("--config", "-c", envvar="PEAKWARD_CONFIG", metavar="SITE.toml", help="The site file.")
]
OptionalConfig = Annotated[
    Path | None,
    typer.Option("--config", "-c", envvar="PEAKWARD_CONFIG", metavar="SITE.toml", help="The site file, if any."),
]
DEFAULT_CONFIG = Path("site.toml")

Json = Annotated[bool, typer.Option("--json", help="Print JSON alone on standard output.")]
EventSource = Annotated[
    str | None, typer.Option("--source", metavar="NAME", help="Which source sent it, where two use one id.")
]
Reason = Annotated[str, typer.Option("--reason", help="Why, for the audit trail.")]
PriceFiles = Annotated[
    list[Path] | None, typer.Option("--prices", metavar="FILE", help="Prices, in place of the stored ones.")
]
MeterFiles = Annotated[
    list[Path] | None, typer.Option("--meter", metavar="FILE", help="Readings, in place of the stored ones.")
]
WeatherFiles = Annotated[
    list[Path] | None, typer.Option("--weather", metavar="FILE", help="Weather, in place of what is stored.")
]
EventFiles = Annotated[
    list[Path] | None, typer.Option("--events", metavar="FILE", help="Events, in place of the stored ones.")
]


def site_from(config: Path) -> Site:
    from controller.service.site_file import in_force, load_site

    return in_force(load_site(config))


def site_or_folder(config: Path) -> Site:
    """A broken site file must not keep anyone from seeing the building, or from putting it back to normal."""
    from controller.settings.load import bare_site

    try:
        return site_from(config)
    except BadInput as problem:
        site = bare_site(config)
        if site is None or not site.data_dir.is_dir():
            raise
        warn(f"{problem}\nGoing on with its data folder alone.")
        return site


@contextmanager
def history_from(config: Path, **files: list[Path] | None) -> Iterator[History]:
    """The site's stored data, with each kind that has `files`, as `read_given` names them, replaced by them."""
    from controller.service.data.history import History, InputData
    from controller.store import Store

    site, given = site_from(config), InputData()
    if any(files.values()):
        from controller.service.data.input_files import read_given

        given = read_given(site, warn, **files)
    with Store.open_to_read(site.data_dir) as store:
        yield History(site, store, given)


def now() -> datetime:
    return datetime.now(UTC)


def actor(reason: str) -> Actor:
    """Whoever is at the terminal, also through sudo."""
    from controller.service.audit import Actor

    try:
        who = os.environ.get("SUDO_USER") or getpass.getuser()
    except (KeyError, OSError):  # a container's user may have no name
        who = f"uid {os.getuid()}"
    return Actor(who, now(), reason)


def day_from(flag: str, text: str, tz: tzinfo) -> date:
    return parse_day(flag, text, now().astimezone(tz).date())


def time_from(flag: str, text: str, tz: tzinfo) -> datetime:
    return now().replace(microsecond=0) if text.strip().lower() == "now" else parse_time(flag, text, tz)


def span_from(start: str, end: str, tz: tzinfo) -> Span:
    span = Span(time_from("--start", start, tz), time_from("--end", end, tz))
    if span.end <= span.start:
        raise BadInput(f"--end: {end!r} is not after --start")
    return span


def duration_from(flag: str, text: str) -> timedelta:
    with value_of(flag):
        length = parse_duration(text)
    if not length:
        raise BadInput(f"{flag}: must be longer than zero")
    return length
