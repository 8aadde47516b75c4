"""ComEd's day-ahead prices, from the script that draws the chart on its Hourly Pricing page."""

import re
from datetime import date, tzinfo

from controller.model import HOUR, Price
from controller.model.spans import local_day
from controller.settings.price_feeds import ComEd
from controller.signals.feeds.price_feed import PriceFeed
from controller.signals.feeds.reading import hourly, within_limit

_MAX_BYTES = 2**16  # a real reply is under 1 kB
_POINT = r"\[Date\.UTC\((\d{4}),(\d\d?),(\d\d?),(\d\d?),0,0\),(-?\d{1,6}(?:\.\d+)?)\]"


class ComEdFeed(PriceFeed):
    def __init__(self, settings: ComEd) -> None:
        super().__init__(settings, "ComEd")
        self._url = self.client.address("/rrtp/ServletFeed")

    def not_there(self, today: date) -> str:
        return f"ComEd has no prices for today ({today})"

    async def fetch(self, day: date) -> list[Price]:
        script = await self.client.download(self._url, {"type": "daynexttoday", "date": f"{day:%Y%m%d}"})
        return _read(within_limit(script, _MAX_BYTES), day, self.settings.day_tz)


def _read(script: bytes, day: date, tz: tzinfo) -> list[Price]:
    """`Date.UTC` holds clock time, with months from 0. Autumn has one price for the hour that comes twice."""
    text = "".join(script.decode("utf-8-sig", errors="replace").split())
    if not re.fullmatch(rf"\[(?:{_POINT},?)*\]", text):
        raise ValueError("it is cut off, or is not ComEd's day-ahead prices; check url")
    by_label: dict[int, list[float]] = {}
    for year, month, day_of_month, label, cents_per_kwh in re.findall(_POINT, text):
        if (int(year), int(month) + 1, int(day_of_month)) == (day.year, day.month, day.day):
            by_label.setdefault(int(label), []).append(round(float(cents_per_kwh) * 10, 6))
    prices = []
    for hour in local_day(day, tz).split(HOUR):
        clock = hour.start.astimezone(tz)
        if values := by_label.get(clock.hour):
            prices.append(hourly(hour.start, values[-1 if clock.fold else 0]))
    return prices
