"""What happened in a past day or billing period: load, prices, modes, events and the peak."""

import io
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date, datetime, tzinfo
from statistics import fmean

from controller.billing.demand_charges import ALL_HOURS, Demand, peak_demands, resolution_note
from controller.billing.periods import billing_period
from controller.billing.quarters import PER_HOUR, quarter_kw, quarter_usd_per_mwh, quarters_in, start_of
from controller.model import HOUR, QUARTER_HOUR, BadInput, Mode, Slot, Span
from controller.model.spans import date_of, dates_in, floor_to, local_day, overlapping
from controller.model.words import iso
from controller.service.data.history import History
from controller.service.operations.events import ListedEvent, events_in
from controller.service.planning.prices import billed_prices

_CSV_COLUMNS = ("start", "end", "kwh", "kw", "usd_per_mwh", "mode", "events", "reason")


@dataclass(frozen=True, slots=True)
class PastQuarter(Span):
    kw: float | None
    usd_per_mwh: float | None
    mode: Mode | None  # the highest in it; None where the daemon was not running
    reason: str
    events: tuple[str, ...]  # their ids


@dataclass(frozen=True, kw_only=True)
class Totals(Span):
    kwh: float | None
    hours_without_load: float
    highest_kw: float | None  # of its quarter hours
    mean_usd_per_mwh: float | None
    highest_usd_per_mwh: float | None
    mode: Mode | None
    reason: str
    shed_hours: float
    high_hours: float  # in HIGH or CRITICAL


@dataclass(frozen=True, kw_only=True)
class LoadHistory(Span):
    """The fields are the keys of `peakward history --json`. Its rows stop at the last whole quarter hour."""

    total: Totals
    peak: Demand | None  # over the tariff's demand interval
    window_peaks: dict[str, Demand]  # by demand charge
    parts: Sequence[Totals]  # a day's hours, or a period's days
    rows: Sequence[PastQuarter]
    modes: Sequence[Slot]
    events: Sequence[ListedEvent]
    warnings: Sequence[str]


def day_history(history: History, day: date, now: datetime) -> LoadHistory:
    whole = local_day(day, history.site.tz)
    return _load_history(history, whole, whole.split(HOUR), now)


def period_history(history: History, month: date, now: datetime) -> LoadHistory:
    """Of the billing period that starts in `month`."""
    tz = history.site.tz
    whole = billing_period(month, history.site.billing.start_day, tz)
    return _load_history(history, whole, (local_day(day, tz) for day in dates_in(whole, tz)), now)


def history_csv(found: LoadHistory, tz: tzinfo) -> str:
    from controller.files.formats.csv_writer import Cell, write_csv

    def cells(row: PastQuarter) -> tuple[Cell, ...]:
        figures = None if row.kw is None else row.kw / PER_HOUR, row.kw, row.usd_per_mwh
        mode = None if row.mode is None else row.mode.name
        return iso(row.start, tz), iso(row.end, tz), *figures, mode, " ".join(row.events), row.reason

    out = io.StringIO()
    write_csv(out, _CSV_COLUMNS, map(cells, found.rows))
    return out.getvalue()


def _load_history(history: History, whole: Span, parts: Iterable[Span], now: datetime) -> LoadHistory:
    site = history.site
    if now < whole.start:
        raise BadInput(f"{date_of(whole.start, site.tz)} is still to come; choose today or an earlier day")
    past = Span(whole.start, min(floor_to(now, QUARTER_HOUR), whole.end))
    readings, modes = history.readings(past), _modes(history, past)
    events = [each for each in events_in(history, whole, now) if each.carries != "prices"]
    called = [each for each in events if each.status in ("running", "past")]
    kw, prices = quarter_kw(readings, past), quarter_usd_per_mwh(billed_prices(history, whole), past)

    def row(quarter: int) -> PastQuarter:
        span = Span(start := start_of(quarter), start + QUARTER_HOUR)
        ids = tuple(each.id for each in called if each.start < span.end and each.end > start)
        return PastQuarter(start, span.end, kw.get(quarter), prices.get(quarter), *_highest(modes, span), ids)

    rows, peaks = [row(each) for each in quarters_in(past)], peak_demands(site, whole, readings)
    total = _totals(past, rows, modes)
    lacking = f"{total.hours_without_load:g} h have no reading, so the energy and the peak may be higher"
    return LoadHistory(
        start=whole.start,
        end=whole.end,
        total=total,
        peak=peaks.pop(ALL_HOURS, None),
        window_peaks=peaks,
        parts=[_totals(each.within(past), rows, modes) for each in parts if each.overlaps(past)],
        rows=rows,
        modes=modes,
        events=events,
        warnings=list(filter(None, (lacking if kw and total.hours_without_load else None, resolution_note(readings)))),
    )


def _modes(history: History, span: Span) -> list[Slot]:
    """In order and apart, even where the clock was set back."""
    modes: list[Slot] = []
    for slot in history.modes(span):
        if slot.overlaps(rest := Span(modes[-1].end if modes else span.start, span.end)):
            modes.append(slot.within(rest))
    return modes


def _highest(modes: Sequence[Slot], span: Span) -> tuple[Mode | None, str]:
    inside = overlapping(modes, span)
    if not inside:
        return None, ""
    slot = inside[0] if len(inside) == 1 else max(inside, key=lambda each: (each.mode, each.shared(span)))
    return slot.mode, slot.reason


def _totals(span: Span, rows: Sequence[PastQuarter], modes: Sequence[Slot]) -> Totals:
    rows, modes = overlapping(rows, span), overlapping(modes, span)
    kw = [each.kw for each in rows if each.kw is not None]
    prices = [each.usd_per_mwh for each in rows if each.usd_per_mwh is not None]
    mode, reason = _highest(modes, span)

    def hours_from(lowest: Mode) -> float:
        return round(sum((each.shared(span) / HOUR for each in modes if each.mode >= lowest), 0.0), 2)

    return Totals(
        start=span.start,
        end=span.end,
        kwh=sum(kw) / PER_HOUR if kw else None,
        hours_without_load=(len(rows) - len(kw)) / PER_HOUR,
        highest_kw=max(kw, default=None),
        mean_usd_per_mwh=fmean(prices) if prices else None,
        highest_usd_per_mwh=max(prices, default=None),
        mode=mode,
        reason=reason,
        shed_hours=hours_from(Mode.MODERATE),
        high_hours=hours_from(Mode.HIGH),
    )
