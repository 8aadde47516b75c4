"""Outdoor temperature for the forecast: from a sensor, a file, or the National Weather Service."""

from datetime import datetime

from controller.daemon.alerts import AlertBoard
from controller.daemon.driver import Tap
from controller.daemon.storage import Storage
from controller.model import HOUR, Clock, Temperature
from controller.model.clock import EARLIEST_CREDIBLE
from controller.model.spans import floor_to
from controller.service.history import History
from controller.settings.site import Site


class Weather:
    def __init__(self, site: Site, clock: Clock, storage: Storage, board: AlertBoard) -> None:
        self._settings, self._clock, self._storage, self._board = site.weather, clock, storage, board
        self._sensed_hour: datetime | None = None
        self._file_stamp: float | None = None

    def taps(self) -> list[tuple[str, Tap]]:
        sensor = self._settings.sensor
        return [(sensor.device, Tap(sensor, self._take, self._miss))] if sensor else []

    async def refresh(self) -> None:
        if self._settings.file:
            await self._storage.off_loop(self._read_file)
        if self._settings.nws_url:
            from controller.signals.nws import fetch_forecast

            self._storage.store.temperatures.put(await fetch_forecast(self._settings.nws_url), forecast=True)

    def _take(self, temp_f: float) -> None:
        self._board.set("weather", "sensor", None)
        hour = floor_to(self._clock.now(), HOUR)
        if hour != self._sensed_hour and hour >= EARLIEST_CREDIBLE:
            self._sensed_hour = hour
            with self._storage.guard():
                self._storage.store.temperatures.put([Temperature(hour, temp_f)])

    def _miss(self, why: str) -> None:
        self._board.set("weather", "sensor", f"cannot read the outdoor temperature: {why}")

    def _read_file(self, history: History) -> None:
        from controller.service.given import read_given

        path, now = self._settings.file, self._clock.now()
        stamp = path.stat().st_mtime if path and path.exists() else None
        if path and (stamp is None or stamp != self._file_stamp):
            temperatures = read_given(history.site, lambda _: None, weather=[path]).temperatures or ()
            history.store.temperatures.put(each for each in temperatures if each.start <= now)
            history.store.temperatures.put((each for each in temperatures if each.start > now), forecast=True)
            self._file_stamp = stamp
