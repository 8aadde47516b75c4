"""Interval readings, from pulses and from files. One meter's readings never overlap."""

from collections.abc import Iterable
from datetime import datetime
from typing import Literal

from controller.model import Quality, Reading, Span
from controller.model.series import SITE_METER
from controller.store.database import Queries, bounds, moment

Origin = Literal["pulses", "file"]

_QUALITIES = {each.value: each for each in Quality}
# Starts at the last reading that begins by the span's start, so that the primary key bounds the scan.
_OVERLAPPING = """meter = ?1 AND start < ?3 AND end > ?2
    AND start >= coalesce((SELECT max(start) FROM readings WHERE meter = ?1 AND start <= ?2), ?2)"""


class Readings(Queries):
    def between(self, span: Span, meter: str = SITE_METER) -> list[Reading]:
        """Readings of every quality that overlap the span, oldest first."""
        rows = self._db.query(
            f"SELECT start, end, kwh, quality, export_kwh FROM readings WHERE {_OVERLAPPING} ORDER BY start",
            meter,
            *bounds(span),
        )
        return [
            Reading(moment(start), moment(end), kwh, _QUALITIES[flag], sent) for start, end, kwh, flag, sent in rows
        ]

    def extent(self, meter: str = SITE_METER) -> Span | None:
        first, last = self._db.query(
            """SELECT (SELECT min(start) FROM readings WHERE meter = ?1),
                      (SELECT end FROM readings WHERE meter = ?1 ORDER BY start DESC LIMIT 1)""",
            meter,
        )[0]
        return None if first is None else Span(moment(first), moment(last))

    def starts_from(self, origin: Origin, meter: str = SITE_METER) -> set[datetime]:
        rows = self._db.query("SELECT start FROM readings WHERE meter = ? AND origin = ?", meter, origin)
        return {moment(start) for (start,) in rows}

    def add(self, readings: Iterable[Reading], origin: Origin, meter: str = SITE_METER) -> None:
        """The caller has removed whatever these overlap."""
        self._db.execute_many(
            "INSERT INTO readings VALUES (?, ?, ?, ?, ?, ?, ?)",
            ((meter, *bounds(each), each.kwh, str(each.quality), origin, each.export_kwh) for each in readings),
        )

    def remove(self, spans: Iterable[Span], meter: str = SITE_METER) -> None:
        self._db.execute_many(f"DELETE FROM readings WHERE {_OVERLAPPING}", ((meter, *bounds(each)) for each in spans))

    def put_counted(self, reading: Reading, meter: str = SITE_METER) -> None:
        """Stores a reading from pulses, unless a file has already given a measured one for that time."""
        measured = f"SELECT 1 FROM readings WHERE {_OVERLAPPING} AND origin = 'file' AND quality = 'measured'"
        place = (meter, *bounds(reading))
        with self._db.transaction():
            self._db.execute(f"DELETE FROM readings WHERE {_OVERLAPPING} AND NOT EXISTS ({measured})", *place)
            self._db.execute(
                f"INSERT INTO readings SELECT ?1, ?2, ?3, ?4, ?5, 'pulses', NULL WHERE NOT EXISTS ({measured})",
                *place,
                reading.kwh,
                str(reading.quality),
            )
