"""The site's own day-ahead load forecast. It loads NumPy, so import it where it is used."""

from controller.baselines.forecast.facts import Facts
from controller.baselines.forecast.forecaster import Forecast, Forecaster

__all__ = ["Facts", "Forecast", "Forecaster"]
