"""The grid's hourly load and its forecast, as each source gave them."""

from collections.abc import Iterable, Sequence
from datetime import datetime

from controller.model import Span, SystemLoad
from controller.store.database import Queries, bounds, moment


class SystemLoads(Queries):
    def between(self, span: Span, grid: str, order: Sequence[str] = ()) -> list[SystemLoad]:
        """Oldest first. Each figure is from the first source in that order that has it, or else from any other."""
        rows = self._db.query(
            "SELECT start, source, load_mw, forecast_mw FROM system_load WHERE grid = ? AND start >= ? AND start < ?",
            grid,
            *bounds(span),
        )
        ranks = {source: rank for rank, source in enumerate(order)}
        hours: dict[float, tuple[float | None, float | None]] = {}
        for start, _, load_mw, forecast_mw in sorted(rows, key=lambda row: (row[0], ranks.get(row[1], len(ranks)))):
            better = hours.get(start, (None, None))
            hours[start] = better[0] or load_mw, better[1] or forecast_mw
        return [SystemLoad(moment(start), *figures) for start, figures in hours.items()]

    def load_starts(self, span: Span, grid: str, source: str) -> list[datetime]:
        """Of the hours whose load that source has given, oldest first."""
        rows = self._db.query(
            """SELECT start FROM system_load
               WHERE grid = ? AND source = ? AND start >= ? AND start < ? AND load_mw IS NOT NULL ORDER BY start""",
            grid,
            source,
            *bounds(span),
        )
        return [moment(start) for (start,) in rows]

    def put(self, hours: Iterable[SystemLoad], grid: str, source: str, tomorrow: datetime) -> int:
        """Returns how many rows changed. What is unknown replaces nothing.

        A forecast stands once its day has begun, so that its past errors are those of a forecast a day ahead.
        """
        load = "coalesce(?4, load_mw)"
        forecast = "iif(start < ?6, coalesce(forecast_mw, ?5), coalesce(?5, forecast_mw))"
        return self._db.execute_many(
            f"""INSERT INTO system_load VALUES (?1, ?2, ?3, ?4, ?5)
                ON CONFLICT DO UPDATE SET load_mw = {load}, forecast_mw = {forecast}
                WHERE (load_mw, forecast_mw) IS NOT ({load}, {forecast})""",
            (
                (grid, each.start.timestamp(), source, each.load_mw, each.forecast_mw, tomorrow.timestamp())
                for each in hours
            ),
        )

    def prune(self, before: datetime) -> None:
        """Summers stay, since past statements rest on them. The days on either side cover any time zone."""
        self._db.execute(
            """DELETE FROM system_load
               WHERE start < ? AND strftime('%m-%d', start, 'unixepoch') NOT BETWEEN '05-31' AND '10-01'""",
            before.timestamp(),
        )
