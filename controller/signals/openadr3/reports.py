"""The usage reports that an event asks for: which are due, and what each one says."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import count

from controller.model import QUARTER_HOUR, Quality, Reading, Span
from controller.model.spans import gaps
from controller.signals.openadr3 import fields
from controller.signals.openadr3.fields import Json
from controller.signals.openadr3.timing import EventInterval, EventTiming
from controller.signals.transport.limits import MAX_INTERVALS

_UNITS = {"USAGE": "KWH", "DEMAND": "KW"}
_SHORTEST = timedelta(minutes=1)  # of the intervals in a loop: the meter has nothing to say about shorter ones


@dataclass(frozen=True)
class ReportSchedule:
    """A report of `size` intervals falls due at the end of interval `first`, and then after each `every` more."""

    payload_type: str
    first: int
    size: int
    every: int
    repeat: int | None  # None is without end
    aggregate: bool
    quarters: bool  # the site may report its own intervals

    @property
    def key(self) -> str:
        return f"{self.payload_type}-{self.first}-{self.size}-{self.every}"


def request_of(descriptor: Json, timing: EventTiming) -> ReportSchedule:
    """Raises ValueError for a report that the site cannot give."""
    kind = fields.text(descriptor, "payloadType").upper()
    if kind not in _UNITS or descriptor.get("historical") is False:
        raise ValueError(f"only past USAGE and DEMAND are reported, and it asks for {kind[:40] or 'something else'}")
    first, size, every, repeat = (
        value if (value := fields.integer(descriptor, key)) is not None else default
        for key, default in (("startInterval", -1), ("numIntervals", -1), ("frequency", -1), ("repeat", 1))
    )
    if size <= 0:
        size = every if every > 0 else first + 1 if first >= 0 else len(timing.cycle)
    if size > MAX_INTERVALS or (timing.loops and timing.lap / len(timing.cycle) < _SHORTEST):
        raise ValueError("its intervals are too many or too short")
    if not timing.loops:
        size = min(size, len(timing.cycle))
    if first < 0:
        first = size - 1 if repeat != 1 else max(size, len(timing.cycle)) - 1
    elif first + 1 < size:  # there is no room before that interval, so the report begins with it
        first += size - 1
    return ReportSchedule(
        kind,
        first,
        size,
        every if every > 0 else size,
        repeat if repeat >= 0 else None,
        aggregate=descriptor.get("aggregate") is True,
        quarters=descriptor.get("reportIntervals") in ("SUB_INTERVALS", "OPEN_INTERVALS"),
    )


def due(
    request: ReportSchedule, timing: EventTiming, since: datetime, now: datetime
) -> Iterator[tuple[datetime, range]]:
    """When each report after `since` and by `now` fell due, with the numbers of its intervals. Oldest first."""
    skipped = max((timing.index_at(since) - request.first) // request.every, 0) if timing.loops else 0
    for number in count(skipped) if request.repeat is None else range(skipped, request.repeat):
        last = request.first + number * request.every
        closing = timing.nth(last)
        end = closing.end if closing else timing.end
        if end > now:
            return
        if end > since:
            yield end, range(last + 1 - request.size, last + 1)
        if end >= timing.end:
            return


def report(
    request: ReportSchedule, intervals: Sequence[EventInterval], readings: Sequence[Reading], ven_name: str
) -> Json:
    """All but the ids, which differ by dialect, and what makes the name unique."""
    rows = []
    for interval in intervals:
        inside = [each for each in readings if each.overlaps(interval)]
        spans = interval.split(QUARTER_HOUR) if request.quarters and inside else [interval]
        rows += [
            {"id": interval.id, "intervalPeriod": period(span), "payloads": _payloads(request, span, inside)}
            for span in spans
        ]
    descriptor = {
        "objectType": "REPORT_PAYLOAD_DESCRIPTOR",
        "payloadType": request.payload_type,
        "readingType": "DIRECT_READ" if request.payload_type == "USAGE" else "MEAN",
        "units": _UNITS[request.payload_type],
    }
    return {
        "clientName": ven_name,
        "reportName": f"{request.key}-{intervals[-1].end:%Y%m%dT%H%M%SZ}",
        "payloadDescriptors": [descriptor],
        "resources": [{"resourceName": "AGGREGATED_REPORT" if request.aggregate else ven_name, "intervals": rows}],
    }


def period(span: Span) -> Json:
    """An `intervalPeriod`."""
    seconds = f"{span.length.total_seconds():f}".rstrip("0").rstrip(".")
    return {"start": rfc3339(span.start), "duration": "P9999Y" if span.open_ended else f"PT{seconds}S"}


def rfc3339(at: datetime) -> str:
    return at.isoformat().replace("+00:00", "Z")


def _payloads(request: ReportSchedule, span: Span, readings: Sequence[Reading]) -> list[Json]:
    """Time with no reading has no value: it is never reported as zero."""
    inside = [each for each in readings if each.overlaps(span)]
    quality = {"type": "DATA_QUALITY", "values": [_quality(span, inside)]}
    if not inside:
        return [quality]
    kwh = sum(each.kwh * (each.shared(span) / each.length) for each in inside)
    value = kwh if request.payload_type == "USAGE" else kwh / span.hours
    return [{"type": request.payload_type, "values": [round(value, 4)]}, quality]


def _quality(span: Span, readings: Sequence[Reading]) -> str:
    if not readings:
        return "MISSING"
    if gaps(span, readings) or not all(each.quality.usable for each in readings):
        return "BAD"
    exact = all(each.quality is Quality.MEASURED and each.shared(span) == each.length for each in readings)
    return "OK" if exact else "ESTIMATED"
