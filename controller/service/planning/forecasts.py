"""The load forecast, fed from a site's history."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date, datetime, timedelta, tzinfo
from functools import partial
from itertools import groupby
from typing import Any

from controller.baselines.forecast import Forecast, Forecaster, ForecastInputs
from controller.baselines.hours import hours_of
from controller.billing.amounts import rounded
from controller.model import DAY, HOUR, Span
from controller.model.spans import date_of
from controller.model.words import iso, say_duration
from controller.service.data.history import History


def _inputs_in(history: History, span: Span) -> ForecastInputs:
    reach = Span(span.start - HOUR, span.end)  # a shed's rebound can fall in the span
    events = [shed for call in history.calls(reach) for shed in (*call.parts, *call.sheds)]
    return ForecastInputs(history.readings(span), history.temperatures(span), history.modes(reach), events)


def forecaster_of(history: History) -> Forecaster:
    """Keep it for one look at the history: after the first day, others cost little."""
    return Forecaster(history.site, partial(_inputs_in, history))


def forecast_view(history: History, window: Span) -> dict[str, Any]:
    """Each day of the window is forecast from the load up to the day before it."""
    history, file_warnings = _with_weather_file(history, window)
    tz, forecaster = history.site.tz, forecaster_of(history)
    hours = {day: list(of_day) for day, of_day in groupby(hours_of(window, tz), lambda at: date_of(at, tz))}
    found = {day: forecaster.forecast(day, of_day) for day, of_day in hours.items()}
    fallbacks = {day: each.fallback for day, each in found.items() if each.fallback}
    return {
        "basis": _basis(found),
        "hours": [_row(tz, hour, found[day]) for day, of_day in hours.items() for hour in of_day],
        "days": [day.isoformat() for day in sorted({day for each in found.values() for day in each.days})],
        "fallbacks": [{"day": day.isoformat(), "reason": why} for day, why in fallbacks.items()],
        "warnings": [*file_warnings, *_coarse_warnings(history, window), *_warnings(found)],
    }


def _with_weather_file(history: History, window: Span) -> tuple[History, list[str]]:
    """The site's own weather file stands in where no daemon has stored it."""
    path, warnings = history.site.weather.file, list[str]()
    if path is None or history.given.temperatures is not None or history.temperatures(window):
        return history, warnings
    from controller.service.data.input_files import read_given

    temperatures = read_given(history.site, warnings.append, weather=[path]).temperatures
    return replace(history, given=replace(history.given, temperatures=temperatures)), warnings


def _coarse_warnings(history: History, window: Span) -> list[str]:
    """Daily totals give a flat forecast, whose small recent error looks like skill."""
    recent = history.readings(Span(window.start - 14 * DAY, window.start))
    coarse = [each.length for each in recent if each.length > HOUR]
    if sum(coarse, timedelta()) <= sum((each.length for each in recent), timedelta()) / 2:
        return []
    return [f"readings of up to {say_duration(max(coarse))} hide the day's shape, so the hours and range do not hold"]


def _row(tz: tzinfo, hour: datetime, forecast: Forecast) -> dict[str, Any]:
    columns = {"kwh": forecast.kwh, "low_kwh": forecast.low_kwh, "high_kwh": forecast.high_kwh}
    return {"start": iso(hour, tz)} | {key: rounded(kwh.get(hour), 3) for key, kwh in columns.items()}


def _basis(found: dict[date, Forecast]) -> str:
    if len(found) == 1:
        return next(iter(found.values())).basis
    fell_back = sum(each.fallback is not None for each in found.values())
    basis = f"Forecasts of {len(found)} days, each from the readings up to its eve"
    return f"{basis}; {fell_back} fell back to the CBL" if fell_back else basis


def _warnings(found: dict[date, Forecast]) -> list[str]:
    """Each once, with its days if the window has several."""
    days_of: dict[str, list[date]] = {}
    for day, each in found.items():
        fell_back = [f"The forecast fell back to the CBL: {each.fallback}"] if each.fallback else []
        for warning in (*fell_back, *each.warnings):
            days_of.setdefault(warning, []).append(day)
    return [warning if len(found) == 1 else f"{_say_days(days)}: {warning}" for warning, days in days_of.items()]


def _say_days(days: Sequence[date]) -> str:
    return ", ".join(map(str, days)) if len(days) <= 3 else f"{len(days)} days from {days[0]} to {days[-1]}"
