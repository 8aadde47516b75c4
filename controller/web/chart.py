"""Where everything goes on the chart of price, load and modes.

Places are percentages of a panel's width and height, so one drawing fits a phone and a desktop and its text keeps
its size.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime, tzinfo
from typing import Any

from controller.model import Reading, Span
from controller.web.wording import moment

View = dict[str, Any]
Piece = tuple[Span, float]


@dataclass(frozen=True)
class Scale:
    """From one round figure to another, taking in zero."""

    ticks: tuple[float, ...]

    @classmethod
    def around(cls, values: Iterable[float], steps: int) -> "Scale":
        known = [0.0, *values]
        low, high = min(known), max(*known, min(known) + steps)
        rough = (high - low) / steps
        unit = 10 ** math.floor(math.log10(rough))
        step = next(unit * each for each in (1, 2, 4, 5, 10) if unit * each >= rough)
        return cls(tuple(step * n for n in range(math.floor(low / step), math.ceil(high / step) + 1)))

    def y(self, value: float) -> float:
        return round(100 * (self.ticks[-1] - value) / (self.ticks[-1] - self.ticks[0]), 2)


@dataclass(frozen=True)
class Column:
    """An hour of the plan, or a stretch in one mode."""

    x: float
    width: float
    view: View


@dataclass(frozen=True)
class Chart:
    kw: Scale
    price: Scale
    hours: list[Column]
    bands: list[Column]
    times: list[tuple[float, datetime]]  # every third hour of the local clock
    paths: dict[str, str]
    now_x: float
    now_y: float | None


def chart_of(plans: Sequence[View], readings: Sequence[Reading], now: datetime, kw: float | None, tz: tzinfo) -> Chart:
    hours = [hour for plan in plans for hour in plan["hours"]]
    whole = Span(moment(hours[0]["start"]), moment(hours[-1]["end"]))

    def x(at: datetime) -> float:
        return round(100 * min(max((at - whole.start) / whole.length, 0), 1), 2)

    def column(view: View) -> Column:
        span = _span(view)
        return Column(x(span.start), round(x(span.end) - x(span.start), 2), view)

    def series(key: str) -> list[Piece]:
        return [(_span(hour), hour[key]) for hour in hours if hour[key] is not None]

    def steps(pieces: Sequence[Piece], scale: Scale) -> list[str]:
        return [
            "L".join(f"{x(span.start)} {scale.y(value)}H{x(span.end)}" for span, value in run) for run in _runs(pieces)
        ]

    def curves(pieces: Sequence[Piece], scale: Scale) -> list[str]:
        """Through the middle of each piece, and level out to the ends of each run."""
        return [
            f"{x(run[0][0].start)} {scale.y(run[0][1])}"
            + "".join(f"L{x(span.start + span.length / 2)} {scale.y(value)}" for span, value in run)
            + f"H{x(run[-1][0].end)}"
            for run in _runs(pieces)
        ]

    load = _with_live([(Span(each.start, each.end), each.kw) for each in readings], now, kw)
    baseline, limit, prices = series("baseline_kwh"), series("limit_kw"), series("usd_per_mwh")
    load_scale = Scale.around([kw or 0, *(value for _, value in (*load, *baseline, *limit))], 4)
    price_scale = Scale.around((value for _, value in prices), 2)
    starts = [moment(hour["start"]).astimezone(tz) for hour in hours]
    return Chart(
        kw=load_scale,
        price=price_scale,
        hours=[column(hour) for hour in hours],
        bands=[column(band) for band in mode_runs(slot for plan in plans for slot in plan["slots"])],
        times=[(x(start), start) for start in starts if start.hour % 3 == 0],
        paths={
            "load": _lines(curves(load, load_scale)),
            "load-area": _areas(curves(load, load_scale), load_scale),
            "baseline": _lines(curves(baseline, load_scale)),
            "limit": _lines(steps(limit, load_scale)),
            "price": _lines(steps(prices, price_scale)),
            "price-area": _areas(steps(prices, price_scale), price_scale),
        },
        now_x=x(now),
        now_y=None if kw is None else load_scale.y(kw),
    )


def mode_runs(slots: Iterable[View]) -> list[View]:
    """Neighbours in one mode become one, whatever their reasons."""
    runs: list[View] = []
    for slot in slots:
        if runs and runs[-1]["mode"] == slot["mode"] and runs[-1]["end"] == slot["start"]:
            runs[-1] = runs[-1] | {"end": slot["end"]}
        else:
            runs.append(slot)
    return runs


def _with_live(load: list[Piece], now: datetime, kw: float | None) -> list[Piece]:
    """Joins the last stored reading to this moment's load, unless readings are missing between them."""
    if kw is None or not load or not load[-1][0].end <= now <= load[-1][0].end + 2 * load[-1][0].length:
        return load
    return [*load, (Span(load[-1][0].end, now), (load[-1][1] + kw) / 2), (Span(now, now), kw)]


def _span(view: View) -> Span:
    return Span(moment(view["start"]), moment(view["end"]))


def _runs(pieces: Sequence[Piece]) -> list[list[Piece]]:
    """A gap in the data stays a gap in the line."""
    runs: list[list[Piece]] = []
    for piece in pieces:
        if runs and runs[-1][-1][0].end == piece[0].start:
            runs[-1].append(piece)
        else:
            runs.append([piece])
    return runs


def _lines(outlines: Sequence[str]) -> str:
    return "".join(f"M{each}" for each in outlines)


def _areas(outlines: Sequence[str], scale: Scale) -> str:
    return "".join(f"M{each}V{scale.y(0)}H{each.partition(' ')[0]}Z" for each in outlines)
