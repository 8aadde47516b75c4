"""A test shed: every point is read, shed, held and put back by its own driver, while this watches and judges."""

import asyncio
from dataclasses import replace
from datetime import timedelta
from typing import Any

from controller.control.shed_test import PointView, Verdict, is_moved_by, not_back, return_verdict, shed_verdict
from controller.daemon.building.drivers import Drivers
from controller.daemon.building.meters import Meters
from controller.daemon.modes.mode_selector import ModeSelector
from controller.daemon.runtime.part import DaemonPart, Runtime
from controller.model import HOUR, MINUTE, QUARTER_HOUR, Choice, Mode, Span
from controller.model.words import say_duration
from controller.service.audit import Actor
from controller.service.operations.shed_test import Phase, PointResult, ShedTestReport, ShedTestRequest, obstacle
from controller.service.operations.status import tidy

_FASTEST_CYCLE_S = 0.5


class ShedTest(DaemonPart):
    """It lives in memory alone, so a daemon that starts after a crash finds only points to put back."""

    def __init__(
        self, runtime: Runtime, selector: ModeSelector, drivers: Drivers, meters: Meters, request: ShedTestRequest
    ) -> None:
        super().__init__(runtime)
        self._selector, self._drivers, self._meters, self._request = selector, drivers, meters, request
        site, mode = self._site, request.mode
        self.cycle_s = min(site.control.cycle.total_seconds(), max(request.hold.total_seconds() / 8, _FASTEST_CYCLE_S))
        # Time for a slow trunk, for a point to be steady, and for its write to show.
        self._patience = MINUTE + 2 * max((each.settle for each in site.devices.values()), default=timedelta())
        self._results = {
            name: PointResult(
                name=name, display_name=p.display_name or name, device=p.device, place=p.place, units=p.units
            )
            for name, p in site.points.items()
            if is_moved_by(p, mode)
        }
        self._verdicts: dict[str, Verdict | None] = {}
        self._began_s, self._asked_at = self._clock.monotonic(), self._clock.now()
        self._measured: Span | None = None  # the part of the shed whose load is reported
        skipped = tuple(name for name in site.points if name not in self._results)
        self.report = ShedTestReport(site=site.building.name, who=request.who, mode=mode.name, skipped=skipped)
        self.reports: asyncio.Queue[ShedTestReport] = asyncio.Queue()

    @property
    def running(self) -> bool:
        return self.report.phase != "over"

    def start(self, *, busy: bool) -> None:
        held = [name for name, entry in self._storage.journal.entries.items() if entry.hold.moved]
        if busy or self._dry_run:
            self._enter("over", stopped="another test is running" if busy else "the daemon is a dry run")
            return
        self._ask_for(Mode.NORMAL, MINUTE)
        if why := obstacle(self._selector.decide()) or (held and f"{held[0]} is not back from the last shed yet"):
            self.abandon(why)
        else:
            self._enter("reading")

    def step(self) -> None:
        """Once in each cycle."""
        if why := obstacle(self._selector.decide()):
            self.abandon(why)
        elif self.report.phase == "reading":
            self._read()
        elif self.report.phase == "shedding":
            self._watch_shed()
        else:
            self._watch_return()

    def interrupt(self) -> None:
        """The command has gone, or was told to stop. The points go back, and are still watched."""
        if self.report.phase == "reading":
            self.abandon("it was interrupted")
        elif self.report.phase == "shedding":
            self._release(stopped="it was interrupted")

    def abandon(self, why: str) -> None:
        """The points are left to whatever decides the mode from now on."""
        if self.running:
            for name, result in self._results.items():
                self._judge(name, Verdict(False, None if result.problem else "the test did not finish"))
            self._finish(stopped=why)

    def _read(self) -> None:
        now, views, length = self._clock.now(), self._views(), min(self._request.hold, MINUTE)
        # A daemon that was running has this minute already, and one that has just started must wait for it.
        spans = (Span(end - length, end) for end in (self._asked_at, now - 2 * timedelta(seconds=self.cycle_s)))
        before_kw = next((kw for span in spans if (kw := self._kw(span)) is not None), None)
        waited = self._elapsed > length + 6 * timedelta(seconds=self.cycle_s)
        metered = before_kw is not None or waited or not self._site.counters
        if (metered and all(driver.last_ok or driver.error for driver in self._drivers)) or self._is_overdue():
            for name, view in views.items():
                self._note(name, before=_value(view))
            self._audit("test-shed", f"{self._request.mode} for {say_duration(self._request.hold)}")
            self._ask_for(self._request.mode, self._request.hold)
            self._enter("shedding", start=now, before_kw=before_kw)

    def _watch_shed(self) -> None:
        released, hold = self._selector.comfort.released(self._results), self._request.hold
        released |= {
            each.point: f"{each.who} keeps it out" for each in self._selector.standing_releases(self._clock.now())
        }
        for name, view in self._views().items():
            earlier = self._verdicts.get(name)
            if name in released:  # a zone that warms up has shown that its shed works
                passed = bool(earlier and earlier.passed)
                self._verdicts[name] = Verdict(passed, f"{'released' if passed else 'not shed'}: {released[name]}")
            else:
                self._verdicts[name] = shed_verdict(view, self._request.mode)
                target = view.hold.writes[-1].value if view.hold and view.hold.writes else None
                self._note(name, shed=_value(view), target=None if target is None else tidy(target))
        if self._elapsed >= hold and (all(self._verdicts.values()) or self._is_overdue(hold)):
            self._release()

    def _release(self, stopped: str | None = None) -> None:
        now = self._clock.now()
        for name in self._results:
            self._judge(name, self._verdicts.get(name) or Verdict(False, "it was not seen to rest in the shed"))
        self._measured = Span(now - min(self._elapsed / 2, QUARTER_HOUR), now)  # load is slow to fall
        self._ask_for(Mode.NORMAL, timedelta())
        self._enter("restoring", end=now, stopped=stopped)

    def _watch_return(self) -> None:
        views = self._views()
        verdicts = {name: return_verdict(view) for name, view in views.items()}
        shed_kw = self._kw(self._measured) if self._measured else None
        metered = (
            shed_kw is not None or self.report.before_kw is None or self._elapsed.total_seconds() > 6 * self.cycle_s
        )
        if (metered and all(verdicts.values())) or self._is_overdue():
            for name, view in views.items():
                self._judge(name, verdicts[name] or not_back(view))
                self._note(name, after=_value(view), passed=self._results[name].problem is None)
            before_kw = self.report.before_kw
            reduction_kw = None if before_kw is None or shed_kw is None else round(before_kw - shed_kw, 1)
            passed = not self.report.stopped and all(each.passed for each in self._results.values())
            self._finish(passed=passed, shed_kw=shed_kw, reduction_kw=reduction_kw)

    def _finish(self, **changes: Any) -> None:
        self._selector.test(None)
        self._enter("over", end=self.report.end or (self.report.start and self._clock.now()), **changes)
        if self.report.start:
            self._audit("test-shed-end", self.report.summary)

    def _enter(self, phase: Phase, **changes: Any) -> None:
        self._began_s = self._clock.monotonic()
        self.report = replace(self.report, phase=phase, points=tuple(self._results.values()), **changes)
        self.reports.put_nowait(self.report)

    def _ask_for(self, mode: Mode, length: timedelta) -> None:
        now = self._clock.now()
        end = now + length + self._patience + (MINUTE if mode else HOUR)  # it is never reached, unless this fails
        self._selector.test(Choice(now, end, mode, f"a test shed by {self._request.who}"))

    def _views(self) -> dict[str, PointView]:
        entries = self._storage.journal.entries
        return {
            name: PointView(
                each.point,
                entries[name].hold if name in entries else None,
                each.reading,
                each.settle_s,
                driver.error or each.error,
                each.refusal,
            )
            for driver in self._drivers
            for name, each in driver.points.items()
            if name in self._results
        }

    def _judge(self, name: str, verdict: Verdict) -> None:
        """The first fault is kept, but one that leaves the point in its shed must be told too."""
        earlier = self._results[name].problem
        if verdict.remark and verdict.passed:
            self._note(name, note=verdict.remark)
        elif verdict.remark:
            self._note(name, problem=f"{earlier}; {verdict.remark}" if earlier else verdict.remark)

    def _note(self, name: str, **changes: Any) -> None:
        self._results[name] = replace(self._results[name], **changes)

    def _kw(self, span: Span) -> float | None:
        reading = self._meters.live_reading(span) if span.length else None
        return round(reading.kwh / span.hours, 1) if reading else None

    @property
    def _elapsed(self) -> timedelta:
        """In this phase."""
        return timedelta(seconds=self._clock.monotonic() - self._began_s)

    def _is_overdue(self, after: timedelta = timedelta()) -> bool:
        return self._elapsed > after + self._patience

    def _audit(self, action: str, detail: str) -> None:
        with self._storage.guard():
            Actor(self._request.who, self._clock.now(), self._request.reason).audit(self._storage.store, action, detail)


def _value(view: PointView) -> float | None:
    return tidy(view.reading.value) if view.reading else None
