"""The parts of a tariff: when each applies, and what it charges."""

from calendar import day_name, month_name
from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise, product
from typing import Annotated, Literal, Self

from pydantic import Field, PlainSerializer, model_validator

from controller.model import MINUTE, QUARTER_HOUR
from controller.settings.base import AnyCase, Section, Text
from controller.settings.windows import Hours, Window, say_hours

Months = Annotated[frozenset[Annotated[int, Field(ge=1, le=12)]], Field(min_length=1), PlainSerializer(sorted)]
ALL_YEAR = frozenset(range(1, 13))
Usd = Annotated[float, Field(gt=-1e15, lt=1e15)]
Size = Annotated[float, Field(gt=0)]

MINUTES_A_DAY = 1440
WHOLE_DAY = (1 << MINUTES_A_DAY) - 1


class SeasonWindow(Window):
    months: Months = ALL_YEAR


class Schedule(SeasonWindow):
    """One window, or several under `windows`."""

    name: Text
    windows: tuple[SeasonWindow, ...] = ()

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if self.windows and {"days", "hours"} & self.model_fields_set:
            raise ValueError("give days and hours either here or in each of the windows, not both")
        if not all(part.months for part in self.parts):
            raise ValueError("one of the windows has no month in common with the months given here")
        return self

    @cached_property
    def parts(self) -> tuple[SeasonWindow, ...]:
        """Its windows, in whichever form they were given."""
        own = SeasonWindow.model_construct(days=self.days, hours=self.hours)
        return tuple(each.model_copy(update={"months": each.months & self.months}) for each in self.windows or [own])

    @cached_property
    def season(self) -> frozenset[int]:
        return frozenset(month for part in self.parts for month in part.months)

    def minutes_open(self, month: int, weekday: int, weekday_before: int) -> int:
        """A bit for each minute of a day, from midnight. The day before matters to hours that pass midnight."""
        bits = 0
        for part in self.parts:
            if month in part.months:
                hours = (1 << part.hours[1] // MINUTE) - (1 << part.hours[0] // MINUTE)
                bits |= hours * (weekday in part.days) | (hours >> MINUTES_A_DAY) * (weekday_before in part.days)
        return bits & WHOLE_DAY


class EnergyTier(Section):
    """It ends where the billing period's kWh, at all hours together, reach the lower of its limits."""

    up_to_kwh: Size | None = None
    up_to_kwh_per_kw: Size | None = None  # of the period's highest demand
    daily: bool = False  # the limits are for each day of the period
    usd_per_kwh: Usd
    export_usd_per_kwh: Usd | None = None


class EnergyPeriod(Schedule):
    usd_per_kwh: Usd | None = None
    export_usd_per_kwh: Usd | None = None
    tiers: tuple[EnergyTier, ...] = ()

    @model_validator(mode="after")
    def _priced(self) -> Self:
        if (self.usd_per_kwh is None) == (not self.tiers):
            raise ValueError("give either usd_per_kwh or tiers")
        if any(edge % QUARTER_HOUR for part in self.parts for edge in part.hours):
            raise ValueError("hours must start and end on a quarter hour")
        _check_tiers([(tier.up_to_kwh, tier.up_to_kwh_per_kw, tier.daily or None) for tier in self.tiers])
        return self

    @cached_property
    def blocks(self) -> tuple[EnergyTier, ...]:
        """Its prices as tiers, in whichever form they were given."""
        export = {"export_usd_per_kwh": self.export_usd_per_kwh}
        tiers = self.tiers or [EnergyTier(usd_per_kwh=self.usd_per_kwh or 0)]
        return tuple(tier.model_copy(update=export) if tier.export_usd_per_kwh is None else tier for tier in tiers)


class DemandTier(Section):
    up_to_kw: Size | None = None
    usd_per_kw: Usd


class DemandCharge(Schedule):
    """Charges the highest demand inside its windows."""

    usd_per_kw: Usd | None = Field(None, ge=0)
    tiers: tuple[DemandTier, ...] = ()
    daily: bool = False  # the rate is for each day of the period
    least_kw: float = Field(0, ge=0, lt=1e9)  # a contract demand: billed even if the peak is lower

    @model_validator(mode="after")
    def _priced(self) -> Self:
        if (self.usd_per_kw is None) == (not self.tiers):
            raise ValueError("give either usd_per_kw or tiers")
        _check_tiers([(tier.up_to_kw, None, None) for tier in self.tiers])
        return self

    @cached_property
    def blocks(self) -> tuple[DemandTier, ...]:
        """Its prices as tiers, in whichever form they were given."""
        return self.tiers or (DemandTier(usd_per_kw=self.usd_per_kw or 0),)


class Ratchet(Section):
    """Billed demand is at least a share of the highest that earlier billing periods metered."""

    share: float = Field(gt=0, le=1)
    lookback_months: int = Field(11, ge=1, le=60)
    months: Months = ALL_YEAR  # whose peaks set it
    charges: tuple[Text, ...] = ()  # the demand charges that it raises
    energy_tiers: bool = False  # it also raises the demand that sizes tiers in kWh per kW
    set_by: Annotated[Literal["charges", "all-hours"], AnyCase] = "charges"

    @model_validator(mode="after")
    def _raises_something(self) -> Self:
        if not (self.charges or self.energy_tiers):
            raise ValueError('name the demand charges that it raises, such as charges = ["on-peak"]')
        return self


class CriticalPeak(Section):
    """A price on top of the usual one, when an event of one of the site's programs calls it."""

    program: Text  # a key of [programs]
    usd_per_kwh: Usd
    hours: Hours | None = None  # on each day that is called; left out, the event's own


def check_coverage(periods: tuple[EnergyPeriod, ...]) -> tuple[EnergyPeriod, ...]:
    """An hour with no price would be free, and a period that never applies is a mistake in their order."""
    unused = {period.name for period in periods}
    for month, weekday in product(sorted(ALL_YEAR), range(7)) if periods else ():
        left = WHOLE_DAY
        for period in periods:
            if taken := left & period.minutes_open(month, weekday, (weekday - 1) % 7):
                unused.discard(period.name)
                left ^= taken
        if left:
            start, end = minute_runs(left)[0]
            when = f"{day_name[weekday]} {say_hours((start * MINUTE, end * MINUTE))} in {month_name[month]}"
            raise ValueError(f"no period prices {when}; end the list with one that has no months, days or hours")
    if unused:
        raise ValueError(f"{min(unused)!r} never applies, because the periods above it take all its hours; move it up")
    return periods


def minute_runs(bits: int) -> list[tuple[int, int]]:
    """The start and end of each run of set bits."""
    edges, changes = [], bits ^ (bits << 1)
    while changes:
        edges.append((changes & -changes).bit_length() - 1)
        changes &= changes - 1
    return list(zip(edges[::2], edges[1::2], strict=True))


def _check_tiers(limits: Sequence[tuple[float | None, ...]]) -> None:
    if limits and (any(limits[-1][:2]) or not all(any(each[:2]) for each in limits[:-1])):
        raise ValueError("every tier but the last needs a limit, and the last must have none")
    for number, (lower, upper) in enumerate(pairwise(limits[:-1]), 2):
        alike = [each is None for each in lower] == [each is None for each in upper]
        if alike and all((high or 0) <= (low or 0) for low, high in zip(lower, upper, strict=True)):
            raise ValueError(f"tier {number} ends no higher than the one before; limits count from zero, so they rise")
