"""The status for a command: from the daemon if it answers, and otherwise from what it left on disk."""

from dataclasses import replace
from datetime import datetime

from controller.control import point_alerts
from controller.model import FOREVER, Span
from controller.model.words import some_of
from controller.service.daemon_socket import daemon_running, live_status
from controller.service.data.history import History
from controller.service.operations.overrides import standing_opt_outs
from controller.service.operations.status import (
    AlertStatus,
    MeterStatus,
    OptOutStatus,
    PointStatus,
    Status,
    status_from_json,
)
from controller.service.operations.zone_releases import standing_releases
from controller.settings.overlay import say_change
from controller.settings.site import Site
from controller.store import StorageError, Store
from controller.store.journal import read_journal

TOTAL_KWH_KEY = "total_kwh"


def current_status(site: Site, now: datetime) -> Status:
    answer = live_status(site.data_dir)
    return status_from_json(answer) if answer else _from_disk(site, now)


def _from_disk(site: Site, now: datetime) -> Status:
    stalled = daemon_running(site.data_dir)
    reason = "the daemon is running but does not answer" if stalled else "the daemon is down (not running)"
    status = Status(site=site.building.name, now=now, running=stalled, settings=site.changed_settings)
    alerts = [AlertStatus("set-aside", say_change(each)) for each in site.changed_settings if each.set_aside]
    try:
        entries = read_journal(site.data_dir)
        points = tuple(PointStatus.of(name, each.point.device, each, None) for name, each in entries.items())
        status = replace(status, points=points)
        for name, each in entries.items():
            said = {
                "manual": point_alerts.taken(name, each.point, each.hold),
                "left": point_alerts.left(name, each.point, each.hold),
                "write": point_alerts.in_flight(name, each.hold),
            }
            alerts += [AlertStatus(kind, message) for kind, message in said.items() if message]
        moved = [name for name, each in entries.items() if each.hold.moved]
        if moved and not stalled:
            reason += f", and left {some_of(moved)} in a shed; start it, or run `peakward restore`"
        with Store.open_to_read(site.data_dir) as store:
            status = _with_stored(status, History(site, store), in_shed=bool(moved))
    except StorageError as error:
        alerts.append(AlertStatus("storage", str(error)))
    return replace(status, reason=reason, alerts=(AlertStatus("daemon", reason), *alerts))


def _with_stored(status: Status, history: History, *, in_shed: bool) -> Status:
    if in_shed and (last := history.store.modes.left_running()):
        status = replace(status, mode=last.mode, program=last.program, since=last.start)
    overrides = history.overrides(Span(status.now, FOREVER))
    return replace(
        status,
        meter=MeterStatus(total_kwh=history.store.state.get(TOTAL_KWH_KEY)),
        override=overrides[-1] if overrides else None,
        opt_outs=tuple(map(OptOutStatus.of, standing_opt_outs(history, status.now))),
        releases=tuple(standing_releases(history.store, status.now).values()),
    )
