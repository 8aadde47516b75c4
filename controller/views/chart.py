"""The geometry of every chart over time.

Places are percentages of a panel's width and height, so one drawing fits a phone and a desktop and its text keeps
its size. Lines and areas are SVG paths.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import groupby

from controller.model import Mode, Span
from controller.model.spans import merged

Series = Sequence[tuple[Span, float | None]]


def round_ticks(values: Sequence[float], steps: int, multiples: Sequence[int] = (1, 2, 5, 10)) -> list[float]:
    """Round, whole figures that enclose the values, in no more than about so many steps."""
    low, high = min(values, default=0), max(values, default=0)
    rough = max((high - low) / steps, 1)
    power = 10 ** math.floor(math.log10(rough))
    step = next(power * each for each in multiples if power * each >= rough)
    first = math.floor(low / step)
    return [step * n for n in range(first, max(math.ceil(high / step), first + 1) + 1)]


def known(*series: Series) -> list[float]:
    return [value for each in series for _, value in each if value is not None]


def mode_bands(modes: Iterable[tuple[Span, Mode | None]]) -> list[tuple[Span, Mode]]:
    """Neighbours in one mode become one, whatever their reasons."""
    runs = groupby(modes, lambda pair: pair[1])
    return [(band, mode) for mode, run in runs if mode is not None for band in merged(span for span, _ in run)]


@dataclass(frozen=True)
class Axes:
    """A panel, with time across it and figures up it."""

    span: Span
    ticks: Sequence[float]

    def x(self, at: datetime) -> float:
        return round(100 * min(max((at - self.span.start) / self.span.length, 0), 1), 2)

    def width(self, span: Span) -> float:
        return round(self.x(span.end) - self.x(span.start), 2)

    def y(self, value: float) -> float:
        return round(100 * (self.ticks[-1] - value) / (self.ticks[-1] - self.ticks[0]), 2)

    def steps(self, series: Series) -> str:
        """A line that holds each value for its span."""
        return "".join(
            "M" + "L".join(f"{self.x(span.start)} {self.y(value)}H{self.x(span.end)}" for span, value in run)
            for run in _runs(series)
        )

    def curve(self, series: Series) -> str:
        """A line through the middle of each span, and level out to the ends of each run."""
        return "".join(
            f"M{self.x(run[0][0].start)} {self.y(run[0][1])}"
            + "".join(f"L{self.x(span.start + span.length / 2)} {self.y(value)}" for span, value in run)
            + f"H{self.x(run[-1][0].end)}"
            for run in _runs(series)
        )

    def under(self, line: str) -> str:
        """The area between a line and zero."""
        return "".join(f"M{run}V{self.y(0)}H{run.partition(' ')[0]}Z" for run in line.split("M")[1:])

    def between(self, lows: Series, highs: Series) -> str:
        """The area in which `highs` is above `lows`."""
        return "".join(
            f"M{self.x(span.start)} {self.y(low)}V{self.y(high)}H{self.x(span.end)}V{self.y(low)}Z"
            for (span, low), (_, high) in zip(lows, highs, strict=True)
            if low is not None and high is not None and high > low
        )


def _runs(series: Series) -> list[list[tuple[Span, float]]]:
    """A gap in the data stays a gap in the line."""
    runs: list[list[tuple[Span, float]]] = []
    for span, value in series:
        if value is not None:
            if not runs or runs[-1][-1][0].end != span.start:
                runs.append([])
            runs[-1].append((span, value))
    return runs
