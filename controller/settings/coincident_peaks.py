"""The grid's peak hours that set a year of capacity charges: the market's rule, and what they cost this site."""

from collections import Counter
from datetime import UTC, datetime
from typing import Annotated, Any, Self
from zoneinfo import ZoneInfo

from pydantic import BeforeValidator, Field, ValidationInfo, model_validator

from controller.settings.base import Section, Text, context_of
from controller.settings.programs import HourStart
from controller.settings.tomlfile import read_preset

SUMMER_MONTHS = range(6, 10)

SummerMonth = Annotated[int, Field(ge=SUMMER_MONTHS[0], le=SUMMER_MONTHS[-1])]


class PeakRule(Section):
    """The site pays for its mean load in the peak hours of the summer's highest days."""

    title: Text
    grid: Text  # as EIA-930 names it
    timezone: ZoneInfo
    months: frozenset[SummerMonth] = Field(frozenset(SUMMER_MONTHS), min_length=1)
    working_days_only: bool = False
    peaks: int = Field(1, ge=1, le=20)
    each_month: bool = False  # every month has that many peaks of its own
    billed: Text = "in the next year"
    unconfirmed: tuple[Text, ...] = ()

    @property
    def peaks_a_summer(self) -> int:
        return self.peaks * (len(self.months) if self.each_month else 1)


def _read(value: Any, info: ValidationInfo) -> Any:
    return read_preset("peak-rules", value, context_of(info).folder) if isinstance(value, str) else value


class CoincidentPeaks(Section):
    rule: Annotated[PeakRule, BeforeValidator(_read)]
    usd_per_kw_year: float = Field(gt=0)
    least_chance: float = Field(0.015, gt=0, lt=1)  # at which an hour is called
    posted_hours: tuple[HourStart, ...] = ()  # the operator's own list, on the grid's clock unless with an offset

    @model_validator(mode="after")
    def _posted_fit_the_rule(self) -> Self:
        days = [at.astimezone(self.rule.timezone).date() for at in self.posted]
        seasons = Counter((day.year, self.rule.each_month and day.month) for day in days)
        for day in days:
            if day.month not in self.rule.months:
                raise ValueError(f"posted_hours: {day} is not in a month that the rule counts; correct it")
            if (given := seasons[day.year, self.rule.each_month and day.month]) != self.rule.peaks:
                counts = f"the rule counts {self.rule.peaks} in the season of {day}, and {given} are given"
                raise ValueError(f"posted_hours: {counts}; give the operator's whole list")
        return self

    @property
    def usd_per_kw(self) -> float:
        """What a kW costs in one of the peak hours."""
        return self.usd_per_kw_year / self.rule.peaks_a_summer

    @property
    def posted(self) -> list[datetime]:
        hours = (at if at.tzinfo else at.replace(tzinfo=self.rule.timezone) for at in self.posted_hours)
        return sorted({at.astimezone(UTC) for at in hours})
