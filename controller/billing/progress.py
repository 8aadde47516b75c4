"""How a running event is going, while something can still be done about it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta, tzinfo

from controller.baselines.result import Load
from controller.baselines.spreads import SPREAD, crossing, spreads_in
from controller.model import HOUR, MINUTE, QUARTER_HOUR, LiveLoad, Reading, Span
from controller.model.series import by_hour
from controller.model.spans import floor_to, gaps, hour_of

_SETTLING = 15 * MINUTE  # a shed takes this long to show on the meter
_TIME_TO_ACT = 10 * MINUTE
_RECENT = 20 * MINUTE  # long enough that a compressor's cycle neither raises nor clears the alert
_CLOSE_ENOUGH = 0.95


@dataclass(frozen=True, kw_only=True)
class Progress:
    pledge_kw: float | None
    reduction_kwh: float | None = None  # so far, over the time that has readings
    mean_kw: float | None = None
    now_kw: float | None = None
    projected_kw: float | None = None  # the whole event's mean, if the recent reduction holds
    needed_kw: float | None = None  # from now on, to meet the pledge
    shortfall: bool = False  # worth an alert
    message: str
    basis: str = ""  # of the baseline


def progress_of(
    parts: Sequence[Span],
    pledge_kw: float | None,
    baseline_kw: Load,
    readings: Sequence[Reading],
    now: datetime,
    live: LiveLoad | None,
    tz: tzinfo,
) -> Progress:
    """`parts` are the times that the event is settled for, in order."""
    readings = [*readings, *_not_yet_stored(readings, now, live)]
    past, recent = _cut(parts, Span(parts[0].start, now)), _cut(parts, Span(now - _RECENT, now))
    left_hours = sum(part.hours for part in _cut(parts, Span(now, parts[-1].end)))
    past_hours = sum(part.hours for part in past)
    in_time = HOUR * past_hours >= _SETTLING and HOUR * left_hours >= _TIME_TO_ACT
    spreads = spreads_in(readings)

    reduction_kwh, mean_kw = _reduction(past, baseline_kw, readings, tz)
    metered = [part for span in recent for part in gaps(span, crossing(spreads, recent))]
    recent_kw = _reduction(metered, baseline_kw, readings, tz)[1]
    expected_kw = baseline_kw.get(hour_of(now, tz))
    now_kw = expected_kw - live.kw if live and expected_kw is not None else recent_kw
    pace_kw = now_kw if recent_kw is None else recent_kw
    if crossing(spreads, past):
        message = f"the reduction so far is unknown: its energy was {SPREAD}"
        if pace_kw is not None:
            message += f"; the load is now {_say_reduction(pace_kw)}"
        behind = bool(pledge_kw and in_time and pace_kw is not None and pace_kw < pledge_kw * _CLOSE_ENOUGH)
        return Progress(pledge_kw=pledge_kw, now_kw=now_kw, shortfall=behind, message=message)
    so_far_kw = pace_kw if mean_kw is None else mean_kw
    if so_far_kw is None:
        why = "the event has no readings yet" if baseline_kw else "there is no baseline"
        return Progress(pledge_kw=pledge_kw, message=f"the reduction is unknown: {why}")

    # Time with no readings is taken to have gone like the rest.
    done_kwh, whole_hours = so_far_kw * past_hours, past_hours + left_hours
    projected_kw = (done_kwh + (so_far_kw if pace_kw is None else pace_kw) * left_hours) / whole_hours
    needed_kw = max(pledge_kw * whole_hours - done_kwh, 0) / left_hours if pledge_kw and left_hours else None
    shortfall = bool(pledge_kw and in_time and projected_kw < pledge_kw * _CLOSE_ENOUGH)
    message = f"{_say_reduction(so_far_kw)} so far"
    if pledge_kw:
        message += f", against a pledge of {pledge_kw:,.0f} kW"
    if shortfall:
        message += f"; meeting it takes a reduction of {needed_kw:,.0f} kW from now on"
    return Progress(
        pledge_kw=pledge_kw,
        reduction_kwh=reduction_kwh,
        mean_kw=mean_kw,
        now_kw=now_kw,
        projected_kw=projected_kw,
        needed_kw=needed_kw,
        shortfall=shortfall,
        message=message,
    )


def _say_reduction(kw: float) -> str:
    return f"an estimated {abs(kw):,.0f} kW {'below' if kw >= 0 else 'above'} the baseline"


def _not_yet_stored(stored: Sequence[Reading], now: datetime, live: LiveLoad | None) -> list[Reading]:
    if live is None:
        return []
    opened = floor_to(now, QUARTER_HOUR)
    counted = ((opened - QUARTER_HOUR, opened, live.previous_kwh), (opened, now, live.open_kwh))
    found = []
    for start, end, kwh in counted:
        if kwh is None:
            continue
        # A meter with short intervals has stored part of the quarter hour already.
        inside = [each for each in stored if each.overlaps(Span(start, end))]
        known_until = max((each.end for each in inside), default=start)
        if known_until < end and sum((each.length for each in inside), timedelta()) == known_until - start:
            found.append(Reading(known_until, end, kwh - sum(each.kwh for each in inside)))
    return found


def _cut(parts: Iterable[Span], span: Span) -> list[Span]:
    return [part.within(span) for part in parts if part.overlaps(span)]


def _reduction(
    spans: Sequence[Span], baseline_kw: Load, readings: Sequence[Reading], tz: tzinfo
) -> tuple[float, float] | tuple[None, None]:
    """In kWh and as mean kW, over the time that has both a baseline and readings."""
    kwh = hours = 0.0
    for reading in readings:
        for piece in _cut(spans, reading):
            for hour, length in by_hour(piece, tz):
                if hour in baseline_kw:
                    kwh += (baseline_kw[hour] - reading.kw) * (length / HOUR)
                    hours += length / HOUR
    return (kwh, kwh / hours) if hours else (None, None)
