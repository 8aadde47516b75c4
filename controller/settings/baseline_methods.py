"""How a program works out what the load would have been. Any "high X of Y" method is data."""

from datetime import timedelta
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationInfo, ValidatorFunctionWrapHandler, WrapValidator, model_validator

from controller.settings.base import AnyCase, Section, Text, ValidationContext, context_of, suggestion
from controller.settings.tomlfile import preset_names, read_preset

Skip = Annotated[Literal["event-days", "day-before", "day-before-event", "clock-changes"], AnyCase]
Case = Literal["weekend", "few-days", "event-days", "day-before-event", "adjustment"]
Count = Annotated[int, Field(ge=1, le=120, strict=True)]


class DayRule(Section):
    """The `highest` so many `of` the latest like days, by their energy in the event's hours."""

    highest: Count
    of: Count
    least: Count | None = None  # the fewest days that make a baseline; left out: `highest`
    within_days: Count = 45
    skip: frozenset[Skip] = frozenset({"event-days"})
    low_share: float = Field(0, ge=0, lt=1)  # a day under this share of `low_of` is skipped
    low_of: Annotated[Literal["mean", "peak"], AnyCase] = "mean"
    fill_with_event_days: bool = False

    @property
    def needed(self) -> int:
        return self.least or self.highest

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        counts = {"least": self.needed, "highest": self.highest, "of": self.of, "within_days": self.within_days}
        for small, large in (("highest", "of"), ("least", "of"), ("of", "within_days")):
            if counts[small] > counts[large]:
                raise ValueError(f"{small} ({counts[small]}) cannot be more than {large} ({counts[large]})")
        return self


class Adjustment(Section):
    """Moves the baseline towards the load of the event's own day."""

    kind: Annotated[Literal["scalar", "additive", "none"], AnyCase]
    hours_before: frozenset[Annotated[int, Field(ge=1, le=23, strict=True)]] = frozenset()  # each one's start
    most_down: float | None = Field(None, ge=0, le=1)  # shares of the usual load in those hours
    most_up: float | None = Field(None, ge=0, le=5)
    same_day: bool = False  # an hour that would fall on the day before becomes hour 0

    @model_validator(mode="after")
    def _has_hours(self) -> Self:
        if self.kind != "none" and not self.hours_before:
            raise ValueError("hours_before is required, such as [4, 3, 2]: each begins so long before the event")
        return self


class BaselineMethod(Section):
    name: Text = "custom"  # in JSON
    title: Text = "Baseline"
    weekday: DayRule
    weekend: DayRule | None = None  # left out: as on weekdays
    pool_weekends: bool = False  # Saturdays and Sundays stand for each other
    holidays_as_sundays: bool = False
    adjustment: Adjustment = Field(default_factory=lambda: Adjustment(kind="none"))
    unconfirmed: tuple[Text, ...] = ()  # doubts that every result repeats
    unconfirmed_for: dict[Case, Text] = Field(default_factory=dict)  # and those that apply only in some cases

    @property
    def reach(self) -> timedelta:
        """How far back it reads. Adjustment hours can fall on the day before, and a day can have 25 hours."""
        return timedelta(days=max(self.weekday.within_days, (self.weekend or self.weekday).within_days) + 2)

    @classmethod
    def with_defaults(cls, raw: dict[str, Any], context: ValidationContext) -> dict[str, Any]:
        if "preset" not in raw:
            return raw
        own = dict(raw)
        name, bases = str(own.pop("preset")).strip().lower(), preset_names("baselines")
        if name not in bases:
            raise ValueError(f"preset {name!r} is not one to build on; {suggestion(name, bases)}")
        base = cls.with_defaults(read_preset("baselines", name, context.folder), context)
        tables = [key for key, value in own.items() if isinstance(value, dict) and isinstance(base.get(key), dict)]
        return base | own | {key: base[key] | own[key] for key in tables}


class EconomicMethod(BaselineMethod):
    """NYISO's ECBL takes each hour's middle values, which no file can say; `baselines/ecbl.py` has the rule."""


def method_names() -> list[str]:
    return sorted([*preset_names("baselines"), "ecbl"])


def is_file(name: str) -> bool:
    return name.strip().endswith(".toml") or "/" in name


@cache
def preset_method(name: str) -> BaselineMethod:
    if name == "ecbl":
        adjustment = Adjustment(kind="scalar", hours_before={4, 3}, most_down=0.2, most_up=0.2, same_day=True)
        weekday = DayRule(highest=10, of=10, within_days=30)
        return EconomicMethod(name=name, title="ECBL", weekday=weekday, adjustment=adjustment)
    return BaselineMethod.model_validate({"name": name} | read_preset("baselines", name, Path()))


def _named(value: object, validate: ValidatorFunctionWrapHandler, info: ValidationInfo) -> Any:
    if isinstance(value, dict | BaselineMethod):
        return validate(value)
    name = str(value).strip()
    if name.lower() in method_names():
        return preset_method(name.lower())
    if not is_file(name):
        raise ValueError(f"unknown method {name!r}; {suggestion(name, method_names())}")
    own = {"name": name, "title": Path(name).stem}
    return validate(own | read_preset("baselines", name, context_of(info).folder))


NamedMethod = Annotated[BaselineMethod, WrapValidator(_named)]  # a preset, the path of a file, or a table of keys
