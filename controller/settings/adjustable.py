"""The settings that are a manager's to change. Each goes by its key in the site file."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from functools import reduce
from typing import Any

from controller.model import BadInput
from controller.settings.load import value_for
from controller.settings.manager import Bounds, FigureBounds, Kind, on_scale
from controller.settings.site import Site
from controller.settings.units import CELSIUS, FAHRENHEIT
from controller.settings.windows import Window, say_days, say_hours

Place = tuple[str, ...]

NONE = "none"

_THRESHOLD = "a figure, a percentile such as p90, a multiple of the mean such as 1.5x, or none"
_LIMIT = "a figure, historic or none"
_WINDOWS = "days and hours such as Mon-Fri 12:00-13:00; Sat, or none"
_COMFORT = (("max", "Upper"), ("min", "Lower"))


@dataclass(frozen=True)
class Setting:
    name: str
    kind: Kind
    label: str
    unit: str
    takes: str
    places: tuple[Place, ...]  # a comfort limit has one for each of its zones
    of_one_zone: bool = False  # among others, which a wider setting covers too

    def text_in(self, site: Site) -> str:
        """Where its zones differ, their range."""
        values: set[Any] = {reduce(_child, place, site) for place in self.places}
        if len(values) == 1:
            return _text(*values)
        figures = sorted(values - {None})
        return " to ".join(dict.fromkeys(map(_text, (figures[0], figures[-1])))) + f" or {NONE}" * (None in values)

    def read(self, site: Site, typed: str) -> tuple[Any, str]:
        """The value, by the site file's own rules and within its bounds, and its usual spelling. Raises BadInput."""
        if self.kind in site.manager.locked:
            raise BadInput("the site file locks it, in [manager]")
        text = typed.strip().removesuffix(self.unit).strip()
        if not text or (text.lower() == NONE and NONE not in self.takes):
            raise BadInput(f"give {self.takes}")
        *way, key = ("demand", "limit_kw") if self.kind == "limit_kw" else self.places[0]  # a window's is read alike
        value = value_for(reduce(_child, way, site), key, _READERS.get(self.kind, _figure)(text))
        if (bounds := self._bounds(site)) and not _within(value, bounds):
            raise BadInput(f"the site file allows {self.allowed(site)}, and not {with_unit(_text(value), self.unit)}")
        return value, _text(value)

    def allowed(self, site: Site) -> str | None:
        """The site file's bounds, in words."""
        if not (bounds := self._bounds(site)):
            return None
        low, high = (each if each is None else with_unit(_text(each), self.unit) for each in (bounds.min, bounds.max))
        return f"{low} to {high}" if low and high else f"at least {low}" if low else high and f"at most {high}"

    def _bounds(self, site: Site) -> Bounds | None:
        bounds: Bounds | None = getattr(site.manager, self.kind, None)
        if not isinstance(bounds, FigureBounds) or self.places[0][0] != "comfort":
            return bounds
        if self.unit in ("", site.building.temperature_units):
            return bounds
        if convert := _TO_SCALE.get(self.unit):
            return FigureBounds(**{key: round(convert(each), 2) for key, each in bounds if each is not None})
        return None  # it guards something other than a temperature


def adjustable(site: Site) -> dict[str, Setting]:
    """By name. Where two share a place, the narrower comes later."""
    return {each.name: each for each in (*_of_policy(site), *_of_limits(site), *_of_comfort(site))}


def with_unit(text: str, unit: str) -> str:
    """Figures take the unit, and words such as "p90" or "none" do not."""
    figures = re.fullmatch(rf"(-?[\d.]+(?: to -?[\d.]+)?)( or {NONE})?", text)
    if not (figures and unit):
        return text
    return f"${text}{unit[1:]}".replace("$-", "-$") if unit[0] == "$" else f"{figures[1]} {unit}{figures[2] or ''}"


def _setting(name: str, kind: Kind, label: str, unit: str, takes: str) -> Setting:
    return Setting(name, kind, label, unit, takes, (tuple(name.split(".", 2)),))


def _of_policy(site: Site) -> Iterator[Setting]:
    if site.policy.kind == "optimize":
        yield _setting("policy.budget.shed_hours", "shed_hours", "Shed hours in a billing period", "h", "a figure")
        yield _setting("policy.budget.high_hours", "high_hours", "High hours in a billing period", "h", "a figure")
    else:
        unit = "$/h" if site.policy.kind == "cost" else "$/MWh"
        yield _setting("policy.moderate", "moderate", "Threshold for Moderate", unit, _THRESHOLD)
        yield _setting("policy.high", "high", "Threshold for High", unit, _THRESHOLD)


def _of_limits(site: Site) -> Iterator[Setting]:
    yield _setting("demand.limit_kw", "limit_kw", "Demand limit", "kW", _LIMIT)
    for name in site.demand.windows:
        yield _setting(f"demand.windows.{name}", "limit_kw", f"Demand limit for {name}", "kW", _LIMIT)
    yield _setting("limits.highest_mode", "highest_mode", "Highest mode", "", "NORMAL, MODERATE, HIGH or CRITICAL")
    yield _setting("limits.daily_shed_hours", "daily_shed_hours", "Shed hours in a day", "h", "a figure or none")
    yield _setting(
        "limits.blackout_dates", "blackout_dates", "Blackout dates", "", "dates such as 2027-07-04, 2027-12-25, or none"
    )
    yield _setting("limits.blackout_windows", "blackout_windows", "Blackout hours", "", _WINDOWS)


def _of_comfort(site: Site) -> Iterator[Setting]:
    """For all guards, for each group of zones and for each guard; but never for guards in unlike units at once."""
    groups: defaultdict[str, list[str]] = defaultdict(list)
    for name in site.comfort:
        if (point := site.points.get(name)) and point.group and point.group not in site.comfort:
            groups[point.group].append(name)
    if len(site.comfort) > 1:
        yield from _comfort_limits(site, "comfort", "all zones", list(site.comfort))
    for group, names in groups.items():
        yield from _comfort_limits(site, f"comfort.{group}", f"group {group}", names)
    for name in site.comfort:
        yield from _comfort_limits(site, f"comfort.{name}", name, [name], of_one_zone=len(site.comfort) > 1)


def _comfort_limits(
    site: Site, prefix: str, whose: str, guards: Sequence[str], *, of_one_zone: bool = False
) -> Iterator[Setting]:
    unit, *others = {site.comfort[name].units or "" for name in guards}
    for key, side in () if others else _COMFORT:
        places = tuple(("comfort", name, key) for name in guards)
        kind: Kind = "comfort_max" if key == "max" else "comfort_min"
        yield Setting(
            f"{prefix}.{key}", kind, f"{side} comfort limit of {whose}", unit, "a figure", places, of_one_zone
        )


def _child(node: Any, step: str) -> Any:
    return node.get(step) if isinstance(node, dict) else getattr(node, step)


def _within(value: object, bounds: Bounds) -> bool:
    """To have no limit, or no threshold, is to have an endless one."""
    for bound, side in ((on_scale(bounds.min), 1), (on_scale(bounds.max), -1)):
        if bound:
            found = (bound[0], math.inf) if value is None else on_scale(value)
            if not found or found[0] != bound[0] or side * (found[1] - bound[1]) < 0:
                return False
    return True


def _text(value: object) -> str:
    match value:
        case float():
            return f"{value:.10g}"
        case frozenset():
            return ", ".join(map(str, sorted(value))) or NONE
        case tuple():
            return "; ".join(map(_text, value)) or NONE
        case Window():
            return f"{say_days(value.days)} {say_hours(value.hours)}"
    return NONE if value is None else str(value)


def _figure(text: str) -> object:
    with suppress(ValueError):
        return float(text)
    return None if text.lower() == NONE else text


def _dates(text: str) -> list[date]:
    days = []
    for each in [] if text.lower() == NONE else re.findall(r"[^\s,;]+", text):
        try:
            days.append(date.fromisoformat(each))
        except ValueError:
            raise BadInput(f"{each!r} is not a date; write YYYY-MM-DD") from None
    return days


def _windows(text: str) -> list[dict[str, str]]:
    parts = [] if text.lower() == NONE else [each for each in text.split(";") if each.strip()]
    halves = (re.split(r"(?=\d)", each, maxsplit=1) for each in parts)
    return [{key: half for key, half in zip(("days", "hours"), each, strict=False) if half.strip()} for each in halves]


_READERS: dict[Kind, Callable[[str], object]] = {
    "highest_mode": str,
    "blackout_dates": _dates,
    "blackout_windows": _windows,
}
_TO_SCALE: dict[str, Callable[[float], float]] = {
    CELSIUS: lambda fahrenheit: (fahrenheit - 32) / 1.8,
    FAHRENHEIT: lambda celsius: celsius * 1.8 + 32,
}
