"""The demand limit as it stands, from live pulses."""

from datetime import datetime

from controller.control.demand_limit import ByWindow, lowest_at, must_shed, near_limit, projected_kw
from controller.daemon.runtime.part import DaemonPart, Runtime
from controller.model import LiveLoad, Mode
from controller.service.operations.status import DemandStatus

_KEY = "demand_shed"
_BLIND_CYCLES = 24  # how long a shed goes on with no meter, which carries it over a restart


class DemandLimiter(DaemonPart):
    def __init__(self, runtime: Runtime) -> None:
        super().__init__(runtime)
        self._seen_at = self._clock.monotonic()
        self.limits: ByWindow = {}
        self.reason: str | None = None  # set while it calls for HIGH
        with self._storage.guard():
            self.reason = self._storage.store.state.get(_KEY)

    def watch(self, live: LiveLoad | None, now: datetime, mode: Mode) -> None:
        limit_kw = lowest_at(self._site, self.limits, now)
        if live:
            self._seen_at = self._clock.monotonic()
        if limit_kw and live:
            heading_kw = projected_kw(self._site, live, now)
            said = f"demand is heading for {heading_kw:,.0f} kW, against a limit of {limit_kw:,.0f} kW"
            shed = must_shed(self._site, limit_kw, live, now, mode, shedding=self.reason is not None)
            warn = shed or near_limit(self._site, limit_kw, live, now, self._board.is_raised("demand"))
            self._set(f"demand would pass the limit of {limit_kw:,.0f} kW" if shed else None, said if warn else None)
        elif not limit_kw or self._blind_s() > _BLIND_CYCLES * self._site.control.cycle.total_seconds():
            self._set(None, None)

    def status(self, live: LiveLoad | None, now: datetime) -> DemandStatus:
        return DemandStatus(
            lowest_at(self._site, self.limits, now), round(projected_kw(self._site, live, now), 1) if live else None
        )

    def _blind_s(self) -> float:
        return self._clock.monotonic() - self._seen_at

    def _set(self, reason: str | None, warning: str | None) -> None:
        self._board.set("demand", "", warning)
        if reason != self.reason:
            self.reason = reason
            with self._storage.guard():
                self._storage.store.state.put(_KEY, reason)
