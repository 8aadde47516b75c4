"""A utility's tariff, and the site's own terms of billing."""

import os
import re
from collections.abc import Iterator
from datetime import date, timedelta
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainSerializer,
    PlainValidator,
    ValidationInfo,
    field_validator,
    model_validator,
)

from controller.model import HOUR, MINUTE, QUARTER_HOUR
from controller.settings.base import AnyCase, Duration, Section, Text, context_of, suggestion
from controller.settings.tariff_charges import ALL_YEAR as ALL_YEAR
from controller.settings.tariff_charges import CriticalPeak, DemandCharge, EnergyPeriod, Ratchet, Usd, check_coverage
from controller.settings.tariff_charges import Months as Months
from controller.settings.tomlfile import preset_names, read_preset

HalfHours = Literal["rolling", "fixed"]
ExportRule = Literal["net-billing", "net-billing-hourly", "net-metering"]
Holiday = Literal["nerc", "federal"] | date
DEMAND_INTERVALS = (QUARTER_HOUR, 2 * QUARTER_HOUR, HOUR)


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


def _interval(length: timedelta) -> timedelta:
    if length not in DEMAND_INTERVALS:
        raise ValueError('must be "15m", "30m" or "1h"')
    return length


def _holidays(value: object) -> tuple[Holiday, ...]:
    return tuple(_holiday(str(each).strip().lower()) for each in (value if isinstance(value, list) else [value]))


def _holiday(text: str) -> Holiday:
    if text in ("nerc", "federal"):
        return "nerc" if text == "nerc" else "federal"
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise ValueError(f'{text!r} is no holiday; write "nerc", "federal" or a date, such as 2026-11-27') from None


def _twelve(value: object) -> tuple[float, ...]:
    figures: list[Any] = value if isinstance(value, list) else [value] * 12
    if len(figures) != 12 or not all(type(each) in (int, float) and abs(each) < 1e9 for each in figures):
        raise ValueError("must be one number, or a list of twelve from January to December")
    return tuple(map(float, figures))


Interval = Annotated[Duration, AfterValidator(_interval), PlainSerializer(lambda each: f"{each // MINUTE}m")]


class Tariff(Section):
    title: Text
    utility: Text | None = None
    urdb_label: Text | None = None
    starts: date | None = None
    ends: date | None = None
    includes_supply: bool = False  # otherwise it is delivery alone, and energy is bought beside it
    demand_interval: Interval = 2 * QUARTER_HOUR
    holidays: Annotated[tuple[Holiday, ...], PlainValidator(_holidays), PlainSerializer(list)] = ()  # count as Sundays
    fixed_usd_per_month: Usd = 0
    fixed_usd_per_day: Usd = 0
    minimum_usd_per_month: Usd = Field(0, ge=0)
    minimum_usd_per_day: Usd = Field(0, ge=0)
    minimum_usd_per_year: Usd = Field(0, ge=0)
    fuel_usd_per_kwh: Annotated[tuple[float, ...], PlainValidator(_twelve), PlainSerializer(list)] = (0.0,) * 12
    export: Annotated[ExportRule, AnyCase] = "net-billing"
    not_applied: tuple[Text, ...] = ()  # terms of the rate that no bill includes; every bill repeats them
    unconfirmed: tuple[Text, ...] = ()  # doubts that every bill repeats
    notes: tuple[Text, ...] = ()  # for whoever reads the tariff
    energy: tuple[EnergyPeriod, ...] = Field((), max_length=255)  # at any time, the first that is open applies
    demand: tuple[DemandCharge, ...] = ()  # all that are open apply
    ratchets: tuple[Ratchet, ...] = ()
    critical_peak: CriticalPeak | None = None

    @field_validator("demand", "energy")
    @classmethod
    def _distinct(cls, charges: tuple[DemandCharge | EnergyPeriod, ...]) -> tuple[DemandCharge | EnergyPeriod, ...]:
        names = [charge.name for charge in charges]
        if twice := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"two charges are named {twice[0]!r}; give each its own name")
        return charges

    _covered = field_validator("energy")(check_coverage)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if problem := next(self._problems(), None):
            raise ValueError(problem)
        return self

    def _problems(self) -> Iterator[str]:
        names = [charge.name for charge in self.demand]
        for name in (name for ratchet in self.ratchets for name in ratchet.charges if name not in names):
            yield f"a ratchet names {name!r}, which is no demand charge; {suggestion(name, names)}"
        if self.includes_supply and not self.energy:
            yield "includes_supply is set, but nothing prices a kWh; add an [[energy]] period, or remove the key"

    @property
    def has_tiers_per_kw(self) -> bool:
        """Whether the peak sizes the blocks of energy."""
        return any(tier.up_to_kwh_per_kw for period in self.energy for tier in period.tiers)


def read_tariff(name: str, folder: Path) -> dict[str, Any]:
    """The keys of a preset, of a file in the same form, or of a URDB rate. Raises ValueError, naming the file."""
    text = name.strip()
    is_file = text.lower().endswith((".json", ".gz")) or os.path.isfile(folder / text)
    if is_file and text.lower() not in preset_names("tariffs") and not text.endswith(".toml"):
        from controller.settings.urdb import read_rate

        if (keys := read_rate(folder / text)) is not None:
            return keys
    return read_preset("tariffs", text, folder)


def _read(value: Any, info: ValidationInfo) -> Any:
    return read_tariff(value, context_of(info).folder) if isinstance(value, str) else value


NamedTariff = Annotated[Tariff, BeforeValidator(_read)]


class Billing(Section):
    start_day: int = Field(1, ge=1, le=31)
    demand_interval: Interval | None = None  # in place of the tariff's own, as is `export`
    export: Annotated[ExportRule, AnyCase] | None = None
    half_hours: Annotated[HalfHours, AnyCase] = "rolling"
    supply_usd_per_mwh: MonthlyRate | None = None  # a contract's price, in place of hourly ones
    adders_usd_per_mwh: dict[str, MonthlyRate] = Field(default_factory=dict)  # by name
