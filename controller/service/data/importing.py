"""Storing what files hold. The same again changes nothing, and a measured reading is replaced only on request."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence, Set
from dataclasses import replace
from datetime import datetime
from functools import partial
from math import isclose
from pathlib import Path

from controller.files import Contents, Hints, read_files
from controller.files.base import counted, when
from controller.files.channels import ROUNDING_KWH
from controller.files.flags import refuse_ignored
from controller.model import HOUR, MINUTE, BadInput, Event, Market, Price, Quality, Reading, Span, Temperature
from controller.model.series import GENERATOR_METER, has_exports
from controller.model.spans import gaps
from controller.service.audit import Actor
from controller.service.daemon_socket import nudge
from controller.service.data.event_intake import dated_id, take_events
from controller.service.data.history import History
from controller.service.data.input_files import Warn, for_site
from controller.service.data.transfer import ImportResult, Transfer
from controller.settings.site import Site
from controller.signals.base import EventSet
from controller.store import Store
from controller.store.prices import FILE_SOURCE

_TRUST = {Quality.MEASURED: 2, Quality.ESTIMATED: 1, Quality.PARTIAL: 0, Quality.SUSPECT: 0}
_EVENTS_A_TURN = 50


def import_files(
    site: Site, paths: Sequence[Path], hints: Hints, actor: Actor, warn: Warn, *, meter: str, force: bool
) -> list[tuple[str, ImportResult]]:
    """Every file is read before anything is stored, so one that is refused leaves the store as it was."""
    files = _read_all(site, paths, hints, warn)
    names = ", ".join(map(str, paths))
    refuse_ignored(names, hints, [contents.notes for _, contents in files])
    if meter == GENERATOR_METER and not any(contents.readings for _, contents in files):
        raise BadInput(f"{names}: it holds no meter's readings; leave out --generator")
    results = []
    try:
        with Store.open(site.data_dir) as store:
            for group, contents in files:
                with Transfer(History(site, store), actor, ", ".join(path.name for path in group)) as transfer:
                    _store(transfer, contents, meter, force)
                results += [(", ".join(map(str, group)), each) for each in transfer.outcomes]
    finally:
        nudge(site.data_dir)
    return results


def _read_all(site: Site, paths: Sequence[Path], hints: Hints, warn: Warn) -> list[tuple[list[Path], Contents]]:
    """Each file by itself; but if one has only a meter's exports, the meter's files are read as one."""
    files = [([path], read_files([path], hints)) for path in paths]
    meters = [group[0] for group, contents in files if contents.readings]
    if len(meters) > 1 and any(contents.only_exports for _, contents in files):
        files = [(meters, read_files(meters, hints)), *(each for each in files if not each[1].readings)]
    return [(group, for_site(site, group, contents, hints, warn)) for group, contents in files]


def _store(transfer: Transfer, contents: Contents, meter: str, force: bool) -> None:
    for market, prices in contents.prices.items():
        if prices:
            _store_prices(transfer, prices, market)
    if contents.readings:
        store_readings(transfer, contents.readings, meter, transfer.begin("readings"), force=force)
    if contents.temperatures:
        transfer.in_turns(contents.temperatures, partial(_store_temperatures, transfer, transfer.begin("temperatures")))
    if contents.kind == "events":
        transfer.in_turns(contents.events, partial(_store_events, transfer, transfer.begin("events")), _EVENTS_A_TURN)


def store_readings(
    transfer: Transfer,
    readings: Sequence[Reading],
    meter: str,
    outcome: ImportResult,
    *,
    force: bool,
    from_pulses: Set[datetime] = frozenset(),
) -> None:
    """`from_pulses` has the starts of those that a gateway counted itself."""
    store, tz = transfer.history.store.readings, transfer.history.site.tz
    conflicts: list[tuple[list[Reading], list[Reading]]] = []
    measured: list[datetime] = []

    def sort_out(part: Sequence[Reading], stored: Sequence[Reading]) -> None:
        new: list[Reading] = []
        removed: list[Reading] = []
        for theirs, ours in _clusters(part, stored):
            if not ours:
                outcome.added += len(theirs)
                new += theirs
            elif _agree(theirs, ours, exactly=force):
                outcome.unchanged += len(theirs)
            elif force or _improves(theirs, ours) or _adds_exports(theirs, ours):
                outcome.replaced += len(theirs)
                new += theirs
                removed += ours
            else:
                outcome.skipped += len(theirs)
                conflicts.append((theirs, ours))
        store.remove(removed, meter)
        store.add((each for each in new if each.start not in from_pulses), "file", meter)
        store.add((each for each in new if each.start in from_pulses), "pulses", meter)
        measured.extend(each.start for each in removed if each.quality is Quality.MEASURED)

    transfer.over_stored(readings, lambda span: store.between(span, meter), sort_out)
    if conflicts:
        theirs, ours = conflicts[0]
        outcome.warnings.append(
            f"{counted(outcome.skipped, 'reading')} differ from the stored ones, which are kept. The first is at "
            f"{when(theirs[0].start, tz)}: {_kwh(theirs):g} kWh against {_kwh(ours):g} stored. To use the file's, "
            "add --replace"
        )
    if measured:
        outcome.warnings.append(f"replaced {counted(len(measured), 'measured reading')}, from {when(measured[0], tz)}")


def _clusters(theirs: Sequence[Reading], ours: Sequence[Reading]) -> list[tuple[list[Reading], list[Reading]]]:
    """Readings that overlap stand or fall together, as one hour does with its four quarters."""
    if not ours:
        return [(list(theirs), [])]
    starts, ends = [each.start for each in ours], [each.end for each in ours]
    clusters: list[tuple[list[Reading], list[Reading]]] = []
    reach = 0
    for reading in theirs:
        first, last = bisect_right(ends, reading.start), bisect_left(starts, reading.end)
        if first >= reach:
            clusters.append(([], []))
        clusters[-1][0].append(reading)
        clusters[-1][1].extend(ours[max(first, reach) : last])
        reach = max(reach, last)
    return clusters


def _kwh(readings: Sequence[Reading]) -> float:
    return sum(each.kwh for each in readings)


def _import_kwh(readings: Sequence[Reading]) -> float:
    return sum(each.import_kwh for each in readings)


def _trust(readings: Sequence[Reading]) -> int:
    return min(_TRUST[each.quality] for each in readings)


def _covers(readings: Sequence[Reading], others: Sequence[Reading]) -> bool:
    return not any(gaps(each, readings) for each in others)


def _agree(theirs: Sequence[Reading], ours: Sequence[Reading], *, exactly: bool) -> bool:
    """Whether the file says nothing that is not known already, as well and in as much detail."""
    if theirs == ours:
        return True
    within_kwh = 1e-9 if exactly else ROUNDING_KWH
    same = isclose(_kwh(theirs), _kwh(ours), abs_tol=within_kwh)
    if has_exports(theirs):  # each channel is rounded by itself
        pairs = ((_import_kwh(each), _import_kwh(each) - _kwh(each)) for each in (theirs, ours))
        same = has_exports(ours) and all(isclose(a, b, abs_tol=within_kwh) for a, b in zip(*pairs, strict=True))
    return same and len(theirs) <= len(ours) and _trust(theirs) <= _trust(ours) and _covers(ours, theirs)


def _improves(theirs: Sequence[Reading], ours: Sequence[Reading]) -> bool:
    best = max(_TRUST[each.quality] for each in ours)
    finer = len(theirs) > len(ours) and best == _TRUST[Quality.ESTIMATED]
    return _trust(theirs) + finer > best and _covers(theirs, ours)


def _adds_exports(theirs: Sequence[Reading], ours: Sequence[Reading]) -> bool:
    """Whether the file has both channels, where the same import alone is stored, or the same net load."""
    if not has_exports(theirs) or has_exports(ours) or len(theirs) < len(ours) or _trust(theirs) < _trust(ours):
        return False
    same = any(isclose(kwh, _kwh(ours), abs_tol=ROUNDING_KWH) for kwh in (_import_kwh(theirs), _kwh(theirs)))
    return same and _covers(theirs, ours)


def _store_prices(transfer: Transfer, prices: Sequence[Price], market: Market) -> None:
    """A source's own prices stay, and still come first."""
    site, store, outcome = transfer.history.site, transfer.history.store.prices, transfer.begin(f"{market} prices")
    replaced: list[datetime] = []

    def put(part: Sequence[Price], stored: Sequence[Price]) -> None:
        known, starts = set(stored), {each.start for each in stored}
        new = [each for each in part if each not in known]
        store.put(new, FILE_SOURCE, transfer.actor.at, market)
        again = [each.start for each in new if each.start in starts]
        replaced.extend(again)
        outcome.count(len(part), added=len(new) - len(again), replaced=len(again))

    transfer.over_stored(prices, lambda span: store.from_source(FILE_SOURCE, span, market), put)
    if replaced:
        first = when(replaced[0], site.tz)
        outcome.warnings.append(f"replaced {counted(len(replaced), 'price')} that an earlier file gave, from {first}")
    if site.sources:
        whole = Span(prices[0].start, prices[-1].end)
        applying = {each.start: each.usd_per_mwh for each in store.between(whole, list(site.sources), market)}
        if beaten := sum(applying.get(each.start) != each.usd_per_mwh for each in prices):
            outcome.warnings.append(f"{counted(beaten, 'price')} will not apply, because a source gave another")


def _store_temperatures(transfer: Transfer, outcome: ImportResult, temperatures: Sequence[Temperature]) -> None:
    store = transfer.history.store.temperatures
    before = {each.start for each in store.between(Span(temperatures[0].start, temperatures[-1].start + HOUR))}
    added = sum(each.start not in before for each in temperatures)
    changed = store.put_as_of(temperatures, transfer.actor.at)
    outcome.count(len(temperatures), added=added, replaced=changed - added)


def _store_events(transfer: Transfer, outcome: ImportResult, events: Sequence[Event]) -> None:
    """A file of past events is a record: it gives no notice, and an event that it calls cancelled never ran."""
    history, store, now = transfer.history, transfer.history.store.events, transfer.actor.at
    for event in events:
        known = store.get(FILE_SOURCE, event.id)
        if known and known.context != event.context:  # two servers can use one id
            event = replace(event, id=f"{event.id}@{event.context}")
            known = store.get(FILE_SOURCE, event.id)
        heard_at = event.start if event.end <= now else now
        if (known and _seen_before(history, known, event, now)) or not take_events(
            history, FILE_SOURCE, EventSet((event,)), heard_at, complete=False
        ):
            outcome.unchanged += 1
            continue
        if known is None and event.start <= now and (stored := store.get(FILE_SOURCE, event.id)):
            store.put([replace(stored, received_at=None)])
        outcome.added += known is None
        outcome.replaced += known is not None


def _seen_before(history: History, known: Event, event: Event, now: datetime) -> bool:
    """An event that starts "now" has a new start at each reading, and one whose id was used again has a dated id."""
    archived = history.store.events.get(FILE_SOURCE, dated_id(event, history.site.tz))
    starts_now = abs(event.start - now) < MINUTE and known.start < event.start and not event.cancelled
    return archived is not None or (starts_now and known.modification >= event.modification)
