"""When to shed for money, and what a shed is expected to give."""

import math
import re
from dataclasses import dataclass
from datetime import timedelta
from typing import Annotated, Literal

from pydantic import AfterValidator, Field, PlainValidator

from controller.model import HOUR, Mode
from controller.settings.base import AnyCase, Duration, Section
from controller.settings.programs import HolidaySet

_NUMBER = r"\d+(?:\.\d+)?"


@dataclass(frozen=True)
class Threshold:
    """A figure, a percentile ("p90") or a multiple of the mean ("1.5x")."""

    form: Literal["absolute", "percentile", "multiple"]
    number: float

    @classmethod
    def parse(cls, value: object) -> "Threshold":
        if isinstance(value, Threshold):
            return value
        text = str(value).strip().lower()
        if re.fullmatch(f"p{_NUMBER}", text) and float(text[1:]) <= 100:
            return cls("percentile", float(text[1:]))
        if re.fullmatch(f"{_NUMBER}x", text):
            return cls("multiple", float(text[:-1]))
        if re.fullmatch(rf"-?{_NUMBER}(e\+?\d+)?", text) and math.isfinite(float(text)):
            return cls("absolute", float(text))
        raise ValueError(f'{value!r} is not a threshold; write a number, "p90" or "1.5x"')

    def __str__(self) -> str:
        return {"absolute": "{:g}", "percentile": "p{:g}", "multiple": "{:g}x"}[self.form].format(self.number)


class Budget(Section):
    """Clock hours per billing period. HIGH hours count as shed hours too."""

    shed_hours: float = Field(ge=0)
    high_hours: float = Field(ge=0)


class Policy(Section):
    kind: Annotated[Literal["price", "cost", "optimize"], AnyCase] = "price"
    moderate: Annotated[Threshold, PlainValidator(Threshold.parse)] | None = None
    high: Annotated[Threshold, PlainValidator(Threshold.parse)] | None = None
    baseline: Literal["cbl", "forecast"] = "cbl"
    budget: Budget | None = None
    reserve: Duration = timedelta()  # shed hours that the optimizer holds back for the period's last week
    least_usd_per_hour: float | None = Field(None, ge=0)  # that an hour in HIGH must earn; MODERATE, half


class BaselineSettings(Section):
    holidays: HolidaySet = "nerc"
    typical_kw: float | None = Field(None, gt=0)
    unoccupied_kw: float | None = Field(None, ge=0)  # left out: the same as typical_kw


@dataclass(frozen=True)
class Amount:
    """So many kW, or a share of the load."""

    kw: float = 0
    share: float = 0

    @classmethod
    def parse(cls, value: object) -> "Amount":
        if isinstance(value, Amount):
            return value
        found = re.fullmatch(rf"({_NUMBER})\s*(%|kw)?", str(value).strip().lower())
        if not found or (found[2] == "%" and float(found[1]) > 100):
            raise ValueError(f'{value!r} is not a shed; write kW, such as 120, or a share, such as "7%"')
        return cls(share=float(found[1]) / 100) if found[2] == "%" else cls(kw=float(found[1]))

    def of(self, load_kw: float) -> float:
        return max(min(self.kw + self.share * load_kw, load_kw), 0)

    def __str__(self) -> str:
        return f"{self.share * 100:g}%" if self.share else f"{self.kw:g} kW"


def _within_an_hour(lag: timedelta) -> timedelta:
    if lag > HOUR:
        raise ValueError('is longer than an hour; write how long a shed takes to show on the meter, such as "10m"')
    return lag


def _share(value: object) -> float:
    found = re.fullmatch(rf"({_NUMBER})\s*(%?)", str(value).strip())
    if not found or (share := float(found[1]) / (100 if found[2] else 1)) > 1:
        raise ValueError(f'{value!r} is not a share of the shed; write it as "30%"')
    return share


class Shed(Section):
    moderate: Annotated[Amount, PlainValidator(Amount.parse)] | None = None
    high: Annotated[Amount, PlainValidator(Amount.parse)] | None = None
    critical: Annotated[Amount, PlainValidator(Amount.parse)] | None = None
    lag: Annotated[Duration, AfterValidator(_within_an_hour)] = timedelta()  # until the meter shows a change of mode
    rebound: Annotated[float, PlainValidator(_share)] = 0  # of a shed, that comes back once it is released

    def amount(self, mode: Mode) -> Amount:
        """A mode left out sheds what the next lower one does."""
        lower = (self.moderate, self.high, self.critical)[:mode]
        return next((each for each in reversed(lower) if each), Amount())

    @property
    def has_share(self) -> bool:
        return any(self.amount(mode).share for mode in Mode)

    def kw(self, mode: Mode, load_kw: float) -> float:
        """The shed from the building's own load before any shed: the meter's, plus whatever the site generates."""
        return self.amount(mode).of(load_kw)

    def added_back_kw(self, mode: Mode, metered_kw: float) -> float:
        """The load before the shed, given what was metered during it."""
        amount = self.amount(mode)
        return (metered_kw + amount.kw) / max(1 - amount.share, 0.01)
