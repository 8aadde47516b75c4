"""What goes into the reading of a file, and what comes out."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from datetime import datetime, timedelta, tzinfo
from typing import Literal, TypeAlias
from zoneinfo import ZoneInfo

from controller.model import BadInput, Event, Market, Price, Reading, Temperature

Kind: TypeAlias = Literal["meter", "prices", "weather", "events"]
DateOrder: TypeAlias = Literal["mdy", "dmy", "ymd"]
Side: TypeAlias = Literal["begin", "end"]
DecimalMark: TypeAlias = Literal["point", "comma"]


class Ambiguous(BadInput):
    """The file can be read in more than one way. The message names the flag that settles it."""


class NotData(BadInput):
    """There is nothing here for Peakward. Among the parts of a zip file or a workbook, this one can be passed over."""


@dataclass(frozen=True)
class Hints:
    """What a person, or the site file, says about a file. Each is the flag of the same name."""

    timezone: tzinfo = field(default_factory=lambda: ZoneInfo("America/New_York"))
    zone: str = "N.Y.C."
    kind: Kind | None = None
    unit: str | None = None
    dates: DateOrder | None = None
    stamps: Side | None = None
    interval: timedelta | None = None
    decimal: DecimalMark | None = None
    columns: Sequence[str] = ()
    meter_ids: Sequence[str] = ()
    part: str | None = None
    market: Market | None = None
    year: int | None = None
    typed: frozenset[str] = frozenset()  # those that a person gave, as against the site's or a layout's own

    @property
    def given(self) -> list[str]:
        """The fields that a flag has set."""
        optional = (each.name for each in fields(self) if each.default in (None, ()))
        return sorted({*self.typed, *(name for name in optional if getattr(self, name))})


@dataclass
class Notes:
    """How a file was read, and what a person should check. Each is said once, however many parts share it."""

    facts: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    obeyed: set[str] = field(default_factory=set)  # the fields of `Hints` that the reading agrees with
    objections: dict[str, str] = field(default_factory=dict)  # for others, what the file says against them
    assumed_zone: bool = False  # whether neither the file nor a flag gave the clock of its times

    def obey(self, *hints: str, unless: str = "") -> None:
        if unless:
            self.objections |= dict.fromkeys(hints, unless)
        else:
            self.obeyed.update(hints)

    def tell(self, fact: str) -> None:
        if fact not in self.facts:
            self.facts.append(fact)

    def warn(self, warning: str) -> None:
        if warning not in self.warnings:
            self.warnings.append(warning)

    def extend(self, other: "Notes") -> None:
        self.facts[:] = dict.fromkeys(self.facts + other.facts)
        self.warnings[:] = dict.fromkeys(self.warnings + other.warnings)
        self.obeyed |= other.obeyed
        self.objections |= other.objections
        self.assumed_zone |= other.assumed_zone


@dataclass(frozen=True)
class Contents:
    """Every series is oldest first. A meter file can carry temperatures too."""

    kind: Kind
    readings: Sequence[Reading] = ()
    prices: Mapping[Market, Sequence[Price]] = field(default_factory=dict)
    temperatures: Sequence[Temperature] = ()
    events: Sequence[Event] = ()
    notes: Notes = field(default_factory=Notes)
    zone: str | None = None  # of the prices, where the file names it
    only_exports: bool = False  # the readings are an export channel, which came without its import


def quoted(text: str) -> str:
    return repr(text if len(text) <= 60 else f"{text[:57]}...")


def listed(names: Iterable[str], most: int = 8) -> str:
    shown = [quoted(name) for name in names]
    return ", ".join(shown[:most]) + (f" and {len(shown) - most:,} more" if len(shown) > most else "")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def when(at: datetime, tz: tzinfo) -> str:
    return f"{at.astimezone(tz):%Y-%m-%d %H:%M %Z}"
