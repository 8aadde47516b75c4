"""PJM's day-ahead prices."""

from datetime import UTC

from controller.model import Price, Span
from controller.settings.price_feeds import Pjm
from controller.signals.feeds.pjm_api import pjm_key, pjm_range, pjm_rows
from controller.signals.feeds.price_feed import RangeFeed
from controller.signals.feeds.reading import dig, hourly, moment

_START, _PRICE = "datetime_beginning_utc", "total_lmp_da"  # the Eastern stamp repeats 01:00 in autumn


class PjmFeed(RangeFeed):
    def __init__(self, settings: Pjm) -> None:
        super().__init__(settings, f"node {settings.node}", pjm_key(settings.api_key))
        self._id = str(settings.node)

    async def fetch_span(self, span: Span) -> list[Price]:
        query = {
            "pnode_id": self._id,
            "row_is_current": "true",  # a corrected price leaves the old row in the table
            "fields": f"pnode_id,{_START},{_PRICE}",
            _START: pjm_range(span),
        }
        return [
            hourly(moment(_START, dig(row, _START), UTC), dig(row, _PRICE))
            for row in await pjm_rows(self.client, "da_hrl_lmps", query)
            if str(dig(row, "pnode_id")) == self._id
        ]
