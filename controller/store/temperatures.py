"""Outdoor temperature, observed and forecast."""

from collections.abc import Iterable, Sequence
from datetime import datetime

from controller.model import Span, Temperature
from controller.store.database import Queries, bounds, moment


class Temperatures(Queries):
    def between(self, span: Span) -> list[Temperature]:
        rows = self._db.query(
            "SELECT start, temp_f FROM temperatures WHERE start >= ? AND start < ? ORDER BY start",
            *bounds(span),
        )
        return [Temperature(moment(start), temp_f) for start, temp_f in rows]

    def put(
        self, temperatures: Iterable[Temperature], *, forecast: bool = False, expires: datetime | None = None
    ) -> int:
        """A forecast never replaces an observation. Returns how many rows changed."""
        expires_s = expires and expires.timestamp()
        return self._db.execute_many(
            """INSERT INTO temperatures VALUES (?1, ?2, ?3, ?4)
               ON CONFLICT DO UPDATE SET temp_f = ?2, forecast = ?3, expires = ?4
               WHERE forecast >= ?3 AND (temp_f, forecast, expires) IS NOT (?2, ?3, ?4)""",
            ((each.start.timestamp(), each.temp_f, forecast, expires_s) for each in temperatures),
        )

    def put_as_of(self, temperatures: Sequence[Temperature], now: datetime) -> int:
        """Those that are still to come are a forecast."""
        observed = self.put(each for each in temperatures if each.start <= now)
        return observed + self.put((each for each in temperatures if each.start > now), forecast=True)

    def drop_expired(self, now: datetime) -> int:
        """The hours that passed while a forecast held stay, since they may be the only record of the weather."""
        return self._db.execute("DELETE FROM temperatures WHERE expires <= ? AND start >= expires", now.timestamp())
