"""Feeds the Modbus server that an EMCS polls, and turns its opt-out coil into a person's decision."""

from controller.daemon.runtime.storage import Storage
from controller.devices.modbus.server import StatusRegisters, StatusServer
from controller.model import Mode
from controller.service.audit import Actor
from controller.service.operations import overrides
from controller.service.operations.running_daemon import RunningDaemon
from controller.settings.devices import ModbusServer

_WHO = "EMCS opt-out coil"


class ModbusOutput(StatusServer):
    def __init__(self, settings: ModbusServer, daemon: RunningDaemon, storage: Storage) -> None:
        super().__init__(settings, self._on_coil)
        self._daemon, self._storage = daemon, storage

    def refresh(self) -> None:
        status = self._daemon.status()
        mode, upcoming, event = status.mode, status.next, status.event
        if status.dry_run:  # an EMCS that polls would shed on what it read
            mode, upcoming, event = Mode.NORMAL, None, None
        in_period = any(each.event_id is None and each.start <= status.now for each in status.opt_outs)
        figures = StatusRegisters(
            mode=mode,
            next_mode=upcoming.mode if upcoming else None,
            seconds_to_next=max((upcoming.start - status.now).total_seconds(), 0) if upcoming else None,
            usd_per_mwh=status.usd_per_mwh,
            kw=status.meter.kw,
            event_pending=bool(event and not event.running),
            event_active=bool(event and event.running),
            opted_out=in_period or bool(event and event.running and event.opted_out),
            heartbeat=status.cycle.count if status.cycle else 0,
        )
        self.update(figures)

    def _on_coil(self, wanted: bool) -> None:
        """The coil ends only an opt-out that it began, never a manager's."""
        history, actor = self._storage.history, Actor(_WHO, self._daemon.clock.now())
        with self._storage.guard():
            own = [each for each in overrides.standing_opt_outs(history, actor.at) if each.who == _WHO]
            if wanted and not own:
                overrides.opt_out_for(history, min(self._settings.opt_out_for, overrides.LONGEST_OPT_OUT), actor)
            for each in own if not wanted else ():
                overrides.opt_in(history, actor, number=each.id)
        self._daemon.nudge()
