"""The strongest simple peer: a demand limiter whose cap is paced, so that its hours last the month."""

from collections.abc import Sequence
from datetime import date, datetime

import numpy as np

from controller.billing.periods import period_containing
from controller.billing.quarter_table import QuarterTable
from controller.billing.quarters import PER_DAY, PER_HOUR
from controller.billing.shed_value import peak_charges
from controller.model import DAY, HOUR, QUARTER_HOUR, Choice, Mode, Reading, Span
from controller.model.spans import floor_to
from controller.planning.optimizer.constraints import constraints_of
from controller.settings.site import Site
from controller.studies.replay_policy import ReplayInputs, ReplayPolicy

LOOKS_BACK_DAYS = 14


class PacedLimiter(ReplayPolicy):
    """It is handed the true load of the past, with no shed in it, which the optimizer has to work out.

    `by_window` keeps a cap for each demand charge, with hours in proportion to its rate, in place of one for all hours.
    """

    def __init__(self, site: Site, span: Span, unshed: Sequence[Reading], by_window: bool = False) -> None:
        super().__init__(site, span, ReplayInputs())
        self._by_window, self._step = by_window, unshed[0].length
        self._unshed, self._table = (QuarterTable(Span(span.start - 15 * DAY, span.end + DAY)) for _ in range(2))
        self._unshed.add_readings(unshed)
        self._unshed_kw = {each.end: each.kw for each in unshed}
        self._open: list[Reading] = []
        self._mode, self._since, self._period = Mode.NORMAL, span.start, Span(span.start, span.start)

    def metered(self, readings: Sequence[Reading]) -> None:
        self._open += readings
        if readings and not readings[-1].end.minute % 15:
            self._table.add_readings(self._open)
            self._open = []

    def _prepare(self, day: date, news: bool) -> None:
        if not self._period.covers(self._day.start):
            self._period = period = period_containing(self._day.start, 1, self.site.tz)
            self._rules = constraints_of(
                self.site, self._table, period, self._situation, peak_charges(self.site, period, ())
            )
            self._left = np.array([self.site.policy.budget.shed_hours, self.site.policy.budget.high_hours])
            self._windows, self._parts = np.ones((1, len(self._table.kw)), bool), np.ones(1)
            if self._by_window:
                self._windows, self._parts = self._rules.open, self._rules.usd_per_kw / self._rules.usd_per_kw.sum()

    def _choose(self, now: datetime) -> tuple[Sequence[Choice], datetime]:
        row, until = self._table.row(now), now + self._step
        if not now.minute % 15:
            so_far_kw = self._rules.demand_kw(self._table.kw[self._rules.first : row])
            windows = self._windows[:, self._rules.first : self._rules.first + len(so_far_kw)]
            self._paced_kw = self._paced(now, row) if not now.minute else self._paced_kw
            caps_kw = np.fmax(self._paced_kw, np.fmax.reduce(windows * so_far_kw, axis=1, initial=0))
            self._cap_kw = caps_kw[self._windows[:, row]].min(initial=np.inf)

        last_kw, before_kw = (self._unshed_kw.get(at, np.nan) for at in (now, now - self._step))
        next_kw = 1.01 * (0.7 * last_kw + 0.3 * before_kw)
        over = (
            self._projected_kw(now, row, next_kw - self.site.shed.kw(Mode(n), next_kw)) > self._cap_kw for n in (0, 1)
        )
        mode, hours = Mode(int(sum(over))), self._step / HOUR
        if now - self._since < QUARTER_HOUR:
            mode = max(mode, self._mode)
        mode = min(mode, Mode(int((self._left > hours - 1e-9).cumprod().sum())))
        self._mode, self._since = mode, now if mode > self._mode else self._since
        self._left[:mode] -= hours
        return [Choice(now, until, mode, "")], until

    def _paced(self, now: datetime, row: int) -> list[float]:
        demand_kw = self._rules.demand_kw(self._unshed.kw[row - LOOKS_BACK_DAYS * PER_DAY : row])
        stretch = LOOKS_BACK_DAYS / max((self._period.end - now) / DAY, 0.5)
        caps_kw = []
        for window, part in zip(self._windows, self._parts, strict=True):
            first_weeks = self._rules.first + (row - self._rules.first) % (7 * PER_DAY)  # the same weekdays and hours
            ranked_kw = -np.sort(-np.nan_to_num(demand_kw * window[first_weeks : first_weeks + len(demand_kw)]))
            ranks = np.append(np.array([0.5, 0.4]) * self._left * part * PER_HOUR, 1) * stretch
            loads_kw = ranked_kw.take(ranks.astype(int), mode="clip")
            caps_kw.append(max(kw - self.site.shed.kw(Mode(n), kw) for n, kw in enumerate(loads_kw)))
        return caps_kw

    def _projected_kw(self, now: datetime, row: int, kw: float) -> float:
        """The higher of the intervals that are open, if load stayed at that."""
        elapsed = (now - floor_to(now, QUARTER_HOUR)) / QUARTER_HOUR
        this_kw = sum(each.kwh for each in self._open) * PER_HOUR + (1 - elapsed) * kw
        return this_kw if self._rules.quarters == 1 else (this_kw + max(kw, self._table.kw[row - 1])) / 2
