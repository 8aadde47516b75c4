"""What is known about a site, as arrays with a row for each quarter hour. NaN is unknown."""

from collections.abc import Iterable
from datetime import datetime, timedelta

import numpy as np

from controller.billing.quarters import PER_HOUR, Quarters, quarter_kw, quarter_usd_per_mwh, quarters_in, start_of
from controller.model import QUARTER_HOUR, Cause, Mode, PeakCall, Price, Reading, Slot, Span, Temperature
from controller.model.arrays import Flags, Floats

_TICK = timedelta.resolution  # whole numbers of it keep a share exact


class QuarterTable:
    """It is filled from the store at once, or by a replay as time passes, so that it cannot hold the future."""

    def __init__(self, span: Span) -> None:
        self.quarters = quarters_in(span)
        self.span = Span(start_of(self.quarters.start), start_of(self.quarters.stop))
        rows = len(self.quarters)
        self.kw = np.full(rows, np.nan)  # as metered
        self.usd_per_mwh = np.full(rows, np.nan)
        self.call_usd_per_kwh = np.zeros(rows)  # a coincident peak's dollars times its chance
        self.temp_f = np.full(rows, np.nan)  # observed or forecast, in the row where each one starts
        self.mode_shares = np.zeros((rows, len(Mode)))  # of the row's time; under 1 in all where none was logged
        self.policy_hours = np.zeros((rows, 2))  # that the policy spent of its budget: shed, and HIGH
        self.mode = Mode.NORMAL  # the latest

    def row(self, at: datetime) -> int:
        return (at - self.span.start) // QUARTER_HOUR

    def rows(self, span: Span) -> slice:
        """Every row that the span touches."""
        first, stop = self.row(span.start), self.row(span.end - _TICK) + 1
        return slice(min(max(first, 0), len(self.kw)), min(max(stop, 0), len(self.kw)))

    def start_of(self, row: int) -> datetime:
        return self.span.start + QUARTER_HOUR * row

    def during(self, spans: Iterable[Span]) -> Flags:
        flags = np.zeros(len(self.kw), bool)
        for span in spans:
            flags[self.rows(span)] = True
        return flags

    def add_readings(self, readings: Iterable[Reading]) -> None:
        self._fill(self.kw, quarter_kw(readings, self.span))

    def add_prices(self, prices: Iterable[Price]) -> None:
        self._fill(self.usd_per_mwh, quarter_usd_per_mwh(prices, self.span))

    def set_peak_calls(self, calls: Iterable[PeakCall], since: datetime) -> None:
        """They replace those that were known for that time on."""
        self.call_usd_per_kwh[max(self.row(since), 0) :] = 0
        for call in calls:
            self.call_usd_per_kwh[self.rows(call)] = call.chance * call.usd_per_kw / call.hours

    def add_temperatures(self, temperatures: Iterable[Temperature]) -> None:
        for each in temperatures:
            if self.span.covers(each.start):
                self.temp_f[self.row(each.start)] = each.temp_f

    def add_modes(self, slots: Iterable[Slot]) -> None:
        """Time that has been spent in a mode, oldest first and never twice."""
        ticks = QUARTER_HOUR // _TICK
        for slot in slots:
            self.mode, rows = slot.mode, self.rows(slot)
            start, end = ((at - self.span.start) // _TICK for at in (slot.start, slot.end))
            for row in range(rows.start, rows.stop):
                share = (min(end, (row + 1) * ticks) - max(start, row * ticks)) / ticks
                self.mode_shares[row, slot.mode] += share
                if slot.mode and slot.cause is Cause.POLICY:
                    self.policy_hours[row, : slot.mode] += share / PER_HOUR

    def _fill(self, column: Floats, values: Quarters) -> None:
        column[np.fromiter(values, np.intp) - self.quarters.start] = list(values.values())
