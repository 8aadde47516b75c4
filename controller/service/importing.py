"""Storing what files hold. The same again changes nothing, and a measured reading is replaced only on request."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from math import isclose
from pathlib import Path

from controller.files import Contents, Hints
from controller.files.base import counted, when
from controller.model import HOUR, MINUTE, Event, Market, Price, Quality, Reading, Span, Temperature
from controller.model.spans import date_of, gaps
from controller.service.channel import nudge
from controller.service.given import Warn, read_for
from controller.service.history import History
from controller.service.intake import take_events
from controller.service.people import Actor
from controller.settings.site import Site
from controller.signals.base import EventSet
from controller.store import Store
from controller.store.people import AuditEntry
from controller.store.prices import FILE_SOURCE

_TRUST = {Quality.MEASURED: 2, Quality.ESTIMATED: 1, Quality.PARTIAL: 0, Quality.SUSPECT: 0}
_SAME_KWH = 0.0051  # a portal's CSV rounds to two decimals what its XML gives to three


@dataclass
class Outcome:
    """What became of one series. The counts are of the file's rows, and add up to all of them."""

    what: str  # such as "readings"
    added: int = 0
    replaced: int = 0
    unchanged: int = 0
    skipped: int = 0  # they differ from what is stored, which was kept
    warnings: list[str] = field(default_factory=list)

    @property
    def changed(self) -> bool:
        return bool(self.added or self.replaced)

    def __str__(self) -> str:
        counts = {"added": self.added, "replaced": self.replaced, "unchanged": self.unchanged, "skipped": self.skipped}
        return f"{self.what}: " + (", ".join(f"{count:,} {word}" for word, count in counts.items() if count) or "none")


def import_files(
    site: Site, paths: Sequence[Path], hints: Hints, actor: Actor, warn: Warn, *, meter: str, force: bool
) -> list[tuple[Path, Outcome]]:
    """Every file is read before anything is stored, and all go in one transaction."""
    files = [(path, read_for(site, [path], hints, warn)) for path in paths]
    results = []
    with Store.open(site.data_dir) as store, store.transaction():
        for path, contents in files:
            outcomes = _store(History(site, store), contents, actor.at, meter, force)
            if changes := "; ".join(str(each) for each in outcomes if each.changed):
                store.people.record(AuditEntry(actor.at, actor.who, "import", f"{path.name}: {changes}", actor.reason))
            results += [(path, each) for each in outcomes]
    nudge(site.data_dir)
    return results


def _store(history: History, contents: Contents, now: datetime, meter: str, force: bool) -> list[Outcome]:
    outcomes = [_store_prices(history, prices, market, now) for market, prices in contents.prices.items() if prices]
    if contents.readings:
        new, outcome = sort_out(history, contents.readings, meter, force=force)
        history.store.readings.add(new, "file", meter)
        outcomes.append(outcome)
    if contents.temperatures:
        outcomes.append(_store_temperatures(history, contents.temperatures, now))
    if contents.kind == "events":
        outcomes.append(_store_events(history, contents.events, now))
    return outcomes


def sort_out(
    history: History, readings: Sequence[Reading], meter: str, *, force: bool
) -> tuple[list[Reading], Outcome]:
    """The readings to add. Whatever they replace has been removed."""
    outcome, tz = Outcome("readings"), history.site.tz
    stored = history.store.readings.between(Span(readings[0].start, readings[-1].end), meter)
    new: list[Reading] = []
    removed: list[Reading] = []
    conflicts = []
    for theirs, ours in _clusters(readings, stored):
        if not ours:
            outcome.added += len(theirs)
            new += theirs
        elif _agree(theirs, ours, exactly=force):
            outcome.unchanged += len(theirs)
        elif force or _improves(theirs, ours):
            outcome.replaced += len(theirs)
            new += theirs
            removed += ours
        else:
            outcome.skipped += len(theirs)
            conflicts.append((theirs, ours))
    history.store.readings.remove(removed, meter)
    if conflicts:
        theirs, ours = conflicts[0]
        outcome.warnings.append(
            f"{counted(outcome.skipped, 'reading')} differ from the stored ones, which are kept. The first is at "
            f"{when(theirs[0].start, tz)}: {_kwh(theirs):g} kWh against {_kwh(ours):g} stored. To use the file's, "
            "add --replace"
        )
    if measured := [each for each in removed if each.quality is Quality.MEASURED]:
        outcome.warnings.append(
            f"replaced {counted(len(measured), 'measured reading')}, from {when(measured[0].start, tz)}"
        )
    return new, outcome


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


def _trust(readings: Sequence[Reading]) -> int:
    return min(_TRUST[each.quality] for each in readings)


def _covers(readings: Sequence[Reading], others: Sequence[Reading]) -> bool:
    return not any(gaps(each, readings) for each in others)


def _agree(theirs: Sequence[Reading], ours: Sequence[Reading], *, exactly: bool) -> bool:
    """Whether the file says nothing that is not known already, as well and in as much detail."""
    if theirs == ours:
        return True
    same = isclose(_kwh(theirs), _kwh(ours), abs_tol=1e-9 if exactly else _SAME_KWH)
    return same and len(theirs) <= len(ours) and _trust(theirs) <= _trust(ours) and _covers(ours, theirs)


def _improves(theirs: Sequence[Reading], ours: Sequence[Reading]) -> bool:
    best = max(_TRUST[each.quality] for each in ours)
    finer = len(theirs) > len(ours) and best == _TRUST[Quality.ESTIMATED]
    return _trust(theirs) + finer > best and _covers(theirs, ours)


def _store_prices(history: History, prices: Sequence[Price], market: Market, now: datetime) -> Outcome:
    """A source's own prices stay, and still come first."""
    store, whole = history.store.prices, Span(prices[0].start, prices[-1].end)
    stored = store.from_source(FILE_SOURCE, whole, market)
    known, starts = set(stored), {each.start for each in stored}
    new = [each for each in prices if each not in known]
    store.put(new, FILE_SOURCE, now, market)
    replaced = [each for each in new if each.start in starts]
    outcome = Outcome(f"{market} prices", len(new) - len(replaced), len(replaced), len(prices) - len(new))
    if replaced:
        first = when(replaced[0].start, history.site.tz)
        outcome.warnings.append(f"replaced {counted(len(replaced), 'price')} that an earlier file gave, from {first}")
    if history.site.sources:
        applying = {each.start: each.usd_per_mwh for each in store.between(whole, list(history.site.sources), market)}
        if beaten := sum(applying.get(each.start) != each.usd_per_mwh for each in prices):
            outcome.warnings.append(f"{counted(beaten, 'price')} will not apply, because a source gave another")
    return outcome


def _store_temperatures(history: History, temperatures: Sequence[Temperature], now: datetime) -> Outcome:
    store = history.store.temperatures
    whole = Span(temperatures[0].start, temperatures[-1].start + HOUR)
    before = {each.start for each in store.between(whole)}
    added = sum(each.start not in before for each in temperatures)
    changed = store.put(each for each in temperatures if each.start <= now)
    changed += store.put((each for each in temperatures if each.start > now), forecast=True)
    return Outcome("temperatures", added, changed - added, len(temperatures) - changed)


def _store_events(history: History, events: Sequence[Event], now: datetime) -> Outcome:
    """A file of past events is a record: it gives no notice, and an event that it calls cancelled never ran."""
    store, outcome = history.store.events, Outcome("events")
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
    return outcome


def _seen_before(history: History, known: Event, event: Event, now: datetime) -> bool:
    """An event that starts "now" has a new start at each reading, and one whose id was used again has a dated id."""
    archived = history.store.events.get(FILE_SOURCE, f"{event.id}@{date_of(event.start, history.site.tz)}")
    starts_now = abs(event.start - now) < MINUTE and known.start < event.start and not event.cancelled
    return archived is not None or (starts_now and known.modification >= event.modification)
