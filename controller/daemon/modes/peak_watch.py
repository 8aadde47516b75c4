"""Keeps the outlook for the grid's peak hours, and tells the manager: the day before, and when a call is firm."""

from datetime import datetime

from controller.daemon.runtime.part import DaemonPart
from controller.model import DAY
from controller.model.spans import covering, date_of, local_day
from controller.model.words import iso
from controller.planning.coincident_peaks.outlook import PeakOutlook, say_chance
from controller.service.planning.coincident_peaks import peak_outlook
from controller.views.coincident_peaks import hours_words


class PeakWatch(DaemonPart):
    outlook: PeakOutlook | None = None  # None for a site that does not pay by the grid's peaks

    async def refresh(self, now: datetime) -> None:
        if self._site.coincident_peaks:
            self.outlook = await self._storage.off_loop(lambda history: peak_outlook(history, now))
            self._tell(self.outlook, now)

    def report_trouble(self) -> None:
        """Call it once the sources have had their turn, so that a restart does not report yesterday's load as stale."""
        self._board.set("grid", "", self.outlook.trouble if self.outlook else None)

    def _tell(self, outlook: PeakOutlook, now: datetime) -> None:
        tz = self._site.tz
        tomorrow = date_of(now, tz) + DAY
        if outlook.chance_tomorrow and (calls := outlook.calls_in(local_day(tomorrow, tz))):
            odds = f"chance {say_chance(outlook.chance_tomorrow)}, in {hours_words(calls, tz)}"
            words = f"tomorrow ({tomorrow}) may hold one of the grid's peaks: {odds}"
            self._once("told_peak_day", str(tomorrow), words)
        if firm := covering(outlook.calls, now):
            words = f"{hours_words([firm], tz)} is called as one of the grid's peaks: chance {say_chance(firm.chance)}"
            self._once("told_peak_hour", iso(firm.start, tz), words)

    def _once(self, key: str, subject: str, message: str) -> None:
        with self._storage.guard():
            if self._storage.store.state.get(key) != subject:
                self._board.notice("grid", subject, message)
                self._storage.store.state.put(key, subject)
