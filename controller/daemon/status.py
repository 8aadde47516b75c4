"""The running daemon's account of itself."""

from __future__ import annotations

from datetime import datetime, tzinfo
from typing import TYPE_CHECKING, Any

from controller.control.demand_limit import lowest_at, projected_kw
from controller.model import Cause, Slot
from controller.model.words import iso
from controller.planning.calls import leaves_any
from controller.planning.situation import opted_out
from controller.service.operations.status import blank_status, decision_view, point_view
from controller.views.json import to_json

if TYPE_CHECKING:
    from controller.daemon.daemon import Daemon


def status_of(daemon: Daemon) -> dict[str, Any]:
    site, selector, tz = daemon.site, daemon.selector, daemon.site.tz
    slot, now, live = selector.decide(), daemon.clock.now(), daemon.meters.live()
    upcoming = next((each for each in selector.slots if each.start > now and each.mode != slot.mode), None)
    override = next((each for each in reversed(selector.situation.overrides) if each.covers(now)), None)
    events = [each for each in selector.live_events(now) if not each.cancelled]
    return blank_status(site, now) | {
        "running": True,
        "dry_run": daemon.dry_run,
        "mode": slot.mode.name,
        "program": slot.program,
        "cause": slot.cause.value,
        "reason": slot.reason,
        "since": _iso(daemon.mode_log.since, tz),
        "next": to_json(upcoming, tz) if upcoming and slot.cause is not Cause.FAULT else None,
        "policy": daemon.planner.policy.summary,
        "usd_per_mwh": next((each.usd_per_mwh for each in daemon.planner.prices if each.covers(now)), None),
        "meter": daemon.meters.energy() | {"kw": live and round(live.kw, 1)},
        "demand": {
            "limit_kw": lowest_at(site, selector.demand.limits, now),
            "projected_kw": live and round(projected_kw(live, now), 1),
        },
        "event": _event(daemon, slot, now),
        "override": decision_view(site, override) if override else None,
        "opt_outs": [
            decision_view(site, each)
            for each in selector.situation.opt_outs
            if not each.withdrawn and (each.end > now if each.event_id is None else leaves_any(each, events))
        ],
        "alerts": [{"kind": a.kind, "message": a.message, "since": iso(a.since, tz)} for a in daemon.board.active],
        "sources": [_health(p.name, site.sources[p.name].kind, p.last_ok, p.error, tz) for p in daemon.pollers],
        "devices": [_health(d.name, d.settings.kind, d.last_ok, d.error, tz) for d in daemon.drivers],
        "points": [
            point_view(name, driver.name, daemon.storage.journal.entries.get(name), each.value)
            | {"left": daemon.board.is_raised("left", name)}
            | ({"restorable": True} if each.can_be_adopted else {})
            for driver in daemon.drivers
            for name, each in driver.points.items()
        ],
        "comfort": selector.comfort.view(),
        "cycle": {"count": daemon.cycles, "late_s": daemon.late_s, "most_late_s": daemon.most_late_s},
    }


def _event(daemon: Daemon, slot: Slot, now: datetime) -> dict[str, Any] | None:
    """The event that governs, or else one that is running, or else the next."""
    situation, tz = daemon.selector.situation, daemon.site.tz
    ahead = (call for call in situation.calls if call.sheds and call.end > now)
    call = min(ahead, key=lambda call: (max(call.start, now), call.key != slot.program), default=None)
    if call is None:
        return None
    return {
        "id": call.event.id,
        "source": call.event.source,
        "program": call.key,
        "start": iso(call.start, tz),
        "end": iso(call.end, tz),
        "running": call.start <= now,
        "mandatory": call.program.mandatory,
        "opted_out": opted_out(call, situation.opt_outs, max(call.start, now)) is not None,
        "pledge_kw": call.event.requested_kw or call.program.pledge_kw,
        "reduction_kw": None,
    } | daemon.planner.progress.get(call.label, {})


def _health(name: str, kind: str, last_ok: datetime | None, error: str | None, tz: tzinfo) -> dict[str, Any]:
    """`ok` is null until the first attempt has ended."""
    ok = error is None if last_ok or error else None
    return {"name": name, "kind": kind, "ok": ok, "last_ok": _iso(last_ok, tz), "error": error}


def _iso(at: datetime | None, tz: tzinfo) -> str | None:
    return iso(at, tz) if at else None
