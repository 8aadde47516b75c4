"""What is known about the site, a quarter hour to a row. NaN is unknown."""

from collections.abc import Iterable
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from controller.billing.quarters import Quarters, quarter_kw, quarter_usd_per_mwh, quarters_in, start_of
from controller.model import QUARTER_HOUR, Cause, Mode, Price, Reading, Slot, Span, Temperature

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Flags = NDArray[np.bool_]

PER_HOUR = 4
PER_DAY = 96


class Observations:
    """The daemon fills one from its store. A replay adds to one as time passes, so it cannot hold the future."""

    def __init__(self, span: Span) -> None:
        self._quarters = quarters_in(span)
        self.span = Span(start_of(self._quarters.start), start_of(self._quarters.stop))
        rows = len(self._quarters)
        self.kw = np.full(rows, np.nan)  # as metered
        self.usd_per_mwh = np.full(rows, np.nan)
        self.temp_f = np.full(rows, np.nan)  # observed or forecast, in the row where each one starts
        self.shares = np.zeros((rows, len(Mode)))  # of the row's time, in each mode above NORMAL
        self.charged = np.zeros((rows, 2))  # hours against the budget: shed, and HIGH
        self.mode = Mode.NORMAL  # the latest

    def row(self, at: datetime) -> int:
        return (at - self.span.start) // QUARTER_HOUR

    def rows(self, span: Span) -> slice:
        """Every row that the span touches."""
        return slice(max(self.row(span.start), 0), max(-((self.span.start - span.end) // QUARTER_HOUR), 0))

    def start_of(self, row: int) -> datetime:
        return self.span.start + QUARTER_HOUR * row

    def note_readings(self, readings: Iterable[Reading]) -> None:
        self._fill(self.kw, quarter_kw(readings, self.span))

    def note_prices(self, prices: Iterable[Price]) -> None:
        self._fill(self.usd_per_mwh, quarter_usd_per_mwh(prices, self.span))

    def note_temperatures(self, temperatures: Iterable[Temperature]) -> None:
        for each in temperatures:
            if self.span.covers(each.start):
                self.temp_f[self.row(each.start)] = each.temp_f

    def note_modes(self, slots: Iterable[Slot]) -> None:
        """Time that has been spent in a mode, oldest first and never twice."""
        for slot in slots:
            self.mode = slot.mode
            for row in range(*self.rows(slot).indices(len(self.kw))) if slot.mode else ():
                share = slot.shared(Span(self.start_of(row), self.start_of(row + 1))) / QUARTER_HOUR
                self.shares[row, slot.mode] += share
                if slot.cause is Cause.POLICY:
                    self.charged[row, : slot.mode] += share / PER_HOUR

    def _fill(self, column: Floats, values: Quarters) -> None:
        column[np.fromiter(values, np.intp) - self._quarters.start] = list(values.values())


def bridged(kw: Floats) -> Floats:
    """With a straight line across each gap."""
    known = np.flatnonzero(np.isfinite(kw))
    return np.asarray(np.interp(np.arange(len(kw)), known, kw[known])) if len(known) else kw
