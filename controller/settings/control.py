"""How control behaves, and the limits that the manager puts on it."""

import math
from datetime import date, timedelta
from typing import Annotated, Literal

from pydantic import Field, PlainValidator

from controller.model import Mode
from controller.settings.base import Duration, ModeName, Period, Section
from controller.settings.windows import Window


class Control(Section):
    cycle: Period = timedelta(seconds=5)
    recovery: Duration = timedelta(hours=2)
    stagger: Duration = timedelta()  # between one point's recovery and the next one's
    dwell: Duration = timedelta()
    longest_event: Period = timedelta(hours=8)  # where an event has no end of its own
    act_on_test_events: bool = False


class Limits(Section):
    highest_mode: ModeName = Mode.CRITICAL
    daily_shed_hours: float | None = Field(None, ge=0, le=25)
    blackout_dates: frozenset[date] = frozenset()
    blackout_windows: tuple[Window, ...] = ()
    cap_events: bool = False


def _limit(value: object) -> float | Literal["historic"]:
    if isinstance(value, str) and value.strip().lower() == "historic":
        return "historic"
    if isinstance(value, bool) or not isinstance(value, int | float) or not math.isfinite(value):
        raise ValueError('must be a figure in kW, or "historic"')
    if value <= 0:
        raise ValueError("must be above zero; to have no limit, leave the key out")
    return float(value)


LimitKw = Annotated[float | Literal["historic"], PlainValidator(_limit)]


class DemandSettings(Section):
    limit_kw: LimitKw | None = None
    windows: dict[str, LimitKw] = Field(default_factory=dict)  # by the name of a tariff's demand charge
    warn_at: float = Field(0.95, gt=0, le=1)
    shed_at: float = Field(0.98, gt=0, le=1)
