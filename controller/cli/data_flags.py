"""The flags that settle how a file is read. `inspect` and `import` share them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import timedelta, tzinfo
from functools import wraps
from inspect import Parameter, Signature, signature
from typing import TYPE_CHECKING, Annotated, Any

import typer

from controller.cli.options import duration_from
from controller.model import DAY, MINUTE, BadInput, Market

if TYPE_CHECKING:
    from controller.files import Hints

_PANEL = "If the file does not say"


def _flag(name: str, metavar: str, about: str, kind: Any = str, **limits: Any) -> Any:
    return Annotated[kind | None, typer.Option(name, metavar=metavar, help=about, rich_help_panel=_PANEL, **limits)]


# By the names of the fields of `Hints`.
_FLAGS = {
    "timezone": _flag("--timezone", "ZONE", "The file's clock: America/Chicago, EST (all year), UTC."),
    "zone": _flag("--zone", "NAME", "The load zone or node whose prices to take."),
    "kind": _flag("--kind", "KIND", "What to take from it: meter, prices, weather or events."),
    "unit": _flag("--unit", "UNIT", "kWh, Wh, MWh, kW, W, MW, kWh-register; $/MWh, $/kWh, c/kWh; F, C."),
    "dates": _flag("--dates", "ORDER", "The order of month, day and year: mdy, dmy or ymd."),
    "stamps": _flag("--stamps", "SIDE", "Whether times begin or end their intervals."),
    "interval": _flag("--interval", "LENGTH", "The length of each interval, such as 15m."),
    "decimal": _flag("--decimal", "MARK", "The decimal mark: point or comma."),
    "columns": _flag("--column", "NAME", "The column of values. Repeat it to add meters up.", list[str]),
    "meter_ids": _flag("--meter-id", "ID", "The meter to take. Repeat it to add meters up.", list[str]),
    "part": _flag("--part", "NAME", "One sheet of a workbook, or one file in a zip."),
    "market": _flag("--market", "MARKET", "What prices are: day-ahead or real-time."),
    "year": _flag("--year", "YEAR", "The year that an EPW file stands for.", int, min=1971, max=2199),
}


def with_file_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Adds the flags above to the signature that Typer reads. The command gets them from `hints_from`."""
    own = signature(command, eval_str=True).parameters
    added = [Parameter(name, Parameter.KEYWORD_ONLY, default=None, annotation=each) for name, each in _FLAGS.items()]
    run = wraps(command)(lambda **typed: command(**{name: typed[name] for name in own}))
    run.__signature__ = Signature([*own.values(), *added])  # type: ignore[attr-defined]
    return run


def hints_from(context: typer.Context, defaults: Hints) -> Hints:
    from controller.files.columns import units

    typed = context.params
    choices: dict[str, Sequence[str]] = {
        "kind": ("meter", "prices", "weather", "events"),
        "unit": units.ALL,
        "dates": ("mdy", "dmy", "ymd"),
        "stamps": ("begin", "end"),
        "decimal": ("point", "comma"),
        "market": tuple(Market),
    }
    said: dict[str, Any] = {
        name: _choice(name, typed[name], choices[name]) for name in choices if typed[name] is not None
    }
    said |= {name: typed[name] for name in ("zone", "columns", "meter_ids", "part", "year") if typed[name]}
    if typed["timezone"] is not None:
        said["timezone"] = _timezone(typed["timezone"])
    if typed["interval"] is not None:
        said["interval"] = _interval(typed["interval"])
    return replace(defaults, **said, typed=frozenset(said))


def _choice(name: str, typed: str, choices: Sequence[str]) -> str:
    spelled = typed.strip().lower().replace("usd", "$").replace("start", "begin")
    for choice in choices:
        if choice.lower() == spelled:
            return choice
    raise BadInput(f"--{name}: {typed!r} is not one of {', '.join(choices)}")


def _timezone(typed: str) -> tzinfo:
    from controller.files.cells.zone_names import zone_of
    from controller.settings.site import parse_timezone

    try:
        return parse_timezone(typed) if "/" in typed else zone_of(typed) or parse_timezone(typed)
    except ValueError as problem:
        raise BadInput(f"--timezone: {problem}") from None


def _interval(typed: str) -> timedelta:
    length = duration_from("--interval", typed)
    if length > DAY or length % MINUTE:
        raise BadInput(f"--interval: {typed!r} must be whole minutes, and at most a day")
    return length
