"""A pass through history, a day at a time. Each day is predicted before its load is seen, so its error is honest."""

import math
from dataclasses import dataclass
from datetime import date

import numpy as np

from controller.baselines.cbl import LOOKBACK, days_before
from controller.baselines.forecast.facts import Facts, Floats, by_clock_hour, clock_hours, hour_starts
from controller.baselines.forecast.load import Screen, unshed_kwh
from controller.baselines.forecast.regression import Prediction, Regression
from controller.baselines.forecast.terms import Kind, kind_of
from controller.baselines.forecast.weather import Weather, weather_after
from controller.baselines.result import Load
from controller.model import DAY
from controller.model.spans import local_day
from controller.settings.site import Site


@dataclass(frozen=True)
class Outlook:
    """What the regression said of a day, on its eve."""

    kind: Kind
    prediction: Prediction
    weather: Weather | None
    fewest_readings: int  # that any clock hour had learned from


class Course:
    def __init__(self, site: Site, first: date) -> None:
        self._site = site
        self._regression, self._screen = Regression(), Screen()
        self._weather: Weather | None = None
        self.day = first  # the next to be learned
        self.outlooks: dict[date, Outlook] = {}
        self.actual_kwh: dict[date, Floats] = {}  # of each day that had readings, by clock hour
        self._loads: dict[date, Load] = {}

    def load_before(self, day: date) -> Load:
        """As much as that day's CBL may rest on."""
        return {at: kwh for each in days_before(day, LOOKBACK.days) for at, kwh in self._loads.get(each, {}).items()}

    def look(self, facts: Facts) -> Outlook:
        """Predicts the next day, from its temperatures alone."""
        site = self._site
        temperatures = facts.during(local_day(self.day, site.tz)).temperatures
        hours = clock_hours([each.start for each in temperatures], site.tz)
        weather = weather_after(self._weather, by_clock_hour(np.array([each.temp_f for each in temperatures]), hours))
        kind = kind_of(site, self.day)
        return Outlook(kind, self._regression.predict(kind, weather), weather, int(self._regression.readings.min()))

    def step(self, facts: Facts) -> None:
        """Predicts the next day, learns from it, and moves on."""
        site, whole = self._site, local_day(self.day, self._site.tz)
        self.outlooks[self.day] = outlook = self.look(facts)
        starts, hourly_kwh = hour_starts(whole), unshed_kwh(facts.during(whole), whole, site.shed, self._screen)
        kwh = by_clock_hour(hourly_kwh, clock_hours(starts, site.tz))
        if np.isfinite(kwh).any():
            self.actual_kwh[self.day] = kwh
            pairs = zip(starts, hourly_kwh.tolist(), strict=True)
            self._loads[self.day] = {at: each for at, each in pairs if math.isfinite(each)}
        self._regression.learn(outlook.kind, outlook.weather, kwh)
        self._weather = outlook.weather
        self.day += DAY
