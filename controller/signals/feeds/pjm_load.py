"""PJM's load: every five minutes, as metered a day or two later, and as forecast. Past forecasts are not read."""

from collections.abc import Mapping
from datetime import UTC, datetime

from controller.model import Span, SystemLoad
from controller.settings.load_feeds import PjmLoad
from controller.signals.feeds.load_feed import LoadFeed, hourly_means, megawatts
from controller.signals.feeds.pjm_api import pjm_key, pjm_range, pjm_rows
from controller.signals.feeds.reading import dig, moment

_START = "datetime_beginning_utc"


class PjmLoadFeed(LoadFeed):
    def __init__(self, settings: PjmLoad) -> None:
        super().__init__(settings, pjm_key(settings.api_key))

    async def load(self, span: Span) -> list[SystemLoad]:
        return hourly_means(await self._read("inst_load", {"area": "PJM RTO"}, _START, "instantaneous_load", span))

    async def forecast(self, span: Span) -> list[SystemLoad]:
        area = {"forecast_area": "RTO_COMBINED"}
        rows = await self._read("load_frcstd_7_day", area, f"forecast_{_START}", "forecast_load_mw")
        return [SystemLoad(start, forecast_mw=mw) for start, mw in rows]

    async def month(self, span: Span) -> list[SystemLoad]:
        rows = await self._read("hrl_load_metered", {"load_area": "RTO"}, _START, "mw", span)
        return [SystemLoad(start, mw) for start, mw in rows]

    async def _read(
        self, table: str, area: Mapping[str, str], time: str, figure: str, span: Span | None = None
    ) -> list[tuple[datetime, float | None]]:
        query = {**area, "fields": ",".join([*area, time, figure])} | ({time: pjm_range(span)} if span else {})
        return [
            (moment(time, dig(row, time), UTC), megawatts(dig(row, figure)))
            for row in await pjm_rows(self.client, table, query)
            if all(dig(row, key) == name for key, name in area.items())
        ]
