"""The filters that the dashboard's templates use."""

from collections.abc import Callable
from datetime import timedelta
from functools import partial
from typing import Any

from controller.planning.coincident_peaks.outlook import say_chance
from controller.service.operations.zones import say_zones
from controller.settings.adjustable import with_unit
from controller.settings.price_feeds import FEED_TITLES
from controller.settings.site import Site
from controller.views import words
from controller.views.zones import say_setting, say_temperature

_CONNECTIONS = {
    "openadr1": "OpenADR 1.0",
    "openadr2": "OpenADR 2.0b",
    "openadr3": "OpenADR 3",
    "nyiso-load": "NYISO system load",
    "pjm-load": "PJM system load",
    "eia-930": "EIA-930 system load",
    "load-file": "System load file",
    "modbus-tcp": "Modbus TCP",
    "modbus-rtu": "Modbus RTU",
    "bacnet": "BACnet",
} | {kind: f"{title} prices" for kind, title in FEED_TITLES.items()}


def filters(site: Site) -> dict[str, Callable[..., Any]]:
    names, tz = {*site.programs, *site.sources, *site.devices, *site.points, *site.meters}, site.tz
    first_words = {name.partition(" ")[0] for name in names}  # a zone's name may have spaces

    def capital(text: str) -> str:
        """Starts a sentence, unless it starts with a name from the site file or with a field's."""
        first = text.partition(" ")[0]
        return text if first in first_words or first.endswith(":") else text[:1].upper() + text[1:]

    return {
        "figure": lambda value, decimals=0: _typeset(words.figure(value, decimals)),
        "dollars": lambda usd, decimals=0: _typeset(words.dollars(usd, decimals)),
        "plain": lambda value: _typeset(words.UNKNOWN) if value is None else f"{value:.10g}",
        "amount": lambda value, units: _typeset(say_setting(value, None, units)),
        "temperature": lambda value, units: _typeset(say_temperature(value, units)),
        "zones": say_zones,
        "with_unit": with_unit,
        "percent": _percent,
        "chance": say_chance,
        "peaks_finding": _peaks_finding,
        "capital": capital,
        "local": lambda at: at.astimezone(tz),
        "clock": partial(words.clock, tz=tz),
        "day": partial(words.relative_day, tz=tz),
        "when": partial(words.relative_time, tz=tz),
        "apart": lambda at, now: words.minutes(abs(at - now)),
        "lasting": lambda spans: words.minutes(sum((each.length for each in spans), timedelta())),
        "connection": lambda kind: _CONNECTIONS.get(kind, kind),
    }


def _peaks_finding(report: Any) -> str | None:
    from controller.service.money.statements.wording import peaks_finding  # loads NumPy

    return peaks_finding(report)


def _typeset(amount: str) -> str:
    return "\N{EN DASH}" if amount == words.UNKNOWN else amount.replace("-", "\N{MINUS SIGN}")


def _percent(part: float | None, whole: float | None) -> str:
    """A width or a place in a drawing."""
    return f"{min(max(part / whole, 0), 1):.1%}" if part and whole else "0%"
