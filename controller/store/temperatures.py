"""Outdoor temperature, observed and forecast."""

from collections.abc import Iterable

from controller.model import Span, Temperature
from controller.store.database import Database, bounds, moment


class Temperatures:
    def __init__(self, db: Database) -> None:
        self._db = db

    def between(self, span: Span) -> list[Temperature]:
        rows = self._db.query(
            "SELECT start, temp_f FROM temperatures WHERE start >= ? AND start < ? ORDER BY start",
            *bounds(span),
        )
        return [Temperature(moment(start), temp_f) for start, temp_f in rows]

    def put(self, temperatures: Iterable[Temperature], *, forecast: bool = False) -> int:
        """A forecast never replaces an observation. Returns how many rows changed."""
        return self._db.execute_many(
            """INSERT INTO temperatures VALUES (?1, ?2, ?3) ON CONFLICT DO UPDATE SET temp_f = ?2, forecast = ?3
               WHERE forecast >= ?3 AND (temp_f, forecast) != (?2, ?3)""",
            ((each.start.timestamp(), each.temp_f, forecast) for each in temperatures),
        )
