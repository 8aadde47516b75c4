"""An event in the form that openleadr's templates take."""

from collections.abc import Iterable
from datetime import datetime, timedelta
from typing import Any

from controller.model import BadInput, Event, Span
from controller.signals.openadr2.xml_writing import period

Fields = dict[str, Any]

_PER_KWH = {"ns": "oadr", "name": "currencyPerKWh", "description": "currencyPerKWh", "unit": "USD", "scale": "none"}
_KW = {
    "ns": "power",
    "name": "powerReal",
    "description": "RealPower",
    "unit": "W",
    "scale": "k",
    "power_attributes": {"hertz": 60, "voltage": 0, "ac": True},
}


def check_expressible(event: Event) -> None:
    """One event that XML cannot hold would spoil every message from then on."""
    if not event.id.strip() or not f"{event.id}{event.context}{event.name}".isprintable():
        raise BadInput("an event needs an id, and its id and program must be printable text")


def event_fields(event: Event, ven_id: str, now: datetime) -> Fields:
    return {
        "event_descriptor": {
            "event_id": event.id,
            "modification_number": event.modification,
            "priority": event.priority or 0,
            "market_context": event.context,
            "created_date_time": event.issued_at or now,
            "event_status": _status(event, now),
            "test_event": event.test,
            "vtn_comment": event.name or None,
        },
        "active_period": {
            "dtstart": event.start,
            "duration": _duration(event),
            "tolerance": {"startafter": period(event.start_after)} if event.start_after else None,
            "ramp_up_period": period(event.ramp_up) if event.ramp_up else None,
            "recovery_period": period(event.recovery) if event.recovery else None,
        },
        "event_signals": [each | {"signal_id": f"signal-{index}"} for index, each in enumerate(_signals(event))],
        "targets": [{"ven_id": ven_id}],
        "response_required": "always",
    }


def _status(event: Event, now: datetime) -> str:
    if event.cancelled:
        return "cancelled"
    if now >= event.end:
        return "completed"
    if now >= event.start:
        return "active"
    return "near" if now >= event.start - event.ramp_up else "far"


def _signals(event: Event) -> list[Fields]:
    levels, changes = event.levels, event.price_changes
    prices = [(each, round(each.usd_per_mwh / 1000, 9)) for each in event.prices]
    added = [(each, round(each.added_usd_per_mwh / 1000, 9)) for each in changes if each.added_usd_per_mwh]
    factors = [(each, each.factor) for each in changes if not each.added_usd_per_mwh]
    less_kw = [(each, -event.requested_kw if each.level else 0) for each in levels] if event.requested_kw else []
    signals = [
        _signal("SIMPLE", "level", [(each, each.level) for each in levels]),
        _signal("ELECTRICITY_PRICE", "price", prices, _PER_KWH),
        _signal("ELECTRICITY_PRICE", "priceRelative", added, _PER_KWH),
        _signal("ELECTRICITY_PRICE", "priceMultiplier", factors),
        _signal("LOAD_DISPATCH", "delta", less_kw, _KW),
    ]
    return [each for each in signals if each["intervals"]] or [_signal("SIMPLE", "level", [(event, 0)])]


def _signal(name: str, kind: str, values: Iterable[tuple[Span, float]], unit: Fields | None = None) -> Fields:
    intervals = [
        {"dtstart": span.start, "duration": _duration(span), "signal_payload": value} for span, value in values
    ]
    return {"signal_name": name, "signal_type": kind, "intervals": intervals, "measurement": unit}


def _duration(span: Span) -> str:
    return period(timedelta() if span.open_ended else span.length)
