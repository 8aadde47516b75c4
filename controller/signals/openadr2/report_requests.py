"""What a report request asks for, and what is due under it."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from itertools import groupby

from controller.model import DAY, FOREVER, MINUTE, QUARTER_HOUR, Quality, Reading, Span
from controller.model.spans import floor_to
from controller.signals.openadr2.report_messages import HISTORY, POINTS, USAGE
from controller.signals.openadr2.stored_state import ReportJob, StatusSample
from controller.signals.transport.safe_xml import Element
from controller.signals.xml_reading import duration, moment, text, texts

_WINDOW = "reportSpecifier/reportInterval/properties"
_ALL_HISTORY = 366 * DAY
_MAX_BACKLOG = 1_000
_WORST_LAST = (Quality.MEASURED, Quality.ESTIMATED, Quality.PARTIAL, Quality.SUSPECT)


def job_from(request: Element, now: datetime) -> ReportJob:
    """Raises LookupError if it names something that was not offered, and ValueError if it cannot be read."""
    report, points = text(request, "reportSpecifier/reportSpecifierID"), texts(request, "reportSpecifier/*/rID")
    if report not in POINTS or not set(points) <= set(POINTS[report]):
        raise LookupError(f"the report {report[:40]!r} with {', '.join(points)[:80] or 'all points'} was not offered")
    granularity, every, length = (
        max(duration(request, path) or timedelta(), timedelta())
        for path in ("reportSpecifier/granularity", "reportSpecifier/reportBackDuration", f"{_WINDOW}/duration")
    )
    if report == USAGE and timedelta() < (step := granularity or every) < QUARTER_HOUR:
        granularity = max(step, MINUTE)
    start = moment(request, f"{_WINDOW}/dtstart")
    end = start + length if start and length else FOREVER
    if start is None and report == HISTORY and not every:
        start = now - _ALL_HISTORY
    start = start or now
    if not every and (start <= now or end == FOREVER):
        end = min(end, max(start, now))  # once means with what there is
    return ReportJob(report, list(dict.fromkeys(points)) or list(POINTS[report]), granularity, every, start, end)


def is_live(job: ReportJob) -> bool:
    """Whether it asks for usage at a finer step than the stored readings are sure to have."""
    return job.report == USAGE and MINUTE <= job.granularity < QUARTER_HOUR


def due_until(job: ReportJob, now: datetime) -> datetime | None:
    """The end of what may be sent by now. Reports go out on clock-aligned boundaries, as readings close on them."""
    if now >= job.end:
        return job.end
    return floor_to(now, job.every) if job.every else None


def coarsened(readings: Sequence[Reading], granularity: timedelta, *, last_is_closed: bool) -> list[Reading]:
    """Sums readings into longer intervals, each as good as its worst part. Nothing is split or made up."""
    if not granularity or any(granularity % each.length for each in readings):
        return list(readings)
    result = []
    for start, group in groupby(readings, lambda each: floor_to(each.start, granularity)):
        parts, span = list(group), Span(start, start + granularity)
        if span.end > readings[-1].end and not last_is_closed:
            break
        qualities = [part.quality for part in parts]
        if sum((part.length for part in parts), timedelta()) < granularity:
            qualities.append(Quality.PARTIAL)
        quality = max(qualities, key=_WORST_LAST.index)
        result.append(Reading(span.start, span.end, sum(part.kwh for part in parts), quality))
    return result


def thinned(samples: Sequence[StatusSample]) -> list[StatusSample]:
    """What is worth a write to disk in an outage: each change, and otherwise one sample a quarter hour."""
    runs = groupby(samples, lambda each: (floor_to(each.at, QUARTER_HOUR), each.mode, each.overridden))
    return [next(run) for _, run in runs][-_MAX_BACKLOG:]
