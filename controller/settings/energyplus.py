"""The building model that `assess` runs, and what each mode does to its schedules."""

from typing import Self

from pydantic import Field, model_validator

from controller.settings.base import Section, SitePath
from controller.settings.points import ByMode


class ScheduleStrategy(Section):
    offset_f: ByMode | None = None  # added to a temperature schedule, which EnergyPlus keeps in Celsius
    factor: ByMode | None = None  # multiplies any other
    ramp: bool = True

    @model_validator(mode="after")
    def _one_strategy(self) -> Self:
        strategy = self.offset_f or self.factor
        if strategy is None or (self.offset_f and self.factor):
            raise ValueError("give either offset_f or factor, such as offset_f = { moderate = 2, high = 4 }")
        if strategy.normal is not None:
            raise ValueError("NORMAL leaves the schedule as the model has it; remove normal")
        if self.factor and min(self.factor.given, default=0) < 0:
            raise ValueError("a factor must not be negative")
        return self


class EnergyPlus(Section):
    model: SitePath | None = None  # left out: the DOE large office
    weather: SitePath | None = None  # left out: a typical year at Newark
    schedules: dict[str, ScheduleStrategy] = Field(default_factory=dict)  # by the name that the model gives each

    @model_validator(mode="after")
    def _own_model_names_its_schedules(self) -> Self:
        if self.model and not self.schedules:
            raise ValueError("name the model's schedules that a shed moves, each as [energyplus.schedules.NAME]")
        return self
