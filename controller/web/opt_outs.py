"""The page of opt-outs: those that stand, and a period to add to them."""

from datetime import time
from typing import Any

from controller.model import DAY, BadInput, Span
from controller.model.spans import at_local, date_of
from controller.service.operations.overrides import opt_out_period
from controller.web import queries
from controller.web.backend import Backend, Snapshot
from controller.web.request_fields import Fields


async def page(backend: Backend, snapshot: Snapshot, fields: Fields) -> dict[str, Any]:
    """Once a period is chosen, it shows what leaving may cost before it offers to leave."""
    site, now = snapshot.site, snapshot.now
    period = problem = None
    if "first" in fields:
        try:
            period = opt_out_period(site, _chosen(snapshot, Fields({k: v for k, v in fields.given.items() if v})), now)
        except BadInput as error:
            problem = str(error)
    return {
        "typed": fields.given,
        "today": date_of(now, site.tz),
        "period": period,
        "problem": problem,
        "stakes": await backend.read(queries.stakes_between(period)) if period else [],
    }


def _chosen(snapshot: Snapshot, fields: Fields) -> Span:
    """Whole days, unless times are given. Hours that pass midnight end on the next day."""
    tz = snapshot.site.tz
    fields.text("first")
    first = fields.day("first", date_of(snapshot.now, tz))
    last = fields.day("last", first) if "last" in fields else first
    start, end = (_clock(fields, name) for name in ("from", "until"))
    overnight = end == time() or (last == first and end < start)
    return Span(at_local(first, start, tz), at_local(last + DAY if overnight else last, end, tz))


def _clock(fields: Fields, name: str) -> time:
    try:
        return time.fromisoformat(fields.given.get(name, "00:00")).replace(tzinfo=None)
    except ValueError:
        raise BadInput(f"{name}: {fields.text(name)!r} is not a time of day; write it like 14:00") from None
