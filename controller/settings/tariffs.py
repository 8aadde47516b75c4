"""A delivery tariff's demand charges, and the billing period."""

from datetime import datetime, tzinfo
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, ValidationInfo

from controller.settings.base import Section, Text, context_of
from controller.settings.tomlfile import read_preset
from controller.settings.windows import Window


class DemandCharge(Window):
    """Charges the highest half hour inside its window."""

    name: Text
    months: frozenset[Annotated[int, Field(ge=1, le=12)]] = frozenset(range(1, 13))
    usd_per_kw: float = Field(ge=0)

    def applies(self, at: datetime, tz: tzinfo) -> bool:
        return at.astimezone(tz).month in self.months and self.covers(at, tz)


class Tariff(Section):
    title: Text
    demand: tuple[DemandCharge, ...] = ()


def _read(value: Any, info: ValidationInfo) -> Any:
    return read_preset("tariffs", value, context_of(info).folder) if isinstance(value, str) else value


NamedTariff = Annotated[Tariff, BeforeValidator(_read)]


class Billing(Section):
    start_day: int = Field(1, ge=1, le=31)
    half_hours: Literal["rolling", "fixed"] = "rolling"
