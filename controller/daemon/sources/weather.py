"""Outdoor temperature for the forecast: from a sensor, a file, or the National Weather Service."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from functools import partial
from pathlib import Path

from controller.daemon.building.driver import SensorInput
from controller.daemon.runtime.jobs import TryAgain
from controller.daemon.runtime.part import DaemonPart, Runtime
from controller.model import HOUR, BadInput, Temperature
from controller.model.clock import EARLIEST_CREDIBLE
from controller.model.spans import floor_to
from controller.service.data.history import History
from controller.settings.weather import OUTDOOR_F
from controller.signals.base import SourceError
from controller.store.database import ROWS_A_TURN

log = logging.getLogger(__name__)


class WeatherSource(DaemonPart):
    def __init__(self, runtime: Runtime) -> None:
        super().__init__(runtime)
        self._settings = self._site.weather
        self._sensed_hour: datetime | None = None
        self._file_stamp: tuple[int, int] | None = None

    def inputs(self) -> list[tuple[str, SensorInput]]:
        sensor = self._settings.sensor
        return [(sensor.device, SensorInput(sensor, self._take, self._miss))] if sensor else []

    async def refresh(self) -> None:
        """Each source has an alert of its own, so that one that fails does not hold up the other."""
        store, now = self._storage.store.temperatures, self._clock.now()
        if store.drop_expired(now):
            self._file_stamp = None  # the file may cover those hours
        if path := self._settings.file:
            with self._alert("file", "cannot read weather.file"):
                await self._storage.off_loop(partial(self._read_file, path))
        if url := self._settings.nws_url:
            from controller.signals.feeds.nws_weather import fetch_forecast

            with self._alert("nws", "cannot fetch the weather forecast"):
                forecast = await fetch_forecast(url, now)
                store.put(forecast.temperatures, forecast=True, expires=forecast.expires)
            if self._board.is_raised("weather", "nws"):
                raise TryAgain

    @contextmanager
    def _alert(self, key: str, what: str) -> Iterator[None]:
        try:
            yield
        except (BadInput, SourceError) as problem:
            self._board.set("weather", key, f"{what}: {problem}")
        else:
            self._board.set("weather", key, None)

    def _take(self, value: float) -> None:
        sensor, (lowest_f, highest_f) = self._settings.sensor, OUTDOOR_F
        assert sensor
        temp_f = sensor.in_fahrenheit(value)
        if not lowest_f <= temp_f <= highest_f:
            self._miss(
                f"it reads {value:g} {sensor.units[1]}; check the sensor, and the type and scale of weather.sensor"
            )
            return
        self._board.set("weather", "sensor", None)
        hour = floor_to(self._clock.now(), HOUR)
        if hour != self._sensed_hour and hour >= EARLIEST_CREDIBLE:
            self._sensed_hour = hour
            with self._storage.guard():
                self._storage.store.temperatures.put([Temperature(hour, temp_f)])

    def _miss(self, why: str) -> None:
        self._board.set("weather", "sensor", f"cannot read the outdoor temperature: {why}")

    def _read_file(self, path: Path, history: History) -> None:
        from controller.service.data.input_files import read_given

        stamp = _stamp(path)
        if stamp is None or stamp != self._file_stamp:
            now = self._clock.now()
            temperatures = read_given(history.site, log.warning, weather=[path]).temperatures or ()
            for first in range(0, len(temperatures), ROWS_A_TURN):
                with history.store.db.turn():
                    history.store.temperatures.put_as_of(temperatures[first : first + ROWS_A_TURN], now)
            self._file_stamp = stamp


def _stamp(path: Path) -> tuple[int, int] | None:
    """What changes when the file does. None leaves it to the reader to say what is wrong."""
    try:
        found = path.stat()
    except OSError:
        return None
    return found.st_mtime_ns, found.st_size
