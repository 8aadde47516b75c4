"""A site's past by quarter hour, marked with where control touched the load."""

from collections.abc import Iterable, Sequence
from datetime import timedelta

import numpy as np

from controller.baselines.spreads import spreads_in
from controller.billing.quarter_table import QuarterTable
from controller.billing.quarters import PER_HOUR, quarter_kw
from controller.model import HOUR, QUARTER_HOUR, Price, Quality, Reading, Slot, Span, Temperature
from controller.model.arrays import interpolated
from controller.settings.site import Site

REBOUND = 3 * HOUR  # after the last point is back, while the plant works off the heat that the building took in
_LONGEST_READING = HOUR  # a longer one cannot show a shed
_LOAD_GAP = PER_HOUR  # rows that a straight line may bridge
_WEATHER_GAP = 6 * PER_HOUR


class ShedHistory(QuarterTable):
    def __init__(
        self,
        site: Site,
        span: Span,
        *,
        readings: Iterable[Reading],
        temperatures: Sequence[Temperature] = (),
        prices: Iterable[Price] = (),
        generated: Iterable[Reading] = (),
        modes: Sequence[Slot] = (),
        other_sheds: Sequence[Span] = (),
    ) -> None:
        """`readings` must be usable. They are gone through once, so they need not be in memory together."""
        super().__init__(span)
        long = self._add_metered(readings)
        self.generated_kw = np.full(len(self.kw), np.nan)
        self._fill(self.generated_kw, quarter_kw(generated, self.span))
        self.add_prices(prices)
        self.add_modes(modes)
        self.add_temperatures(_despiked(temperatures))
        self.temp_f = interpolated(self.temp_f, _WEATHER_GAP)

        sheds = [*(each for each in modes if each.mode and each.length), *other_sheds]
        self.shed = self.during(sheds)
        self.touched = self.during(with_aftereffects(site, sheds))  # shed, recovering or rebounding
        # A reading is spread evenly, so a shed in any part of it is in every part.
        for rows in (self.rows(each) for each in long if each.length <= _LONGEST_READING):
            self.shed[rows], self.touched[rows] = self.shed[rows].any(), self.touched[rows].any()
        too_long = self.during(each for each in long if each.length > _LONGEST_READING)
        self.sharp = np.isfinite(self.kw) & ~too_long  # metered, by readings short enough to show a shed
        untouched_kw = interpolated(np.where(self.sharp & ~self.touched, self.kw, np.nan), _LOAD_GAP)
        self.unshed_kw = np.where(self.touched, np.nan, untouched_kw)  # all that an estimate may learn from

    def _add_metered(self, readings: Iterable[Reading]) -> list[Span]:
        """Returns the readings and outages longer than a row. Most are just one row, and need no spreading."""
        others, estimated = [], []
        for each in readings:
            if each.quality is Quality.ESTIMATED:
                estimated.append(each)
            row, late = divmod(each.start - self.span.start, QUARTER_HOUR)
            if late or each.length != QUARTER_HOUR:
                others.append(each)
            elif 0 <= row < len(self.kw):
                self.kw[row] = each.kwh * PER_HOUR
        self.add_readings(others)
        return [each for each in (*others, *spreads_in(estimated)) if each.length > QUARTER_HOUR]


def aftereffect_time(site: Site) -> timedelta:
    """How long after its end a shed still shows in the load."""
    recovery = site.control.recovery
    # Stagger, and pauses near the month's peak, can double a ramp. One that slow leaves little heat to work off.
    return max(recovery + REBOUND, 2 * recovery + HOUR)


def with_aftereffects(site: Site, sheds: Iterable[Span]) -> list[Span]:
    after = aftereffect_time(site)
    return [Span(each.start, each.end + after) for each in sheds]


def _despiked(temperatures: Sequence[Temperature]) -> list[Temperature]:
    """The median of three drops a lone false reading."""
    temp_f = np.array([each.temp_f for each in temperatures])
    if len(temp_f) >= 3:
        temp_f[1:-1] = np.median([temp_f[:-2], temp_f[1:-1], temp_f[2:]], axis=0)
    return [Temperature(each.start, f) for each, f in zip(temperatures, temp_f.tolist(), strict=True)]
