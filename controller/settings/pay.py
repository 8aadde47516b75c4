"""What a program pays and charges. Every term is data, so that a new program needs no code."""

import math
from datetime import timedelta
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from controller.model import EventKind
from controller.settings.base import AnyCase, Duration, Section, Text, suggestion
from controller.settings.tariffs import ALL_YEAR, MonthlyRate, Months


def _kind(value: object) -> EventKind:
    if (name := str(value).strip().lower()) not in set(EventKind):
        raise ValueError(f"{value!r} is not a kind of event; {suggestion(name, map(str, EventKind))}")
    return EventKind(name)


def by_kind(value: Any) -> dict[Any, Any]:
    """One figure stands for every kind of event."""
    return value if isinstance(value, dict) else dict.fromkeys(map(str, EventKind), value)


def _rates(value: Any) -> dict[Any, Any]:
    """A single figure is checked here, so that a fault in it is not reported once for each kind."""
    if not isinstance(value, dict) and not (type(value) in (int, float) and 0 <= value < math.inf):
        raise ValueError("must be a figure of 0 or more, or one for each kind: { planned = 1, contingency = 6 }")
    return by_kind(value)


def _as_text(value: object) -> object:
    """Years and tiers are names, though people write them as numbers."""
    return str(value).strip().lower() if isinstance(value, int | str) else value


Kind = Annotated[EventKind, BeforeValidator(_kind)]
Label = Annotated[Text, BeforeValidator(_as_text)]
Usd = Annotated[float, Field(ge=0)]


class CapacityStep(Section):
    """The monthly rate, once the season has had so many events."""

    tier: Label | None = None  # left out: every tier
    from_events: int = Field(0, ge=0)
    usd_per_kw: Usd


class BonusStep(Section):
    """Earned in a month with a response to the season's nth event or later, or to the nth hour of an event."""

    from_events: int | None = Field(None, ge=1)
    from_hour: int | None = Field(None, ge=1)
    usd_per_kw: Usd


class ScoredHours(Section):
    """An event's factor comes from its `best` consecutive hours among its `first`."""

    first: int = Field(ge=1, le=24)
    best: int | None = Field(None, ge=1)  # left out: all of them

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if (self.best or 0) > self.first:
            raise ValueError("best cannot be more than first")
        return self


class Pay(Section):
    # Energy. With `market` set, the rate is a floor under that market's price.
    energy_usd_per_kwh: Annotated[dict[Kind, Usd], BeforeValidator(_rates)] = Field(default_factory=dict)
    most_usd_per_kwh: Usd | None = None
    market: Annotated[Literal["real-time", "day-ahead"], AnyCase] | None = None
    least_window: Duration = timedelta()  # a shorter event is paid for this long
    least_floor: Duration = timedelta()  # the floor holds for this long, or for the event's hours rounded up
    scheduled: bool = False  # paid on the kW asked for, and charged for what is not delivered
    initiation_usd: Usd = 0
    yields_to: tuple[Text, ...] = ()  # presets that alone pay for energy while events overlap

    # Capacity.
    capacity: Annotated[Literal["none", "auction", "reservation"], AnyCase] = "none"
    capacity_usd_per_kw: MonthlyRate | None = None  # given, it stands in for the steps
    capacity_steps: tuple[CapacityStep, ...] = ()
    season: Months = ALL_YEAR
    counted_kinds: frozenset[Kind] = frozenset(EventKind) - {EventKind.TEST}  # towards the steps
    accredited: bool = False  # the auction pays for only a share of the pledge, which the site must give
    factor_kinds: frozenset[Kind] = frozenset(EventKind)  # the events that set the performance factor
    scored_hours: dict[Kind, ScoredHours] = Field(default_factory=dict)  # a kind left out is scored on all its hours
    starting_factor: float = Field(0.5, ge=0, le=1)
    true_up: bool = False  # the season's first factor corrects the months that were paid before it
    bonus_steps: tuple[BonusStep, ...] = ()
    contingency_bonus_usd_per_kw: Usd = 0
    penalty_kinds: frozenset[Kind] = frozenset(EventKind)  # the events in which falling short is penalised
    penalty_multiple: float = Field(0, ge=0)  # of the capacity rate, for each pledged kW that is not delivered
    unpriced_penalty: str = ""  # a cost of falling short that has no formula

    unconfirmed: tuple[Text, ...] = ()  # doubts that every settlement repeats

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        highest = max(self.energy_usd_per_kwh.values(), default=0)
        if self.most_usd_per_kwh is not None and highest > self.most_usd_per_kwh:
            raise ValueError(f"energy_usd_per_kwh is {highest:g}; the program allows at most {self.most_usd_per_kwh:g}")
        given = self.capacity_usd_per_kw
        if any(rate < 0 for rate in (given.values() if isinstance(given, dict) else [given or 0])):
            raise ValueError("capacity_usd_per_kw cannot be below zero")
        if self.capacity == "none" and (self.capacity_usd_per_kw is not None or self.capacity_steps):
            raise ValueError('this program pays no capacity; remove the rate, or set capacity = "reservation"')
        if self.scheduled and self.market is None:
            raise ValueError('a schedule is paid at a market price; set market = "day-ahead"')
        return self
