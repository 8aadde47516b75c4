"""Green Button (ESPI) XML. Entries are tied together by their links, or else by their order."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import time
from itertools import pairwise
from typing import cast

from controller.files.base import Ambiguous, Hints, NotData, Notes, counted, listed, quoted, when
from controller.files.cells.numbers import LARGEST
from controller.files.cells.timestamps import DAY_S, UNIX_TIMES
from controller.files.channels import Channels
from controller.files.columns import units
from controller.files.formats.limits import MAX_SERIES
from controller.files.meters import sum_meters
from controller.files.series import SeriesRow, moment
from controller.files.times.daylight_saving import localize
from controller.model import BadInput, Quality
from controller.signals.transport.safe_xml import Element

_UNITS = {"72": "Wh", "38": "W"}
_SERVICES = {"1": "gas", "2": "water", "4": "heat"}
_COMMODITIES = {"7": "gas", "8": "gas", "9": "water", "10": "steam"}
_FUEL_UNITS = {"169": "gas", "119": "gas", "42": "gas or water", "128": "water"}
_TOTALS = {"1", "2", "3", "9"}  # accumulation behaviours that give a register, and not an interval's energy
_OUTWARD, _NET = "19", "4"
_CLOCK_TAGS = ("tzOffset", "dstOffset")
_ESTIMATES = {"8", "9", "12"}  # by a reference day, by interpolation, or projected


@dataclass
class _Channel:
    """One MeterReading: a series of blocks, what they measure, and where."""

    meter: str
    service: str
    kind: dict[str, str]
    blocks: list[Element] = field(default_factory=list)

    @property
    def fuel(self) -> str | None:
        by_kind = _COMMODITIES.get(self.kind.get("commodity", "")) or _FUEL_UNITS.get(self.kind.get("uom", ""))
        return _SERVICES.get(self.service) or by_kind

    @property
    def is_export(self) -> bool:
        return self.kind.get("flowDirection") == _OUTWARD

    @property
    def rank(self) -> tuple[bool, bool, bool, float]:
        """Best first: taken from the grid, energy before power, forward before net, and the shortest intervals."""
        first = self.blocks[0].findtext("{*}IntervalReading/{*}timePeriod/{*}duration", "").strip()
        flow = self.kind.get("flowDirection")
        return flow == _OUTWARD, self.kind.get("uom") == "38", flow == _NET, int(first) if first.isdecimal() else 0


def is_green_button(root: Element) -> bool:
    return next(root.iter("{*}IntervalBlock", "{*}UsagePoint", "{*}ReadingType"), None) is not None


def read_green_button(name: str, root: Element, hints: Hints, notes: Notes) -> Channels:
    channels = _channels(name, root)
    if not channels:
        raise NotData(f"{name}: this Green Button file holds no interval readings; download usage, and not bills")
    electric = [each for each in channels if not each.fuel]
    if not electric:
        raise NotData(f"{name}: it measures {channels[0].fuel}, not electricity; download the electric meter's file")
    usable = [each for each in electric if hints.unit or each.kind.get("uom") in _UNITS]
    if not usable:
        code = electric[0].kind.get("uom")
        said = f"its unit has the code {quoted(code)}, which is not Wh or W" if code else "nothing gives its unit"
        raise Ambiguous(f"{name}: {said}; if you know the unit, use --unit")
    usable = [each for each in usable if each.kind.get("accumulationBehaviour") not in _TOTALS] or usable
    by_meter: dict[str, list[_Channel]] = defaultdict(list)
    for each in usable:
        by_meter[each.meter].append(each)
    if unknown := [each for each in hints.meter_ids if each not in by_meter]:
        raise BadInput(f"{name}: it has no meter {listed(unknown)}; give --meter-id one of {listed(by_meter)}")
    if len(by_meter) > 1 and not hints.meter_ids:
        raise Ambiguous(
            f"{name}: it holds {len(by_meter)} meters: {listed(by_meter)}; choose with --meter-id ID, or repeat it "
            "to add them up"
        )
    meters = [by_meter[meter] for meter in dict.fromkeys(hints.meter_ids or by_meter)]
    taken = [_best(inward) for meter in meters if (inward := [each for each in meter if not each.is_export])]
    sent = [
        _best(outward)
        for meter in meters
        if (outward := [each for each in meter if each.is_export]) and _best(meter)[0].kind.get("flowDirection") != _NET
    ]
    if left := len(channels) - sum(map(len, taken + sent)):
        notes.warn(f"left out {left} of its {len(channels)} series: other fuels or meters, or the same energy again")

    def summed(chosen: Sequence[list[_Channel]]) -> list[SeriesRow]:
        series = [[row for each in meter for row in _rows(name, each, hints, notes)] for meter in chosen]
        series = [_spread_repeated_hour(_in_utc(root, rows, hints, notes), hints, notes) for rows in series if rows]
        return sum_meters(series, hints, notes) if series[1:] else next(iter(series), [])

    return Channels(summed(taken), summed(sent))


def _in_utc(root: Element, rows: list[SeriesRow], hints: Hints, notes: Notes) -> list[SeriesRow]:
    """The standard's times are in UTC. Some portals give an offset of 0 and write their own clock in its place, which
    shows in days that begin at midnight UTC for a place that has daylight saving."""
    tz, clock = hints.timezone, next(root.iter("{*}LocalTimeParameters"), None)
    offset_s, saving_s = ("" if clock is None else clock.findtext(f"{{*}}{tag}", "").strip() for tag in _CLOCK_TAGS)
    first = min((row.start for row in rows), default=0)
    local_offset = moment(first).astimezone(tz).utcoffset()
    if offset_s != "0" or not local_offset or first % DAY_S or saving_s in ("", "0"):
        notes.tell("it is Green Button XML, whose times are in UTC and begin their intervals")
        if offset_s == "0" and local_offset and moment(first).astimezone(tz).time() != time():
            notes.warn(f"it says that it is in UTC, and is read so, though it does not begin at midnight in {tz}")
        return rows
    notes.warn(
        f"it gives its time zone as UTC with daylight saving, and its days begin at 00:00 UTC, so its times are read "
        f"as the local clock of {tz}. If they are in UTC, use --timezone UTC"
    )
    starts = localize([row.start for row in rows], tz, ending=False)
    if lost := next((row for row, start in zip(rows, starts, strict=True) if start is None and row.value), None):
        raise Ambiguous(f"{lost.place}: the clocks of {tz} skipped this time; if it is in UTC, use --timezone UTC")
    return [
        row._replace(start=start, end=start + row.end - row.start)
        for row, start in zip(rows, starts, strict=True)
        if start is not None
    ]


def _best(channels: Sequence[_Channel]) -> list[_Channel]:
    best = min(each.rank for each in channels)
    return [each for each in channels if each.rank == best]


def _links(element: Element, relation: str) -> list[str]:
    entry = next(element.iterancestors("{*}entry"), None)
    links = [] if entry is None else entry.findall("{*}link")
    return [each.get("href", "").strip().rstrip("/") for each in links if each.get("rel") == relation]


def _owner(element: Element, owners: Sequence[Element], latest: Element | None) -> Element | None:
    """The one whose address this one's begins with, or that points to it."""
    mine = _links(element, "self") + _links(element, "up")
    for owner in owners if len(owners) > 1 else ():
        under = tuple(f"{link}/" for link in _links(owner, "self"))
        if any(link.startswith(under) or link in _links(owner, "related") for link in mine if link):
            return owner
    return latest if latest is not None else next(iter(owners), None)


def _channels(name: str, root: Element) -> list[_Channel]:
    tags = ("UsagePoint", "MeterReading", "ReadingType", "IntervalBlock")
    found = [(each.tag.rpartition("}")[2], each) for each in root.iter(*(f"{{*}}{tag}" for tag in tags))]
    points, readings, kinds = ([each for tag, each in found if tag == wanted] for wanted in tags[:3])
    if max(len(points), len(readings), len(kinds)) > MAX_SERIES:
        raise BadInput(f"{name}: it holds more than the limit of {MAX_SERIES} series; download one meter at a time")
    latest: dict[str, Element] = {}
    channels: dict[tuple[Element | None, Element | None], _Channel] = {}
    for tag, element in found:
        latest[tag] = element
        if tag != "IntervalBlock" or element.find("{*}IntervalReading") is None:
            continue
        reading = _owner(element, readings, latest.get("MeterReading"))
        point = _owner(element if reading is None else reading, points, latest.get("UsagePoint"))
        if (point, reading) not in channels:
            service = "" if point is None else point.findtext("{*}ServiceCategory/{*}kind", "").strip()
            kind = _kind(name, reading, readings, kinds)
            channels[point, reading] = _Channel(_meter_id(point, points), service, kind)
        channels[point, reading].blocks.append(element)
    return list(channels.values())


def _kind(name: str, reading: Element | None, readings: Sequence[Element], kinds: Sequence[Element]) -> dict[str, str]:
    related = [] if reading is None else _links(reading, "related")
    linked = [each for each in kinds if any(link.endswith(own) for own in _links(each, "self") for link in related)]
    if not linked and reading is not None and len(readings) == len(kinds):
        linked = [kinds[readings.index(reading)]]
    found = [{field.tag.rpartition("}")[2]: (field.text or "").strip() for field in each} for each in linked or kinds]
    if any(each != found[0] for each in found):
        raise BadInput(f"{name}: nothing ties its readings to one of its {len(found)} units; download it as CSV")
    return found[0] if found else {}


def _meter_id(point: Element | None, points: Sequence[Element]) -> str:
    """The end of its address, or its place in the file."""
    if point is None:
        return "1"
    addresses = [next(iter(_links(each, "self")), f"{n}") for n, each in enumerate(points, 1)]
    short = [each.rpartition("/")[2] for each in addresses]
    return (short if len(set(short)) == len(set(addresses)) else addresses)[points.index(point)]


def _rows(name: str, channel: _Channel, hints: Hints, notes: Notes) -> Iterator[SeriesRow]:
    unit = hints.unit or _UNITS[channel.kind["uom"]]
    power = "0" if hints.unit else channel.kind.get("powerOfTenMultiplier") or "0"
    if unit not in units.KWH_PER | units.KW_PER:
        raise BadInput(f"{name}: --unit {unit} does not suit it; use Wh, kWh, W or kW")
    if power.removeprefix("-").removeprefix("+") not in map(str, range(13)):
        raise BadInput(f"{name}: its powerOfTenMultiplier is {quoted(power)}; give the unit with --unit")
    notes.tell(f"readings are in {unit}" + (f" x 10^{power}" if int(power) else ""))
    scale, blank = 10.0 ** int(power), 0
    for block in channel.blocks:
        end = block.findtext("{*}interval/{*}start", "")  # a reading with no period follows on from the last
        for reading in block.iterfind("{*}IntervalReading"):
            said = {each.tag.rpartition("}")[2]: each.text or "" for each in reading.iter()}
            line = cast(int, reading.sourceline)
            try:
                start = int(said.get("start", end))
                length_s = int(said.get("duration") or channel.kind.get("intervalLength", ""))
                end, value = str(start + length_s), float(said.get("value", "").strip() or 0)
                if start not in UNIX_TIMES or not 0 <= length_s < 10**8 or not abs(value) <= LARGEST:
                    raise ValueError
            except ValueError:
                raise BadInput(
                    f"{name}, row {line}: a reading's time or value is unusable; download it again"
                ) from None
            if not length_s or not said.get("value", "").strip():
                blank += 1
                continue
            kwh = units.to_kwh(value * scale, unit, length_s)
            quality = Quality.ESTIMATED if said.get("quality", "").strip() in _ESTIMATES else Quality.MEASURED
            yield SeriesRow(start, start + length_s, kwh, name, line, quality)
    if blank:
        notes.warn(f"{counted(blank, 'interval')} without a reading or a length, left as missing")


def _spread_repeated_hour(rows: list[SeriesRow], hints: Hints, notes: Notes) -> list[SeriesRow]:
    """Some portals stamp both passes of autumn's repeated hour alike, and leave the hour beside them empty."""
    starts = {row.start for row in rows}
    order = sorted(range(len(rows)), key=lambda index: rows[index].start)
    for first, second in pairwise(order):
        at = moment(start := rows[first].start)
        if start != rows[second].start or (at.month, at.weekday()) not in ((10, 6), (11, 6)):
            continue
        for index, shift_s in ((second, 3600), (first, -3600)):
            if start + shift_s not in starts:
                rows[index] = rows[index]._replace(start=start + shift_s, end=rows[index].end + shift_s)
                starts.add(start + shift_s)
                day = when(at, hints.timezone)[:10]
                notes.warn(f"both passes of the hour that repeats on {day} carry one time; each is given its own hour")
                break
    return rows
