"""`[manager]`: how far a manager may move the settings that are theirs; and the record of what they have moved."""

from dataclasses import dataclass
from datetime import datetime
from typing import Annotated, Literal, Self

from pydantic import PlainValidator, model_validator

from controller.model import Mode
from controller.settings.base import ModeName, Section
from controller.settings.policy import Threshold

Kind = Literal[
    "shed_hours",
    "high_hours",
    "moderate",
    "high",
    "limit_kw",
    "highest_mode",
    "daily_shed_hours",
    "blackout_dates",
    "blackout_windows",
    "comfort_min",
    "comfort_max",
]


def on_scale(value: object) -> tuple[str, float] | None:
    """The scale that a value lies on, and where: "p90" cannot be held against $200, nor "historic" against kW."""
    if isinstance(value, Threshold):
        return value.form, value.number
    return ("absolute", value) if isinstance(value, float | Mode) else None


class Bounds(Section):
    min: object = None
    max: object = None

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        low, high = on_scale(self.min), on_scale(self.max)
        if low and high and low[0] != high[0]:
            raise ValueError("write min and max in the same form")
        if low and high and low > high:
            raise ValueError("min is above max")
        return self


class FigureBounds(Bounds):
    min: float | None = None
    max: float | None = None


class ThresholdBounds(Bounds):
    min: Annotated[Threshold, PlainValidator(Threshold.parse)] | None = None
    max: Annotated[Threshold, PlainValidator(Threshold.parse)] | None = None


class ModeBounds(Bounds):
    min: ModeName | None = None
    max: ModeName | None = None


class Manager(Section):
    shed_hours: FigureBounds | None = None
    high_hours: FigureBounds | None = None
    moderate: ThresholdBounds | None = None
    high: ThresholdBounds | None = None
    limit_kw: FigureBounds | None = None
    highest_mode: ModeBounds | None = None
    daily_shed_hours: FigureBounds | None = None
    comfort_min: FigureBounds | None = None  # in the site's temperature units
    comfort_max: FigureBounds | None = None
    locked: frozenset[Kind] = frozenset()


@dataclass(frozen=True, kw_only=True)
class ChangedSetting:
    """A manager's value for a setting. Values are text, as they are typed."""

    name: str
    value: str
    unit: str  # the setting's when it was changed, so that 80 °F is never taken for 80 °C
    who: str
    at: datetime
    label: str = ""
    site_file: str | None = None  # what it stands in for
    set_aside: str | None = None  # why it is not in force
