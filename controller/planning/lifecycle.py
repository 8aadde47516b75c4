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
    """What becomes of the live events that a full set leaves out: they are cancelled, or marked as pushed out."""
    present = {each.id for each in sent} | unreadable
    known = {each.id for each in live}
    return [
        replace(event, pushed_out=True)
        if _is_pushed_out(event, sent, known, now)
        else replace(event, cancelled=True, cancelled_at=now, cancel_implied=True)
        for event in live
        if event.id not in present and not (event.cancelled or event.pushed_out)
    ]


def _is_pushed_out(event: Event, sent: Sequence[Event], known: Set[str], now: datetime) -> bool:
    """Many servers list only a program's newest prices. Running ones that make way for those were not cancelled."""
    later = [each for each in sent if each.prices and each.context == event.context and not each.cancelled]
    if not (event.prices and later and event.start <= now) or any(each.start <= event.start for each in later):
        return False
    replaced = any(each.id not in known or each.start == event.end for each in later)
    return event.is_day_of_prices or (replaced and not any(each.level for each in event.levels))
