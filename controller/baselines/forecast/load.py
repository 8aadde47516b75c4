"""The load to learn from: false readings taken out, and sheds put back."""

from collections import deque
from collections.abc import Iterator, Sequence

import numpy as np

from controller.baselines.forecast.inputs import HOURS, ForecastInputs
from controller.model import HOUR, Span
from controller.model.arrays import Flags, Floats, low_quantile
from controller.model.spans import gaps
from controller.settings.policy import Shed

_MEMORY_DAYS = 28
_FALSE_BY = 2.5  # a reading is false at this many times the usual peak, or the usual base over it
_NEW_SCALE = 2.5  # between the highest hour of one and the lowest of the other
_LEAST_COVER = 0.74  # of an hour, for the readings in it to stand for all of it
_REBOUND = HOUR
_HOUR_S = HOUR.total_seconds()


class OutlierFilter:
    """Holds readings against the last four weeks' range. What comes back week after week is believed."""

    def __init__(self) -> None:
        self._peaks_kw: deque[float] = deque(maxlen=_MEMORY_DAYS)
        self._bases_kw: deque[float] = deque(maxlen=_MEMORY_DAYS)

    def credible(self, kw: Floats) -> Flags:
        """Takes one day's readings, and remembers their range."""
        live = np.sort(kw[kw != 0])
        if not len(live):  # a dead meter or a blackout, however long it lasts
            return np.zeros(len(kw), np.bool_)
        # The day has a say by its deciles, so that even the first day's spikes and zeros show.
        base_kw = low_quantile(kw.tolist(), 0.1)
        self._bases_kw.append(base_kw)
        usual_peak_kw = abs(low_quantile([*self._peaks_kw, low_quantile(live.tolist(), 0.9)], 0.87))
        usual_base_kw = low_quantile(self._bases_kw, 0.22)
        self._peaks_kw.append(live[-1])
        # A site that really falls to nothing, or exports, has no floor above zero.
        floor_kw = usual_base_kw / _FALSE_BY if usual_base_kw > 0 else _FALSE_BY * usual_base_kw - usual_peak_kw
        return (kw >= floor_kw) & (kw <= _FALSE_BY * usual_peak_kw)


def unshed_kwh(inputs: ForecastInputs, day: Span, shed: Shed, outliers: OutlierFilter) -> Floats:
    """What each hour of the day would have used with no shed, or NaN if that cannot be told."""
    edges_s = np.arange(0, day.length.total_seconds() + _HOUR_S, _HOUR_S)
    if not inputs.readings:
        return np.full(len(edges_s) - 1, np.nan)
    starts_s, ends_s = _seconds(inputs.readings, day)
    kw = np.array([each.kwh for each in inputs.readings]) * _HOUR_S / (ends_s - starts_s)

    def share_in(span: Span) -> Floats:
        start_s, end_s = _seconds([span], day)
        return np.asarray((np.minimum(ends_s, end_s) - np.maximum(starts_s, start_s)).clip(0) / (ends_s - starts_s))

    known = ends_s <= edges_s[-1]  # one that runs past midnight holds some of the next day's load
    for span in _unknown_sheds(inputs, shed):
        known &= share_in(span) == 0
    lost_kw, lost_share = np.zeros(len(kw)), np.zeros(len(kw))
    for slot in (each for each in inputs.modes if each.mode):
        share, amount = share_in(slot), shed.amount(slot.mode)
        lost_kw += share * amount.kw
        lost_share += share * amount.share
    known &= lost_share < 1  # nothing is left to scale up
    kw = np.where(kw == 0, 0, (kw + lost_kw) / np.where(known, 1 - lost_share, 1))  # a dead meter stays dead
    known[known] = outliers.credible(kw[known])

    inside_s = np.minimum(ends_s[known], edges_s[1:, None]) - np.maximum(starts_s[known], edges_s[:-1, None])
    shares = np.maximum(inside_s, 0) / _HOUR_S
    cover = shares.sum(axis=1)
    return np.asarray(shares @ kw[known] / np.where(cover >= _LEAST_COVER, cover, np.nan))


def is_new_scale(kwh: Floats, past_kwh: Sequence[Floats]) -> bool:
    """Whether a whole day lies far outside the four weeks before, as when a meter's multiplier is put right."""
    if not past_kwh or np.isfinite(kwh).sum() < HOURS // 2:
        return False
    lower, higher = sorted((np.abs(kwh), np.abs(past_kwh[-_MEMORY_DAYS:])), key=np.nanmax)
    return bool(np.nanmin(higher) > _NEW_SCALE * np.nanmax(lower))


def _unknown_sheds(inputs: ForecastInputs, shed: Shed) -> Iterator[Span]:
    """A mode that `[shed]` does not size, and an event with no record of what the building did."""
    unsized = [
        each for each in inputs.modes if each.mode and not any((shed.moderate, shed.high, shed.critical)[: each.mode])
    ]
    unrecorded = [gap for event in inputs.events for gap in gaps(event, inputs.modes)]
    for span in (*unsized, *unrecorded):
        yield Span(span.start, span.end + _REBOUND)


def _seconds(spans: Sequence[Span], day: Span) -> tuple[Floats, Floats]:
    """Starts and ends, counted from the start of the day."""
    starts = np.array([(each.start - day.start).total_seconds() for each in spans])
    return starts, np.array([(each.end - day.start).total_seconds() for each in spans])
