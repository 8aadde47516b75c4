"""An event's life as a source tells it: announced, modified, cancelled, or simply no longer there."""

from collections.abc import Sequence, Set
from dataclasses import replace
from datetime import datetime

from controller.model import Event
from controller.model.spans import covering


def revised(known: Event | None, sent: Event, source: str, now: datetime, draw: float) -> Event | None:
    """What to store when `sent` arrives, or None if it is old news. `draw` is random, from 0 to 1."""
    if known is None:
        return replace(sent, source=source, received_at=now, delay=sent.start_after * draw)
    if sent.modification < known.modification:
        return None
    if sent.cancelled:
        # A cancellation may come with no signals, and what has already run must still be settled.
        at = known.cancelled_at if known.cancelled else now
        result = replace(known, modification=sent.modification, cancelled=True, cancelled_at=at, cancel_implied=False)
    elif known.cancelled and not known.cancel_implied and sent.modification == known.modification:
        return None
    else:
        result = replace(
            sent,
            source=source,
            received_at=known.received_at,
            issued_at=known.issued_at or sent.issued_at,  # notice runs from the first announcement
            delay=known.delay if sent.start_after == known.start_after else sent.start_after * draw,
            raised_at=now if _is_raised(known, sent, now) else known.raised_at if sent.start == known.start else None,
            answer=known.answer,
            answer_reason=known.answer_reason,
        )
    return None if result == known else result


def _is_raised(known: Event, sent: Event, now: datetime) -> bool:
    before, after = (covering(each.levels, now) for each in (known, sent))
    return bool(sent.open_ended and before and before.level <= 0 and after and after.level > 0)


def id_reused(known: Event, sent: Event, now: datetime) -> bool:
    """Some servers give a new event the id of one that is over."""
    return known.end <= now < sent.end and sent.start >= known.end and not sent.cancelled


def dropped(live: Sequence[Event], sent: Sequence[Event], unreadable: Set[str], now: datetime) -> list[Event]:
    """The live events that a full set cancels by leaving them out.

    Many servers list only the newest day of prices. An event that later prices have pushed out was not
    cancelled, and runs to its end.
    """
    present = {each.id for each in sent} | unreadable
    newest = max((each.start for each in sent if each.prices and not each.cancelled), default=None)
    return [
        replace(event, cancelled=True, cancelled_at=now, cancel_implied=True)
        for event in live
        if event.id not in present and not event.cancelled
        if not (event.prices and newest and newest > event.start)
    ]
