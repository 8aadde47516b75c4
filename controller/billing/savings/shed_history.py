"""A site's past by quarter hour, marked with where control touched the load. NaN is unknown."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np
from numpy.typing import NDArray

from controller.billing.quarters import PER_HOUR, Quarters, quarter_kw, quarter_usd_per_mwh, quarters_in, start_of
from controller.model import HOUR, QUARTER_HOUR, Mode, Price, Reading, Slot, Span, Temperature
from controller.model.spans import EPOCH
from controller.settings.site import Site

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Ints = NDArray[np.intp]

REBOUND = 3 * HOUR  # after the last point is back, while the plant works off the heat that the building took in
_LONGEST_READING = HOUR  # a longer one cannot show a shed
_LOAD_HOLE = PER_HOUR  # rows that a straight line may bridge
_WEATHER_HOLE = 6 * PER_HOUR


@dataclass(frozen=True)
class ShedHistory:
    quarters: range
    kw: Floats  # as metered
    sharp: Flags  # metered, by readings short enough to show a shed
    temp_f: Floats
    usd_per_mwh: Floats
    mode_shares: Floats  # of each row's time, a column for each mode; they add to under 1 where none was recorded
    shed: Flags
    touched: Flags  # shed, recovering or rebounding
    unshed_kw: Floats  # all that an estimate may learn from

    def row(self, at: datetime) -> int:
        return (at - EPOCH) // QUARTER_HOUR - self.quarters.start

    def start(self, row: int) -> datetime:
        return start_of(self.quarters.start + row)

    def rows(self, span: Span) -> slice:
        return _rows(self.quarters, span)

    def during(self, spans: Iterable[Span]) -> Flags:
        return _during(self.quarters, spans)


def aftereffect_time(site: Site) -> timedelta:
    """How long after its end a shed still shows in the load."""
    recovery = site.control.recovery
    # Stagger, and pauses near the month's peak, can double a ramp. One that slow leaves little heat to work off.
    return max(recovery + REBOUND, 2 * recovery + HOUR)


def with_aftereffects(site: Site, sheds: Iterable[Span]) -> list[Span]:
    wake = aftereffect_time(site)
    return [Span(each.start, each.end + wake) for each in sheds]


def shed_history(
    site: Site,
    span: Span,
    *,
    readings: Iterable[Reading],
    temperatures: Sequence[Temperature] = (),
    prices: Iterable[Price] = (),
    modes: Sequence[Slot] = (),
    other_sheds: Sequence[Span] = (),
) -> ShedHistory:
    """`readings` must be usable. They are gone through once, so they need not be in memory together."""
    quarters = quarters_in(span)
    sheds = [*(each for each in modes if each.mode > Mode.NORMAL and each.length), *other_sheds]
    shed, touched = _during(quarters, sheds), _during(quarters, with_aftereffects(site, sheds))
    kw, long = _metered(span, readings)
    sharp = np.isfinite(kw) & ~_during(quarters, (each for each in long if each.length > _LONGEST_READING))
    # A reading is spread evenly, so a shed in any part of it is in every part.
    for rows in (_rows(quarters, each) for each in long if each.length <= _LONGEST_READING):
        shed[rows], touched[rows] = shed[rows].any(), touched[rows].any()
    unshed_kw = np.where(touched, np.nan, _bridged(np.where(sharp & ~touched, kw, np.nan), _LOAD_HOLE))
    return ShedHistory(
        quarters=quarters,
        kw=kw,
        sharp=sharp,
        temp_f=_temperatures(quarters, temperatures),
        usd_per_mwh=_array(quarters, quarter_usd_per_mwh(prices, span)),
        mode_shares=_mode_shares(quarters, modes),
        shed=shed,
        touched=touched,
        unshed_kw=unshed_kw,
    )


def _metered(span: Span, readings: Iterable[Reading]) -> tuple[Floats, list[Reading]]:
    """Each row's load, and the readings longer than a row. Most are just one row, and need no spreading."""
    quarters, kw, others = quarters_in(span), Quarters(), []
    for each in readings:
        quarter, late = divmod(each.start - EPOCH, QUARTER_HOUR)
        if late or each.length != QUARTER_HOUR:
            others.append(each)
        elif quarter in quarters:
            kw[quarter] = each.kwh * PER_HOUR
    return _array(quarters, kw | quarter_kw(others, span)), [each for each in others if each.length > QUARTER_HOUR]


def _place(quarters: range, at: datetime) -> float:
    return (at - EPOCH) / QUARTER_HOUR - quarters.start


def _rows(quarters: range, span: Span) -> slice:
    """Those that the span touches."""
    first, stop = math.floor(_place(quarters, span.start)), math.ceil(_place(quarters, span.end))
    return slice(min(max(first, 0), len(quarters)), min(max(stop, 0), len(quarters)))


def _during(quarters: range, spans: Iterable[Span]) -> Flags:
    flags = np.zeros(len(quarters), dtype=bool)
    for span in spans:
        flags[_rows(quarters, span)] = True
    return flags


def _array(quarters: range, values: Quarters) -> Floats:
    array = np.full(len(quarters), np.nan)
    array[np.fromiter(values, np.intp) - quarters.start] = list(values.values())
    return array


def _mode_shares(quarters: range, modes: Iterable[Slot]) -> Floats:
    shares = np.zeros((len(quarters), len(Mode)))
    for slot in modes:
        rows = _rows(quarters, slot)
        edges = np.arange(rows.start, rows.stop + 1).clip(_place(quarters, slot.start), _place(quarters, slot.end))
        shares[rows, slot.mode] += np.diff(edges)
    return shares


def _temperatures(quarters: range, temperatures: Sequence[Temperature]) -> Floats:
    array = np.full(len(quarters), np.nan)
    rows = np.array([_place(quarters, each.start) for each in temperatures]).astype(np.intp)
    temp_f = np.array([each.temp_f for each in temperatures])
    if len(temp_f) >= 3:  # the median of three drops a lone false reading
        temp_f[1:-1] = np.median([temp_f[:-2], temp_f[1:-1], temp_f[2:]], axis=0)
    inside = (rows >= 0) & (rows < len(quarters))
    array[rows[inside]] = temp_f[inside]
    return _bridged(array, _WEATHER_HOLE)


def _bridged(values: Floats, longest: int) -> Floats:
    known = np.flatnonzero(np.isfinite(values))
    if len(known) < 2:
        return values
    holes = np.setdiff1d(np.arange(known[0], known[-1]), known, assume_unique=True)
    after = np.searchsorted(known, holes)
    short = holes[known[after] - known[after - 1] <= longest + 1]
    bridged = values.copy()
    bridged[short] = np.interp(short, known, values[known])
    return bridged
