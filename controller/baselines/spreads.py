"""Time whose energy is known only in total: an outage that a count was spread over, or a file's daily figure."""

from collections.abc import Iterable, Sequence
from datetime import tzinfo

from controller.baselines.hours import hours_of
from controller.baselines.result import Load
from controller.model import HOUR, Quality, Reading, Span
from controller.model.series import hourly_kwh
from controller.model.spans import gaps, merged

SPREAD = "spread over an outage or a long reading"


def spreads_in(readings: Iterable[Reading]) -> list[Span]:
    """In order. The readings must reach beyond the time of interest, or a spread will seem to end with it."""
    return merged(each for each in readings if each.quality is Quality.ESTIMATED or each.length > HOUR)


def crossing(spreads: Iterable[Span], spans: Sequence[Span]) -> list[Span]:
    """The spreads that lie partly in the spans and partly outside, so that the spans' total is a guess."""
    return [each for each in spreads if any(map(each.overlaps, spans)) and gaps(each, spans)]


def metered_kwh(readings: Sequence[Reading], tz: tzinfo) -> Load:
    """Energy by hour, without the hours that share a spread with another."""
    touched = (hours_of(each, tz) for each in spreads_in(readings))
    guessed = {hour for hours in touched if len(hours) > 1 for hour in hours}
    return {hour: kwh for hour, kwh in hourly_kwh(readings, tz).items() if hour not in guessed}
