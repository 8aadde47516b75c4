"""Prices as each source gave them. Which one applies is settled on reading."""

from collections.abc import Sequence
from datetime import datetime

from controller.model import Market, Price, Span
from controller.model.spans import gaps, merged
from controller.store.database import Queries, bounds, moment

FILE_SOURCE = "(file)"

_LONGEST = "(SELECT max(end - start) FROM prices)"  # from an index; it bounds a scan that would pass every year


class Prices(Queries):
    def between(self, span: Span, order: Sequence[str] = (), market: Market = Market.DAY_AHEAD) -> list[Price]:
        """One price at a time, oldest first.

        Sources win in the order given, and any others follow. Within a source, the event with the better
        priority wins, and then the one stored last.
        """
        ranks = {source: rank for rank, source in enumerate(order)}
        clusters: list[list[tuple[tuple[int, bool, int, float], Price]]] = []
        reach = float("-inf")
        for start, end, usd_per_mwh, source, priority, stored_at in self._rows(span, market):
            if start >= reach:
                clusters.append([])
            reach = max(reach, end)
            rank = (ranks.get(source, len(ranks)), priority is None, priority or 0, -stored_at)
            clusters[-1].append((rank, Price(moment(start), moment(end), usd_per_mwh)))
        return [
            price
            for cluster in clusters
            for price in _uncovered([price for _, price in sorted(cluster, key=lambda pair: pair[0])])
        ]

    def from_source(self, source: str, span: Span, market: Market = Market.DAY_AHEAD) -> list[Price]:
        rows = self._rows(span, market)
        return [Price(moment(start), moment(end), usd) for start, end, usd, name, *_ in rows if name == source]

    def put(
        self,
        prices: Sequence[Price],
        source: str,
        now: datetime,
        market: Market = Market.DAY_AHEAD,
        event_id: str = "",
        priority: int | None = None,
    ) -> None:
        """Replaces what the same source and event said about these times, and nothing else."""
        with self._db.transaction():
            for span in merged(prices):
                self.withdraw(source, event_id, span, market)
            self._db.execute_many(
                "INSERT OR REPLACE INTO prices VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
                (
                    (market, *bounds(each), each.usd_per_mwh, source, event_id, priority, now.timestamp())
                    for each in prices
                ),
            )

    def withdraw(self, source: str, event_id: str, span: Span, market: Market = Market.DAY_AHEAD) -> None:
        """Takes back what begins in the span, and cuts short what runs into it."""
        mine = "market = ?1 AND source = ?2 AND event_id = ?3"
        key = (market, source, event_id)
        with self._db.transaction():
            self._db.execute(f"DELETE FROM prices WHERE {mine} AND start >= ?4 AND start < ?5", *key, *bounds(span))
            self._db.execute(
                f"UPDATE prices SET end = ?4 WHERE {mine} AND start < ?4 AND end > ?4 AND start >= ?4 - {_LONGEST}",
                *key,
                bounds(span)[0],
            )

    def _rows(self, span: Span, market: Market) -> list[tuple[float, float, float, str, int | None, float]]:
        return self._db.query(
            f"""SELECT start, end, usd_per_mwh, source, priority, stored_at FROM prices
               WHERE market = ?1 AND end > ?2 AND start < ?3 AND start >= ?2 - {_LONGEST} ORDER BY start""",
            market,
            *bounds(span),
        )


def _uncovered(best_first: list[Price]) -> list[Price]:
    """Each price, less the time that better ones cover."""
    kept = best_first[:1]
    for price in best_first[1:]:
        kept += [price.within(gap) for gap in gaps(price, kept)]
    return sorted(kept, key=lambda price: price.start)
