"""An event's signals, turned into levels, prices and price changes."""

import re
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta
from itertools import groupby
from typing import TypeVar

from controller.model import FOREVER, Event, Level, Price, PriceChange, Span
from controller.signals.checks import check_interval_count
from controller.signals.transport.safe_xml import Element
from controller.signals.xml_reading import duration, find_all, moment, name_of, number, text

_PRICES = ("ELECTRICITY_PRICE", "ENERGY_PRICE")
_INFORMATIONAL = ("BID_PRICE", "BID_LOAD", "BID_ENERGY", "DEMAND_CHARGE")  # they ask nothing of the building
_EXPONENTS = {"p": -12, "n": -9, "micro": -6, "m": -3, "c": -2, "d": -1, "none": 0, "k": 3, "M": 6, "G": 9, "T": 12}
_WATTS = {"": 1e3, "w": 1.0, "j/s": 1.0, "kw": 1e3, "mw": 1e6}

S = TypeVar("S", bound=Span)
Values = list[tuple[Span, float]]


class UnsupportedSignal(ValueError):
    """A signal that is well formed, but that this site cannot follow."""


def with_signals(event: Event, signals: Sequence[Element]) -> Event:
    """A signal that the site cannot follow is passed over beside one that it can."""
    check_interval_count(sum(len(find_all(signal, "intervals/interval")) for signal in signals))
    simple: list[Level] = []
    dispatched: list[Level] = []
    prices: list[Price] = []
    changes: list[PriceChange] = []
    asked_kw: list[float] = []
    unsupported: UnsupportedSignal | None = None
    named = [(text(signal, "signalName").upper(), signal) for signal in signals]
    for name, signal in [each for each in named if each[0] not in _INFORMATIONAL] or named:
        kind = text(signal, "signalType").lower()
        try:
            if name == "SIMPLE":
                simple += [_level(span, value) for span, value in _values(signal, event)]
            elif name in _PRICES and kind in ("price", ""):
                unit = _usd_per_mwh(signal)
                prices += [Price(s.start, s.end, round(value * unit, 6)) for s, value in _values(signal, event)]
            elif name in _PRICES and kind == "pricerelative":
                unit = _usd_per_mwh(signal)
                changes += [PriceChange(s.start, s.end, 1, round(usd * unit, 6)) for s, usd in _values(signal, event)]
            elif name in _PRICES and kind == "pricemultiplier":
                changes += [PriceChange(s.start, s.end, factor=value) for s, value in _values(signal, event)]
            elif name == "LOAD_DISPATCH" and kind in ("delta", "level", "multiplier", "setpoint"):
                values = _values(signal, event)
                if kind == "delta":
                    unit = _kw(signal)
                    asked_kw += [round(abs(value) * unit, 6) for _, value in values]
                dispatched += [_level(span, float(_asks_for_less(kind, value))) for span, value in values]
            else:
                raise UnsupportedSignal(f"the signal {name[:40]} of type {kind[:40]} is not supported")
        except UnsupportedSignal as problem:
            unsupported = unsupported or problem
    if unsupported and not (simple or dispatched or prices or changes):
        raise unsupported
    return replace(
        event,
        levels=_layered(sorted(simple or dispatched, key=lambda each: -each.level)),
        prices=_layered(prices),
        price_changes=_layered(changes),
        requested_kw=max(asked_kw, default=0) or None,
    )


def _values(signal: Element, event: Span) -> Values:
    """An interval with no start follows the one before it. One with no length lasts until the next, or the end."""
    intervals = find_all(signal, "intervals/interval")
    values = [number(each, "signalPayload") for each in intervals]
    if all(value is None for value in values):
        return []
    starts = [moment(each, "dtstart") for each in intervals]
    found, at = [], event.start
    for index, (interval, value) in enumerate(zip(intervals, values, strict=True)):
        length, last = duration(interval, "duration"), index == len(intervals) - 1
        if value is None or (length and length < timedelta()):
            raise ValueError(f"interval {index + 1} has {'no value' if value is None else 'a negative duration'}")
        start = starts[index] or at
        if last and (event.open_ended or not length):
            at = event.end
        elif length is not None:
            at = min(start + length, FOREVER)
        elif following := starts[index + 1]:
            at = following
        else:
            raise ValueError(f"interval {index + 1} has no duration")
        if event.overlaps(span := Span(start, at)):
            found.append((span.within(event), value))
    return found


def _layered(spans: Sequence[S]) -> tuple[S, ...]:
    """In order of time and with no overlap: where two meet, the earlier in the list shows."""
    edges = sorted({edge for span in spans for edge in (span.start, span.end)})
    showing = [-1] * len(edges)
    for index in reversed(range(len(spans))):
        first, last = bisect_left(edges, spans[index].start), bisect_left(edges, spans[index].end)
        showing[first:last] = [index] * (last - first)
    result, first = [], 0
    for index, run in groupby(showing):
        last = first + len(list(run))
        if index >= 0:
            result.append(replace(spans[index], start=edges[first], end=edges[last]))
        first = last
    return tuple(result)


def _level(span: Span, value: float) -> Level:
    if value < 0:
        raise ValueError(f"the SIMPLE level {value:g} is below zero")
    return Level(span.start, span.end, value)


def _asks_for_less(kind: str, value: float) -> bool:
    """Servers disagree on the sign of a reduction, and a building that only sheds is never asked for more."""
    if kind == "multiplier":
        return value < 1
    return kind == "setpoint" or value != 0


def _unit_of(signal: Element) -> tuple[str, str, float]:
    """What is measured, in which units, and the factor of its scale."""
    for item in signal:
        if name_of(item).startswith(("currency", "power")) or find_all(item, "itemUnits"):
            scale = text(item, "siScaleCode") or "none"
            exponent = _EXPONENTS.get(scale, _EXPONENTS.get(scale.lower()))
            if exponent is None:
                raise ValueError(f"the scale {scale[:40]!r} is unknown")
            what = f"{name_of(item)} {text(item, 'itemDescription')}"
            return what.lower(), text(item, "itemUnits").lower(), 10.0**exponent
    return "", "", 1.0


def _usd_per_mwh(signal: Element) -> float:
    """What a value of 1 is worth."""
    what, units, scale = _unit_of(signal)
    per = set(re.findall(r"(?:per|/)[ _]?([km]?wh?|thm|therm)\b", f"{what} {units}"))
    if per and not per & {"kwh", "mwh"}:
        raise UnsupportedSignal(f"a price per {min(per)} is not supported")
    if not re.match(r"$|usd|\$|dollar", units):
        raise UnsupportedSignal(f"a price in {units[:40].upper()} is not supported")
    return scale if "mwh" in per else scale * 1000


def _kw(signal: Element) -> float:
    _, units, scale = _unit_of(signal)
    if units not in _WATTS:
        raise UnsupportedSignal(f"a load dispatch in {units[:40]} is not supported")
    # "kW" with the scale "k" says one thing twice.
    return (scale if _WATTS[units] == 1 else _WATTS[units]) / 1000
