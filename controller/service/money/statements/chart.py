"""The geometry of the page's charts. Across, everything is in hours or percent, so a chart fits any width."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import groupby

from controller.service.money.statements.wording import View, say

Series = Sequence[float | None]


@dataclass(frozen=True)
class Scale:
    """From figures to percent down a panel."""

    ticks: tuple[float, ...]

    @classmethod
    def over(cls, values: Sequence[float], steps: int) -> "Scale":
        """Round, whole figures that enclose the values, in no more than about so many steps."""
        low, high = min(values, default=0), max(values, default=0)
        rough = max((high - low) / steps, 1)
        power = 10 ** math.floor(math.log10(rough))
        step = next(power * each for each in (1, 2, 5, 10) if power * each >= rough)
        first = math.floor(low / step)
        return cls(tuple(step * n for n in range(first, max(math.ceil(high / step), first + 1) + 1)))

    def y(self, value: float) -> float:
        return round(100 * (self.ticks[-1] - value) / (self.ticks[-1] - self.ticks[0]), 2)

    @property
    def labels(self) -> list[tuple[float, str]]:
        return [(self.y(tick), say(tick)) for tick in self.ticks]

    def line(self, values: Series) -> str:
        """An SVG path that holds each value for its hour, and breaks where one is unknown."""
        moves = []
        for hour, value in enumerate(values):
            if value is not None:
                joined = hour and values[hour - 1] is not None
                moves.append(f"{'V' if joined else f'M{hour} '}{self.y(value):g}h1")
        return "".join(moves)

    def between(self, lows: Series, highs: Series) -> str:
        """An SVG path that fills the hours in which `highs` is above `lows`."""
        return "".join(
            f"M{hour} {self.y(low):g}V{self.y(high):g}h1V{self.y(low):g}z"
            for hour, (low, high) in enumerate(zip(lows, highs, strict=True))
            if low is not None and high is not None and high > low
        )


@dataclass(frozen=True)
class Chart:
    hours: int
    load: Scale
    price: Scale | None  # None with no price at all
    paths: dict[str, str]  # by the class that styles each, in the order of painting
    price_paths: dict[str, str]
    modes: list[tuple[str, int, int]]  # each run of a mode: its name, first hour and length
    times: list[tuple[float, str]]  # percent across, and a label


def period_chart(view: View) -> Chart:
    """The whole period wide, however much of it has passed."""
    start, end = (datetime.fromisoformat(view[key]) for key in ("start", "end"))
    hours = view["hours"]
    midnights = [n for n, hour in enumerate(hours) if hour["start"][11:13] == "00"]
    labels = [(n, f"{(at := datetime.fromisoformat(hours[n]['start'])):%b} {at.day}") for n in midnights[::7]]
    return _chart(hours, math.ceil((end - start).total_seconds() / 3600), Scale.over([0, *_loads(hours)], 5), labels)


def day_charts(view: View, days: Sequence[str]) -> list[Chart]:
    """All on the same scales, which start near the lowest load so that a shed of a few percent shows."""
    each_day = [[hour for hour in view["hours"] if hour["start"].startswith(day)] for day in days]
    together = [hour for hours in each_day for hour in hours]
    load = Scale.over(list(_loads(together)), 5)

    def labels(hours: list[View]) -> list[tuple[int, str]]:
        return [(n, hour["start"][11:16]) for n, hour in enumerate(hours) if hour["start"][11:13] in ("06", "12", "18")]

    return [_chart(hours, max(len(hours), 23), load, labels(hours), together) for hours in each_day]


def range_bars(figures: Sequence[View | None]) -> list[dict[str, float] | None]:
    """Where zero, and each figure's value and ends, lie on one scale, in percent."""
    known = [0, *(each for figure in figures if figure for each in figure.values())]
    least, span = min(known), max(known) - min(known)

    def across(figure: View) -> dict[str, float]:
        return {key: round(3 + 94 * (usd - least) / span, 1) for key, usd in (figure | {"zero": 0}).items()}

    return [across(figure) if figure and span else None for figure in figures]


def _loads(hours: Sequence[View]) -> Iterator[float]:
    for hour in hours:
        yield from (kwh for kwh in (hour["kwh"], *(hour["baseline_kwh"] or {}).values()) if kwh is not None)


def _chart(
    hours: list[View], width: int, load: Scale, labels: list[tuple[int, str]], priced_with: Sequence[View] = ()
) -> Chart:
    metered, prices = [hour["kwh"] for hour in hours], [hour["usd_per_mwh"] for hour in hours]
    value, low, high = ([(hour["baseline_kwh"] or {}).get(key) for hour in hours] for key in ("value", "low", "high"))
    known = [hour["usd_per_mwh"] for hour in priced_with or hours if hour["usd_per_mwh"] is not None]
    price = Scale.over([0, *known], 2) if known else None
    runs = [(mode, [n for n, _ in run]) for mode, run in groupby(enumerate(hours), lambda pair: pair[1]["mode"])]
    zero = [0.0] * len(hours)
    return Chart(
        hours=width,
        load=load,
        price=price,
        paths={
            "range": load.between(low, high),
            "saved": load.between(metered, value),
            "spent": load.between(value, metered),
            "baseline": load.line(value),
            "metered": load.line(metered),
        },
        price_paths={"price-area": price.between(zero, prices), "price": price.line(prices)} if price else {},
        modes=[(mode, run[0], len(run)) for mode, run in runs if mode],
        times=[(round(100 * n / width, 2), label) for n, label in labels],
    )
