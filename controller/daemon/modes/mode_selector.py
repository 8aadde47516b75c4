"""Decides the mode that applies now, each point's command and the answer to each event."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from datetime import datetime, timedelta

from controller.control.demand_limit import ByWindow, near_peak
from controller.control.hold import NO_EVENT
from controller.control.shed_and_restore import Command
from controller.daemon.building.comfort_guards import ComfortGuards
from controller.daemon.building.meters import Meters
from controller.daemon.modes.demand_limit import DemandLimiter
from controller.daemon.modes.mode_log import ModeLog
from controller.daemon.runtime.part import DaemonPart, Runtime
from controller.model import DAY, FOREVER, HOUR, MINUTE, Answer, Cause, Choice, Event, Mode, OptOut, Slot, Span
from controller.model.clock import EARLIEST_CREDIBLE
from controller.model.events import UnusableRecord
from controller.model.points import Ruling
from controller.model.words import say_duration
from controller.planning.answers import ReasonedAnswer, penalty_warning, reply_to, unusable_warnings
from controller.planning.calls import is_over, standing
from controller.planning.situation import Situation, situation_of, unmatched
from controller.planning.timeline import timeline
from controller.service.operations.overrides import request_count
from controller.service.operations.point_rulings import forget_ruling, standing_rulings
from controller.service.operations.status import Release
from controller.service.operations.zone_releases import standing_releases

_HORIZON = 2 * DAY
_FRESH_FOR = 5 * MINUTE
_JUST_ENDED = 10 * MINUTE
_IN_A_TEST = -1  # it is journalled and matches no count of requests, so however a test ends, no ramp follows


class ModeSelector(DaemonPart):
    def __init__(
        self, runtime: Runtime, meters: Meters, mode_log: ModeLog, answers_changed: Callable[[], None]
    ) -> None:
        super().__init__(runtime)
        self._meters, self._log, self._answers_changed = meters, mode_log, answers_changed
        self.comfort = ComfortGuards(runtime)
        self.demand = DemandLimiter(runtime)
        self.peaks: ByWindow = {}  # set on the billing period's earlier days
        self.events: list[Event] = []
        self._unusable: list[UnusableRecord] = []
        self.situation = Situation()
        self.slot = Slot(FOREVER, FOREVER, Mode.NORMAL, Cause.NOTHING, "the daemon is starting")  # as last decided
        self.slots: list[Slot] = []  # from the last working-out onward
        self.answers: dict[tuple[str, str], Answer] = {}  # by source and id
        self.stopping = False
        self._requests = 0
        self._rulings: dict[str, Ruling] = {}
        self._releases: dict[str, Release] = {}  # by point
        ramped = (name for name, point in self._site.points.items() if point.ramp and not point.is_bit)
        self._staggers = {name: self._site.control.stagger * turn for turn, name in enumerate(ramped)}
        self._dwell: Choice | None = None
        self._test: Choice | None = None
        self._worked_out_for: tuple[str | None, str | None] | None = None

    def reload(self) -> bool:
        """Reads events and people's decisions again. Says whether any of them changed."""
        before = self.events, self.situation
        now = self._clock.now()
        with self._storage.guard():
            history, span = self._storage.history, Span(now - DAY, FOREVER)
            events, overrides, opt_outs = history.events(span), history.overrides(span), history.opt_outs(span)
            requests, self._rulings = request_count(history.store), standing_rulings(history.store)
            self._releases = standing_releases(history.store, now)
            if requests != self._requests or _cut_short(events, now) - _cut_short(self.events, now):
                self._dwell = None  # it never delays a person or a cancellation
            self.events, self._requests, self._unusable = events, requests, history.store.events.unusable()
            self.situation = situation_of(self._site, self.situation.choices, events, overrides, opt_outs)
        self._worked_out_for = None
        return before != (self.events, self.situation)

    def follow(self, choices: Sequence[Choice]) -> None:
        self.situation = replace(self.situation, choices=choices)
        self._worked_out_for = None

    def test(self, choice: Choice | None) -> None:
        """What a test shed asks for, or None once it is over."""
        self._test, self._worked_out_for = choice, None

    def decide(self) -> Slot:
        """The slot that applies at this moment. It is cheap unless something has changed."""
        now = self._clock.now()
        self.demand.watch(self._meters.live(), now, self._log.current.mode if self._log.current else Mode.NORMAL)
        live = (self._fault(now), self.demand.reason)
        if self._log.resumed and self._log.resumed.start <= now:
            self._dwell = self._dwell_after(self._log.resumed)
        if live != self._worked_out_for or not timedelta() <= now - self.slots[0].start < _FRESH_FOR:
            self._work_out(now, *live)
        slot = next(each for each in self.slots if each.covers(now))
        before = self._log.current or self._log.resumed
        if (before is None or before.mode != slot.mode) and (dwell := self._dwell_after(replace(slot, start=now))):
            self._dwell = dwell
            self._work_out(now, *live)
            slot = self.slots[0]
        if now >= EARLIEST_CREDIBLE:
            self._log.note(slot, now)
        self.slot = slot
        return slot

    def next_change(self) -> Slot | None:
        """Nobody knows when a fault will end."""
        later = (each for each in self.slots if each.start >= self.slot.end and each.mode != self.slot.mode)
        return None if self.slot.cause is Cause.FAULT else next(later, None)

    def standing_opt_outs(self, now: datetime) -> list[OptOut]:
        return standing(self._site, self.situation.opt_outs, self.situation.copies, now)

    def standing_releases(self, now: datetime) -> tuple[Release, ...]:
        return tuple(each for name, each in self._releases.items() if now < each.end and name in self._site.points)

    def commands(self, points: Sequence[str]) -> Mapping[str, Command]:
        now = self._clock.now()
        if self.stopping:
            stop = Command(now, Mode.NORMAL, reason="the daemon is stopping", suspended=True, last_chance=True)
            return dict.fromkeys(points, stop)
        slot = self.decide()
        shared = Command(
            now,
            slot.mode,
            self._recovery(now),
            reason=f"{slot.mode}: {slot.reason}",
            event=self._governing_event(slot, now),
            paused=near_peak(self._site, self.peaks, self._meters.live(), now),
            at_once=slot.cause is Cause.OPT_OUT,
            suspended=slot.cause is Cause.FAULT,
            requests=_IN_A_TEST if slot.cause is Cause.TEST and slot.mode else self._requests,
        )
        released = self.comfort.released(points)
        return {name: self._command_for(name, shared, released.get(name)) for name in points}

    def obeyed(self, point: str) -> None:
        """A ruling on this point has been carried out."""
        self._rulings.pop(point, None)
        with self._storage.guard():
            forget_ruling(self._storage.store, point)

    def current_events(self, now: datetime) -> list[Event]:
        """With the cancelled ones, which a server may still want an answer to."""
        return [each for each in self.events if not is_over(self._site, each, now)]

    def _command_for(self, name: str, command: Command, released: str | None) -> Command:
        if name in self._rulings:
            command = replace(command, ruling=self._rulings[name])
        if name not in self._site.points:
            return replace(command, mode=Mode.NORMAL, at_once=True, reason="the site file has dropped or changed it")
        if released:
            return replace(command, suspended=True, reason=released)
        if (release := self._releases.get(name)) and command.now < release.end:
            # Not suspended in NORMAL: a release may last for days, and the point must learn that each shed is over.
            suspended = command.suspended or command.mode > Mode.NORMAL
            return replace(command, suspended=suspended, at_once=True, reason=f"released by {release.who}")
        return replace(command, stagger=stagger) if (stagger := self._staggers.get(name)) else command

    def _governing_event(self, slot: Slot, now: datetime) -> str:
        calls = (call for call in self.situation.calls if call.key == slot.program)
        running = (call for call in calls if any(shed.covers(now) for shed in call.sheds))
        return next((call.label for call in running), NO_EVENT)

    def _fault(self, now: datetime) -> str | None:
        if now < EARLIEST_CREDIBLE:
            return "the clock is not set"
        return self._storage.fault and f"storage has failed: {self._storage.fault}"

    def _work_out(self, now: datetime, fault: str | None, demand: str | None) -> None:
        # Neither a fault nor the demand limit has a known end. Each is renewed here for as long as it lasts.
        situation = replace(
            self.situation,
            fault=Choice(now, now + HOUR, Mode.NORMAL, fault) if fault else None,
            demand=Choice(now, now + HOUR / 2, Mode.HIGH, demand) if demand else None,
            dwell=self._dwell,
            test=self._test,
        )
        shed_today = self._log.shed_today(now)
        self.slots = timeline(self._site, Span(now, now + _HORIZON), situation, shed_today)
        self._worked_out_for = fault, demand
        if now >= EARLIEST_CREDIBLE:
            self._answer(situation, now, shed_today)

    def _answer(self, situation: Situation, now: datetime, shed_today: timedelta) -> None:
        live = self.current_events(now)
        replies = {(e.source, e.id): reply_to(self._site, e, situation, now, shed_today) for e in live}
        if self._dry_run:  # it must not promise a shed
            called = {(each.source, each.id) for each in live if each.levels and not each.cancelled}
            replies |= dict.fromkeys(called, ReasonedAnswer(Answer.OPT_OUT, "this is a dry run"))
        answers = {key: reply.answer for key, reply in replies.items()}
        said = {key: (reply.answer, reply.why) for key, reply in replies.items()}
        self.events = [
            replace(e, answer=reply.answer, answer_reason=reply.why) if (reply := replies.get((e.source, e.id))) else e
            for e in self.events
        ]
        with self._storage.guard():
            self._storage.store.events.set_answers(said)
        if answers != self.answers:
            self.answers = answers
            self._answers_changed()

        warnings = {}
        for call in (each for each in situation.calls if not each.event.cancelled):
            reply = replies.get((call.event.source, call.event.id))
            if reply and reply.answer is Answer.OPT_OUT and (warning := penalty_warning(call)):
                warnings[call.label] = f"{warning} ({reply.why})"
        self._board.set_all("penalty", warnings)
        self._board.set_all("signal", unusable_warnings(self._site, self._unusable, now))
        strays = {each.context: each for each in unmatched(self._site, live) if not each.cancelled}
        self._board.set_all(
            "program",
            {
                context: f"no program matches {context!r} of event {event.id}, so it gives at most HIGH"
                for context, event in strays.items()
            },
        )

    def _dwell_after(self, entered: Slot) -> Choice | None:
        """The optimizer counts every minute against its budget, so it has none."""
        automatic = (Cause.DEMAND, Cause.SERVER, None if self._site.policy.kind == "optimize" else Cause.POLICY)
        dwell = self._site.control.dwell
        if not (dwell and entered.mode > Mode.NORMAL and entered.cause in automatic):
            return None
        reason = f"staying in {entered.mode} for the minimum dwell of {say_duration(dwell)}"
        return Choice(entered.start, entered.start + dwell, entered.mode, reason)

    def _recovery(self, now: datetime) -> timedelta:
        """An event that has just ended may have named its own recovery period."""
        for call in self.situation.calls:
            if call.event.recovery and any(timedelta() <= now - shed.end < _JUST_ENDED for shed in call.sheds):
                return min(call.event.recovery, self._site.control.longest_event)
        return self._site.control.recovery


def _cut_short(events: Sequence[Event], now: datetime) -> set[tuple[str, str]]:
    return {(each.source, each.id) for each in events if each.cancelled and each.start <= now}
