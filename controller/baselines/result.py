"""What every baseline method returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date, datetime
from enum import StrEnum

Load = Mapping[datetime, float]  # kWh by the UTC start of each local hour


class BaselineSource(StrEnum):
    RULE = "rule"  # the method as its program states it; money rests on nothing else
    FORECAST = "forecast"
    FEW_DAYS = "few-days"
    TYPICAL = "typical"
    NONE = "none"


@dataclass(frozen=True, slots=True)
class Skipped:
    day: date
    reason: str


@dataclass(frozen=True, kw_only=True)
class Baseline:
    basis: str  # what it rests on, or why there is none, in a sentence
    source: BaselineSource = BaselineSource.NONE
    kwh: Load = field(default_factory=dict)
    days: tuple[date, ...] = ()  # those averaged, oldest first
    passed_over: tuple[date, ...] = ()  # eligible, but outranked
    skipped: tuple[Skipped, ...] = ()
    factor: float | None = None  # the adjustment for the day itself, already in `kwh`
    added_kw: float | None = None  # likewise, where the adjustment is additive
    spread: bool = False  # there is none, as it would rest on spread energy
    warnings: tuple[str, ...] = ()
    unconfirmed: tuple[str, ...] = ()  # the rules used that no operator's document was at hand to confirm


def say_count(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"
