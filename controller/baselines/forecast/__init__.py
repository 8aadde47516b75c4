"""The site's own day-ahead load forecast. It loads NumPy, so import it where it is used."""

from controller.baselines.forecast.forecaster import Forecast, Forecaster
from controller.baselines.forecast.inputs import ForecastInputs

__all__ = ["Forecast", "ForecastInputs", "Forecaster"]
