"""Walk-forward training: each day is predicted before its load is seen, so its error is out of sample."""

import math
from dataclasses import dataclass
from datetime import date

import numpy as np

from controller.baselines.cbl import LOOKBACK
from controller.baselines.forecast.inputs import ForecastInputs, by_clock_hour, clock_hours, hour_starts
from controller.baselines.forecast.load import OutlierFilter, is_new_scale, unshed_kwh
from controller.baselines.forecast.regression import Prediction, Regression
from controller.baselines.forecast.regressors import DayType, day_type_of
from controller.baselines.forecast.weather import DayWeather, weather_after
from controller.baselines.like_days import days_before
from controller.baselines.result import Load
from controller.model import DAY
from controller.model.arrays import Floats
from controller.model.spans import local_day
from controller.settings.site import Site


@dataclass(frozen=True)
class DayAhead:
    """What the regression said of a day, the day before."""

    day_type: DayType
    prediction: Prediction
    weather: DayWeather | None
    learned: tuple[date, ...]  # the days that it had learned from, oldest first
    fewest_readings: int  # that any clock hour had learned from


class WalkForward:
    def __init__(self, site: Site, first: date, predict_from: date) -> None:
        self._site, self._predict_from = site, predict_from
        self._regression, self._outliers = Regression(), OutlierFilter()
        self._weather: DayWeather | None = None
        self._learned: tuple[date, ...] = ()
        self.day = first  # the next to be learned
        self.day_aheads: dict[date, DayAhead] = {}
        self.actual_kwh: dict[date, Floats] = {}  # of each day that had readings, by clock hour
        self._loads: dict[date, Load] = {}

    def load_before(self, day: date) -> Load:
        """As much as that day's CBL may rest on."""
        return {at: kwh for each in days_before(day, LOOKBACK.days) for at, kwh in self._loads.get(each, {}).items()}

    def predict_next(self, inputs: ForecastInputs) -> DayAhead:
        """Predicts the next day, from its temperatures alone."""
        return self._day_ahead(day_type_of(self._site, self.day), self._next_weather(inputs))

    def step(self, inputs: ForecastInputs) -> None:
        """Predicts the next day, learns from it, and moves on."""
        if self._learned or inputs.readings or inputs.temperatures or self.day >= self._predict_from:
            day_type, self._weather = day_type_of(self._site, self.day), self._next_weather(inputs)
            if self.day >= self._predict_from:
                self.day_aheads[self.day] = self._day_ahead(day_type, self._weather)
            kwh = self._take_load(inputs)
            if self._learned:
                self._regression.learn(day_type, self._weather, kwh)
        self.day += DAY

    def _take_load(self, inputs: ForecastInputs) -> Floats:
        site, whole = self._site, local_day(self.day, self._site.tz)
        starts, hourly_kwh = hour_starts(whole), unshed_kwh(inputs.during(whole), whole, site.shed, self._outliers)
        kwh = by_clock_hour(hourly_kwh, clock_hours(starts, site.tz))
        if np.isfinite(kwh).any():
            if is_new_scale(kwh, list(self.actual_kwh.values())):
                self._regression, self._learned = Regression(), ()
            self._learned += (self.day,)
            self.actual_kwh[self.day] = kwh
            pairs = zip(starts, hourly_kwh.tolist(), strict=True)
            self._loads[self.day] = {at: each for at, each in pairs if math.isfinite(each)}
        return kwh

    def _day_ahead(self, day_type: DayType, weather: DayWeather | None) -> DayAhead:
        prediction = self._regression.predict(day_type, weather)
        return DayAhead(day_type, prediction, weather, self._learned, int(self._regression.readings.min()))

    def _next_weather(self, inputs: ForecastInputs) -> DayWeather | None:
        read = inputs.during(local_day(self.day, self._site.tz)).temperatures
        hours = clock_hours([each.start for each in read], self._site.tz)
        return weather_after(self._weather, by_clock_hour(np.array([each.temp_f for each in read]), hours))
