"""What is known about a site, as arrays with a row for each quarter hour. NaN is unknown."""

from collections import deque
from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta

import numpy as np

from controller.billing.quarters import PER_HOUR, Quarters, quarter_kw, quarter_usd_per_mwh, quarters_in, start_of
from controller.model import QUARTER_HOUR, Cause, Mode, PeakCall, Price, Reading, Slot, Span, Temperature
from controller.model.arrays import Flags, Floats

_TICK = timedelta.resolution  # whole numbers of it keep a share exact
_SHEDS_KEPT = 24


class QuarterTable:
    """It is filled from the store at once, or by a replay as time passes, so that it cannot hold the future."""

    def __init__(self, span: Span, lag: timedelta = timedelta()) -> None:
        self.lag = lag  # from a change of mode until the meter shows it
        self.quarters = quarters_in(span)
        self.span = Span(start_of(self.quarters.start), start_of(self.quarters.stop))
        rows = len(self.quarters)
        self.kw = np.full(rows, np.nan)  # as metered
        self.usd_per_mwh = np.full(rows, np.nan)
        self.call_usd_per_kwh = np.zeros(rows)  # a coincident peak's dollars times its chance
        self.temp_f = np.full(rows, np.nan)  # observed or forecast, in the row where each one starts
        self.mode_shares = np.zeros((rows, len(Mode)))  # of the row's time, `lag` later; under 1 where none was logged
        self.policy_hours = np.zeros((rows, 2))  # that the policy spent of its budget: shed, and HIGH
        self.policy_mode = Mode.NORMAL  # the latest, if the policy chose it
        self._latest_sheds: deque[tuple[Span, Mode]] = deque(maxlen=_SHEDS_KEPT)  # `lag` later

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
        for slot in slots:
            self.policy_mode = slot.mode if slot.cause is Cause.POLICY else Mode.NORMAL
            felt = Span(slot.start + self.lag, slot.end + self.lag) if self.lag else slot
            for row, share in self._shares(felt):
                self.mode_shares[row, slot.mode] += share
            if slot.mode:
                self._latest_sheds.append((felt, slot.mode))
            if self.policy_mode:
                for row, share in self._shares(slot):
                    self.policy_hours[row, : slot.mode] += share / PER_HOUR

    def shares_in(self, span: Span) -> Floats:
        """As a row of `mode_shares` with NORMAL left out, for a short span of late that need not be a row."""
        shares = np.zeros(len(Mode))
        for felt, mode in reversed(self._latest_sheds):
            if felt.end <= span.start:
                break
            shares[mode] += felt.shared(span) / span.length
        return shares

    def _shares(self, span: Span) -> Iterator[tuple[int, float]]:
        ticks = QUARTER_HOUR // _TICK
        start, end = (span.start - self.span.start) // _TICK, (span.end - self.span.start) // _TICK
        for row in range(max(start // ticks, 0), min(-(-end // ticks), len(self.kw))):
            yield row, (min(end, (row + 1) * ticks) - max(start, row * ticks)) / ticks

    def _fill(self, column: Floats, values: Quarters) -> None:
        column[np.fromiter(values, np.intp) - self.quarters.start] = list(values.values())
