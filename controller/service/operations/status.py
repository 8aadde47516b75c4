"""What the site is doing now: from the daemon if it answers, and otherwise from what it left on disk."""

from datetime import datetime
from typing import Any

from controller.control import point_alerts
from controller.control.hold import HoldState
from controller.control.targets import equal
from controller.model import FOREVER, Cause, Mode, OptOut, Override, Span
from controller.model.words import iso
from controller.service.daemon_socket import daemon_running, live_status
from controller.service.data.history import History
from controller.service.operations.overrides import standing_opt_outs
from controller.settings.site import Site
from controller.store import StorageError, Store
from controller.store.journal import JournalEntry, read_journal

TOTAL_KWH_KEY = "total_kwh"


def current_status(site: Site, now: datetime) -> dict[str, Any]:
    return live_status(site.data_dir) or _from_disk(site, now)


def blank_status(site: Site, now: datetime) -> dict[str, Any]:
    """Every field that a status has, with nothing known."""
    return {
        "site": site.building.name,
        "now": iso(now, site.tz),
        "running": False,
        "dry_run": False,
        "mode": Mode.NORMAL.name,
        "program": None,
        "cause": Cause.NOTHING.value,
        "reason": "",
        "since": None,
        "next": None,
        "policy": "",
        "usd_per_mwh": None,
        "meter": {"total_kwh": None, "kw": None},
        "demand": {"limit_kw": None, "projected_kw": None},
        "event": None,
        "override": None,
        "opt_outs": [],
        "alerts": [],
        "sources": [],
        "devices": [],
        "points": [],
        "comfort": [],
        "cycle": None,
    }


def decision_view(site: Site, decision: Override | OptOut) -> dict[str, Any]:
    own = {}
    if isinstance(decision, OptOut):
        own = {
            "id": decision.id,
            "event_id": decision.event_id,
            "sources": decision.sources and sorted(decision.sources),
        }
    mode = {"mode": decision.mode.name} if isinstance(decision, Override) else {}
    times = {"start": iso(decision.start, site.tz), "end": iso(decision.end, site.tz)}
    return own | mode | times | {"who": decision.who, "reason": decision.reason}


def point_view(name: str, device: str, entry: JournalEntry | None, value: float | None) -> dict[str, Any]:
    hold = entry.hold if entry else None
    ours = hold if hold and hold.moved else None
    foreign = hold if hold and hold.state is HoldState.FOREIGN else None
    if foreign and foreign.shed is None and equal(foreign.value, foreign.original):
        hold = foreign = None  # it is only watched, in case that reading is stale
    return {
        "name": name,
        "device": device,
        "holder": "peakward" if ours else "person" if foreign else "emcs",
        "original": _tidy(hold.original) if hold else None,
        "target": _tidy(ours.writes[-1].value) if ours and ours.writes else None,
        "value": None if value is None else _tidy(value),
        "recovering": bool(ours and ours.ramp),
        "left": bool(foreign and foreign.shed is None),
        "restorable": bool(foreign and not foreign.in_slot),
    }


def _tidy(value: float) -> float:
    """Without the noise that a float32 or a scale adds."""
    return value if value == round(value) else float(f"{value:.7g}")


def _from_disk(site: Site, now: datetime) -> dict[str, Any]:
    stalled = daemon_running(site.data_dir)
    reason = "the daemon is running but does not answer" if stalled else "the daemon is down (not running)"
    status = blank_status(site, now) | {"running": stalled}
    alerts = []
    try:
        entries = read_journal(site.data_dir)
        status["points"] = [point_view(name, each.point.device, each, None) for name, each in entries.items()]
        for name, each in entries.items():
            said = {
                "manual": point_alerts.taken(name, each.point, each.hold),
                "left": point_alerts.left(name, each.point, each.hold),
                "write": point_alerts.in_flight(name, each.hold),
            }
            alerts += [{"kind": kind, "message": message, "since": None} for kind, message in said.items() if message]
        moved = [name for name, each in entries.items() if each.hold.moved]
        if moved and not stalled:
            reason += f", and left {', '.join(moved)} in a shed; start it, or run `peakward restore`"
        with Store.open_to_read(site.data_dir) as store:
            status |= _stored(History(site, store), now, in_shed=bool(moved))
    except StorageError as error:
        alerts.append({"kind": "storage", "message": str(error), "since": None})
    return status | {"reason": reason, "alerts": [{"kind": "daemon", "message": reason, "since": None}, *alerts]}


def _stored(history: History, now: datetime, *, in_shed: bool) -> dict[str, Any]:
    site, store = history.site, history.store
    overrides = history.overrides(Span(now, FOREVER))
    found: dict[str, Any] = {
        "meter": {"total_kwh": store.state.get(TOTAL_KWH_KEY), "kw": None},
        "override": decision_view(site, overrides[-1]) if overrides else None,
        "opt_outs": [decision_view(site, each) for each in standing_opt_outs(history, now)],
    }
    if in_shed and (last := store.modes.left_running()):
        found |= {"mode": last.mode.name, "program": last.program, "since": iso(last.start, site.tz)}
    return found
