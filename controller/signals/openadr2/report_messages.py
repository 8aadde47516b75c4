"""The reports that the site offers, and the messages of the report service."""

from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta

from controller.model import DAY, HOUR, MINUTE, QUARTER_HOUR, Mode, Quality, Reading
from controller.signals.openadr2.stored_state import ReportJob, StatusSample
from controller.signals.openadr2.xml_writing import (
    ResponseCode,
    duration_tag,
    message,
    new_request,
    optional,
    outcome,
    period,
    stamp,
    start_tag,
    tag,
)
from controller.signals.transport.safe_xml import Element

USAGE, HISTORY, STATUS = "TELEMETRY_USAGE", "HISTORY_USAGE", "TELEMETRY_STATUS"
POINTS = {USAGE: ("energy", "power"), HISTORY: ("energy",), STATUS: ("status",)}  # a report's name is also its id

_HELD = {USAGE: 7 * DAY, HISTORY: 366 * DAY, STATUS: HOUR}
_QUALITIES = {
    Quality.MEASURED: "Quality Good - Non Specific",
    Quality.ESTIMATED: "Quality Uncertain - Non Specific",
    Quality.PARTIAL: "Quality Uncertain - Sub Normal",
    Quality.SUSPECT: "Quality Bad - Non Specific",
}


def register_report(ven_id: str, resource_id: str, now: datetime, request_id: str | None = None) -> Element:
    reports = (
        tag(
            "oadr:oadrReport",
            duration_tag(_HELD[name]),
            *(_description(point, resource_id, QUARTER_HOUR if name == HISTORY else MINUTE) for point in points),
            *_heading(request_id or "0", name, f"METADATA_{name}", now),
        )
        for name, points in POINTS.items()
    )
    asked = optional("ei:reportRequestID", request_id)
    return message("oadrRegisterReport", new_request(), *reports, tag("ei:venID", ven_id), asked)


def acknowledgement(name: str, ven_id: str, request_id: str, code: ResponseCode, pending: Iterable[str]) -> Element:
    listed = tag("oadr:oadrPendingReports", *(tag("ei:reportRequestID", each) for each in pending))
    lists_pending = name in ("oadrCreatedReport", "oadrCanceledReport")
    return message(name, outcome(request_id, code), listed if lists_pending else None, tag("ei:venID", ven_id))


def usage_report(ven_id: str, request_id: str, job: ReportJob, readings: Sequence[Reading], now: datetime) -> Element:
    # One value to an interval: openleadr's server cannot read more.
    intervals = [
        _interval(each.start, each.length, point, _float(each.kw if point == "power" else each.kwh), each.quality)
        for each in readings
        for point in job.points
    ]
    return _update(ven_id, request_id, job, readings[0].start if readings else job.start, intervals, now)


def status_report(
    ven_id: str, request_id: str, job: ReportJob, samples: Sequence[StatusSample], now: datetime
) -> Element:
    intervals = [_interval(each.at, None, "status", _status(each), Quality.MEASURED) for each in samples]
    return _update(ven_id, request_id, job, samples[0].at, intervals, now)


def _update(
    ven_id: str, request_id: str, job: ReportJob, start: datetime, intervals: list[Element], now: datetime
) -> Element:
    report = tag(
        "oadr:oadrReport",
        start_tag(start),
        tag("strm:intervals", *intervals) if intervals else None,
        tag("ei:eiReportID", f"{request_id}-{stamp(start)}"),
        *_heading(request_id, job.report, job.report, now),
    )
    return message("oadrUpdateReport", new_request(), report, tag("ei:venID", ven_id))


def _heading(request_id: str, specifier_id: str, name: str, now: datetime) -> list[Element]:
    return [
        tag("ei:reportRequestID", request_id),
        tag("ei:reportSpecifierID", specifier_id),
        tag("ei:reportName", name),
        tag("ei:createdDateTime", stamp(now)),
    ]


def _description(point: str, resource_id: str, finest: timedelta) -> Element:
    report_type, reading_type = {
        "energy": ("usage", "Direct Read"),
        "power": ("usage", "Mean"),
        "status": ("x-resourceStatus", "x-notApplicable"),
    }[point]
    return tag(
        "oadr:oadrReportDescription",
        tag("ei:rID", point),
        tag("ei:reportDataSource", tag("ei:resourceID", resource_id)),
        tag("ei:reportType", report_type),
        _unit(point),
        tag("ei:readingType", reading_type),
        tag(
            "oadr:oadrSamplingRate",
            tag("oadr:oadrMinPeriod", period(finest)),
            tag("oadr:oadrMaxPeriod", period(HOUR)),
            tag("oadr:oadrOnChange", False),
        ),
    )


def _unit(point: str) -> Element | None:
    def kilo(what: str, units: str) -> list[Element]:
        return [tag("power:itemDescription", what), tag("power:itemUnits", units), tag("scale:siScaleCode", "k")]

    if point == "energy":
        return tag("power:energyReal", *kilo("RealEnergy", "Wh"))
    if point == "power":
        # The schema demands a voltage, which a pulse counter does not know.
        supply = tag("power:powerAttributes", tag("power:hertz", 60), tag("power:voltage", 0), tag("power:ac", True))
        return tag("power:powerReal", *kilo("RealPower", "W"), supply)
    return None


def _interval(start: datetime, length: timedelta | None, point: str, value: Element, quality: Quality) -> Element:
    payload = tag(
        "oadr:oadrReportPayload", tag("ei:rID", point), value, tag("oadr:oadrDataQuality", _QUALITIES[quality])
    )
    return tag("ei:interval", start_tag(start), duration_tag(length) if length else None, payload)


def _float(value: float) -> Element:
    return tag("ei:payloadFloat", tag("ei:value", repr(round(float(value), 6))))


def _status(status: StatusSample) -> Element:
    levels = {"Min": Mode.NORMAL, "Max": Mode.CRITICAL, "Current": status.mode, "Normal": Mode.NORMAL}
    offset = tag("oadr:oadrLevelOffset", *(tag(f"oadr:oadr{name}", int(mode)) for name, mode in levels.items()))
    return tag(
        "oadr:oadrPayloadResourceStatus",
        tag("oadr:oadrOnline", True),
        tag("oadr:oadrManualOverride", status.overridden),
        tag("oadr:oadrLoadControlState", offset),
    )
