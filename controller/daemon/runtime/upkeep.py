"""Daily chores: pruning, checking the database and certificates, and the statement of a period that has closed."""

import logging
from datetime import datetime

from controller.daemon.runtime.part import DaemonPart
from controller.model import DAY
from controller.service.data.history import History
from controller.service.money.statements.filing import write_due_statement
from controller.settings.http import HttpSource

log = logging.getLogger(__name__)

RAW_SAMPLES_KEPT = 35 * DAY
_CERTIFICATE_NOTICE = 30 * DAY


class Upkeep(DaemonPart):
    async def tidy(self) -> None:
        now = self._clock.now()
        await self._storage.off_loop(lambda history: _tidy(history, now))
        self._board.set_all("certificate", self._expiring(now))

    async def write_statement(self) -> None:
        now = self._clock.now()
        if path := await self._storage.off_loop(lambda history: write_due_statement(history, now)):
            self._board.notice("statement", path, f"the savings statement of the last billing period is in {path}")

    def _expiring(self, now: datetime) -> dict[str, str]:
        found = {}
        for name, source in self._site.sources.items():
            from controller.signals.transport.tls import certificate_expiry

            expiry = certificate_expiry(source) if isinstance(source, HttpSource) and source.cert_file else None
            if expiry and expiry - now < _CERTIFICATE_NOTICE:
                verb = "expires" if expiry > now else "expired"
                found[name] = f"the client certificate for {name} {verb} on {expiry:%Y-%m-%d}"
        return found


def _tidy(history: History, now: datetime) -> None:
    history.store.db.verify()
    history.store.pulses.prune(now - RAW_SAMPLES_KEPT)
    history.store.system_load.prune(now - RAW_SAMPLES_KEPT)
