"""A delivery tariff's demand charges, and the billing period."""

import re
from datetime import date, datetime, tzinfo
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PlainValidator, ValidationInfo, field_validator

from controller.settings.base import AnyCase, Section, Text, context_of
from controller.settings.tomlfile import read_preset
from controller.settings.windows import Window

HalfHours = Literal["rolling", "fixed"]
Months = Annotated[frozenset[Annotated[int, Field(ge=1, le=12)]], Field(min_length=1)]
ALL_YEAR = frozenset(range(1, 13))


def _figure(value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e15:
        raise ValueError(f'{value!r} is not a rate; write a number, or one for each month: {{ "2026-07" = 4.2 }}')
    return float(value)


def _month(text: str) -> date:
    if not re.fullmatch(r"[12]\d{3}-(0[1-9]|1[0-2])", text):
        raise ValueError(f"{text!r} is not a month; write YYYY-MM")
    return date.fromisoformat(f"{text}-01")


def _monthly(value: object) -> float | dict[date, float]:
    if isinstance(value, dict):
        return {_month(str(month)): _figure(rate) for month, rate in value.items()}
    return _figure(value)


# One figure for every month, or a table by the first day of each.
MonthlyRate = Annotated[float | dict[date, float], PlainValidator(_monthly)]


def rate_in(rate: float | dict[date, float] | None, month: date) -> float | None:
    return rate.get(month.replace(day=1)) if isinstance(rate, dict) else rate


class DemandCharge(Window):
    """Charges the highest half hour inside its window."""

    name: Text
    months: Months = ALL_YEAR
    usd_per_kw: float = Field(ge=0)

    def applies(self, at: datetime, tz: tzinfo) -> bool:
        return at.astimezone(tz).month in self.months and self.covers(at, tz)


class Tariff(Section):
    title: Text
    demand: tuple[DemandCharge, ...] = ()
    unconfirmed: tuple[Text, ...] = ()  # doubts that every bill repeats

    @field_validator("demand")
    @classmethod
    def _distinct(cls, charges: tuple[DemandCharge, ...]) -> tuple[DemandCharge, ...]:
        names = [charge.name for charge in charges]
        if twice := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"two charges are named {twice[0]!r}; give each its own name")
        return charges


def _read(value: Any, info: ValidationInfo) -> Any:
    return read_preset("tariffs", value, context_of(info).folder) if isinstance(value, str) else value


NamedTariff = Annotated[Tariff, BeforeValidator(_read)]


class Billing(Section):
    start_day: int = Field(1, ge=1, le=31)
    half_hours: Annotated[HalfHours, AnyCase] = "rolling"
    adders_usd_per_mwh: dict[str, MonthlyRate] = Field(default_factory=dict)  # by name
